// Numbers, times and names as people read them.

const wholeNumbers = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });
export const count = (value) => wholeNumbers.format(value);
export const plural = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;

export function number(value, digits = 6) {
  if (value === null || value === undefined) return "–";
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-3 || size >= 1e9)) {
    return value.toExponential(digits - 1).replace(/\.?0*e\+?/, "e");
  }
  return String(size >= 10 ** digits ? Math.round(value) : Number(value.toPrecision(digits)));
}

/** Returns a formatter that lines a column up, with digits enough to tell its values apart. */
export function columnFormat(values) {
  if (values.every(Number.isSafeInteger)) return String;
  const [low, high] = extent(values);
  const size = Math.max(-low, high);
  const spread = high - low || size;
  if (size >= 1e9 || size < 1e-3) {
    const digits = Math.min(15, 4 + Math.max(0, Math.round(Math.log10(size / spread))));
    return (value) => value.toExponential(digits);
  }
  const decimals = Math.min(16, Math.max(0, 5 - Math.ceil(Math.log10(spread))));
  return (value) => value.toFixed(decimals);
}

export function percent(share) {
  if (share > 0 && share < 0.001) return "<0.1%";
  if (share < 1 && share > 0.999) return ">99.9%";
  return `${Number((100 * share).toFixed(1))}%`;
}

/** A share of the earlier value where that means something, or else the difference. */
export function change(before, after) {
  if (before === after) return "same";
  const [sign, step] = [after > before ? "+" : "−", Math.abs(after - before)];
  if (!(before > 0 && after > 0)) return sign + number(step, 3);
  const share = step / before;
  return share >= 9
    ? `×${number(after / before, 3)}`
    : `${sign}${number(100 * share, share < 1 ? 2 : 3)}%`;
}

export const isBetter = ({ direction }, value, other) =>
  direction === "max" ? value > other : value < other;

export function duration(seconds) {
  if (seconds < 60) return `${Math.floor(seconds)} s`;
  if (seconds < 3600) return `${Math.floor(seconds / 60)} min`;
  if (seconds < 172800) return `${Math.floor(seconds / 3600)} h`;
  return `${Math.floor(seconds / 86400)} days`;
}

export const ago = (seconds) => (seconds < 2 ? "just now" : `${duration(seconds)} ago`);

const moments = new Intl.DateTimeFormat(undefined, {
  month: "short",
  day: "numeric",
  hour: "2-digit",
  minute: "2-digit",
  second: "2-digit",
  hourCycle: "h23",
});
export const moment = (seconds) => moments.format(seconds * 1000);

export const shorten = (text, most) =>
  [...text].length > most ? `${[...text].slice(0, most - 1).join("")}…` : text;

/** `source` is a status or a front. */
export const objectiveName = (source, axis) => source.names?.[axis] ?? `f${axis + 1}`;
export const direction = (source, axis) => (source.maximize?.[axis] ? "max" : "min");
export const objectiveTitle = (source, axis, most = 200) =>
  `${shorten(objectiveName(source, axis), most)} (${direction(source, axis)})`;

export function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) [low, high] = [Math.min(low, value), Math.max(high, value)];
  return [low, high];
}

export const indices = (length) => Array.from({ length }, (_, index) => index);
