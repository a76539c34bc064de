// The page's data, as content.py packs it. Users' text reaches the page only through
// textContent and the canvas, so it is never parsed as markup.

const ARRAYS = { uint8: Uint8Array, uint16: Uint16Array, uint32: Uint32Array, float32: Float32Array };

async function unpack(base64) {
  const text = atob(base64);
  const packed = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) packed[i] = text.charCodeAt(i);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
  const buffer = await new Response(stream).arrayBuffer();
  const end = buffer.byteLength - 4;
  const start = new DataView(buffer).getUint32(end, true);
  const header = new TextDecoder().decode(new Uint8Array(buffer, start, end - start));
  const withArrays = (_, value) =>
    value?.dtype ? new ARRAYS[value.dtype](buffer, value.offset, value.length) : value;
  return JSON.parse(header, withArrays);
}

const codeOf = (column, i) => (column.codes ? column.codes[i] : i);
const cellOf = (column, i) => column.levels[codeOf(column, i)];
const rowOf = (map, i) => (map.rows ? map.rows[i] : i) + 1;
const nameOf = (map, i) => (map.labelled ? cellOf(map.columns[0], i) : `row ${rowOf(map, i)}`);
const counted = (count) => count.toLocaleString("en-US");
const clipped = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

function pointsWhere(map, test) {
  const found = [];
  for (let i = 0; i < map.n; i++) if (test(i)) found.push(i);
  return found;
}

function search(map, query) {
  const wanted = query.toLowerCase();
  const hits = map.columns.map((column) => {
    column.lowered ??= column.levels.map((level) => level.toLowerCase());
    return column.lowered.map((level) => level.includes(wanted));
  });
  return pointsWhere(map, (i) => map.columns.some((column, c) => hits[c][codeOf(column, i)]));
}

// As in the files that the command line writes, an apostrophe keeps a spreadsheet from running a
// label as a formula.
function csvCell(text) {
  if (/^(\s*[=+\-@]|[\t\r])/.test(text) && !/^-\d+(\.\d+)?$/.test(text)) text = `'${text}`;
  return /[",;\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function asCsv(map, points) {
  const axes = map.axes.slice(0, map.dimensions);
  const carried = map.columns.map(({ name }) => (/^(dim\d+|row)$/.test(name) ? `input_${name}` : name));
  const lines = [["row", ...carried.map(csvCell), ...axes.map((_, a) => `dim${a + 1}`)].join()];
  for (const i of points) {
    const cells = map.columns.map((column) => csvCell(cellOf(column, i)));
    const place = axes.map((axis, a) => axis[i] * map.unit + map.centre[a]);
    lines.push([rowOf(map, i), ...cells, ...place.map((x) => Number(x.toPrecision(8)))].join());
  }
  return `${lines.join("\n")}\n`;
}

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}
