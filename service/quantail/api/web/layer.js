// The terms of a layer, and what it pays on one claim.

import { byId, el, note } from "./dom.js";
import { counted, exact, figure, percent, spread } from "./format.js";
import { parseAmount, parsePercent } from "./parse.js";
import { ask } from "./service.js";
import { mirror, step } from "./steps.js";
import { facts, provenance, riskTable } from "./tables.js";
import { warningList } from "./wording.js";

export const layerForm = byId("layer-form");
const readForm = mirror(layerForm, "layerText");

document.addEventListener("newsource", () => (layerForm.reset(), readForm()));

const ifAny = (terms) => (Object.values(terms).some((value) => value !== undefined) ? terms : undefined);

// Gives the terms for each claim and for the year, each undefined where none is filled in.
step({
  id: "terms-step",
  gives: "terms",
  form: layerForm,
  inputs: ({ layerText }) => ({ layerText }),
  load({ layerText: text }) {
    const amounts = (prefix) =>
      Object.fromEntries(
        ["attachment", "limit"].map((name) => [name, parseAmount(text[prefix + name], prefix + name)]),
      );
    const shares = { share: parsePercent(text.share, "share"), inflation: parsePercent(text.inflation, "inflation") };
    return { perClaim: ifAny({ ...amounts(""), ...shares }), annual: ifAny(amounts("annual.")) };
  },
});

// Such as "40% of 400,000 xs 100,000".
export function layerName({ attachment = 0, limit, share = 1, inflation }) {
  const band = `${limit === undefined ? "unlimited" : exact(limit)} xs ${exact(attachment)}`;
  return `${share === 1 ? "" : `${percent(share)} of `}${band}${inflation ? `, after ${percent(inflation)} inflation` : ""}`;
}

export function basis({ name, warnings }) {
  const doubts =
    warnings.length > 0 &&
    el("a", { href: "#claim", class: "flags" }, `It has ${counted(warnings.length, "warning")}, above.`);
  return note("From ", el("b", {}, name), ", taken as exact: these figures leave out its uncertainty. ", doubts);
}

step({
  id: "layer",
  form: layerForm,
  inputs: ({ law, terms, levels }) => ({ law, terms, levels }),
  load: ({ law: { distribution }, terms: { perClaim }, levels }, signal) =>
    perClaim && ask("layer", { distribution, ...perClaim, levels }, signal),
  draw(price, { law, terms: { perClaim } }) {
    if (!price) return note("Give a limit or an attachment to price a layer.");
    const heading = `Layer: ${layerName(perClaim)}`;
    const more = [["Mean", price.mean], ["Standard deviation", price.sd], [heading]];
    more.push(...provenance(law.name, [...price.warnings, ...law.warnings]));
    return [
      el("h4", {}, heading),
      facts([
        ["Mean for each claim", figure(price.mean), spread(price.sd)],
        ["Mean if it is reached", figure(price.mean_per_payment)],
        ["Claims that reach it", percent(price.attachment_probability, 3)],
        perClaim.limit !== undefined && ["Claims that exhaust it", percent(price.exhaustion_probability, 3)],
      ]),
      riskTable("The layer's payment on one claim", price.risk, "claims", { more }),
      basis(law),
      warningList(price.warnings),
    ];
  },
});
