// A colouring puts each point in one entry of a legend: { codes, entries: [{ name, colour }] }.

const PLAIN = "#1f5fa8";
const GREY = "#b3b3b3";
const FIRST_COLOURS = [
  "#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2", "#17becf",
  "#bcbd22", "#1b2a6b", "#f2c500", "#00695c",
];
const MOST_COLOURS = 48; // the eye tells no more apart; the legend still lights up any class
const STEPS = 12;
const VIRIDIS = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [240, 220, 30]];
const GOOD_TO_BAD = [[33, 102, 172], [116, 173, 209], [240, 205, 110], [244, 109, 67], [165, 0, 38]];

function classColour(rank) {
  if (rank < FIRST_COLOURS.length) return FIRST_COLOURS[rank];
  if (rank >= MOST_COLOURS) return GREY;
  const hue = Math.round(rank * 137.508) % 360; // the golden angle keeps successive hues apart
  return `hsl(${hue}, 65%, ${[68, 32, 50][rank % 3]}%)`;
}

function rampColour(ramp, share) {
  const at = Math.min(share * (ramp.length - 1), ramp.length - 1.000001);
  const [low, high] = [ramp[Math.floor(at)], ramp[Math.floor(at) + 1]];
  return `rgb(${low.map((value, c) => Math.round(value + (at % 1) * (high[c] - value))).join()})`;
}

function withCounts(codes, entries) {
  for (const entry of entries) entry.count = 0;
  for (const code of codes) entries[code].count++;
  return { codes, entries };
}

function byClass(map, column) {
  const codes = Uint32Array.from({ length: map.n }, (_, i) => codeOf(column, i));
  const colouring = withCounts(codes, column.levels.map((level) => ({ name: level || "(blank)" })));
  const { compare } = new Intl.Collator("en", { numeric: true });
  const isFew = column.levels.length <= FIRST_COLOURS.length;
  const order = isFew ? (a, b) => compare(a.name, b.name) : (a, b) => b.count - a.count;
  colouring.listed = [...colouring.entries].sort(order);
  let rank = 0;
  for (const entry of colouring.listed) {
    entry.colour = entry.name === "(blank)" ? GREY : classColour(rank++);
  }
  if (rank > MOST_COLOURS) {
    colouring.meaning = `The ${MOST_COLOURS} largest of ${counted(rank)} classes have colours.`;
  }
  return colouring;
}

// The steps span all but the extreme hundredths, so that an outlier leaves the others a scale.
function bySteps(values, ramp) {
  const known = values.filter(Number.isFinite).sort();
  const margin = Math.floor(known.length / 100);
  let [low, high] = [known[margin] ?? 0, known[known.length - 1 - margin] ?? 0];
  if (low === high) [low, high] = [known[0] ?? 0, known.at(-1) ?? 0];
  const width = (high - low) / STEPS || 1;
  const digits = Math.min(Math.max(Math.ceil(Math.log10(Math.max(-low, high) / width)) + 1, 2), 15);
  const edge = (step) => Number((low + step * width).toPrecision(digits || 2));
  const entries = Array.from({ length: STEPS }, (_, step) => ({
    name: step === 0 ? `below ${edge(1)}` : `from ${edge(step)}`,
    colour: rampColour(ramp, step / (STEPS - 1)),
  }));
  const edges = entries.map((_, step) => edge(step));
  const stepOf = (value) => Math.max(edges.findLastIndex((each) => each <= value), 0);
  const codes = Uint8Array.from(values, (value) => (Number.isFinite(value) ? stepOf(value) : STEPS));
  return withCounts(codes, [...entries, { name: "(blank)", colour: GREY }]);
}

function byColumn(map, column) {
  if (!column.numeric) return byClass(map, column);
  const numbers = column.levels.map(parseFloat);
  return bySteps(Float64Array.from({ length: map.n }, (_, i) => numbers[codeOf(column, i)]), VIRIDIS);
}

function byKeptNeighbors(map) {
  const entries = Array.from({ length: map.k + 1 }, (_, kept) => ({
    name: `${kept} of ${map.k}`,
    colour: rampColour(GOOD_TO_BAD, 1 - kept / map.k),
  }));
  const meaning = `How many of a point's ${map.k} nearest in the data are also its nearest here.`;
  return { ...withCounts(map.kept, entries), meaning };
}

function byStress(map) {
  const meaning = "How wrong a point's distances are at the map's best scale. The average is 1.";
  return { ...bySteps(map.stress, GOOD_TO_BAD), meaning };
}

function colourings(map) {
  const choices = [];
  const offer = (name, make) => choices.push({ name, make });
  offer("nothing", () => withCounts(new Uint8Array(map.n), [{ colour: PLAIN }]));
  if (map.palette) {
    const entries = () => map.palette.colours.map((colour) => ({ colour }));
    offer("their own colours", () => ({ ...withCounts(map.palette.codes, entries()), dark: true }));
  }
  for (const column of map.columns) offer(column.name, () => byColumn(map, column));
  if (map.kept) offer("neighbours kept", () => byKeptNeighbors(map));
  if (map.stress) offer("share of the stress", () => byStress(map));
  return choices;
}

// Plotly is quick only with one colour to a trace. Drawn one after another, the last colour would
// hide the others, so the points are dealt into layers, of which the upper ones are sparse.
function pointsByColour(colouring, layers) {
  const slots = new Map([[GREY, 0]]);
  for (const { colour } of colouring.entries) if (!slots.has(colour)) slots.set(colour, slots.size);
  const slotOf = colouring.entries.map(({ colour }) => slots.get(colour));
  const groups = Array.from({ length: layers }, () =>
    Array.from(slots.keys(), (colour) => ({ colour, points: [] })),
  );
  colouring.codes.forEach((code, i) => {
    const layer = Math.min(Math.clz32(Math.imul(i + 1, 0x9e3779b1)) >> 1, layers - 1);
    groups[layer][slotOf[code]].points.push(i);
  });
  return groups.flat().filter(({ points }) => points.length);
}

const taken = (axis, points) => Float32Array.from(points, (i) => axis[i]);
const dotSize = (count) => Math.min(Math.max(Math.sqrt(90000 / count), 1.5), 9);
const background = (colouring) => (colouring.dark ? "#3b2a6b" : "#ffffff");
