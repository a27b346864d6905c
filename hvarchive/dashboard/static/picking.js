// The choice of a member, for where no server can make it: in a report, or on a page held still.
//
// This follows hvarchive/archive/queries/picking.py, which gives the method and its reasons, and a test
// holds the two together. Which rows are `outliers` or `penalties` comes with the front.

import { extent, indices } from "./format.js";

const [TIE, ROUNDING, FARTHEST] = [1e-9, 4 * Number.EPSILON, 1e300];

const sum = (values) => values.reduce((total, value) => total + value, 0);
const columnsOf = (points) => points[0].map((_, axis) => points.map((point) => point[axis]));
const minus = (point, other) => point.map((value, axis) => value - other[axis]);

function range(values) {
  const [low, high] = extent(values);
  return high - low > ROUNDING * Math.max(-low, high) ? high - low : 0;
}

const inUnits = (distances, units) =>
  distances.map((distance, axis) =>
    units[axis] > 0 ? Math.max(-FARTHEST, Math.min(FARTHEST, distance / units[axis])) : 0,
  );

/** The best values and the ranges of these rows, in which outliers have no part. */
function scale(front, points, rows) {
  const outliers = new Set(front.outliers);
  const core = rows.filter((row) => !outliers.has(row));
  const [all, kept] = [rows, core.length ? core : rows].map((some) =>
    columnsOf(some.map((row) => points[row])),
  );
  return {
    best: kept.map((column) => extent(column)[0]),
    units: kept.map((column, axis) => range(column) || range(all[axis])),
  };
}

function least(shortfalls, weights) {
  const weighted = (row) => shortfalls[row].map((value, axis) => value * weights[axis]);
  const lightest = Math.min(...weights.filter(Boolean));
  let rows = indices(shortfalls.length);
  for (const score of [
    (row) => Math.max(...weighted(row)),
    (row) => sum(weighted(row)),
    (row) => sum(shortfalls[row]),
  ]) {
    const [lowest] = extent(rows.map(score));
    rows = rows.filter((row) => score(row) <= lowest + TIE * Math.max(Math.abs(lowest), lightest));
  }
  return rows[0];
}

/** Minimised and halved, which keeps every difference finite. */
const halved = (front, value, axis) => (front.maximize[axis] ? -value : value) / 2;

const pointsOf = (front) =>
  front.ids.map((_, row) => front.columns.map((values, axis) => halved(front, values[row], axis)));

/** The range of each objective, with outliers left out: what distances are measured in. */
export const unitsOf = (front) =>
  scale(front, pointsOf(front), indices(front.ids.length)).units.map((unit) => 2 * unit);

export function soundRows(front) {
  const penalties = new Set(front.penalties);
  return indices(front.ids.length).filter((row) => !penalties.has(row));
}

/** `limits` has the worst accepted value of each objective, or null. */
export function withinLimits(front, limits) {
  const isWithin = (row) => (limit, axis) =>
    limit === null ||
    !(halved(front, front.columns[axis]?.[row], axis) > halved(front, limit, axis));
  return front.ids.map((_, row) => limits.every(isWithin(row)));
}

/** Returns the `row` of the choice, which is only the nearest miss unless it `isAccepted`. */
export function pickRow(front, weights, limits) {
  const [points, sound, isAccepted] = [
    pointsOf(front),
    soundRows(front),
    withinLimits(front, limits),
  ];
  const accepted = indices(points.length).filter((row) => isAccepted[row]);
  if (!accepted.length) {
    const { units } = scale(front, points, indices(points.length));
    const excess = (value, axis) =>
      limits[axis] === null ? 0 : Math.max(0, value - halved(front, limits[axis], axis));
    const misses = sound.map((row) => inUnits(points[row].map(excess), units));
    return {
      row: sound[
        least(
          misses,
          weights.map(() => 1),
        )
      ],
      isAccepted: false,
    };
  }
  const both = sound.filter((row) => isAccepted[row]);
  const rows = both.length ? both : accepted;
  const { best, units } = scale(front, points, rows);
  const shortfalls = rows.map((row) => inUnits(minus(points[row], best), units));
  const heaviest = Math.max(...weights);
  const importance = weights.map((weight) => weight / heaviest);
  return { row: rows[least(shortfalls, importance)], isAccepted: true };
}
