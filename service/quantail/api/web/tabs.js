// The tabs under the figures, with the keys that tabs usually have.

import { byId } from "./dom.js";
import { PENDING, state, update, watch } from "./steps.js";

const tabs = [...document.querySelectorAll("[role=tab]")];

state.tab = tabs[0].value;

function select(chosen) {
  for (const tab of tabs) {
    Object.assign(tab, { ariaSelected: String(tab === chosen), tabIndex: tab === chosen ? 0 : -1 });
    byId(tab.getAttribute("aria-controls")).hidden = tab !== chosen;
  }
  chosen.focus();
  update({ tab: chosen.value });
}

tabs.forEach((tab, index) => {
  tab.addEventListener("click", () => select(tab));
  tab.addEventListener("keydown", (event) => {
    const to = { ArrowLeft: index - 1, ArrowRight: (index + 1) % tabs.length, Home: 0, End: -1 }[event.key];
    if (to === undefined) return;
    event.preventDefault();
    select(tabs.at(to));
  });
});

// While a file is read again, its last figures stay in place, dimmed.
watch(() => {
  if (state.reading !== PENDING) byId("results").hidden = !state.reading;
});
