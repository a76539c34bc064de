// The page's data, as content.py packs it, and the CSV file that is made from it.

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
  // A reviver of JSON.parse would be called for each of millions of cells.
  const withArrays = (value) => {
    if (value?.dtype) return new ARRAYS[value.dtype](buffer, value.offset, value.length);
    if (value && typeof value === "object" && typeof value[0] !== "string") {
      for (const key of Object.keys(value)) value[key] = withArrays(value[key]);
    }
    return value;
  };
  return withArrays(JSON.parse(header));
}

const codeOf = (column, i) => (column.codes ? column.codes[i] : i);
const cellOf = (column, i) => column.levels[codeOf(column, i)];
const rowOf = (map, i) => (map.rows ? map.rows[i] : i) + 1;
const nameOf = (map, i) => (map.labelled && cellOf(map.columns[0], i)) || `row ${rowOf(map, i)}`;
const neighborsOf = (map, i) =>
  map.neighbors?.subarray(i * map.k, (i + 1) * map.k).filter((j) => j < map.n) ?? [];

function pointsWhere(map, test) {
  const found = new Uint32Array(map.n);
  let count = 0;
  for (let i = 0; i < map.n; i++) if (test(i)) found[count++] = i;
  return found.slice(0, count);
}

// As in the files that the command line writes, an apostrophe keeps a spreadsheet from running
// text as a formula.
function csvText(text) {
  if (/^(\s*[=+\-@]|[\t\r])/.test(text) && !/^-\d+(\.\d+)?$/.test(text)) text = `'${text}`;
  return /[",;\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function csvCell(column, i) {
  const code = codeOf(column, i);
  const cell = column.plain?.[code] ?? column.levels[code];
  const isNumber = column.steps && /^[-+]?(\d+\.?|\.\d)\d{0,400}(e[-+]?\d+)?$/i.test(cell);
  return isNumber ? cell : csvText(cell);
}

function asCsv(map, points) {
  const axes = map.axes.slice(0, map.dimensions);
  const carried = map.columns.map(({ name }) => (/^(dim\d+|row)$/.test(name) ? `input_${name}` : name));
  const lines = [["row", ...carried.map(csvText), ...axes.map((_, a) => `dim${a + 1}`)].join()];
  // The axes hold seven digits of the map's extent, however far it lies from the origin.
  const digits = map.centre.map((centre) => 8 + Math.log10(Math.max(Math.abs(centre) / map.unit, 1)));
  for (const i of points) {
    const place = axes.map((axis, a) =>
      Number((axis[i] * map.unit + map.centre[a]).toPrecision(Math.min(digits[a], 17))),
    );
    lines.push([rowOf(map, i), ...map.columns.map((column) => csvCell(column, i)), ...place].join());
  }
  return `${lines.join("\n")}\n`;
}
