// What a regression adds to the table of coefficients: standard errors, and the quality of the fit.

import { byId, html, setText, update } from "./dom.js";
import { counted, precise } from "./format.js";

const HEADINGS = ["Term", "Estimate", "Std. error", "95% interval", "p"];
const FIGURES = {
  r2: "R²",
  rmse: "RMSE",
  accuracy: "accuracy",
  deviance: "deviance",
  null_deviance: "null deviance",
  aic: "AIC",
};

export function showRegression(fit, intervals) {
  const figures = Object.entries(FIGURES).filter(([key]) => key in fit);
  const parts = figures.map(([key, label]) => `${label} ${rounded(fit[key], 6)}`);
  setText("fit", [...("rows" in fit ? [counted(fit.rows, "row")] : []), ...parts].join(", "));
  byId("fit").hidden = !parts.length;

  const headings = html("tr", {}, ...HEADINGS.map((text) => html("th", {}, text)));
  update(document.querySelector("#coefficients thead"), intervals.length ? [headings] : []);
  byId("coefficients").classList.toggle("with-errors", intervals.length > 0);
}

// On a phone the headings are hidden, and each cell shows its own label.
export function intervalCells(interval) {
  if (!interval) return HEADINGS.slice(2).map(() => html("td", {}));
  const { std_error, low, high, p } = interval;
  return [
    html("td", { "data-label": "SE" }, precise(std_error, 4)),
    html("td", { "data-label": "95%" }, `${precise(low, 4)} to ${precise(high, 4)}`),
    p === null ? html("td", {}) : html("td", { "data-label": "p" }, p < 1e-4 ? "<0.0001" : p.toFixed(4)),
  ];
}

const rounded = (number, digits) => String(Number(number.toPrecision(digits))).replace(/^-/, "−");
