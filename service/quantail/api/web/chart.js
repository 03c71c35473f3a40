// A small chart, drawn here so that it can follow a slider at once.

import { el, svg } from "./dom.js";
import { tick } from "./format.js";

const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [360, 230, 46, 346, 10, 192];
// Amounts that differ by more than this factor get a log axis.
const WIDE = 15;

function axis(values, start, end, mayBeLog) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const log = mayBeLog && low > 0 && high > WIDE * low;
  const scale = log ? Math.log10 : Number;
  const span = scale(high) - scale(low) || 1;
  const place = (value) => start + (end - start) * (0.03 + (0.94 * (scale(value) - scale(low))) / span);
  const ticks = log ? logTicks(low, high) : linearTicks(low, span);
  return { place, ticks: ticks.filter((value) => low <= value && value <= high) };
}

function linearTicks(low, span) {
  const unit = 10 ** Math.floor(Math.log10(span / 5));
  const gap = unit * [1, 2, 5, 10].find((multiple) => span / (unit * multiple) <= 6);
  return Array.from({ length: 8 }, (_, index) => (Math.floor(low / gap) + index) * gap);
}

function logTicks(low, high) {
  const [first, decades] = [Math.floor(Math.log10(low)), Math.log10(high / low)];
  const powers = Array.from({ length: 8 }, (_, index) => 10 ** (first + index * Math.ceil(decades / 6)));
  return powers.flatMap((power) => (decades < 3 ? [power, 3 * power] : power));
}

// `points` are {x, y}, with a `band` of two ends where it is known. With `diagonal` they are dots on equal axes.
// `marker` is an x to draw a line at, and `pick` hears of the point nearest to a click.
export function chart({ title, xLabel, points, diagonal, logY = diagonal, marker, pick }) {
  points = points.filter(({ x, y }) => x != null && y != null);
  if (points.length < 2) return null;
  const [xs, ys] = [points.map(({ x }) => x), points.map(({ y }) => y)];
  const banded = points.filter(({ band }) => band?.every(Number.isFinite));
  // The last bands rest on a few losses, and would flatten the curve.
  const reach = banded.slice(0, Math.ceil(0.7 * banded.length)).flatMap(({ band }) => band);
  const x = axis(diagonal ? [...xs, ...ys] : xs, LEFT, RIGHT, true);
  const y = axis([...ys, ...(diagonal ? xs : reach)], BOTTOM, TOP, logY);
  const at = (across, up) => `${x.place(across)},${Math.min(Math.max(y.place(up) || BOTTOM, TOP), BOTTOM)}`;
  const edge = (end) => banded.map((point) => at(point.x, point.band[end]));
  const marks = diagonal
    ? [
        svg("line", { class: "guide", x1: LEFT, y1: BOTTOM, x2: RIGHT, y2: TOP }),
        points.map((point) => svg("circle", { cx: x.place(point.x), cy: y.place(point.y), r: 2.2 })),
      ]
    : [
        svg("polygon", { points: [...edge(0), ...edge(1).reverse()].join(" ") }),
        svg("polyline", { points: points.map((point) => at(point.x, point.y)).join(" ") }),
      ];
  const marked = marker == null ? NaN : x.place(marker);
  const line =
    marked >= LEFT && marked <= RIGHT && svg("line", { class: "marker", x1: marked, x2: marked, y1: TOP, y2: BOTTOM });
  const click =
    pick &&
    (({ clientX, currentTarget }) => {
      const { left, width } = currentTarget.getBoundingClientRect();
      const distance = (value) => Math.abs(x.place(value) - ((clientX - left) * WIDTH) / width);
      pick(xs.reduce((best, value) => (distance(value) < distance(best) ? value : best)));
    });
  const attributes = {
    viewBox: `0 0 ${WIDTH} ${HEIGHT}`,
    role: "img",
    "aria-label": title,
    class: pick && "pickable",
    click,
  };
  return el(
    "figure",
    { class: "chart" },
    el("h4", {}, title),
    svg("svg", attributes, frame(x, y, xLabel), marks, line),
  );
}

function frame(x, y, xLabel) {
  const label = (text, across, up, anchor) => svg("text", { x: across, y: up, "text-anchor": anchor }, text);
  return [
    x.ticks.map((value) => [
      svg("line", { x1: x.place(value), x2: x.place(value), y1: TOP, y2: BOTTOM }),
      label(tick(value), x.place(value), BOTTOM + 15, "middle"),
    ]),
    y.ticks.map((value) => [
      svg("line", { x1: LEFT, x2: RIGHT, y1: y.place(value), y2: y.place(value) }),
      label(tick(value), LEFT - 5, y.place(value) + 4, "end"),
    ]),
    label(xLabel, (LEFT + RIGHT) / 2, HEIGHT - 5, "middle"),
  ];
}
