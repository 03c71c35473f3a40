// A treaty on the listing: each layer's burning cost beside its modelled cost, and the insurer's year.

import { button, el, note } from "./dom.js";
import { download } from "./downloads.js";
import { MISSING, counted, figure, percent } from "./format.js";
import { offerYearColumns, yearsOf } from "./frequency.js";
import { Fault } from "./problems.js";
import { filledRows, inTermsOfForm, programmeOf, readTreatyForm, treatyForm } from "./programme.js";
import { ask } from "./service.js";
import { state, step } from "./steps.js";
import { provenance, table } from "./tables.js";
import { warningList } from "./wording.js";

const METHODS = {
  fft: "one FFT",
  conditional_fft: "an FFT for each count of claims in a layer",
  simulation: "simulation",
};

step({
  id: "treaty-columns",
  gives: "treatyColumns",
  inputs: ({ reading }) => ({ reading }),
  draw({ reading }) {
    offerYearColumns(treatyForm.elements.years_column, reading);
    readTreatyForm();
  },
});

step({
  id: "treaty-years",
  gives: "lossYears",
  form: treatyForm,
  inputs: ({ treatyColumns, treatyText, reading }) => ({ treatyColumns, column: treatyText.years_column, reading }),
  async load({ column, reading }, signal) {
    if (reading.groups || reading.weights || reading.censored || reading.truncation) {
      const found = "A burning cost takes each loss as it stands, with no bands, counts, censoring or deductibles.";
      throw new Fault(`${found} Clear those options, and give the reporting threshold here.`);
    }
    return column ? (await yearsOf(column, reading, signal, "years_column")).years : null;
  },
  draw: (years) => !years && note("Choose the column that dates the losses."),
});

step({
  id: "treaty",
  form: treatyForm,
  inputs: ({ treatyText, lossYears, reading, levels, truncation }) => ({
    text: treatyText,
    years: lossYears,
    reading,
    levels,
    truncation,
  }),
  async load({ text, years, reading: { losses }, levels, truncation }, signal) {
    if (!filledRows(text).length) return null;
    // One deductible for all is a reporting threshold.
    const programme = { ...programmeOf({ ...text, threshold: text.threshold || truncation }, years), levels };
    const price = await ask("price", { losses, years, ...programme }, signal).catch((error) => {
      throw inTermsOfForm(error, text);
    });
    return { price, programme };
  },
  draw(result, { text }) {
    if (!result) return note("Give a layer its limit and attachment to price it.");
    const { burning_cost: burnt, treaty } = result.price;
    const warnings = result.price.warnings.map((each) => ({
      ...each,
      message: each.message.replace(/^layers\[\d+\], /, "Layer "),
    }));
    const more = provenance(treaty ? `the ${treaty.fit.model} model` : "the listing", warnings);
    return [
      costTable(burnt, treaty, more),
      treaty && [premiumTable(treaty, more), loadedTable(treaty, more), modelNote(result.price)],
      warningList(warnings),
      treaty && yearTable(treaty, more),
      experienceTable(burnt, more),
      downloadButtons(result.programme, text.years_column),
    ];
  },
});

const rate = (share) => (share == null ? MISSING : share > 0 && share < 1e-6 ? figure(share, 2) : percent(share, 3));

function costTable(burnt, treaty, more) {
  const columns = {
    Layer: ([past]) => past.name,
    "Losses in it": ([past]) => String(past.by_year.reduce((total, year) => total + year.count, 0)),
    "Burning cost": ([past]) => past.expected_loss,
    "Standard error": ([past]) => past.standard_error,
    ...(treaty && {
      "Modelled cost": ([, modelled]) => modelled.expected_loss,
      "95% interval": ([, modelled]) => modelled.expected_loss_interval,
    }),
  };
  const rows = burnt.layers.map((past, index) => [past, treaty?.layers[index]]);
  return table("Burning cost and modelled cost", columns, rows, more);
}

function premiumTable({ layers }, more) {
  const columns = {
    Layer: (layer) => layer.name,
    "Pure premium": (layer) => layer.premium,
    "Rate on line": (layer) => rate(layer.rate_on_line),
    Attaches: (layer) => rate(layer.attachment_probability),
    Exhausts: (layer) => rate(layer.exhaustion_probability),
    "Standard deviation": (layer) => layer.sd,
    [`TVaR ${percent(layers[0].risk.at(-1).level)}`]: (layer) => layer.risk.at(-1).tvar,
  };
  return table("Premiums under the model", columns, layers, more);
}

function loadedTable({ layers }, more) {
  const loaded = layers[0].loaded.map(({ principle }, index) => [
    principle[0].toUpperCase() + principle.slice(1).replaceAll("_", " "),
    (layer) => layer.loaded[index].premium,
  ]);
  const columns = { Layer: (layer) => layer.name, ...Object.fromEntries(loaded) };
  return loaded.length > 0 && table("Loaded premiums", columns, layers, more);
}

function modelNote({ frequency, treaty: { fit }, burning_cost: { complete_above: threshold } }) {
  return note(
    `From the ${fit.model} model of ${counted(fit.n, "loss", "losses")} from ${figure(threshold)} up in today's money, `,
    `${figure(frequency.params.mean)} of them a year. Premiums allow for the reinstatement premiums that follow them.`,
  );
}

function yearTable({ gross, retained, capital_saved: saved }, more) {
  const columns = { Level: (index) => percent(saved[index].level) };
  for (const [name, label] of Object.entries({ var: "VaR", tvar: "TVaR" })) {
    columns[`Gross ${label}`] = (index) => gross.risk[index][name];
    columns[`Retained ${label}`] = (index) => retained.risk[index][name];
    columns[`Capital saved, by ${label}`] = (index) => saved[index][name];
  }
  const errors = retained.risk.flatMap((row) => [row.var_error / row.var || 0, row.tvar_error / row.tvar || 0]);
  const means = [
    ["Gross mean", gross.mean],
    ["Retained mean", retained.mean],
  ];
  return [
    table("The insurer's year", columns, [...saved.keys()], [...means, ...more]),
    note(
      `The mean is ${figure(gross.mean)} gross and ${figure(retained.mean)} retained, before premiums. Capital is the `,
      `measure less the mean. The retained year is by ${METHODS[retained.method]}, with relative errors up to `,
      `${Math.max(...errors).toExponential(1)}.`,
    ),
  ];
}

function experienceTable({ layers }, more) {
  const paid = layers.map((layer) => [layer.name, (index) => layer.by_year[index].loss]);
  const columns = { Year: (index) => String(layers[0].by_year[index].year), ...Object.fromEntries(paid) };
  return table("What each layer would have paid, in today's money", columns, [...layers[0].by_year.keys()], more);
}

function downloadButtons(programme, column) {
  const problem = el("div");
  const fetcher = (format, what) => (event) => {
    const query = new URLSearchParams(state.query);
    if (!query.has("column")) query.set("column", state.reading.column);
    query.set("years_column", column);
    query.set("format", format);
    const fields = { programme: JSON.stringify(programme) };
    download(event.target, { path: `price/report?${query}`, fields, ending: `price.${format}`, what, problem });
  };
  return [
    el(
      "p",
      { class: "bar" },
      button("Download the prices as a workbook", fetcher("xlsx", "workbook"), { class: "primary" }),
      button("Download the prices as a report", fetcher("html", "report")),
    ),
    problem,
  ];
}
