// A map in three dimensions, which Plotly draws, turns and searches under the pointer.

const MOST_SOLID_NAMES = 40;
const CAMERA = { eye: { x: 0.5, y: -1.5, z: 1.1 }, center: { x: 0, y: 0, z: 0 }, up: { x: 0, y: 0, z: 1 } };

// Plotly reads tags in an annotation, but shows entities as the characters that they stand for.
const asEntities = (text) => text.replace(/[&<>$]/g, (mark) => `&#${mark.charCodeAt(0)};`);

class SolidView {
  hint = "Drag to turn, and scroll to zoom.";

  constructor(map, plot, overlay, events) {
    Object.assign(this, { map, plot, events, lit: null, focus: null, hovered: null, turns: 0 });
    let [pointer, pressed] = [[0, 0], null];
    const pixelOf = (event) => {
      const box = plot.getBoundingClientRect();
      return [event.clientX - box.left, event.clientY - box.top];
    };
    this.hover = (i) => events.hover((this.hovered = i), pointer);
    plot.addEventListener("pointermove", (event) => (pointer = pixelOf(event)), true);
    plot.addEventListener("pointerleave", () => this.hover(null));
    plot.addEventListener("pointerdown", (event) => (pressed = pixelOf(event)), true);
    plot.addEventListener("pointerup", (event) => {
      const [x, y] = pixelOf(event);
      if (pressed && Math.hypot(x - pressed[0], y - pressed[1]) < 4) events.pick(this.hovered);
      pressed = null;
    }, true);
  }

  trace(points, marker = {}) {
    const [x, y, z] = this.map.axes.map((axis) => taken(axis, points));
    this.drawn.push(points);
    return { type: "scatter3d", mode: "markers", hoverinfo: "none", x, y, z, marker };
  }

  traces() {
    const size = (count) => 0.6 * dotSize(count) + 0.4;
    const lit = new Set(this.lit);
    this.drawn = [];
    const traces = pointsByColour(this.colouring, 1).flatMap(({ colour, points }) => {
      const shown = this.lit ? points.filter((i) => lit.has(i)) : points;
      const marker = { color: colour, size: size(lit.size || this.map.n) };
      return shown.length ? [this.trace(shown, marker)] : [];
    });
    if (this.lit) {
      const others = pointsWhere(this.map, (i) => !lit.has(i));
      traces.push(this.trace(others, { color: GREY, opacity: 0.25, size: size(this.map.n) }));
    }
    if (this.focus !== null) {
      const links = this.trace(this.lit.flatMap((i) => [this.focus, i]));
      traces.push({ ...links, mode: "lines", line: { color: "#1d2329", width: 2 }, hoverinfo: "skip" });
    }
    return traces;
  }

  names() {
    const count = this.lit?.length ?? this.map.n;
    if (!this.map.labelled || count > MOST_SOLID_NAMES) return [];
    return (this.lit ?? [...Array(count).keys()]).map((i) => {
      const [x, y, z] = this.map.axes.map((axis) => axis[i]);
      const text = asEntities(clipped(nameOf(this.map, i), 32));
      return { x, y, z, text, showarrow: false, yshift: 12, font: { size: 12 } };
    });
  }

  async paint(colouring) {
    const isFirst = !this.colouring;
    this.colouring = colouring;
    const halves = this.map.reach.map((half) => 1.05 * Math.max(half, 0.05));
    const axis = (half) => ({ range: [-half, half], title: { text: "" }, showticklabels: false, showspikes: false });
    const [xaxis, yaxis, zaxis] = halves.map(axis);
    const [x, y, z] = halves.map((half) => 1.2 * half);
    const scene = { xaxis, yaxis, zaxis, aspectratio: { x, y, z }, annotations: this.names() };
    const layout = {
      margin: { l: 0, r: 0, t: 0, b: 0 },
      scene: { ...scene, aspectmode: "manual", camera: structuredClone(CAMERA), dragmode: "orbit" },
      paper_bgcolor: background(colouring),
      showlegend: false,
      uirevision: this.turns + 1, // keeps the user's camera until it changes
    };
    await Plotly.react(this.plot, this.traces(), layout, { displayModeBar: false, responsive: true });
    if (isFirst) {
      this.plot.on("plotly_hover", ({ points: [at] }) => this.hover(this.drawn[at.curveNumber][at.pointNumber]));
      this.plot.on("plotly_unhover", () => this.hover(null));
    }
  }

  light(points, focus) {
    Object.assign(this, { lit: points, focus });
    return this.paint(this.colouring);
  }

  reset() {
    this.turns++;
    return Plotly.relayout(this.plot, { "scene.camera": structuredClone(CAMERA) });
  }
}
