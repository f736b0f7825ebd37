// The top of the page: the fleet's name, how it is doing, and its key figures.

import { byId, html, setText, update } from "./dom.js";
import { ageOf, bytes, counted, roundedUp, scientific, whole } from "./format.js";
import { planFigures } from "./schedule.js";

const TAKING_PART = ["ready", "running", "computing", "waiting", "answered", "done"];
const NORM = "‖x − x*‖".replaceAll(" ", "\u00a0"); // never broken across lines

export function showFleet(fleet) {
  setText("fleet-name", fleet.name);
  setText("no-steps", fleet.telemetry ? "No steps have been reported yet." : "The fleet file turns telemetry off.");
  const privacy = fleet.private ? "Private" : "Not private";
  setText("fleet-facts", [privacy, counted(fleet.nodes.length, "node"), `${fleet.model} model`, fleet.solver].join(" · "));
}

export function showOverview(state) {
  const { phase, headline, detail } = state.summary;
  showSummary(phase, headline, detail, { stale: !state.connected });
  document.title = `${headline} · ${state.fleet} · ZoomQ`;
  document.body.classList.toggle("standing", state.is_standing);
  showLastAnswer(state);
  update(byId("notices"), state.notices.map((notice) => html("li", {}, notice)));
  update(byId("figures"), figures(state).map(card));
  offer("history-link", "history.csv", state.history.length > 0);
  offer("result-link", "result.json", state.result !== null || (state.is_standing && (state.answer !== null || state.runs > 0)));
}

export function showUnreachable() {
  const detail = "What this page shows may be out of date. It keeps trying.";
  showSummary("unreachable", "The monitor does not answer", detail, { stale: true });
}

function showSummary(phase, headline, detail, { stale }) {
  byId("summary").dataset.state = phase;
  setText("headline", headline);
  setText("detail", detail);
  document.body.classList.toggle("stale", stale);
}

function showLastAnswer({ answer, is_standing }) {
  const banner = byId("last-answer");
  banner.hidden = !(is_standing && answer);
  if (banner.hidden) return;
  const { excluded } = answer.result;
  const remarks = [
    answer.is_stale && "It is stale: a later fit has failed or is overdue.",
    answer.age_is_lower_bound && "It came while the monitor was away.",
    excluded.length && !answer.is_current && `It lacks the data of ${counted(excluded.length, "node")}.`,
  ];
  banner.dataset.state = answer.is_stale ? "stalled" : "converged";
  setText("answer-age", `The last answer is ${ageOf(answer)}`);
  setText("answer-remark", remarks.filter(Boolean).join(" "));
}

function figures(state) {
  const present = state.nodes.filter((node) => TAKING_PART.includes(node.state)).length;
  const missing = state.nodes.length - present;
  const regroupings = state.history.filter((sample) => sample.regrouped).length;
  return [
    ...(planFigures(state) ?? accuracyFigures(state)),
    ["Step", whole(state.step), regroupings ? `regrouped ${counted(regroupings, "time")}` : "as last reported"],
    ["Nodes", `${present} of ${state.nodes.length}`, missing ? `${missing} not taking part` : "all taking part"],
    ["Payload", bytes(state.traffic.payload_bytes), `in ${counted(state.traffic.messages, "message")}`],
  ];
}

function accuracyFigures(state) {
  return [
    distanceFigure(state),
    ...(state.error === null ? [] : [["Normalized e[k]", scientific(state.error), "the paper's ratio; not a distance"]]),
    ["Quantization level Δ", scientific(state.delta || null), state.delta ? counted(state.zooms, "zoom") : "not reported"],
  ];
}

function distanceFigure({ distance, bound, gradient, result, answer }) {
  // Beside a standing fleet's last answer, this must not pass for that answer's accuracy.
  const whose = answer && !answer.is_current ? " of the refit" : "";
  if (distance !== null) return [`Distance${whose}`, scientific(distance), `${NORM}, to the known optimum`];
  if (bound === null && gradient !== null) return ["Gradient norm", scientific(gradient), `no error bound${result ? "" : " yet"}`];
  const standing = result?.certified ? "proven" : result ? "an estimate" : "provisional";
  return [`Error bound${whose}`, roundedUp(bound), `on the distance ${NORM}${bound === null ? "" : `, ${standing}`}`];
}

function card([label, value, remark]) {
  const quiet = { class: "quiet" };
  return html("div", { class: "card" }, html("dt", quiet, label), html("dd", {}, value), html("dd", quiet, remark));
}

function offer(id, path, available) {
  if (available) byId(id).href = path;
  else byId(id).removeAttribute("href");
}
