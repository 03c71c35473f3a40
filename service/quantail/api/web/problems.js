// An error, shown in place of the figures that it stopped, with the way to mend it.

import { button, el } from "./dom.js";
import { inPlainWords, labelOf } from "./wording.js";

// `candidates` are values for the `field` at fault. A `passing` fault may be gone on a second try.
export class Fault extends Error {
  constructor(message, { field = "", candidates, passing = false } = {}) {
    super(message);
    Object.assign(this, { field, candidates: candidates ?? [], passing });
  }
}

const unmarkers = new WeakMap();

export function problemOf(error, { owner, form, reading, retry }) {
  if (!(error instanceof Fault)) {
    console.error(error);
    error = new Fault(`The page could not finish this: ${error.message}`, { passing: true });
  }
  const field = fieldAtFault(form, error.field);
  const place = /^(losses|truncation|censored|weights)\[\d+\]$/.test(error.field) ? `${error.field}: ` : "";
  const message = inPlainWords(place + error.message, reading);
  const mends = field ? mendsOf(field, error.candidates) : error.passing && retry && button("Try again", retry);
  unmarkers.set(owner, field ? mark(field, message) : () => {});
  return el("div", { class: "problem" }, el("p", { role: "alert" }, message), mends);
}

// Whether there was one.
export function clearProblem(owner) {
  unmarkers.get(owner)?.();
  return unmarkers.delete(owner);
}

// The service may name "levels[0]", or "annual.limit". Of fields that share a name, the last one filled is the newest.
function fieldAtFault(form, path) {
  const name = path.replace(/\[.*|^per_claim\./, "");
  const fields = [...(form?.elements ?? [])].filter((field) => name && field.name === name);
  return fields.findLast((field) => field.value) ?? fields[0];
}

function mendsOf(field, candidates) {
  const choose = (value) => () => {
    if (field.options && ![...field.options].some((option) => option.value === value))
      field.add(new Option(value, value));
    field.value = value;
    field.dispatchEvent(new Event("change", { bubbles: true }));
    document.querySelector("main").focus({ preventScroll: true });
  };
  if (candidates.length) return candidates.map((value) => button(value, choose(value)));
  return button(`Go to “${labelOf(field)}”`, () => field.focus());
}

// The options may be a screen away from the figures, so there the message is repeated under its field.
function mark(field, message) {
  const hint = el("p", { class: "hint" }, message);
  field.closest("details")?.setAttribute("open", "");
  field.ariaInvalid = "true";
  if (field.closest("aside")) field.closest("label").after(hint);
  return () => {
    field.ariaInvalid = null;
    hint.remove();
  };
}
