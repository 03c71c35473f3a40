// The form of options for the reader, which becomes `state.query`, and the lists of sheets and columns in it.

import { byId, offer } from "./dom.js";
import { askOfFile } from "./service.js";
import { state, step, update, watch } from "./steps.js";

export const form = byId("options");
const fields = form.elements;
const AUTOMATIC = ["As the reader finds", ""];
const MOST_SUGGESTIONS = 100;

function queryOf(selector) {
  const filled = [...form.querySelectorAll(selector)].filter((field) =>
    field.type === "checkbox" ? field.checked : field.value.trim(),
  );
  const pairs = filled.flatMap(({ name, value, parentElement }) => {
    if (name !== "where") return [[name, value]];
    const column = parentElement.closest(".condition").querySelector("select").value;
    return column ? [[name, `${column}=${value}`]] : [];
  });
  return String(new URLSearchParams(pairs));
}

const chosen = () => ({
  query: queryOf("[name]:not([name=truncation])"),
  layoutQuery: queryOf("[data-layout]"),
  truncation: fields.truncation.value.trim(),
});

export const applyOptions = () => update(chosen());

// The [text, value] of each column. One that shares its heading goes by its position.
export const columnChoices = (names) =>
  names.map((name, index) =>
    names.indexOf(name) === names.lastIndexOf(name)
      ? [name, name]
      : [`${name} (column ${index + 1})`, String(index + 1)],
  );

function forgetColumns() {
  for (const condition of [...form.querySelectorAll(".condition")].slice(1)) condition.remove();
  for (const field of form.querySelectorAll("[data-columns], [name=column], [name$=_rows], [name=where]"))
    field.value = "";
  fields.net_of_deductible.checked = false;
}

export function resetOptions(column) {
  form.reset();
  forgetColumns();
  showLayout({ sheets: [], columns: column ? [{ name: column, numeric: true }] : [] });
  fields.column.value = column;
  Object.assign(state, chosen());
}

function showLayout({ sheets, columns }) {
  offer(fields.sheet, [AUTOMATIC, ...sheets.map((name) => [name, name])]);
  fields.sheet.closest("label").hidden = sheets.length < 2;
  const choices = columnChoices(columns.map(({ name }) => name));
  const amounts = choices.filter(([, value], index) => columns[index].numeric || value === fields.column.value);
  offer(fields.column, [AUTOMATIC, ...amounts, ...choices.filter((choice) => !amounts.includes(choice))]);
  for (const select of form.querySelectorAll("[data-columns]")) offer(select, [["None", ""], ...choices]);
}

step({
  id: "layout-step",
  inputs: ({ file, layoutQuery, key }) => ({ file, layoutQuery, key }),
  wanted: () => true,
  // A file with no layout has no losses either, and that step says why.
  load: ({ file, layoutQuery }, signal) => askOfFile("losses/columns", layoutQuery, file, signal).catch(() => null),
  draw(layout) {
    if (layout) showLayout(layout);
    queueMicrotask(applyOptions); // A column that was chosen may be gone.
  },
});

watch(() => {
  const found = !fields.column.value && state.reading?.column;
  fields.column.options[0].text = found ? `${found} (automatic)` : AUTOMATIC[0];
});

function suggestValues(condition) {
  const { columns = [], rows = [] } = state.reading?.table ?? {};
  const index = columnChoices(columns).findIndex(([, value]) => value === condition.querySelector("select").value);
  const values = [...new Set(rows.map(({ cells }) => cells[index]))].filter(Boolean).slice(0, MOST_SUGGESTIONS);
  byId("values").replaceChildren(...values.sort().map((value) => new Option(value)));
}

form.addEventListener(
  "focusin",
  ({ target }) => target.name === "where" && suggestValues(target.closest(".condition")),
);

byId("add-condition").addEventListener("click", ({ target }) => {
  const condition = form.querySelector(".condition").cloneNode(true);
  Object.assign(condition.querySelector("input"), { value: "", ariaInvalid: null });
  condition.querySelector(".hint")?.remove();
  target.before(condition);
  condition.querySelector("select").focus();
});

form.addEventListener("change", ({ target }) => {
  if (target === fields.sheet || target === fields.delimiter) forgetColumns();
  if (target.matches(".condition select")) target.closest(".condition").querySelector("input").value = "";
  applyOptions();
});

resetOptions("");
