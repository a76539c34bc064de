// Show, shorten and search users' text. It reaches the page only through textContent and the
// canvas, so it is never parsed as markup.

const byId = (id) => document.getElementById(id);
const counted = (count) => count.toLocaleString("en-US");
const countOf = (count, noun) => `${counted(count)} ${noun}${count === 1 ? "" : "s"}`;

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

// This leaves out half of a surrogate pair at either end.
const sliced = (text, start, stop) => text.slice(start, stop).replace(/^[\udc00-\udfff]|[\ud800-\udbff]$/g, "");
const clipped = (text, most) => (text.length > most ? `${sliced(text, 0, most - 1)}…` : text);

// Shorten names to about `most` characters. Those that would read alike go on where they differ.
function toldApart(names, most) {
  const short = new Map();
  const shorten = (group, before, start) => {
    if (group.length === 1 || before.length > 2 * most) {
      const room = Math.max(most - before.length, most >> 1);
      for (const name of group) short.set(name, before + clipped(sliced(name, start), room));
      return;
    }
    const partOf = (name) => clipped(sliced(name, start), most >> 1);
    for (const [part, alike] of groupedBy(group, partOf)) {
      let at = start;
      while (alike.length > 1 && alike.every((name) => name[at] === alike[0][at])) at++;
      const word = /[\p{L}\p{N}]*$/u.exec(alike[0].slice(Math.max(at - 6, start), at))[0];
      alike.length > 1 ? shorten(alike, before + part, at - word.length) : shorten(alike, before, start);
    }
  };
  for (const alike of groupedBy(new Set(names), (name) => clipped(name, most)).values()) shorten(alike, "", 0);
  return names.map((name) => short.get(name));
}

function groupedBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return groups;
}

// Unicode does not decompose these letters.
const PLAIN_LETTERS = { ß: "ss", æ: "ae", œ: "oe", ø: "o", ł: "l", đ: "d", ı: "i", ς: "σ", "’": "'" };

// Return text without the differences of case, accents and spacing.
function folded(text) {
  if (!/[^ -~]| {2}/.test(text)) return text.toLowerCase();
  return text
    .normalize("NFKD")
    .toLowerCase()
    .replace(/[\u0300-\u036f]/g, "")
    .replace(/[ßæœøłđıς’]/g, (letter) => PLAIN_LETTERS[letter])
    .replace(/\s\s+|[^\S ]/g, " ");
}

function search(map, query) {
  const wanted = folded(query).trim();
  const isFound = new Uint8Array(map.n);
  for (const column of map.columns) {
    // Plain numbers and dates have no accents, and testing a million for them takes time.
    const fold = column.steps && !column.plain ? (text) => text.toLowerCase() : folded;
    column.folded ??= column.levels.map(fold);
    const hits = new Uint8Array(column.folded.length);
    for (let code = 0; code < hits.length; code++) hits[code] = column.folded[code].includes(wanted);
    for (let i = 0; i < map.n; i++) isFound[i] |= hits[codeOf(column, i)];
  }
  return pointsWhere(map, (i) => isFound[i]);
}
