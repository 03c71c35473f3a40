// The law in use, from which a layer and a year are worked out, and its figures for one claim.

import { button, byId, el, note } from "./dom.js";
import { exact, figure, interval, percent } from "./format.js";
import { parseLevels } from "./parse.js";
import { hasSeveralDeductibles } from "./reading.js";
import { ask } from "./service.js";
import { state, step, update } from "./steps.js";
import { facts, provenance, riskTable } from "./tables.js";
import { about, warningList, without } from "./wording.js";

// `state.choice` is one of these two, or the name of a model.
export const RECOMMENDED = "recommended";
export const TAIL = "tail fit";

const levelsForm = byId("levels-form");
const levelsField = levelsForm.elements.levels;

Object.assign(state, { choice: RECOMMENDED, levelsText: levelsField.value });
document.addEventListener("newsource", () => (state.choice = RECOMMENDED));
levelsForm.addEventListener("change", () => update({ levelsText: levelsField.value }));

step({
  id: "levels-step",
  gives: "levels",
  form: levelsForm,
  wanted: () => true,
  inputs: ({ levelsText }) => ({ levelsText }),
  load: ({ levelsText }) => parseLevels(levelsText.trim() || levelsField.defaultValue),
});

// Gives `fit`, or else the `refusal` of losses that are too few: a family may still be fitted to them.
step({
  id: "recommended-step",
  gives: "recommended",
  inputs: ({ observations, levels }) => ({ observations, levels }),
  load: ({ observations, levels }, signal) =>
    ask("fit", { ...observations, levels, model: RECOMMENDED }, signal).then(
      (fit) => ({ fit }),
      (fault) => (["losses", "groups"].includes(fault.field) ? { refusal: fault.message } : Promise.reject(fault)),
    ),
});

export const needsRanking = ({ choice, recommended }) =>
  ![RECOMMENDED, TAIL].includes(choice) || Boolean(recommended?.refusal);

step({
  id: "claim",
  gives: "law",
  inputs: ({ choice, recommended, observations, comparison, tail }) => ({
    choice,
    recommended,
    observations,
    // A choice whose step has failed is passed over, with a warning.
    comparison: needsRanking(state) && (comparison ?? false),
    tail: choice === TAIL && (tail ?? false),
  }),
  load: (given, signal) => withBestIntervals(lawOf(given), given.observations, signal),
  draw: (law, { recommended, observations }) =>
    law ? figures(law, recommended.fit, observations) : noLaw(recommended),
});

function lawOf({ choice, recommended: { fit, refusal }, observations, comparison, tail }) {
  if (tail) return tailLaw(tail, observations);
  const chosen = comparison && modelLaw(comparison, choice);
  if (chosen) return chosen;
  const law = fit
    ? {
        key: RECOMMENDED,
        name: "the recommended estimate",
        fit,
        distribution: fit.distribution,
        warnings: fit.warnings,
      }
    : comparison && modelLaw(comparison, comparison.selected?.model);
  if (!law) return null;
  const reason = choice === RECOMMENDED ? refusal : `Your choice, ${choice}, could not be fitted.`;
  const swap = reason
    ? [{ code: "not_applicable", message: `${reason} These figures are from ${law.name} instead.` }]
    : [];
  return { ...law, warnings: [...swap, ...law.warnings] };
}

// A comparison has no time for profile intervals, and warns where a fit needs them. A fit alone takes them.
async function withBestIntervals(law, observations, signal) {
  const isRanked = law && ![RECOMMENDED, TAIL].includes(law.key);
  if (!isRanked || !law.fit.warnings.some(({ code }) => code === "approximation")) return law;
  const levels = law.fit.risk.map(({ level }) => level);
  const fit = await ask("fit", { ...observations, levels, model: law.key }, signal);
  return { ...law, fit, warnings: [...without(law.warnings, law.fit.warnings), ...fit.warnings] };
}

export const tailName = ({ threshold }) => `the tail fit over ${figure(threshold)}`;

const deductibleOf = ({ truncation }) => [truncation].flat()[0];

// It records the deductible, so that a layer below that is warned of. A loss at the very point stays in.
function tailLaw(fit, observations) {
  const truncation = deductibleOf(observations) * (1 - Number.EPSILON);
  const distribution = truncation > 0 ? { ...fit.severity, truncation } : fit.severity;
  return { key: TAIL, name: tailName(fit), fit, distribution, warnings: fit.warnings };
}

function modelLaw({ fits, selected, warnings }, model) {
  const fit = fits.find((each) => each.model === model);
  if (!fit) return null;
  // What the comparison says of its leaders is not among their own warnings.
  const leads = fit === fits[0] || model === selected.model;
  const rivals = warnings.filter(({ code }) => leads && code === "rival_model");
  return {
    key: model,
    name: `the ${model} model`,
    fit,
    distribution: fit.distribution,
    warnings: [...fit.warnings, ...rivals],
  };
}

const noLaw = ({ refusal }) =>
  warningList([{ code: "not_applicable", message: `No model could be fitted. ${refusal}` }]);

function figures({ key, name, fit, warnings }, recommended, observations) {
  const top = fit.risk.at(-1);
  const other = key !== RECOMMENDED && recommended;
  const beside = other ? { "Recommended VaR": (row) => other.risk[fit.risk.indexOf(row)].var } : {};
  const lead = (measure, value, ends) => [`${measure} ${percent(top.level)}`, figure(value), ends && interval(ends)];
  const scope =
    key === RECOMMENDED
      ? "allow for the choice of model"
      : `take the ${key === TAIL ? "threshold" : "model"} to be right`;
  return [
    el(
      "p",
      { id: "law-name" },
      "From ",
      el("b", {}, name),
      ". ",
      other && button("Use the recommended estimate", useRecommended, { class: "quiet" }),
    ),
    el(
      "div",
      { class: "headline" },
      facts([lead("VaR", top.var, top.var_interval), lead("TVaR", top.tvar, top.tvar_interval)], {
        class: "facts lead",
      }),
      riskTable("VaR and TVaR of one claim", fit.risk, "claims", { beside, more: provenance(name, warnings) }),
    ),
    note(
      `Intervals have ${percent(fit.confidence)} confidence, and ${scope}. `,
      deductibleNote(key, observations, other),
    ),
    warningList([...warnings, ...(other ? about("The recommended estimate", without(other.warnings, warnings)) : [])]),
  ];
}

function useRecommended() {
  update({ choice: RECOMMENDED });
  document.querySelector("main").focus({ preventScroll: true });
}

function deductibleNote(key, observations, hasRecommended) {
  if (hasSeveralDeductibles(observations)) {
    const lowest = "a ground-up loss above the lowest deductible";
    if (key === RECOMMENDED) return `A claim is ${lowest}.`;
    return `A claim is any ground-up loss${hasRecommended ? `, but in the recommended VaR it is ${lowest}` : ""}.`;
  }
  const deductible = deductibleOf(observations);
  return deductible > 0 && `A claim is a ground-up loss above the deductible of ${exact(deductible)}.`;
}
