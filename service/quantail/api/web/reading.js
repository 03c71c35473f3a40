// The file as the reader found it, and its losses as the input of a fit.

import { el } from "./dom.js";
import { counted, money } from "./format.js";
import { form } from "./options.js";
import { parseAmount } from "./parse.js";
import { Fault } from "./problems.js";
import { askOfFile } from "./service.js";
import { state, step } from "./steps.js";
import { warningList } from "./wording.js";

const FIRST_ROWS = 5000;

state.shownRows = FIRST_ROWS;
document.addEventListener("newsource", () => (state.shownRows = FIRST_ROWS));

export const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

export const lossCount = ({ groups, weights, losses }) =>
  groups ? sum(groups.map(({ count }) => count)) : weights ? sum(weights) : losses.length;

// Losses that were seen above different deductibles have no one law as they stand.
export const hasSeveralDeductibles = ({ truncation }) =>
  Array.isArray(truncation) && truncation.some((amount) => amount !== truncation[0]);

step({
  id: "reading",
  gives: "reading",
  form,
  inputs: ({ file, query, shownRows, key }) => ({ file, query, shownRows, key }),
  load: ({ file, query, shownRows }, signal) => askOfFile("losses", `show_rows=${shownRows}&${query}`, file, signal),
  draw: (reading) => [summary(reading), warningList(reading.warnings)],
});

function summary(reading) {
  const { groups, column, sheet, total, weights, censored, skipped } = reading;
  const censoredRows = censored?.filter(Boolean).length;
  return el(
    "p",
    { id: "summary" },
    el("b", {}, counted(lossCount(reading), "loss", "losses")),
    groups ? ` in ${counted(groups.length, "band")}, counted in column ` : " from column ",
    el("b", {}, column),
    sheet && [" of sheet ", el("b", {}, sheet)],
    total != null && !weights && [", with a sum of ", el("b", {}, money(total))],
    ".",
    censoredRows > 0 && ` ${counted(censoredRows, "row is", "rows are")} censored.`,
    skipped.length > 0 && ` ${counted(skipped.length, "row is", "rows are")} left out.`,
  );
}

step({
  id: "observations-step",
  gives: "observations",
  form,
  inputs: ({ reading, truncation }) => ({ reading, truncation }),
  load({ reading: { losses, groups, censored, weights, truncation: each }, truncation }) {
    const one = parseAmount(truncation, "truncation");
    if (each && one !== undefined) {
      throw new Fault("Give one deductible for all, or a column of them, not both.", { field: "truncation" });
    }
    return groups ? { groups, truncation: one } : { losses, censored, weights, truncation: each ?? one };
  },
});
