// The table of nodes and the table of coefficients.

import { byId, html, setText, update } from "./dom.js";
import { bytes, precise, scientific, whole } from "./format.js";

const TROUBLE = ["failed", "mismatched", "offline", "stopped", "evicted"];

export function showNodes({ nodes, summary, error }) {
  const columns = [
    ["Step", (node) => whole(node.step)],
    error === null ? ["Bound", (node) => scientific(node.bound)] : ["Error", (node) => scientific(node.error)],
    ["Messages", (node) => whole(node.sent.messages)],
    ["Payload", (node) => bytes(node.sent.payload_bytes)],
  ];
  if (nodes.some((node) => node.output !== null)) {
    columns.push(["Output", (node) => (node.output === null ? "" : precise(node.output))]);
  }
  const headings = ["Node", "State", ...columns.map(([heading]) => heading)];
  update(document.querySelector("#nodes thead"), [html("tr", {}, ...headings.map((text) => html("th", {}, text)))]);

  // In a long table, the node to look at must not need scrolling to.
  const holdups = new Set(summary.holdups);
  const urgency = (node) => 2 * holdups.has(node.name) + TROUBLE.includes(node.state);
  const rows = [...nodes].sort((a, b) => urgency(b) - urgency(a)).map((node) => nodeRow(node, columns));
  update(document.querySelector("#nodes tbody"), rows);
}

function nodeRow(node, columns) {
  return html(
    "tr",
    { "data-node": node.name, "data-state": node.state },
    html("th", { scope: "row" }, node.name),
    html("td", {}, html("span", { class: "state" }, node.state), html("span", { class: "quiet" }, node.note)),
    ...columns.map(([, text]) => html("td", {}, text(node))),
  );
}

function accuracy({ error_bound, certified }) {
  if (error_bound === null) return "";
  return `${certified ? "proven" : "estimated"} to lie within ${scientific(error_bound)} of the optimum`;
}

export function showCoefficients({ names, x, unknowns, result }) {
  const isAnswer = result?.status === "converged";
  const remarks = [
    x.length && !isAnswer && (result ? "where it stopped, not an answer" : "so far, not yet the answer"),
    isAnswer && accuracy(result),
    unknowns > x.length && `the first ${x.length} of ${whole(unknowns)}`,
  ];
  setText("x-title", isAnswer ? "Answer" : "Coefficients");
  setText("x-caption", remarks.filter(Boolean).join("; "));
  byId("no-x").hidden = x.length > 0;

  // An intercept is in other units than the rest, and would often dwarf them.
  const hasBar = names.map((name) => x.length > 1 && !/(^|:)intercept$/.test(name));
  const largest = Math.max(...x.filter((_, position) => hasBar[position]).map(Math.abs)) || 1;
  const rows = x.map((value, position) => {
    const style = `width: ${(100 * (Math.abs(value) / largest)).toFixed(1)}%`;
    const bar = hasBar[position] ? html("div", { class: value < 0 ? "bar negative" : "bar", style }) : "";
    const name = html("th", { scope: "row" }, names[position]);
    return html("tr", {}, name, html("td", {}, bar), html("td", { title: value }, precise(value)));
  });
  update(document.querySelector("#coefficients tbody"), rows);
}
