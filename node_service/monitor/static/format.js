// Numbers for people. What is not known shows as a dash.

const UNKNOWN = "–";
const AGE_UNITS = [[86_400, "days"], [3600, "h"], [60, "min"]];

export const whole = (number) => number.toLocaleString("en");

export const counted = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;

export function scientific(number) {
  if (number === null) return UNKNOWN;
  const rounded = Number(number.toPrecision(3));
  const isPlain = rounded === 0 || (rounded >= 0.01 && rounded < 1e4);
  return isPlain ? String(rounded) : rounded.toExponential().replace("e+", "e").replace("e-", "e−");
}

/** To two digits, as the command prints it. A bound that is rounded down would claim more than is known. */
export function roundedUp(bound) {
  if (bound === null) return UNKNOWN;
  const [digits, power] = bound.toExponential(1).split("e");
  const nearest = Number(`${digits}e${power}`);
  return scientific(nearest < bound ? Number(`${(Number(digits) + 0.1).toFixed(1)}e${power}`) : nearest);
}

export const precise = (number, digits = 7) => number.toPrecision(digits).replace(/^-/, "−");

export function bytes(number) {
  const power = Math.min(Math.floor(Math.log10(number || 1) / 3), 4);
  return `${(number / 1000 ** power).toFixed(power ? 1 : 0)} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

/** As in "at least 3 min old". It rounds down, so a lower bound stays one. */
export function ageOf({ age, age_is_lower_bound }) {
  const [size, unit] = AGE_UNITS.find(([size]) => age >= 2 * size) ?? [1, "s"];
  return `${age_is_lower_bound ? "at least " : ""}${Math.floor(age / size)} ${unit} old`;
}
