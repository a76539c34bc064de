// An orthographic view of a map in two or three dimensions. Its state is a centre, a zoom and two
// angles, none of which depends on the size of the window.

const FIRST_ANGLES = { yaw: 0.35, tilt: 0.85 };
const ZOOM_LIMITS = [0.2, 1e6]; // The coordinates have seven digits.
const TURN_PER_PIXEL = 0.008; // radians

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];

class Camera {
  constructor(map, margin) {
    Object.assign(this, { map, margin, isSolid: map.dimensions >= 3, width: 1, height: 1 });
    this.axes = [map.axes[0], map.axes[1], map.axes[2] ?? new Float32Array(map.n)];
    // The pixel of each point, and its nearness to the viewer from -2 to 2.
    [this.x, this.y, this.nearness] = this.axes.map(() => new Float32Array(map.n));
    this.reset();
    const [left, right, bottom, top] = this.extent(this.x.keys());
    this.halves = [Math.max(-left, right), Math.max(-bottom, top)];
  }

  reset() {
    Object.assign(this, { centre: [0, 0, 0], zoom: 1 }, this.isSolid ? FIRST_ANGLES : { yaw: 0, tilt: 0 });
  }

  // Return the directions in the map that point right, up and towards the viewer.
  directions() {
    const [c, s, C, S] = [Math.cos(this.yaw), Math.sin(this.yaw), Math.cos(this.tilt), Math.sin(this.tilt)];
    return [[c, s, 0], [-s * C, c * C, S], [s * S, -c * S, C]];
  }

  pixelsPerUnit() {
    const [across, down] = this.halves.map((half) => 2 * this.margin * half || 1e-9);
    return this.zoom * Math.min(this.width / across, this.height / down, this.width + this.height);
  }

  // Return two rows [a, b, c, d], each of which gives a pixel's coordinate as ax + by + cz + d.
  projection() {
    const [right, up] = this.directions();
    const scale = this.pixelsPerUnit();
    const row = (direction, factor, size) => [
      ...direction.map((each) => factor * each),
      size / 2 - factor * dot(direction, this.centre),
    ];
    return [row(right, scale, this.width), row(up, -scale, this.height)];
  }

  project() {
    const [X, Y, Z] = this.axes;
    const rows = [...this.projection(), [...this.directions()[2], 0]];
    [this.x, this.y, this.nearness].slice(0, this.isSolid ? 3 : 2).forEach((out, at) => {
      const [a, b, c, d] = rows[at];
      for (let i = 0; i < out.length; i++) out[i] = a * X[i] + b * Y[i] + c * Z[i] + d;
    });
  }

  sees(i, border = 0) {
    const { x, y } = this;
    return x[i] >= border && x[i] < this.width - border && y[i] >= border && y[i] < this.height - border;
  }

  // Return the least and the greatest position of some points along each of the three directions.
  extent(points) {
    const [X, Y, Z] = this.axes;
    const bounds = Float64Array.of(Infinity, -Infinity, Infinity, -Infinity, Infinity, -Infinity);
    const along = Float64Array.from(this.directions().flat());
    for (const i of points) {
      for (let a = 0; a < 3; a++) {
        const position = along[3 * a] * X[i] + along[3 * a + 1] * Y[i] + along[3 * a + 2] * Z[i];
        if (position < bounds[2 * a]) bounds[2 * a] = position;
        if (position > bounds[2 * a + 1]) bounds[2 * a + 1] = position;
      }
    }
    return bounds;
  }

  pan(dx, dy) {
    const [right, up] = this.directions();
    const scale = this.pixelsPerUnit();
    this.centre = this.centre.map((each, a) => each - (dx * right[a] - dy * up[a]) / scale);
  }

  turn(dx, dy) {
    this.yaw -= TURN_PER_PIXEL * dx;
    this.tilt = Math.min(Math.max(this.tilt - TURN_PER_PIXEL * dy, 0), Math.PI);
  }

  // The point under the given pixel stays where it is.
  zoomBy(factor, [x, y] = [this.width / 2, this.height / 2]) {
    const offset = [x - this.width / 2, y - this.height / 2];
    this.pan(-offset[0], -offset[1]);
    this.zoom = Math.min(Math.max(this.zoom * factor, ZOOM_LIMITS[0]), ZOOM_LIMITS[1]);
    this.pan(...offset);
  }

  // If any of the points is out of sight, centre them, and zoom out only as far as they need.
  reveal(points) {
    this.project();
    if (points.every((i) => this.sees(i, 6))) return;
    const bounds = this.extent(points);
    const directions = this.directions();
    const middle = [0, 2, 4].map((at) => (bounds[at] + bounds[at + 1]) / 2);
    this.centre = [0, 1, 2].map((a) => dot(middle, directions.map((direction) => direction[a])));
    const needed = Math.max((bounds[1] - bounds[0]) / this.width, (bounds[3] - bounds[2]) / this.height);
    this.zoom /= Math.max(needed * this.margin * this.pixelsPerUnit(), 1);
  }
}
