// The form of a treaty: its layers, the years of the listing, and the loadings.

import { button, byId, el } from "./dom.js";
import { counted } from "./format.js";
import { parseAmount, parsePercent, parseReinstatements, parseYears } from "./parse.js";
import { Fault } from "./problems.js";
import { mirror, update } from "./steps.js";

export const treatyForm = byId("treaty-form");
export const readTreatyForm = mirror(treatyForm, "treatyText");

const layerRows = byId("treaty-layers");
const TERMS = {
  limit: ["Limit", "Unlimited", parseAmount],
  attachment: ["Attachment", "0", parseAmount],
  share: ["Share, %", "100%", parsePercent],
  aggregate_deductible: ["Aggregate deductible", "0", parseAmount],
  reinstatements: ["Reinstatements", "Unlimited, or 2 @ 100%", parseReinstatements],
};
const LOADINGS = {
  standard_deviation: parseAmount,
  cost_of_capital: parsePercent,
  wang: parseAmount,
  proportional_hazard: parseAmount,
};

function addLayer() {
  const number = layerRows.children.length + 1;
  const field = ([name, [label, placeholder]]) =>
    el(
      "label",
      {},
      el("span", {}, label, el("span", { class: "unseen" }, ` of layer ${number}`)),
      el("input", { name: `layers.${number}.${name}`, placeholder }),
    );
  const row = el("div", { class: "fields" }, Object.entries(TERMS).map(field));
  const clear = () => {
    for (const input of row.querySelectorAll("input")) input.value = "";
    readTreatyForm();
    update();
  };
  row.append(button("Clear", clear, { class: "quiet", "aria-label": `Clear layer ${number}` }));
  layerRows.append(row);
  return row;
}

function reset() {
  treatyForm.reset();
  treatyForm.elements.years_column.replaceChildren();
  layerRows.replaceChildren();
  addLayer();
  readTreatyForm();
}

byId("add-layer").addEventListener("click", () => addLayer().querySelector("input").focus());
document.addEventListener("newsource", reset);
reset();

// The numbers of the rows that hold a layer.
export const filledRows = (text) =>
  Array.from(layerRows.children, (_, index) => index + 1).filter((row) =>
    Object.keys(TERMS).some((name) => text[`layers.${row}.${name}`]),
  );

const parsed = (text, prefix, parsers) =>
  Object.fromEntries(parsers.map(([name, parse]) => [name, parse(text[prefix + name], prefix + name)]));

// A body of POST /price without the listing. `years` are those of the losses.
export function programmeOf(text, years) {
  const terms = Object.entries(TERMS).map(([name, [, , parse]]) => [name, parse]);
  const today = ["exposure", "index", "threshold"].map((name) => [name, parseAmount]);
  return {
    layers: filledRows(text).map((row) => parsed(text, `layers.${row}.`, terms)),
    periods: periodsOf(text, years),
    ...parsed(text, "", today),
    loadings: parsed(text, "loadings.", Object.entries(LOADINGS)),
    model: text.model,
  };
}

function periodsOf(text, years) {
  if (!(text.periods || text["periods.exposure"] || text["periods.index"])) return undefined;
  const span = [years.reduce((a, b) => Math.min(a, b)), years.reduce((a, b) => Math.max(a, b))];
  const [first, last] = parseYears(text.periods, "periods") ?? span;
  const periods = Array.from({ length: last - first + 1 }, (_, index) => ({ year: first + index }));
  for (const name of ["exposure", "index"]) {
    const field = `periods.${name}`;
    const items = text[field].split(/,?[\s;]+|,$/).filter(Boolean);
    if (items.length && items.length !== periods.length) {
      const found = `There are ${counted(items.length, "number")} for the ${periods.length} years from ${first} to ${last}`;
      throw new Fault(`${found}. Give one for each, with a space after it.`, { field });
    }
    items.forEach((item, index) => (periods[index][name] = parseAmount(item, field)));
  }
  return periods;
}

// The service names a place in its request. This names the field of the form, and a layer by its row.
export function inTermsOfForm(error, text) {
  if (!(error instanceof Fault)) return error;
  const rows = filledRows(text);
  error.message = error.message.replace(/layers\[(\d+)\]/g, (_, index) => `layer ${rows[index]}`);
  error.field = error.field
    .replace(/^layers\[(\d+)\]/, (_, index) => `layers.${rows[index]}`)
    .replace(/^periods\[\d+\]/, "periods")
    .replace(/^years\[/, "losses[");
  return error;
}
