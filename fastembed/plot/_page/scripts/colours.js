// A colouring puts each point in one entry of a legend: { codes, entries: [{ name, colour }] }.
// A colour is the number 0xRRGGBB.

const PLAIN = 0x1f5fa8;
const GREY = 0xb3b3b3;
const FIRST_COLOURS = [
  0x1f77b4, 0xff7f0e, 0x2ca02c, 0xd62728, 0x9467bd, 0x8c564b, 0xe377c2, 0x17becf,
  0xbcbd22, 0x1b2a6b, 0xf2c500, 0x00695c,
];
const MOST_COLOURS = 48; // The eye tells no more apart. The legend still selects any class.
const VIRIDIS = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [240, 220, 30]];
const GOOD_TO_BAD = [[33, 102, 172], [116, 173, 209], [240, 205, 110], [244, 109, 67], [165, 0, 38]];

const fromChannels = (channels) => channels.reduce((colour, each) => 256 * colour + Math.round(each), 0);
const asCss = (colour) => `#${colour.toString(16).padStart(6, "0")}`;
const background = (colouring) => (colouring.isDark ? 0x3b2a6b : 0xffffff);
const ink = (colouring) => (colouring.isDark ? "#fff" : "#1d2329");

function classColour(rank) {
  if (rank < FIRST_COLOURS.length) return FIRST_COLOURS[rank];
  if (rank >= MOST_COLOURS) return GREY;
  const hue = (rank * 137.508 * Math.PI) / 180; // The golden angle keeps successive hues apart.
  const lightness = [175, 80, 130][rank % 3];
  return fromChannels([0, 1, 2].map((c) => lightness + 75 * Math.cos(hue - (c * 2 * Math.PI) / 3)));
}

function rampColour(ramp, share) {
  const at = Math.min(share * (ramp.length - 1), ramp.length - 1.000001);
  const [low, high] = [ramp[Math.floor(at)], ramp[Math.floor(at) + 1]];
  return fromChannels(low.map((value, c) => value + (at % 1) * (high[c] - value)));
}

function withCounts(map, entryOf, entries) {
  const codes = new Uint32Array(map.n);
  for (const entry of entries) entry.count = 0;
  for (let i = 0; i < map.n; i++) entries[(codes[i] = entryOf(i))].count++;
  return { codes, entries, listed: entries };
}

function byClass(map, column) {
  const { levels, steps, stepOf } = column;
  const blank = { name: steps ? "(no value)" : "(blank)", colour: GREY };
  const isBlank = (code) => (steps ? stepOf[code] === steps.length : !levels[code]);
  const entries = [...levels.map((name, code) => ({ name, code })), blank];
  const entryOf = (i) => (isBlank(codeOf(column, i)) ? levels.length : codeOf(column, i));
  const colouring = withCounts(map, entryOf, entries);
  const classes = entries.filter((entry) => entry.count && entry !== blank);
  if (classes.length > MOST_COLOURS) {
    classes.sort((a, b) => b.count - a.count);
    colouring.meaning = `The ${MOST_COLOURS} largest of ${counted(classes.length)} classes have colours.`;
  } else {
    const { compare } = new Intl.Collator("en", { numeric: true });
    const valueOf = ({ code }) => Number((column.plain ?? levels)[code]);
    classes.sort((a, b) => (steps && valueOf(a) - valueOf(b)) || compare(a.name, b.name));
  }
  classes.forEach((entry, rank) => (entry.colour = classColour(rank)));
  return { ...colouring, listed: [...classes, blank] };
}

// `scale` is a column with values, or anything else that has its steps.
function bySteps(map, scale, ramp, meaning = "") {
  const { steps, stepOf, skewed } = scale;
  const entries = steps.map((name, at) => ({ name, colour: rampColour(ramp, at / (steps.length - 1 || 1)) }));
  entries.push({ name: "(no value)", colour: GREY });
  if (skewed) meaning += " The values are skewed, so the steps differ in width.";
  return { ...withCounts(map, (i) => stepOf[codeOf(scale, i)], entries), meaning };
}

function byKeptNeighbors(map) {
  const steps = Array.from({ length: map.k + 1 }, (_, kept) => `${kept} of ${map.k}`);
  const meaning = `How many of a point's ${map.k} nearest in the data are also its nearest here. More is better.`;
  return bySteps(map, { steps, stepOf: map.kept }, [...GOOD_TO_BAD].reverse(), meaning);
}

// Return the choices of the menu. One with a `column` that has steps can be made in two ways.
function colourings(map) {
  const choices = [];
  const offer = (name, make, column = null) => choices.push({ name, make, column });
  offer("nothing", () => ({ ...withCounts(map, () => 0, [{ colour: PLAIN }]), listed: [] }));
  if (map.palette) {
    const entries = map.palette.colours.map((colour) => ({ colour }));
    const entryOf = (i) => map.palette.codes[i];
    offer("their own colours", () => ({ ...withCounts(map, entryOf, entries), listed: [], isDark: true }));
  }
  for (const column of map.columns) {
    offer(column.name, (asScale) => (asScale ? bySteps(map, column, VIRIDIS) : byClass(map, column)), column);
  }
  if (map.kept) offer("neighbours kept", () => byKeptNeighbors(map));
  if (map.stress) {
    const meaning = "How wrong a point's distances are at the map's best scale. The average is 1, and less is better.";
    offer("share of the stress", () => bySteps(map, map.stress, GOOD_TO_BAD, meaning));
  }
  return choices;
}
