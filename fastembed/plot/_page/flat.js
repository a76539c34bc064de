// A map in two dimensions. Plotly draws, pans and zooms it. Finding points, the lasso, lit points
// and names are done here on a canvas above it, since Plotly's are slow at a million points.

const MOST_NAMES = 120;
const REACH = 10; // pixels, within which the pointer finds a point

class FlatView {
  hint = "Drag to move, and scroll to zoom.";

  constructor(map, plot, overlay, events) {
    Object.assign(this, { map, plot, overlay, events, lit: null, focus: null, loop: null });
    [this.x, this.y] = map.axes;
    this.ranges = this.wholeMap();
    this.listenToPointer();
    this.listenToLasso();
    new ResizeObserver(() => this.colouring && this.resize()).observe(plot);
  }

  fitted([left, right], [bottom, top]) {
    const { clientWidth: width, clientHeight: height } = this.plot;
    const perPixel = Math.max((right - left) / width, (top - bottom) / height) || 1 / width;
    const around = (middle, pixels) => [-1, 1].map((side) => middle + (side * pixels * perPixel) / 2);
    return [around((left + right) / 2, width), around((bottom + top) / 2, height)];
  }

  wholeMap() {
    const margin = this.map.n <= MOST_NAMES ? 1.25 : 1.08;
    return this.fitted(...this.map.reach.map((half) => [-half * margin, half * margin]));
  }

  async paint(colouring) {
    const isFirst = !this.colouring;
    this.colouring = colouring;
    this.size = dotSize(this.map.n);
    // In one colour, only transparency shows where a crowded map is dense.
    const opacity = colouring.entries.length > 1 ? 1 : Math.min(Math.sqrt(15000 / this.map.n), 1);
    const traces = pointsByColour(colouring, 4).map(({ colour, points }) => ({
      type: this.map.n > 1000 ? "scattergl" : "scatter",
      mode: "markers",
      x: taken(this.x, points),
      y: taken(this.y, points),
      marker: { color: colour, size: this.size, opacity },
    }));
    const axis = (range) => ({ visible: false, range: [...range] });
    const layout = {
      margin: { l: 0, r: 0, t: 0, b: 0 },
      xaxis: axis(this.ranges[0]),
      yaxis: axis(this.ranges[1]),
      plot_bgcolor: background(colouring),
      paper_bgcolor: background(colouring),
      dragmode: "pan",
      hovermode: false,
      showlegend: false,
    };
    const config = { scrollZoom: true, displayModeBar: false, doubleClick: false, showTips: false };
    await Plotly.react(this.plot, traces, layout, config);
    if (isFirst) {
      this.plot.on("plotly_relayouting", (change) => this.moved(change));
      this.plot.on("plotly_relayout", (change) => this.moved(change));
    }
    this.draw();
  }

  moved(change) {
    ["xaxis", "yaxis"].forEach((name, a) => {
      if (`${name}.range[0]` in change) {
        this.ranges[a] = [change[`${name}.range[0]`], change[`${name}.range[1]`]];
      }
    });
    this.events.hover(null);
    cancelAnimationFrame(this.frame);
    this.frame = requestAnimationFrame(() => this.draw());
  }

  show(ranges) {
    this.ranges = ranges;
    return Plotly.relayout(this.plot, { "xaxis.range": [...ranges[0]], "yaxis.range": [...ranges[1]] });
  }

  reset() {
    return this.show(this.wholeMap());
  }

  async resize() {
    const { clientWidth: width, clientHeight: height } = this.plot;
    if (!width || !height || (width === this.width && height === this.height)) return;
    await Plotly.Plots.resize(this.plot);
    await this.show(this.width ? this.fitted(...this.ranges) : this.wholeMap());
  }

  // Functions from a point to its pixel, across and down.
  projection() {
    const [[left, right], [bottom, top]] = this.ranges;
    const across = this.plot.clientWidth / (right - left);
    const down = this.plot.clientHeight / (top - bottom);
    return [(i) => (this.x[i] - left) * across, (i) => (top - this.y[i]) * down];
  }

  pixelOf(event) {
    const box = this.plot.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  }

  nearest([x, y]) {
    const [across, down] = this.projection();
    let [found, least] = [null, REACH ** 2];
    // A lit point comes before those that are dimmed.
    for (const points of [this.lit ?? [], this.x.keys()]) {
      for (const i of points) {
        const squared = (across(i) - x) ** 2 + (down(i) - y) ** 2;
        if (squared < least) [found, least] = [i, squared];
      }
      if (found !== null) break;
    }
    return found;
  }

  listenToPointer() {
    let pressed = null;
    this.plot.addEventListener("pointermove", (event) => {
      if (!event.buttons) this.events.hover(this.nearest(this.pixelOf(event)), this.pixelOf(event));
    });
    this.plot.addEventListener("pointerleave", () => this.events.hover(null));
    this.plot.addEventListener("pointerdown", (event) => (pressed = this.pixelOf(event)), true);
    // Plotly covers the window during a drag, so the release does not come from the plot.
    addEventListener("pointerup", (event) => {
      const [x, y] = this.pixelOf(event);
      if (pressed && Math.hypot(x - pressed[0], y - pressed[1]) < 4) this.events.pick(this.nearest(pressed));
      pressed = null;
    }, true);
  }

  listenToLasso() {
    this.overlay.addEventListener("pointerdown", (event) => {
      this.overlay.setPointerCapture(event.pointerId);
      this.loop = [this.pixelOf(event)];
    });
    this.overlay.addEventListener("pointermove", (event) => {
      if (!this.loop) return;
      this.loop.push(this.pixelOf(event));
      const pen = this.overlay.getContext("2d");
      Object.assign(pen, { strokeStyle: "#d62728", lineWidth: 1.5 });
      pen.beginPath();
      for (const corner of this.loop.slice(-2)) pen.lineTo(...corner);
      pen.stroke();
    });
    this.overlay.addEventListener("pointerup", () => {
      if (this.loop) this.events.select(this.inside(this.loop));
      this.loop = null;
    });
  }

  // By the even-odd rule. Each line of pixels lists the loop's sides that cross it.
  inside(loop) {
    const sides = new Map();
    loop.forEach((from, at) => {
      const to = loop[(at + 1) % loop.length];
      for (let y = Math.floor(Math.min(from[1], to[1])); y <= Math.max(from[1], to[1]); y++) {
        sides.set(y, [...(sides.get(y) ?? []), [...from, ...to]]);
      }
    });
    const [across, down] = this.projection();
    return pointsWhere(this.map, (i) => {
      const [x, y] = [across(i), down(i)];
      let isInside = false;
      for (const [x0, y0, x1, y1] of sides.get(Math.floor(y)) ?? []) {
        if (y0 > y !== y1 > y && x < x0 + ((y - y0) * (x1 - x0)) / (y1 - y0)) isInside = !isInside;
      }
      return isInside;
    });
  }

  light(points, focus) {
    Object.assign(this, { lit: points, focus });
    this.draw();
  }

  draw() {
    const { clientWidth: width, clientHeight: height } = this.plot;
    Object.assign(this, { width, height });
    Object.assign(this.overlay, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    const pen = this.overlay.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    const [across, down] = this.projection();
    const isSeen = (i) => across(i) >= 0 && across(i) <= width && down(i) >= 0 && down(i) <= height;
    const seen = this.lit ? this.lit.filter(isSeen) : pointsWhere(this.map, isSeen);
    if (this.lit) {
      pen.fillStyle = `${background(this.colouring)}d0`;
      pen.fillRect(0, 0, width, height);
    }
    if (this.focus !== null) this.drawLinks(pen, across, down);
    // Zoomed in, the few points that are left are drawn again, larger.
    if (this.lit || dotSize(seen.length) > 1.5 * this.size) this.drawDots(pen, seen, across, down);
    if (this.map.labelled && seen.length <= MOST_NAMES) this.drawNames(pen, seen, across, down);
  }

  drawLinks(pen, across, down) {
    Object.assign(pen, { strokeStyle: this.colouring.dark ? "#fff" : "#1d2329", lineWidth: 0.8 });
    const centre = [across(this.focus), down(this.focus)];
    pen.beginPath();
    pen.arc(...centre, 9, 0, 2 * Math.PI);
    for (const i of this.lit) {
      pen.moveTo(...centre);
      pen.lineTo(across(i), down(i));
    }
    pen.stroke();
  }

  drawDots(pen, points, across, down) {
    const { codes, entries } = this.colouring;
    const size = dotSize(points.length);
    for (const i of points) {
      const { colour } = entries[codes[i]];
      pen.fillStyle = colour === GREY && this.lit ? "#555" : colour;
      if (size < 3) {
        pen.fillRect(across(i) - size / 2, down(i) - size / 2, size, size);
      } else {
        pen.beginPath();
        pen.arc(across(i), down(i), size / 2, 0, 2 * Math.PI);
        pen.fill();
      }
    }
  }

  // Each name takes the first free side of its point, or is left out.
  drawNames(pen, points, across, down) {
    const ink = this.colouring.dark ? "#fff" : "#1d2329";
    Object.assign(pen, { font: "12px system-ui, sans-serif", textBaseline: "top", lineWidth: 3 });
    Object.assign(pen, { fillStyle: ink, strokeStyle: background(this.colouring) });
    const boxes = points.map((i) => [across(i) - 4, down(i) - 4, 8, 8]);
    const meets = ([x, y, w, h], [X, Y, W, H]) => x < X + W && X < x + w && y < Y + H && Y < y + h;
    for (const i of points) {
      const name = clipped(nameOf(this.map, i), 32);
      const { width } = pen.measureText(name);
      const beside = [-6, -14, 2].flatMap((y) => [[7, y], [-7 - width, y]]);
      const spots = [...beside, [-width / 2, -19], [-width / 2, 7]];
      const free = spots
        .map(([x, y]) => [across(i) + x, down(i) + y, width, 13])
        .find((box) => box[0] > 0 && box[0] + width < this.width && !boxes.some((other) => meets(box, other)));
      if (!free) continue;
      boxes.push(free);
      pen.strokeText(name, free[0], free[1]);
      pen.fillText(name, free[0], free[1]);
    }
  }
}
