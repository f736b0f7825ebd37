// Numbers for people. What is not known shows as a dash.

const UNKNOWN = "–";

export const whole = (number) => number.toLocaleString("en");

export const counted = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;

export function scientific(number) {
  if (number === null) return UNKNOWN;
  const rounded = Number(number.toPrecision(3));
  const isPlain = rounded === 0 || (rounded >= 0.01 && rounded < 1e4);
  return isPlain ? String(rounded) : rounded.toExponential().replace("e+", "e").replace("e-", "e−");
}

export const precise = (number) => number.toPrecision(7).replace(/^-/, "−");

export function bytes(number) {
  const power = Math.min(Math.floor(Math.log10(number || 1) / 3), 4);
  return `${(number / 1000 ** power).toFixed(power ? 1 : 0)} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}
