// Every model, ranked. Choosing a row makes it the law in use.

import { byId, el, note, press } from "./dom.js";
import { figure, fixed, percent } from "./format.js";
import { needsRanking, RECOMMENDED } from "./law.js";
import { ask } from "./service.js";
import { state, step, update, watch } from "./steps.js";
import { scrollBox } from "./tables.js";
import { headingOf, inPlainWords, warningList, without } from "./wording.js";

// These would be the same in every row. They are given in full under the ranking, and for the law in use.
const ABOUT_THE_DATA = ["approximation", "extrapolation", "not_applicable", "small_sample", "ties"];

state.criterion = byId("criterion").value;
byId("criterion").addEventListener("change", ({ target }) => update({ criterion: target.value }));

step({
  id: "comparison-step",
  gives: "comparison",
  inputs: ({ observations, levels, criterion }) => ({ observations, levels, criterion }),
  wanted: () => state.tab === "models" || needsRanking(state),
  load: ({ observations, levels, criterion }, signal) => ask("compare", { ...observations, levels, criterion }, signal),
});

step({
  id: "ranking",
  inputs: ({ comparison, recommended, reading }) => ({ comparison, recommended, reading }),
  draw: ({ comparison, recommended: { fit }, reading }) => [
    ranking(comparison, fit),
    // The recommended estimate's own warnings stand above, beside its figures.
    warningList(without(comparison.warnings, fit?.warnings ?? []), reading),
    failures(comparison.failed, reading),
  ],
});

watch(() => {
  const key = state.law?.key ?? state.choice;
  for (const radio of document.getElementsByName("law")) radio.checked = radio.value === key;
});

function ranking({ criterion, fits, selected, empirical }, recommended) {
  const level = percent(state.levels.at(-1));
  const headings = [`VaR ${level}`, `TVaR ${level}`, "Parameters", criterion.toUpperCase(), "Behind", "Weight"];
  const head = el(
    "tr",
    {},
    ["Model", ...headings].map((heading) => el("th", { scope: "col" }, heading)),
    el("th", { scope: "col", class: "words" }, "Warnings"),
  );
  const rows = [
    empirical.length > 0 &&
      line(el("span", { class: "unchosen" }, "The losses themselves"), { risk: empirical, warnings: [] }),
    recommended && choice(RECOMMENDED, "Recommended estimate", recommended),
    ...fits.map((fit) => {
      const { model } = fit;
      const scores = [
        String(fit.n_params),
        fixed(fit[criterion], 1),
        fixed(fit.delta, 1),
        `${fixed(100 * fit.weight, 0)}%`,
      ];
      return choice(
        model,
        [model, model === selected.model && el("span", { class: "tag" }, "best single model")],
        fit,
        scores,
      );
    }),
  ];
  return scrollBox("The ranking", el("table", { class: "ranking" }, el("thead", {}, head), el("tbody", {}, rows)), {
    id: "ranking-box",
  });
}

function choice(key, name, fit, scores) {
  const radio = el("input", {
    type: "radio",
    name: "law",
    id: `law-${key}`,
    value: key,
    change: () => update({ choice: key }),
  });
  const row = line(el("label", {}, radio, name), fit, scores);
  row.addEventListener("click", ({ target }) => !target.closest("label") && press(radio));
  return row;
}

function line(name, { risk, warnings }, scores = ["", "", "", ""]) {
  const top = risk.at(-1);
  const own = warnings.filter(({ code }) => !ABOUT_THE_DATA.includes(code));
  return el(
    "tr",
    {},
    el("th", { scope: "row" }, name),
    [figure(top.var), figure(top.tvar), ...scores].map((text) => el("td", {}, text)),
    el("td", { class: "words flags" }, [...new Set(own.map(headingOf))].join(", ")),
  );
}

const failures = (failed, reading) =>
  failed.length > 0 &&
  el(
    "details",
    {},
    el("summary", {}, `Models that were not ranked (${failed.length})`),
    failed.map(({ model, reason }) => note(el("b", {}, `${model}: `), inPlainWords(reason, reading))),
  );
