// A GPD over a threshold that the user moves.

import { chart } from "./chart.js";
import { button, byId, el, note } from "./dom.js";
import { exact, figure, interval, percent } from "./format.js";
import { TAIL, tailName } from "./law.js";
import { parseAmount } from "./parse.js";
import { Fault } from "./problems.js";
import { hasSeveralDeductibles } from "./reading.js";
import { ask } from "./service.js";
import { PENDING, state, step, update, watch } from "./steps.js";
import { facts, parameterTable, provenance, riskTable, testTable } from "./tables.js";
import { warningList } from "./wording.js";

const form = byId("tail-form");
const { threshold: field, slider } = form.elements;
const FEWEST_EXCEEDANCES = 10;
const CANDIDATES = {
  percentile_90: "Top 10%",
  percentile_95: "Top 5%",
  percentile_99: "Top 1%",
  tukey: "Tukey's fence",
  spliced: "Best splice",
};

const wanted = ({ tab, choice }) => tab === "tail" || choice === TAIL;
// The stops of the slider: points of the mean excess curve.
let stops = [];

// With every digit: a threshold that is a loss must not be rounded to just below it. None is the automatic one.
function moveTo(amount) {
  field.value = amount?.toLocaleString("en-US", { maximumSignificantDigits: 17 }) ?? "";
  update({ threshold: field.value });
}

state.threshold = field.value = "";
document.addEventListener("newsource", () => (state.threshold = field.value = ""));
field.addEventListener("change", () => update({ threshold: field.value.trim() }));
slider.addEventListener("input", () => moveTo(stops[slider.value].threshold));
watch(() => {
  if (state.thresholds !== PENDING) form.hidden = !state.thresholds;
});

step({
  id: "thresholds",
  gives: "thresholds",
  wanted,
  inputs: ({ observations }) => ({ observations }),
  load({ observations }, signal) {
    const { losses, groups, weights, censored } = observations;
    if (groups || weights || censored?.includes(true) || hasSeveralDeductibles(observations)) {
      const need =
        "A fit over a threshold takes plain losses, with no bands, counts, censoring or varying deductibles.";
      throw new Fault(`${need} The recommended estimate allows for these, and has a GPD tail too.`);
    }
    return ask("tail/thresholds", { losses }, signal);
  },
  draw({ mean_excess: curve, candidates }, { observations: { losses } }) {
    stops = curve.filter(({ exceedances }) => exceedances >= FEWEST_EXCEEDANCES);
    Object.assign(slider, { max: stops.length - 1, disabled: stops.length < 2 });
    const usable = (amount) => amount != null && losses.filter((loss) => loss > amount).length >= FEWEST_EXCEEDANCES;
    const offered = Object.entries(CANDIDATES).filter(([name]) => usable(candidates[name]));
    byId("candidates").replaceChildren(
      button("Automatic", () => moveTo(null)),
      ...offered.map(([name, text]) => button(text, () => moveTo(Number(candidates[name].toPrecision(8))))),
    );
  },
});

step({
  id: "tail",
  gives: "tail",
  form,
  wanted,
  inputs: ({ observations, thresholds, threshold, levels }) => ({ observations, thresholds, threshold, levels }),
  load: ({ observations: { losses }, threshold, levels }, signal) =>
    ask("tail/fit", { losses, levels, threshold: parseAmount(threshold, "threshold") }, signal),
  draw(fit, { thresholds }) {
    showPlace(fit, thresholds.candidates.automatic);
    return [
      el("div", { class: "headline" }, leadingFacts(fit), warningList(fit.warnings)),
      el("div", { class: "plots" }, charts(fit, thresholds)),
      note("Above a good threshold, xi stays level. Click a curve to move the threshold there."),
      warningList(thresholds.warnings),
      riskTable("VaR and TVaR of one claim, by the tail fit", fit.risk, "claims", {
        more: provenance(tailName(fit), fit.warnings),
      }),
      el("div", { class: "pair" }, parameterTable(fit), testTable(fit)),
    ];
  },
});

step({
  id: "tail-use",
  inputs: ({ tail, choice }) => ({ tail, choice }),
  draw: ({ choice }) =>
    button(choice === TAIL ? "This fit is in use" : "Use this fit", () => update({ choice: TAIL }), {
      id: "use-tail",
      class: "primary",
      "aria-disabled": String(choice === TAIL),
    }),
});

function showPlace({ threshold, exceedances }, automatic) {
  field.placeholder = `${figure(automatic)} (automatic)`;
  slider.value = stops.findLastIndex((stop) => stop.exceedances >= exceedances);
  slider.ariaValueText = `${figure(threshold)}, with ${exact(exceedances)} losses above`;
}

function leadingFacts({ threshold, exceedances, exceedance_rate: rate, distribution, uncertainty, risk }) {
  const top = risk.at(-1);
  return facts([
    [`Losses above ${figure(threshold)}`, exact(exceedances), `${percent(rate, 3)} of all`],
    ["Shape xi", figure(distribution.params.xi), interval(uncertainty.xi?.interval)],
    [`VaR ${percent(top.level)}, one claim`, figure(top.var), interval(top.var_interval)],
    [`TVaR ${percent(top.level)}, one claim`, figure(top.tvar), interval(top.tvar_interval)],
  ]);
}

function charts({ threshold, gof }, { stability, mean_excess: meanExcess }) {
  const curve = (title, rows, value, band, logY) => {
    const points = rows.map((row) => ({ x: row.threshold, y: row[value], band: row[band] }));
    return chart({ title, xLabel: "Threshold", points, logY, marker: threshold, pick: moveTo });
  };
  const quantiles = (gof?.qq ?? []).map(({ theoretical, empirical }) => ({ x: theoretical, y: empirical }));
  return [
    curve("Shape xi at each threshold", stability, "xi", "xi_interval", false),
    curve(
      "Mean excess",
      meanExcess.filter((row) => row.exceedances >= FEWEST_EXCEEDANCES),
      "value",
      "interval",
      true,
    ),
    chart({ title: "Losses above the threshold", xLabel: "Quantile of the GPD", points: quantiles, diagonal: true }),
  ];
}
