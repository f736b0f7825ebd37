// The directed graph. It is drawn once; after that only states and highlighted edges change.

import { byId, html, setText, svg, update } from "./dom.js";
import { counted } from "./format.js";

const REACH = 165; // from the center to the outermost node, in the drawing's units
const MOST_LABELS = 32;
const MOST_ARROWS = 700;
const MOST_EDGES_AT_REST = 3000;
const MOST_LETTERS = 12;

export class Graph {
  #places = new Map();
  #marks = new Map();
  #waits = svg("path", { class: "waits" });
  #sends = svg("path", { class: "sends" });
  #hears = svg("path", { class: "hears" });
  #radius;
  #fleet;

  constructor(root, fleet) {
    const { nodes, positions, edges } = fleet;
    const crowded = nodes.length > MOST_LABELS;
    this.#fleet = fleet;
    this.#radius = Math.max(2, Math.min(10, 75 / Math.sqrt(nodes.length)));
    nodes.forEach((name, position) => this.#places.set(name, positions[position].map((part) => part * REACH)));
    for (const name of nodes) this.#marks.set(name, this.#mark(name));

    // The denser the graph, the fainter its edges. Pointing at a node brings out its own.
    const atRest = svg("path", {
      class: "edges",
      d: edges.length > MOST_EDGES_AT_REST ? "" : this.#path(edges, edges.length <= MOST_ARROWS),
      opacity: Math.min(0.6, (crowded ? 9 : 3.5) / Math.sqrt(edges.length || 1)),
      "stroke-width": crowded ? 0.6 : 1,
    });
    const longest = Math.min(Math.max(...nodes.map((name) => name.length)), MOST_LETTERS);
    const [width, height] = crowded ? [REACH + 30, REACH + 18] : [REACH + 20 + 7 * longest, REACH + 30];
    root.setAttribute("viewBox", `${-width} ${-height} ${2 * width} ${2 * height}`);
    root.classList.toggle("crowded", crowded);
    root.replaceChildren(atRest, this.#waits, this.#hears, this.#sends, ...this.#marks.values());
    this.#focus(null);
  }

  show({ nodes, summary }) {
    const holdups = new Set(summary.holdups);
    const counts = new Map();
    for (const node of nodes) {
      const mark = this.#marks.get(node.name);
      if (!mark) continue;
      const isSingledOut = holdups.has(node.name) && holdups.size <= 8;
      mark.dataset.state = node.state;
      mark.classList.toggle("holdup", isSingledOut);
      mark.classList.toggle("named", isSingledOut);
      if (isSingledOut && mark.nextSibling) mark.parentNode.append(mark); // its label goes on top
      mark.querySelector("title").textContent = `${node.name}: ${node.state} ${node.note}`;
      counts.set(node.state, (counts.get(node.state) ?? 0) + 1);
    }
    // In a large fleet nearly everyone waits for someone, so only the waits for the culprit are drawn.
    const awaited = new Map(nodes.map((node) => [node.name, node.waiting_for]));
    const waits = this.#fleet.edges
      .filter(([sender, receiver]) => awaited.get(receiver)?.includes(sender))
      .filter(([sender]) => nodes.length <= MOST_LABELS || holdups.has(sender));
    this.#waits.setAttribute("d", this.#path(waits));
    const entry = ([state, count]) => html("li", { class: "state", "data-state": state }, `${count} ${state}`);
    update(byId("legend"), [...counts].map(entry));
  }

  #mark(name) {
    const [x, y] = this.#places.get(name);
    const mark = svg(
      "g",
      { class: "node", "data-node": name, "data-state": "absent", transform: `translate(${x} ${y})` },
      svg("title", {}, name),
      svg("circle", { class: "halo", r: this.#radius + 7 }),
      svg("circle", { r: this.#radius }),
      this.#label(name, x, y),
    );
    mark.addEventListener("pointerenter", () => this.#focus(name));
    mark.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && this.#focus(null));
    return mark;
  }

  /** Outside a circle of nodes there is room. In a crowd, the label sits above its node. */
  #label(name, x, y) {
    const distance = Math.hypot(x, y);
    const isOutside = this.#fleet.nodes.length <= MOST_LABELS && distance > 0;
    const [across, down] = isOutside ? [x / distance, y / distance] : [0, -1];
    const anchor = Math.abs(across) < 0.2 ? "middle" : across > 0 ? "start" : "end";
    const place = { x: across * (this.#radius + 6), y: down * (this.#radius + 10), "text-anchor": anchor };
    return svg("text", place, name.length > MOST_LETTERS ? `…${name.slice(1 - MOST_LETTERS)}` : name);
  }

  #focus(name) {
    const { edges, edge_count } = this.#fleet;
    const sends = edges.filter(([sender]) => sender === name);
    const hears = edges.filter(([, receiver]) => receiver === name);
    this.#sends.setAttribute("d", this.#path(sends));
    this.#hears.setAttribute("d", this.#path(hears));
    const hint = edges.length > MOST_EDGES_AT_REST ? "; point at a node" : "";
    const caption = `${name} sends to ${sends.length} and hears from ${hears.length}`;
    setText("graph-caption", name && edges.length ? caption : counted(edge_count, "directed edge") + hint);
  }

  /** One path for all of `edges`, each from rim to rim. */
  #path(edges, withArrows = true) {
    const [gap, barb] = [this.#radius + 1.5, Math.min(7, 0.8 * this.#radius)];
    const strokes = edges.map(([sender, receiver]) => {
      const [from, to] = [this.#places.get(sender), this.#places.get(receiver)];
      const heading = Math.atan2(to[1] - from[1], to[0] - from[0]);
      const tip = moved(to, heading, -gap);
      const line = `M${moved(from, heading, gap)}L${tip}`;
      const head = `M${moved(tip, heading + 0.4, -barb)}L${tip}L${moved(tip, heading - 0.4, -barb)}`;
      return withArrows ? line + head : line;
    });
    return strokes.join("");
  }
}

function moved([x, y], heading, length) {
  return [x + length * Math.cos(heading), y + length * Math.sin(heading)].map((part) => +part.toFixed(1));
}
