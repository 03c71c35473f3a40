// The service's messages and warnings, for a reader who sees this page and no JSON.

import { byId, el } from "./dom.js";

const HEADINGS = {
  approximation: "Approximate",
  assumption: "Check this",
  body_misfit: "Misses small losses",
  boundary: "At an edge",
  extrapolation: "Beyond the data",
  infinite_moment: "Heavy tail",
  not_applicable: "Not available",
  not_converged: "Not converged",
  not_positive: "Not positive",
  poor_fit: "Poor fit",
  possible_truncation: "Small losses may be missing",
  rival_model: "Rival model",
  rival_optimum: "Rival optimum",
  skipped_rows: "Rows skipped",
  small_sample: "Small sample",
  ties: "Equal amounts",
  wide_interval: "Very uncertain",
};

export const headingOf = ({ code }) => HEADINGS[code] ?? "Note";

export const labelOf = (field) => field.labels[0].querySelector("span").textContent;

// `reading` lets a loss be named by its row.
export function inPlainWords(message, reading) {
  const fields = byId("options").elements;
  const label = (name) => [...fields].filter((field) => field.name === name).map(labelOf)[0];
  return message
    .replace(/the option '(\w+)'|[`'](\w+_\w+|truncation)[`']/g, (text, option, quoted) => {
      const found = label(option ?? quoted);
      return found ? `“${found}”` : text;
    })
    .replace(/\b(?:losses|truncation|censored|weights)\[(\d+)\]/g, (text, index) =>
      reading?.table ? `row ${rowOfLoss(reading, Number(index))}` : text,
    )
    .replace(/(^|, )losses: /g, "$1")
    .replace("The selected model", "The best single model")
    .replace(/Truncate it at zero: .*/, "Choose a law that has no negative claims.")
    .replace(/\b(is|are) null\b/g, "$1 not given")
    .replaceAll("`", "'")
    .replace(/^row/, "Row");
}

function rowOfLoss({ table, skipped }, index) {
  const used = table.rows.filter((row) => row.used);
  if (!table.omitted) return used[index].row;
  // Each skipped row on the way puts the loss one further down.
  const first = used[0].row;
  return skipped.reduce((found, { row }) => found + (row > first && row <= found), first + index);
}

export function warningList(warnings, reading) {
  const distinct = new Map(warnings.map((warning) => [warning.message, warning]));
  const items = [...distinct.values()].map((warning) =>
    el("li", {}, el("b", {}, `${headingOf(warning)}. `), inPlainWords(warning.message, reading)),
  );
  return items.length > 0 && el("ul", { class: "warnings", "aria-label": "Warnings" }, items);
}

// Warnings about other figures that stand beside the main ones.
export const about = (subject, warnings) =>
  warnings.map(({ code, message }) => ({ code, message: `${subject}: ${message}` }));

export const without = (warnings, others) =>
  warnings.filter(({ message }) => !others.some((other) => other.message === message));
