// Numbers as a user types them. Whatever could be read in two ways is refused, or shown back as it was read.

import { Fault } from "./problems.js";

const POWERS = { "": 0, k: 3, m: 6, bn: 9 };

// 1,250,000, 1 250 000, 1.25m or 1.25e6. An empty field gives undefined.
export function parseAmount(text, field) {
  if (!text) return undefined;
  const found = /^(-?(?:[1-9]\d{0,2}(?:[,\s']\d{3})+|\d*)(?:\.\d+)?)(?:e([+-]?\d+))?\s*(k|m|bn|)$/.exec(
    text.toLowerCase(),
  );
  const amount = found ? Number(`${found[1].replace(/[,\s']/g, "")}e${Number(found[2] ?? 0) + POWERS[found[3]]}`) : NaN;
  if (Number.isFinite(amount)) return amount;
  throw new Fault(`“${text}” is not read as an amount. Write it as 250,000, 1250.50 or 1.5m.`, { field });
}

// 5%, 2,5 % or 5, in a field whose label says that it is a percentage.
export function parsePercent(text, field) {
  if (!text) return undefined;
  const found = /^([+-]?\d*[.,]?\d+)\s*%?$/.exec(text);
  if (found) return Number(`${found[1].replace(",", ".")}e-2`);
  throw new Fault(`“${text}” is not read as a percentage. Write it as 40%.`, { field });
}

// 99.5%, 99,5 %, 99.5 or 0.995, parted by commas, semicolons or spaces. They come back in rising order.
export function parseLevels(text) {
  const words = text.replace(/\s*%,?/g, "% ").split(/,?[\s;]+|,$/);
  const items = words.flatMap((word) => (/^\d+,\d+%?$/.test(word) ? word.replace(",", ".") : word.split(",")));
  const levels = items.filter(Boolean).map((item) => {
    const number = /^\d*\.?\d+%?$/.test(item) ? parseFloat(item) : NaN;
    const level = item.endsWith("%") || number > 1 ? Number(`${number}e-2`) : number;
    if (level > 0 && level < 1) return level;
    throw new Fault(`“${item}” is not a level between 0 and 100%. Write it as 99.5% or 0.995.`, { field: "levels" });
  });
  return [...new Set(levels)].sort((a, b) => a - b);
}

// One expected number, or several counts as pasted from a row or a column of cells.
export function parseCounts(text) {
  return text
    .split(/,?[\s;]+|,$/)
    .filter(Boolean)
    .map((item) => {
      if (item.includes(",") && !/^\d\d?,\d{3}$/.test(item)) {
        throw new Fault("Put a space after each year's count, as in 180, 204, 197.", { field: "counts" });
      }
      const count = parseAmount(item, "counts");
      if (count < 0) throw new Fault("A number of claims cannot be negative.", { field: "counts" });
      return count;
    });
}

// 2 @ 100%, or 100%; 50%; free, or none. An empty field, like "unlimited", gives undefined.
export function parseReinstatements(text, field) {
  const words = text?.toLowerCase();
  if (!words || words === "unlimited") return undefined;
  if (["none", "nil", "0"].includes(words)) return [];
  return words.split(/\s*(?:[;+/]|(?<=[%e]),| and )\s*/).flatMap((part) => {
    const found = /^(?:(\d\d?)\s*(?:@|at|x|(?=free))\s*)?(?:free|(\d+(?:[.,]\d+)?\s*%))$/.exec(part);
    if (found) return Array(Number(found[1] ?? 1)).fill(parsePercent(found[2], field) ?? 0);
    throw new Fault(`“${text}” does not say their prices. Write 2 @ 100%, or 100%; 50%; free, or none.`, { field });
  });
}

// 2015-2024 or 2015 to 2024, as the first and the last.
export function parseYears(text, field) {
  if (!text) return undefined;
  const [, first, last = first] = /^(\d{4})(?:\s*(?:[-–]|to)\s*(\d{4}))?$/.exec(text) ?? [];
  if (first <= last) return [Number(first), Number(last)];
  throw new Fault(`“${text}” is not read as years. Write the first and the last, as in 2015-2024.`, { field });
}
