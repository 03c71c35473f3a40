// Numbers as a reader wants to see them, written as in the report.

export const MISSING = "–";

export const fixed = (value, places) =>
  value?.toLocaleString("en-US", { minimumFractionDigits: places, maximumFractionDigits: places }) ?? MISSING;

// At least `digits` significant digits, and every digit before the point.
export function figure(value, digits = 4) {
  if (value == null) return MISSING;
  if (value === 0) return "0";
  const rounded = value.toExponential(digits - 1);
  const exponent = Number(rounded.split("e")[1]);
  return exponent < -4 || exponent >= 15 ? rounded : fixed(value, Math.max(0, digits - 1 - exponent));
}

// With all its digits, so that it can be found again in the file.
export const exact = (value) => value?.toLocaleString("en-US", { maximumSignificantDigits: 15 }) ?? MISSING;

// A sum to reconcile: whole, or to the cent unless that would hide most of it.
export const money = (value) =>
  value == null || Number.isInteger(value) || Math.abs(value) < 10 ? exact(value) : fixed(value, 2);

export const counted = (count, one, many = `${one}s`) => `${exact(count)} ${count === 1 ? one : many}`;

export const percent = (share, digits = 12) => `${Number((100 * share).toPrecision(digits))}%`;

export const oneIn = (level) => `1 in ${exact(Number((1 / (1 - level)).toPrecision(4)))}`;

export const pValue = (value) => (value != null && value < 0.001 ? "< 0.001" : fixed(value, 3));

export const tick = (value) =>
  value.toLocaleString("en-US", { notation: "compact", maximumSignificantDigits: 4 }).replace("K", "k");

export const spread = (sd) => sd != null && `standard deviation ${figure(sd)}`;

export function interval(ends) {
  if (!ends) return MISSING;
  const [low, high] = ends.map((end) => end != null && figure(end));
  if (low && high) return `${low} to ${high}`;
  return low ? `${low} or more` : high ? `up to ${high}` : "no limits";
}
