// A schedule: the site's draw against its limits, stacked by node where that is published, above the price.

import { color } from "./chart.js";
import { byId, setText } from "./dom.js";
import { precise, roundedUp, scientific } from "./format.js";

const HUES = ["#4e79a7", "#f28e2b", "#59a14f", "#b07aa1", "#76b7b2", "#edc948", "#ff9da7", "#9c755f", "#a0cbe8", "#8cd17d"];
const LONGEST_LABEL = 16;

const chart = byId("plan-chart");
let drawn = null;

new ResizeObserver(() => chart.data && Plotly.Plots.resize(chart)).observe(chart);

/** Plotly reads markup in its labels. */
const plain = (text) => text.replace(/[&<>%]/g, (sign) => `&#${sign.charCodeAt(0)};`);

/** The plan is the answer, so it comes first. The prices replace the convergence chart, which has nothing to show. */
export function makeRoomForPlan({ model }) {
  byId("plan").hidden = model !== "schedule";
  byId("convergence").hidden = model === "schedule";
  const [first, later] = model === "schedule" ? ["plan", "coefficients"] : ["coefficients", "plan"];
  byId("figures").before(byId(first));
  byId("figures").after(byId(later));
}

/** Two cards for the top of the page, or null for other models. */
export function planFigures({ answer }) {
  if (byId("plan").hidden) return null;
  if (!answer?.plan) return [["Cost", scientific(null), "no plan yet"], ["Peak", scientific(null), "no plan yet"]];
  const { cost, gap } = answer.result;
  return [
    ["Cost", cost === null ? scientific(null) : precise(cost, 6), `within ${roundedUp(gap)} of the least`],
    ["Peak", `${scientific(Number(Math.max(...answer.plan.draw).toFixed(5)))} kW`, "of the whole site"],
  ];
}

export function drawPlan({ answer, is_private }) {
  const plan = answer?.plan;
  const wanted = JSON.stringify([plan, color("text")]);
  if (byId("plan").hidden || wanted === drawn) return;
  drawn = wanted;
  byId("no-plan").hidden = Boolean(plan);
  setText("plan-caption", plan && is_private ? "a private fleet shows only its total" : "");
  if (!plan) return Plotly.purge(chart);

  const edges = [...plan.draw.keys(), plan.draw.length];
  const stairs = (name, values, hue, dash) => ({
    name, x: edges, y: [...values, values.at(-1)], mode: "lines",
    line: { color: color(hue), width: 2, shape: "hv", dash },
    text: [...plan.periods, plan.periods.at(-1)].map(plain), hovertemplate: "%{text}: %{y:.4~g}",
  });
  const bars = plan.layers.map(([name, draw, isOneNode], index) => ({
    type: "bar", name: plain(name), y: draw, offset: 0, width: 1, hovertemplate: "%{y:.4~g}",
    marker: { color: isOneNode ? HUES[index % HUES.length] : color("line"), line: { width: 0 } },
  }));
  const exports = stairs("export limit", plan.export_limit.map((kw) => -kw), "red", "dash");
  const traces = [
    ...bars,
    stairs("site's draw", plan.draw, "text"),
    stairs("limit", plan.limit, "red", "dash"),
    ...(plan.export_limit.some(Boolean) ? [{ ...exports, showlegend: false }] : []),
    { ...stairs("price", plan.price, "blue"), yaxis: "y2", showlegend: false },
  ];
  Plotly.react(chart, traces, layout(plan), { displayModeBar: false });
}

function layout({ periods, draw, layers }) {
  const axis = { gridcolor: color("line"), zerolinecolor: color("line"), fixedrange: true, automargin: true };
  const every = Math.ceil(periods.length / (chart.clientWidth < 500 ? 4 : 8));
  const tickvals = [...periods.keys()].filter((index) => index % every === 0);
  const ticktext = tickvals.map((index) => plain(periods[index].slice(0, LONGEST_LABEL)));
  // A limit that is nowhere near would flatten all else.
  const flows = draw.map((kw, at) => layers.reduce((sum, [, own]) => sum + Math.abs(own[at]), 0) || Math.abs(kw));
  const reach = 3 * Math.max(...flows) || 1;
  return {
    margin: { l: 48, r: 6, t: 6, b: 28 },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: color("quiet") },
    barmode: "relative",
    legend: { orientation: "h", y: 1, yanchor: "bottom", itemclick: false, itemdoubleclick: false, font: { size: 11 } },
    xaxis: { ...axis, anchor: "y2", range: [0, periods.length], tickvals, ticktext },
    yaxis: {
      ...axis, domain: [0.3, 1], rangemode: "tozero", title: { text: "kW", standoff: 6 },
      autorangeoptions: { clipmin: -reach, clipmax: reach },
    },
    yaxis2: { ...axis, domain: [0, 0.22], nticks: 3, rangemode: "tozero", title: { text: "price", standoff: 6 } },
  };
}
