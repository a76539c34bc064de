// Write the names of points so that none covers another name or a point.

const MOST_NAMES = 120;
const NAME_HEIGHT = 13;
const NAME_GAPS = [7, 20, 36, 54, 74]; // Beyond the first, a line joins a name to its point.
const NAME_ANGLES = [0, 6, 9, 3, 11, 7, 1, 5, 10, 8, 2, 4].map((hour) => (hour * Math.PI) / 6);

const meet = ([x, y, w, h], [X, Y, W, H]) => x < X + W && X < x + w && y < Y + H && Y < y + h;

// Return a free box for a name at the given gap from its point, and the end of the line to it.
function placeName([x, y], width, gap, dots, written, camera) {
  for (const angle of NAME_ANGLES) {
    const [dx, dy] = [Math.cos(angle), Math.sin(angle)];
    const end = [x + gap * dx, y + gap * dy];
    const side = (along) => (Math.sign(Math.round(100 * along)) - 1) / 2;
    const box = [end[0] + side(dx) * width, end[1] + side(dy) * NAME_HEIGHT, width, NAME_HEIGHT];
    if (box[0] < 1 || box[1] < 1 || box[0] + width > camera.width || box[1] + NAME_HEIGHT > camera.height) continue;
    // A line through another name would seem to lead to that one.
    const line = Array.from({ length: gap / 6 }, (_, step) => [x + 6 * step * dx, y + 6 * step * dy, 1, 1]);
    const isTaken = written.some((other) => meet(box, other) || line.some((spot) => meet(spot, other)));
    if (!isTaken && !dots.some((other) => meet(box, other))) return { box, end };
  }
  return null;
}

// Return how many of the names found no room.
function drawNames(pen, map, points, camera, colouring) {
  const pixels = points.map((i) => [camera.x[i], camera.y[i]]);
  Object.assign(pen, { font: "12px system-ui, sans-serif", textBaseline: "top", lineJoin: "round" });
  const names = toldApart(points.map((i) => nameOf(map, i)), camera.width < 500 ? 22 : 32);
  const widths = names.map((name) => pen.measureText(name).width);
  const dots = pixels.map(([x, y]) => [x - 4, y - 4, 8, 8]);
  const waiting = new Set(points.keys());
  const [written, placed] = [[], []];
  Object.assign(pen, { strokeStyle: "#8a949e", lineWidth: 0.7 });
  pen.beginPath();
  for (const gap of NAME_GAPS) {
    for (const at of waiting) {
      const place = placeName(pixels[at], widths[at], gap, dots, written, camera);
      if (!place) continue;
      waiting.delete(at);
      written.push(place.box);
      placed.push([names[at], place.box[0], place.box[1]]);
      if (gap === NAME_GAPS[0]) continue;
      pen.moveTo(...pixels[at]);
      pen.lineTo(...place.end);
    }
  }
  pen.stroke();
  Object.assign(pen, { fillStyle: ink(colouring), strokeStyle: asCss(background(colouring)), lineWidth: 3 });
  for (const name of placed) pen.strokeText(...name);
  for (const name of placed) pen.fillText(...name);
  return waiting.size;
}
