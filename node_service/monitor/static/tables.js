// The table of nodes and the table of coefficients.

import { byId, html, setText, update } from "./dom.js";
import { ageOf, bytes, precise, scientific, whole } from "./format.js";
import { intervalCells, showRegression } from "./regression.js";

const TROUBLE = ["failed", "mismatched", "offline", "stopped", "evicted", "withdrawn"];

export function showNodes({ nodes, summary, error, answer }) {
  const columns = [
    ["Step", (node) => whole(node.step)],
    error === null ? ["Bound", (node) => scientific(node.bound)] : ["Error", (node) => scientific(node.error)],
    ["Messages", (node) => whole(node.sent.messages)],
    ["Payload", (node) => bytes(node.sent.payload_bytes)],
  ];
  const outputs = new Map(Object.entries(answer?.outputs ?? {}));
  const output = (node) => (answer ? (outputs.get(node.name) ?? null) : node.output);
  if (nodes.some((node) => output(node) !== null)) {
    const heading = answer && !answer.is_current ? "Last output" : "Output";
    columns.push([heading, (node) => (output(node) === null ? "" : precise(output(node)))]);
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
  const note = { class: "quiet", title: node.remedy };
  return html(
    "tr",
    { "data-node": node.name, "data-state": node.state },
    html("th", { scope: "row" }, node.name),
    html("td", {}, html("span", { class: "state" }, node.state), html("span", note, node.note)),
    ...columns.map(([, text]) => html("td", {}, text(node))),
  );
}

function accuracy({ error_bound, certified }) {
  if (error_bound === null) return "";
  return `${certified ? "proven" : "estimated"} to lie within ${scientific(error_bound)} of the optimum`;
}

export function showCoefficients(state) {
  // A standing fleet's last answer stays in view while the next is worked out. The chart shows that one.
  const { answer } = state;
  const { names, x, unknowns, result } = answer ? { ...answer.result, ...answer } : state;
  const remarks = [
    x.length && !answer && (result ? "where it stopped, not an answer" : "so far, not yet the answer"),
    answer?.plan && "the price of a kWh at the site",
    answer && state.is_standing && ageOf(answer),
    answer && x.length && accuracy(result),
    unknowns > x.length && `the first ${x.length} of ${whole(unknowns)}`,
  ];
  setText("x-title", answer ? (answer.is_current ? "Answer" : "Last answer") : "Coefficients");
  setText("x-caption", remarks.filter(Boolean).join("; "));
  const none = state.is_private ? "A private fleet publishes x only once it is the answer." : "None yet.";
  setText("no-x", answer ? "Too long to reach the monitor. Each node has it in its result.json." : none);
  byId("no-x").hidden = x.length > 0;

  const intervals = answer?.intervals ?? [];
  showRegression(answer?.result.fit ?? {}, intervals);

  // An intercept is in other units than the rest, and would often dwarf them.
  const hasBar = names.map((name) => x.length > 1 && !/(^|:)intercept$/.test(name));
  const largest = Math.max(...x.filter((_, position) => hasBar[position]).map(Math.abs)) || 1;
  const rows = x.map((value, position) => {
    const style = `width: ${(100 * (Math.abs(value) / largest)).toFixed(1)}%`;
    const bar = hasBar[position] ? html("div", { class: value < 0 ? "bar negative" : "bar", style }) : "";
    const name = html("th", { scope: "row" }, names[position]);
    const estimate = html("td", { title: value }, precise(value));
    if (!intervals.length) return html("tr", {}, name, html("td", {}, bar), estimate);
    return html("tr", {}, name, estimate, ...intervalCells(intervals[position]));
  });
  update(document.querySelector("#coefficients tbody"), rows);
}
