// The rows as read, with the counts and sums to reconcile against the file.

import { button, byId, el, note, press } from "./dom.js";
import { counted, exact, money } from "./format.js";
import { form } from "./options.js";
import { clearOverrides, hasOverrides, isKept, overrule } from "./overrides.js";
import { lossCount, sum } from "./reading.js";
import { state, step, update } from "./steps.js";
import { scrollBox } from "./tables.js";

const PAGE = 100;
const VIEWS = {
  all: (rows) => rows,
  marked: (rows) => rows.filter(({ row, used, doubtful }) => !used || doubtful || isKept(row)),
  largest: (rows) => rows.filter(({ amount }) => amount != null).sort((a, b) => b.amount - a.amount),
};

function showFromTop(changes) {
  update(changes);
  byId("row-box")?.scrollTo({ top: 0 });
}

function reset() {
  Object.assign(state, { rowView: (byId("row-view").value = "all"), rowPage: 0 });
}

reset();
document.addEventListener("newsource", reset);
byId("row-view").addEventListener("change", ({ target }) => showFromTop({ rowView: target.value, rowPage: 0 }));

step({
  id: "rows",
  inputs: ({ reading, rowView, rowPage }) => ({ reading, rowView, rowPage }),
  draw({ reading, rowView, rowPage }) {
    const rows = VIEWS[rowView](reading.table.rows);
    const page = Math.max(0, Math.min(rowPage, Math.ceil(rows.length / PAGE) - 1));
    const listing = rows.length ? grid(reading, rows.slice(page * PAGE, (page + 1) * PAGE)) : note("No row is marked.");
    return [
      el("div", {}, omission(reading.table, rowView), listing, pager(page, rows.length)),
      reconciliation(reading),
    ];
  },
});

function grid({ table: { columns }, groups }, rows) {
  const head = el(
    "tr",
    {},
    ["Use", "Row", groups ? "Losses" : "Amount"].map((heading) => el("th", { scope: "col" }, heading)),
    ["Status", ...columns].map((heading) => el("th", { scope: "col", class: "words" }, heading)),
  );
  // Tab stops at one row alone, and the arrows lead to the others.
  const stop = rows.find(({ amount }) => amount != null);
  const body = el(
    "tbody",
    { keydown: moveByArrows },
    rows.map((row) => line(row, row === stop)),
  );
  return scrollBox("The rows as read", el("table", { class: "rows" }, el("thead", {}, head), body), { id: "row-box" });
}

function line({ row, cells, amount, used, reason, doubtful }, isStop) {
  const box = el("input", {
    type: "checkbox",
    id: `row-${row}`,
    "aria-label": `Use row ${row}`,
    checked: used,
    disabled: amount == null,
    tabindex: isStop ? 0 : -1,
    change: () => overrule(row, box.checked),
  });
  const status = reason ?? (isKept(row) ? "kept on request" : doubtful ? "may be no claim" : "used");
  // Dragging over cells to copy them is no click.
  const click = ({ target }) => target !== box && getSelection().isCollapsed && press(box);
  return el(
    "tr",
    { class: !used ? "skipped" : status !== "used" && "doubtful", click },
    el("td", {}, box),
    el("th", { scope: "row" }, row),
    el("td", { class: "amount" }, amount != null && money(amount)),
    el("td", { class: "words status" }, status),
    cells.map((cell) => el("td", { class: "words" }, cell)),
  );
}

function moveByArrows(event) {
  const move = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (!move) return;
  event.preventDefault();
  const boxes = [...event.currentTarget.querySelectorAll("input:enabled")];
  boxes[boxes.indexOf(event.target) + move]?.focus();
}

function pager(page, count) {
  const last = Math.ceil(count / PAGE) - 1;
  const turn = (text, to) =>
    button(text, () => showFromTop({ rowPage: Math.min(Math.max(to, 0), last) }), {
      id: `page-${text.toLowerCase()}`,
      "aria-disabled": String(to === page || to < 0 || to > last),
    });
  const range = note(`${exact(page * PAGE + 1)} to ${exact(Math.min(count, (page + 1) * PAGE))} of ${exact(count)}`);
  return (
    last > 0 &&
    el(
      "div",
      { class: "bar" },
      turn("First", 0),
      turn("Previous", page - 1),
      turn("Next", page + 1),
      turn("Last", last),
      range,
    )
  );
}

function omission({ rows, omitted }, view) {
  const all = rows.length + omitted;
  return (
    omitted > 0 &&
    note(
      `${counted(omitted, "further row is", "further rows are")} read but not listed. `,
      view === "largest" && el("b", { class: "flags" }, "Larger amounts may be among them. "),
      state.shownRows < all && button("List them too", () => update({ shownRows: all }), { class: "quiet" }),
    )
  );
}

function reconciliation(reading) {
  const { groups, losses, total, skipped, table, weights } = reading;
  const entry = (name, count, amount, attributes = {}) =>
    el("tr", attributes, el("th", { scope: "row" }, name), el("td", {}, exact(count)), el("td", {}, money(amount)));
  const leftOut = [...new Set(skipped.map(({ reason }) => reason))].map((name) => {
    const count = skipped.filter(({ reason }) => reason === name).length;
    const listed = table.rows.filter(({ reason }) => reason === name);
    const amounts = listed.map(({ amount }) => amount).filter((amount) => amount != null);
    return entry(`Left out: ${name}`, count, listed.length === count && amounts.length ? sum(amounts) : null);
  });
  const head = el(
    "tr",
    {},
    el("td"),
    ["Rows", groups ? "Losses" : "Sum"].map((heading) => el("th", { scope: "col" }, heading)),
  );
  const used = entry("Used", (groups ?? losses).length, groups ? lossCount(reading) : total, { class: "total" });
  return el(
    "div",
    { id: "reconciliation" },
    el("h4", {}, "To reconcile"),
    el("table", {}, el("thead", {}, head), el("tbody", {}, used, leftOut)),
    form.elements.net_of_deductible.checked && note("The sum used has the deductibles added back."),
    weights && note("The sums take each row once, whatever its count."),
    hasOverrides() && button("Undo my changes to the rows", clearOverrides),
  );
}
