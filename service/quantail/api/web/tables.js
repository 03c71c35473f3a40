// Tables and lists of figures.

import { button, el, note, say } from "./dom.js";
import { exact, figure, fixed, interval, oneIn, percent, pValue } from "./format.js";
import { inPlainWords } from "./wording.js";

const TESTS = {
  ks: "Kolmogorov-Smirnov",
  ad: "Anderson-Darling",
  cvm: "Cramér-von Mises",
  chi_square: "Chi-square",
  g: "G",
};

// A box that scrolls must be open to the keyboard.
export const scrollBox = (label, content, attributes = {}) =>
  el("div", { class: "scroll", role: "region", "aria-label": label, tabindex: 0, ...attributes }, content);

const shown = (value) => (typeof value === "string" ? value : Array.isArray(value) ? interval(value) : figure(value));

// `columns` maps each heading to the function that gives its cell for a row: a number, a text or a pair of ends.
// `more` are rows that only a copy has, because the page shows them beside the table.
export function table(title, columns, rows, more = []) {
  const headings = Object.keys(columns);
  const values = rows.map((row) => Object.values(columns).map((cellOf) => cellOf(row)));
  const cell = (value, index) => (index ? el("td", {}, shown(value)) : el("th", { scope: "row" }, shown(value)));
  const head = el(
    "thead",
    {},
    el(
      "tr",
      {},
      headings.map((heading) => el("th", { scope: "col" }, heading)),
    ),
  );
  const body = el(
    "tbody",
    {},
    values.map((row) => el("tr", {}, row.map(cell))),
  );
  const copyAll = () => copyCells([[title], ...withEndsApart(headings, values), ...more]);
  const copier = button("Copy", copyAll, { class: "quiet", "aria-label": `Copy: ${title}` });
  return el(
    "div",
    { class: "table" },
    el("header", {}, el("h4", {}, title), copier),
    scrollBox(title, el("table", {}, head, body)),
  );
}

// In a spreadsheet, an interval is two cells.
function withEndsApart(headings, rows) {
  const paired = headings.map((_, index) => rows.some((row) => Array.isArray(row[index])));
  return [
    headings.flatMap((heading, index) => (paired[index] ? [`${heading} from`, `${heading} to`] : heading)),
    ...rows.map((row) => row.flatMap((value, index) => (paired[index] ? (value ?? [null, null]) : [value]))),
  ];
}

// Unrounded, and with the decimal mark of the user's own spreadsheet. No cell holds text from a file.
function copyCells(rows) {
  const plain = (value) => value?.toLocaleString(undefined, { useGrouping: false, maximumSignificantDigits: 15 }) ?? "";
  copy(rows.map((row) => row.map(plain).join("\t")).join("\n"), "The table is copied. Paste it into a spreadsheet.");
}

// Through the copy event, since a page that comes over plain HTTP from another machine has no navigator.clipboard.
export function copy(text, done) {
  const fill = (event) => (event.clipboardData.setData("text/plain", text), event.preventDefault());
  document.addEventListener("copy", fill);
  say(document.execCommand("copy") ? done : "The browser did not allow copying.");
  document.removeEventListener("copy", fill);
}

// `items` are [name, value, remark].
export const facts = (items, attributes = {}) =>
  el(
    "dl",
    { class: "facts", ...attributes },
    items
      .filter(Boolean)
      .map(([name, value, remark]) =>
        el("div", {}, el("dt", {}, name), el("dd", {}, value), remark && el("dd", { class: "note" }, remark)),
      ),
  );

// `unit` is what a level counts: claims or years. `beside` has further columns.
export function riskTable(title, risk, unit, { beside, more }) {
  const ranged = risk.some((row) => row.var_interval);
  const columns = {
    Level: (row) => percent(row.level),
    VaR: (row) => row.var,
    TVaR: (row) => row.tvar,
    ...(ranged && { "VaR interval": (row) => row.var_interval }),
    ...(ranged && { "TVaR interval": (row) => row.tvar_interval }),
    ...beside,
    "Return period": (row) => `${oneIn(row.level)} ${unit}`,
  };
  return table(title, columns, risk, more);
}

// Figures must not leave the page without their source and their warnings.
export const provenance = (name, warnings) => [
  ["From", name],
  ...warnings.map(({ message }) => ["Warning", inPlainWords(message)]),
];

export function parameterTable({ distribution, uncertainty, loglik, aic, bic }) {
  const columns = {
    Parameter: ([name]) => name,
    Estimate: ([, value]) => value,
    "Standard error": ([name]) => uncertainty?.[name]?.se,
    Interval: ([name]) => uncertainty?.[name]?.interval,
  };
  const scores = note(`Log-likelihood ${fixed(loglik, 2)}, AIC ${fixed(aic, 1)}, BIC ${fixed(bic, 1)}.`);
  return el(
    "div",
    {},
    table(`Parameters of ${distribution.model}`, columns, Object.entries(distribution.params)),
    scores,
  );
}

export function testTable({ gof, n }) {
  const made = Object.keys(TESTS).filter((name) => gof?.[name].statistic != null);
  if (!made.length) return note("No test of fit applies to these losses.");
  const columns = {
    Test: (name) => TESTS[name],
    Statistic: (name) => gof[name].statistic,
    "Naive p-value": (name) => pValue(gof[name].naive_p_value),
  };
  const caution = note(
    `Naive p-values ignore that the parameters came from these ${exact(n)} losses, and are too kind.`,
  );
  return el("div", {}, table("Tests of fit", columns, made), caution);
}
