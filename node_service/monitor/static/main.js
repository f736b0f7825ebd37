// Asks the monitor for the fleet's state, and hands each new one to the parts of the page.

import { drawChart } from "./chart.js";
import { byId } from "./dom.js";
import { Graph } from "./graph.js";
import { showFleet, showOverview, showUnreachable } from "./overview.js";
import { drawPlan, makeRoomForPlan } from "./schedule.js";
import { showCoefficients, showNodes } from "./tables.js";

const POLL_MS = 500;
const PATIENCE_MS = 10_000;

let graph = null;
let shown = null;
let drawn = null;

async function get(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!response.ok) throw new Error(`${path}: ${response.status}`);
  return response.text();
}

function show(state) {
  showOverview(state);
  showCoefficients(state);
  // The answer's age changes each second. Drawing the rest again would close whatever the pointer has opened.
  const rest = JSON.stringify({ ...state, answer: state.answer && { ...state.answer, age: 0 } });
  if (rest === drawn) return;
  drawn = rest;
  showNodes(state);
  graph.show(state);
  drawChart(state);
  drawPlan(state);
}

async function refresh() {
  let latest;
  try {
    if (shown === null) {
      const fleet = JSON.parse(await get("fleet.json"));
      showFleet(fleet);
      makeRoomForPlan(fleet);
      graph = new Graph(byId("graph"), fleet);
    }
    latest = await get("state.json");
  } catch {
    shown = drawn = null; // the monitor may come back with another fleet
    showUnreachable();
    return;
  }
  if (latest !== shown) show(JSON.parse((shown = latest)));
}

async function poll() {
  try {
    if (!document.hidden || shown === null) await refresh();
  } finally {
    setTimeout(poll, POLL_MS);
  }
}

matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
  if (shown !== null) for (const draw of [drawChart, drawPlan]) draw(JSON.parse(shown));
});
poll();
