// Numbers and times, as a reader would write them.

const MAX_FIGURES = 7; // that a number keeps on its way to the page

// To four figures; or more, so as to reach the second figure of its standard deviation.
export function figure(value, sd = 0) {
  const power = (number) => Math.floor(Math.log10(Math.abs(number)));
  const wanted = Math.max(4, power(value) + 1, sd > 0 ? power(value) - power(sd) + 2 : 0);
  return String(Number(value.toPrecision(Math.min(wanted, MAX_FIGURES))));
}

// For an axis: enough digits to tell apart values that are `step` apart.
export function tickLabel(value, step) {
  const size = Math.abs(value);
  if (size < step / 1000) return "0";
  if (size >= 1e6 || size < 1e-4) return value.toExponential(1);
  const digits = Math.min(Math.max(Math.ceil(-Math.log10(step)), 0), 8);
  return value.toLocaleString("en", { maximumFractionDigits: digits });
}

// The largest 1, 2 or 5 times a power of ten that fits.
export function roundSize(size) {
  const power = 10 ** Math.floor(Math.log10(size));
  return power * [5, 2, 1].find((multiple) => multiple * power <= size * 1.0001);
}

export function clock(time) {
  const seconds = Math.round(time);
  const two = (number) => String(Math.floor(number) % 60).padStart(2, "0");
  return `${Math.floor(seconds / 3600)}:${two(seconds / 60)}:${two(seconds)}`;
}

export function asDuration(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}
