// Where the losses come from: a file that is chosen or dropped, or a bundled example.

import { byId, offer } from "./dom.js";
import { resetOptions } from "./options.js";
import { Fault } from "./problems.js";
import { call } from "./service.js";
import { state, step, update } from "./steps.js";

const examples = byId("example");

state.source = null;

step({
  id: "examples-step",
  gives: "examples",
  inputs: ({ key }) => ({ key }),
  load: async (_, signal) => (await (await call("examples", { signal })).json()).examples,
  draw: (listed) => offer(examples, [["Try an example…", ""], ...listed.map(({ name }) => [name, name])]),
});

step({
  id: "file-step",
  gives: "file",
  inputs: ({ source }) => ({ source }),
  async load({ source: { name, own } }, signal) {
    const content = own ?? (await (await call(`examples/${name}`, { signal })).blob());
    // A copy, because a browser refuses to send a file that was saved again after it was chosen.
    const bytes = await content.arrayBuffer().catch(() => {
      throw new Fault("The browser could not open that. Choose a file, not a folder.");
    });
    return new File([bytes], name);
  },
});

function open(source) {
  update({ source: null }); // Nothing of the last file may stay on the page, even dimmed.
  resetOptions(source.own ? "" : "loss");
  document.dispatchEvent(new Event("newsource"));
  document.title = `${source.name} · Quantail`;
  document.body.classList.add("working");
  byId("source-name").textContent = source.name;
  byId("credit").textContent = source.own ? "" : `${source.description}. ${source.credit}`;
  update({ source });
}

function openOwn(own) {
  if (!own) return;
  examples.value = "";
  open({ name: own.name, own });
}

byId("file").addEventListener("change", ({ target }) => {
  openOwn(target.files[0]);
  target.value = ""; // So that the same file can be chosen again once it is mended.
});

examples.addEventListener("change", () => {
  if (examples.value) open(state.examples.find(({ name }) => name === examples.value));
});

// A file may be dropped anywhere on the page.
for (const type of ["dragenter", "dragover", "dragleave", "drop"]) {
  document.addEventListener(type, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle(
      "dragging",
      type !== "drop" && (type !== "dragleave" || Boolean(event.relatedTarget)),
    );
    if (type === "drop") openOwn(event.dataTransfer.files[0]);
  });
}
