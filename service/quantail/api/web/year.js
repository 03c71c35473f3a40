// A year's total, of all claims and of the layer's payments.

import { el } from "./dom.js";
import { figure, percent, spread } from "./format.js";
import { basis, layerForm, layerName } from "./layer.js";
import { image } from "./model.js";
import { ask, post } from "./service.js";
import { step } from "./steps.js";
import { facts, provenance, riskTable, scrollBox } from "./tables.js";
import { warningList } from "./wording.js";

const inputs = ({ law, frequency, terms, levels }) => ({ law, frequency, terms, levels });
const hasLayer = ({ perClaim, annual }) => Boolean(perClaim || annual);

const request = ({ law, frequency, levels }, { perClaim, annual }) => ({
  severity: law.distribution,
  frequency: frequency.distribution,
  levels,
  per_claim: perClaim,
  annual,
});

// Inflation raises the claims themselves, so the gross total has it too.
const grossTerms = ({ perClaim }) => ({
  perClaim: perClaim?.inflation ? { inflation: perClaim.inflation } : undefined,
});

step({
  id: "gross-year",
  inputs,
  load: (given, signal) => ask("aggregate", request(given, grossTerms(given.terms)), signal),
  draw(total, given) {
    const inflation = given.terms.perClaim?.inflation;
    return figures(
      total,
      `All claims${inflation ? `, after ${percent(inflation)} inflation` : ""}`,
      "A year's total of all claims",
      given,
    );
  },
});

step({
  id: "layer-year",
  form: layerForm,
  inputs,
  load: (given, signal) => hasLayer(given.terms) && ask("aggregate", request(given, given.terms), signal),
  draw(total, given) {
    const { perClaim, annual } = given.terms;
    const parts = [perClaim && layerName(perClaim), annual && `${layerName(annual)} in the year`];
    return (
      total && figures(total, `Layer: ${parts.filter(Boolean).join("; ")}`, "A year's total paid by the layer", given)
    );
  },
});

step({
  id: "year-plot",
  inputs,
  // The figures' own step says why a total cannot be had.
  load: (given, signal) =>
    post("plot/aggregate", request(given, given.terms), signal).then(
      (answer) => answer.text(),
      () => null,
    ),
  draw(drawing, { terms }) {
    const title = hasLayer(terms) ? "The distribution of the layer's year" : "The distribution of a year's total";
    return drawing && [el("h4", {}, title), scrollBox(title, image(drawing, title))];
  },
});

function figures({ moments, risk, zero_probability: nothing, warnings }, heading, title, { law, frequency }) {
  const top = risk.at(-1);
  const more = [["Mean", moments.mean], ["Standard deviation", moments.sd], [heading]];
  more.push(["Mean number of claims", frequency.distribution.params.mean]);
  more.push(...provenance(law.name, [...warnings, ...frequency.warnings, ...law.warnings]));
  return [
    el("h4", {}, heading),
    facts([
      ["Mean for a year", figure(moments.mean), spread(moments.sd)],
      [`VaR ${percent(top.level)} for a year`, figure(top.var)],
      nothing >= 1e-4 && ["Years with nothing to pay", percent(nothing, 3)],
    ]),
    riskTable(title, risk, "years", { more }),
    basis(law),
    warningList(warnings),
  ];
}
