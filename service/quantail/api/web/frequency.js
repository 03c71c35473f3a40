// The number of claims in a year: typed in, or counted from a column of years or dates.

import { button, byId, el, note, offer } from "./dom.js";
import { counted, exact, figure } from "./format.js";
import { columnChoices } from "./options.js";
import { parseCounts } from "./parse.js";
import { Fault } from "./problems.js";
import { hasSeveralDeductibles } from "./reading.js";
import { ask, askOfFile } from "./service.js";
import { mirror, state, step } from "./steps.js";
import { warningList } from "./wording.js";

const form = byId("frequency-form");
const { blocks_column: years, counts: typed } = form.elements;
const YEAR_HEADING = /^((accident|loss|occurrence|policy|underwriting|uw)[ _]?)?(year|yr)$/i;
const YEAR = /(?<!\d)(?:1[89]|2[01])\d\d(?=(?:\d{4})?(?!\d))/;
const LAWS = { poisson: "Poisson", negative_binomial: "Negative binomial" };

// The counts come from one of the two fields, so filling one empties the other.
typed.addEventListener("change", () => typed.value.trim() && (years.value = ""));
years.addEventListener("change", () => years.value && (typed.value = ""));
const readForm = mirror(form, "frequencyText");

document.addEventListener("newsource", () => {
  years.replaceChildren();
  typed.value = "";
  readForm();
});

step({
  id: "years-step",
  gives: "yearColumns",
  inputs: ({ reading }) => ({ reading }),
  draw({ reading }) {
    years.closest("label").hidden = !offerYearColumns(years, reading);
    readForm();
  },
});

// Whether there are any. For a new file, the one whose heading names years is chosen.
export function offerYearColumns(select, { table, column, groups }) {
  const choices = groups ? [] : columnChoices(table.columns).filter(([name]) => name !== column);
  const likely = select.options.length ? [] : choices.filter(([name]) => YEAR_HEADING.test(name));
  offer(select, [["None", ""], ...choices]);
  if (likely.length === 1) select.value = likely[0][1];
  return choices.length > 0;
}

step({
  id: "frequency",
  gives: "frequency",
  form,
  inputs: ({ frequencyText, yearColumns, reading, observations }) => ({
    frequencyText,
    yearColumns,
    reading,
    observations,
  }),
  async load({ frequencyText: text, reading, observations }, signal) {
    const byYear = text.blocks_column && (await countByYear(text.blocks_column, reading, signal));
    const counts = byYear ? [...byYear.values()] : parseCounts(text.counts);
    if (!counts.length) return null;
    const poisson = { distribution: { model: "poisson", params: { mean: counts[0] } }, warnings: [] };
    const fit = byYear || counts.length > 1 ? await ask("frequency/fit", { counts }, signal) : poisson;
    return { ...fit, byYear, warnings: [...fit.warnings, ...hiddenClaims(observations)] };
  },
  draw(frequency) {
    if (!frequency) return note("Give the number of claims in a year to see a year's total.");
    const {
      distribution: { model, params },
      derived,
      n,
      byYear,
      warnings,
    } = frequency;
    const fitted = n && ` and variance ${figure(derived.variance)}, fitted to ${counted(n, "year")}`;
    const listed = byYear && [...byYear].map(([year, count]) => `${year}:\u00a0${exact(count)}`).join(", ");
    return [
      el("p", {}, `Claims in a year: ${LAWS[model]}, with mean `, el("b", {}, figure(params.mean)), fitted, "."),
      listed && note(`${listed}. Each year is taken as complete, and of the same exposure. `, editButton(byYear)),
      warningList(warnings),
    ];
  },
});

function editButton(byYear) {
  const edit = () => {
    typed.value = [...byYear.values()].join(", ");
    typed.dispatchEvent(new Event("change", { bubbles: true }));
    typed.focus();
  };
  return button("Edit these counts", edit, { class: "quiet" });
}

// The year of each loss, and its weight if it has one. `field` is the one that names the column.
export async function yearsOf(column, reading, signal, field) {
  const query = new URLSearchParams(state.query);
  if (!query.has("column")) query.set("column", reading.column);
  query.set("blocks_column", column);
  const { blocks, weights } = await askOfFile("losses", query, state.file, signal);
  const yearIn = (label) => {
    const year = Number(YEAR.exec(label)?.[0]);
    if (year) return year;
    throw new Fault(`“${label}” in that column has no year of four digits. Choose another.`, { field });
  };
  return { years: blocks.map(yearIn), weights };
}

// A year between the first and the last that has no row had no claim.
async function countByYear(column, reading, signal) {
  const { years, weights } = await yearsOf(column, reading, signal, "blocks_column");
  const counts = new Map();
  years.forEach((year, index) => counts.set(year, (counts.get(year) ?? 0) + (weights?.[index] ?? 1)));
  const [first, last] = [Math.min(...counts.keys()), Math.max(...counts.keys())];
  return new Map(
    Array.from({ length: last - first + 1 }, (_, index) => [first + index, counts.get(first + index) ?? 0]),
  );
}

function hiddenClaims(observations) {
  const message =
    "The deductibles differ, and the file lacks the losses that they hid. The count must include those, " +
    "as “One claim” defines a claim above, or the year's total is too low.";
  return hasSeveralDeductibles(observations) ? [{ code: "assumption", message }] : [];
}
