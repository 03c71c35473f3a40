// The user's own choice of rows. It lives in two fields of the options, as text such as "5, 8-10".

import { applyOptions, form } from "./options.js";

const { keep_rows: keep, skip_rows: skip } = form.elements;

const rangesIn = (field) =>
  [...field.value.matchAll(/(\d+)(?:\s*-\s*(\d+))?/g)].map(([, first, last]) => [Number(first), Number(last ?? first)]);

const holds = (ranges, row) => ranges.some(([first, last]) => first <= row && row <= last);

function write(field, ranges) {
  const ordered = ranges.filter(([first, last]) => first <= last).sort(([a], [b]) => a - b);
  field.value = ordered.map(([first, last]) => (first < last ? `${first}-${last}` : first)).join(", ");
}

export const isKept = (row) => holds(rangesIn(keep), row);

export const hasOverrides = () => Boolean(keep.value || skip.value);

// A second click takes the first one back, and leaves the row to the reader again.
export function overrule(row, used) {
  const [wanted, opposite] = used ? [keep, skip] : [skip, keep];
  const ranges = rangesIn(opposite);
  const around = ([first, last]) => [
    [first, Math.min(last, row - 1)],
    [Math.max(first, row + 1), last],
  ];
  if (holds(ranges, row)) write(opposite, ranges.flatMap(around));
  else write(wanted, [...rangesIn(wanted), [row, row]]);
  keep.closest("details").open = true;
  applyOptions();
}

export function clearOverrides() {
  keep.value = skip.value = "";
  applyOptions();
}
