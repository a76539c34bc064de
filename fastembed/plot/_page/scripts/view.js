// Draw the page's state on the canvas, and find the points at given pixels.

const MOST_SHARP = 60_000; // More dots in view are drawn at the page's resolution, not the screen's.
const MOST_RINGED = 12; // So few selected points get rings, or they would be hard to find.

class View {
  constructor(state, canvas) {
    Object.assign(this, { state, canvas, map: state.map, camera: state.camera, dots: new Dots() });
    this.inView = new Uint32Array(this.map.n);
  }

  nearest([x, y], reach) {
    const { x: across, y: down, nearness } = this.camera;
    const among = (points) => {
      let [found, least] = [null, Infinity];
      for (let at = 0; at < (points ?? across).length; at++) {
        const i = points ? points[at] : at;
        const squared = (across[i] - x) ** 2 + (down[i] - y) ** 2;
        // In three dimensions, the point in front wins among those under the pointer.
        if (squared < reach ** 2 && squared - 4 * nearness[i] < least) [found, least] = [i, squared - 4 * nearness[i]];
      }
      return found;
    };
    // A selected point comes before those that are dimmed.
    return among(this.state.selection?.points ?? []) ?? among(null);
  }

  // Apply the even-odd rule. Each line of pixels lists the loop's sides that cross it.
  inside(loop) {
    const sides = Array.from({ length: Math.ceil(this.camera.height) }, () => []);
    loop.forEach((from, at) => {
      const to = loop[(at + 1) % loop.length];
      for (let y = Math.floor(Math.min(from[1], to[1])); y <= Math.max(from[1], to[1]); y++) {
        sides[y]?.push([...from, ...to]);
      }
    });
    return pointsWhere(this.map, (i) => {
      if (!this.camera.sees(i)) return false;
      const [x, y] = [this.camera.x[i], this.camera.y[i]];
      let isInside = false;
      for (const [x0, y0, x1, y1] of sides[Math.floor(y)]) {
        if (y0 > y !== y1 > y && x < x0 + ((y - y0) * (x1 - x0)) / (y1 - y0)) isInside = !isInside;
      }
      return isInside;
    });
  }

  // Return a sentence on the names that are not shown, or empty text.
  draw() {
    const { camera, canvas, map, inView } = this;
    const { selection, focus, colouring } = this.state;
    camera.project();
    let count = 0;
    for (let i = 0; i < map.n; i++) if (camera.sees(i)) inView[count++] = i;
    const seen = inView.subarray(0, count);
    const lit = selection?.points.filter((i) => camera.sees(i));
    const ratio = count > MOST_SHARP ? 1 : Math.min(devicePixelRatio, 2);
    Object.assign(canvas, { width: Math.round(camera.width * ratio), height: Math.round(camera.height * ratio) });
    const pen = canvas.getContext("2d");
    this.drawDots(pen, ratio, seen, lit);
    pen.scale(ratio, ratio);
    if (camera.isSolid) this.drawBox(pen);
    this.drawMarks(pen, lit);
    canvas.dataset.projection = JSON.stringify(camera.projection()); // The tests aim with this.

    const named = lit ?? seen;
    if (!map.labelled) return "";
    if (named.length > MOST_NAMES) return map.n <= 10 * MOST_NAMES ? "Zoom in to see names." : "";
    const others = [...named].filter((i) => i !== focus);
    const points = focus !== null && camera.sees(focus) ? [focus, ...others] : others;
    const hidden = drawNames(pen, map, points, camera, colouring);
    return hidden ? `${countOf(hidden, "name")} hidden; zoom in.` : "";
  }

  drawDots(pen, ratio, seen, lit) {
    const { colouring } = this.state;
    const { codes, entries } = colouring;
    const paletteWith = (grey) =>
      Int32Array.from(entries, ({ colour }) => asPixel(colour === GREY ? grey : (colour ?? 0)));
    colouring.palettes ??= [paletteWith(GREY), paletteWith(0x555555)];
    // In one colour, only transparency shows where a crowded map is dense.
    const opacity = entries.length > 1 ? 1 : Math.min(Math.sqrt(15000 / seen.length), 1);
    // A small window gets smaller dots.
    const crowding = Math.max(500_000 / (this.camera.width * this.camera.height), 1);
    this.dots.begin(this.camera, ratio, background(colouring));
    this.dots.add(seen, codes, colouring.palettes[0], dotSize(crowding * seen.length), opacity);
    if (lit) {
      this.dots.veil(background(colouring));
      this.dots.add(lit, codes, colouring.palettes[1], dotSize(crowding * lit.length), 1);
    }
    this.dots.copyTo(pen);
  }

  // The edges of the box around a 3-D map show how it is turned.
  drawBox(pen) {
    const rows = this.camera.projection();
    const corner = (bits) => {
      const place = this.map.reach.map((half, a) => ((bits >> a) & 1 ? half : -half));
      return rows.map((row) => dot(row, place) + row[3]);
    };
    Object.assign(pen, { strokeStyle: "#8a949e55", lineWidth: 1 });
    pen.beginPath();
    for (let bits = 0; bits < 8; bits++) {
      for (const axis of [1, 2, 4].filter((each) => !(bits & each))) {
        pen.moveTo(...corner(bits));
        pen.lineTo(...corner(bits | axis));
      }
    }
    pen.stroke();
  }

  drawMarks(pen, lit) {
    const { x, y } = this.camera;
    const { focus, selection, colouring } = this.state;
    const ring = (i, radius) => {
      pen.moveTo(x[i] + radius, y[i]);
      pen.arc(x[i], y[i], radius, 0, 2 * Math.PI);
    };
    Object.assign(pen, { strokeStyle: ink(colouring), lineWidth: 0.8 });
    pen.beginPath();
    if (selection?.points.length <= MOST_RINGED && selection.source !== "neighbors") for (const i of lit) ring(i, 7);
    if (focus !== null) {
      ring(focus, 10);
      for (const i of neighborsOf(this.map, focus)) {
        pen.moveTo(x[focus], y[focus]);
        pen.lineTo(x[i], y[i]);
      }
    }
    pen.stroke();
  }

  drawLoop(loop) {
    const pen = this.canvas.getContext("2d");
    Object.assign(pen, { strokeStyle: "#d62728", lineWidth: 1.5 });
    pen.beginPath();
    for (const corner of loop.slice(-2)) pen.lineTo(...corner);
    pen.stroke();
  }
}
