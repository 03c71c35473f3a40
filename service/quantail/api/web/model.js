// The law in use from close by: its plots, parameters and tests.

import { byId, el, note, offer } from "./dom.js";
import { RECOMMENDED, TAIL } from "./law.js";
import { post } from "./service.js";
import { state, step, update } from "./steps.js";
import { parameterTable, testTable } from "./tables.js";

const PLOTS = {
  survival: ["Survival", "The tail. A Pareto tail is a straight line."],
  histogram: ["Histogram", "The body. The curve should follow the bars."],
  qq: ["QQ", "Dots above the diagonal are larger than the law expects."],
  pp: ["PP", "A gap from the diagonal is a misfit in the body."],
  var: ["VaR", "The law's VaR at each level, beside the losses'."],
  tvar: ["TVaR", "A sample of a heavy tail usually understates it."],
  mean_excess: ["Mean excess", "It rises for a heavy tail."],
  hill: ["Hill", "A level stretch estimates xi."],
  cdf: ["Distribution function", "The share of losses up to each amount."],
};
const SPIKES = "Below its threshold this law is the losses themselves, which show as spikes.";

export const image = (drawing, alt) => el("img", { src: `data:image/svg+xml,${encodeURIComponent(drawing)}`, alt });

for (const kind of ["survival", "qq"]) {
  const id = `plot-${byId("plots").children.length + 1}`;
  const select = el("select", {
    "aria-label": `Kind of ${id.replace("-", " ")}`,
    change: () => update({ [id]: select.value }),
  });
  offer(
    select,
    Object.entries(PLOTS).map(([value, [name]]) => [name, value]),
  );
  state[id] = select.value = kind;
  byId("plots").append(el("div", {}, select, el("div", { id, class: "plot", "data-busy": "Drawing…" })));
  step({
    id,
    inputs: ({ law, observations, [id]: kind }) => ({ law, observations, kind }),
    load: async ({ law: { key, distribution }, observations, kind }, signal) =>
      (await post("plot", { ...observations, distributions: [distribution], labels: [key], kind }, signal)).text(),
    draw: (drawing, { law, kind }) => [
      image(drawing, `${PLOTS[kind][0]} plot of the losses and ${law.name}`),
      note(kind === "histogram" && !law.distribution.params ? SPIKES : PLOTS[kind][1]),
    ],
  });
}

step({
  id: "model",
  inputs: ({ law }) => ({ law }),
  draw({ law: { key, fit } }) {
    if (key === RECOMMENDED) {
      const advice = "It has no single set of parameters, and no tests. Choose a model above to see those.";
      return el(
        "div",
        {},
        el("h4", {}, "How the recommended estimate was made"),
        el("p", {}, fit.explanation),
        note(advice),
      );
    }
    return [parameterTable(fit), testTable(fit), key === TAIL && note("These are of the losses above the threshold.")];
  },
});
