// The panel beside the map, and what happens when its controls or the map's points are used.

const MOST_LISTED = 100; // rows of a selection
const MOST_IN_LEGEND = 1000;
const MOST_IN_TOOLTIP = 14; // columns

const byId = (id) => document.getElementById(id);

class Panel {
  constructor(map) {
    this.map = map;
    this.choices = colourings(map);
    const View = map.dimensions === 3 ? SolidView : FlatView;
    this.view = new View(map, byId("plot"), byId("overlay"), {
      hover: (i, pixel) => this.hover(i, pixel),
      pick: (i) => this.pick(i),
      select: (points) => {
        this.useLasso(false);
        this.select(points, `${counted(points.length)} in the lasso`);
      },
    });
    this.describe();
    this.listen();
  }

  describe() {
    const { about, leftOut, scores, pictures, columns, dimensions } = this.map;
    byId("about").append(
      ...about.map((text) => element("p", text)),
      ...leftOut.map((text) => element("p", text, "left-out")),
    );
    byId("colour").append(...this.choices.map(({ name }, at) => new Option(clipped(name, 40), at)));
    byId("colour").value = this.map.colouring;
    byId("search").hidden = !columns.length;
    byId("lasso").hidden = byId("move").hidden = dimensions === 3;
    const table = element("table");
    for (const cells of scores) table.insertRow().append(...cells.map((text) => element("td", text)));
    const images = pictures.map(([alt, src]) => Object.assign(element("img"), { alt, src }));
    byId("report").append(table, ...images);
    byId("report").hidden = !scores.length;
  }

  listen() {
    byId("colour").onchange = () => this.recolour();
    byId("filter").oninput = () => this.showLegend();
    byId("move").onclick = () => this.useLasso(false);
    byId("lasso").onclick = () => this.useLasso(true);
    byId("reset").onclick = () => this.view.reset();
    byId("download").onclick = () => this.download();
    byId("clear").onclick = () => this.pick(null);
    addEventListener("keydown", (event) => event.key === "Escape" && this.pick(null));
    byId("search").oninput = ({ target }) => {
      clearTimeout(this.typing);
      this.typing = setTimeout(() => {
        const points = target.value ? search(this.map, target.value) : null;
        this.select(points, `${counted(points?.length ?? 0)} found`);
      }, 200);
    };
  }

  useLasso(isOn) {
    byId("overlay").classList.toggle("drawing", isOn);
    byId("lasso").ariaPressed = isOn;
    byId("move").ariaPressed = !isOn;
  }

  async recolour() {
    document.body.ariaBusy = true;
    this.colouring = this.choices[byId("colour").value].make();
    byId("meaning").textContent = this.colouring.meaning ?? "";
    byId("filter").value = "";
    byId("filter").hidden = !this.colouring.listed || this.colouring.entries.length <= 20;
    this.showLegend();
    await this.view.paint(this.colouring);
    document.body.ariaBusy = false;
  }

  listItem(colour, name, detail, onclick) {
    const swatch = element("span", "", "swatch");
    swatch.style.background = colour;
    const button = Object.assign(element("button"), { onclick, title: clipped(name, 1000) });
    button.append(swatch, element("span", name, "name"), element("span", detail, "detail"));
    const item = element("li");
    item.append(button);
    return item;
  }

  showLegend() {
    const { codes, entries, listed } = this.colouring;
    const wanted = byId("filter").value.toLowerCase();
    const matching = (listed ?? entries).filter(({ name, count }) => count && name?.toLowerCase().includes(wanted));
    const items = matching.slice(0, MOST_IN_LEGEND).map((entry) =>
      this.listItem(entry.colour, entry.name, counted(entry.count), () => {
        const points = pointsWhere(this.map, (i) => entries[codes[i]] === entry);
        this.select(points, `${counted(points.length)} in “${clipped(entry.name, 80)}”`);
      }),
    );
    if (matching.length > items.length) {
      items.push(element("li", `and ${counted(matching.length - items.length)} more`, "detail"));
    }
    byId("legend").replaceChildren(...items);
  }

  hover(i, pixel) {
    const tooltip = byId("tooltip");
    tooltip.hidden = i === null;
    if (i === null) return;
    const { columns, labelled, kept, k } = this.map;
    const facts = columns.slice(labelled ? 1 : 0, MOST_IN_TOOLTIP).map((each) => [each.name, cellOf(each, i)]);
    if (kept) facts.push(["neighbours kept", `${kept[i]} of ${k}`]);
    const lines = facts.map(([name, text]) => {
      const line = element("div");
      line.append(element("span", `${clipped(name, 40)}: `), clipped(text, 200));
      return line;
    });
    tooltip.replaceChildren(element("b", clipped(nameOf(this.map, i), 500)), ...lines);
    const { clientWidth: width, clientHeight: height } = byId("stage");
    Object.assign(tooltip.style, { left: 0, top: 0 }); // so that it takes its full width
    const beside = (at, size, room) => Math.max(at + 14 + size < room ? at + 14 : at - 14 - size, 0);
    const left = beside(pixel[0], tooltip.offsetWidth, width);
    const top = beside(pixel[1], tooltip.offsetHeight, height);
    Object.assign(tooltip.style, { left: `${left}px`, top: `${top}px` });
  }

  pick(i) {
    const { neighbors, k, n } = this.map;
    if (i === null) {
      byId("search").value = "";
      return this.select(null);
    }
    if (!neighbors) return this.select([i], "1 point", i);
    const nearest = neighbors.subarray(i * k, (i + 1) * k).filter((j) => j < n);
    return this.select([i, ...nearest], `This point and its ${nearest.length} nearest in the data`, i);
  }

  select(points, summary, focus = null) {
    this.selected = points;
    byId("selection").hidden = !points;
    if (points) {
      const { codes, entries } = this.colouring;
      const items = points.slice(0, MOST_LISTED).map((i) =>
        this.listItem(entries[codes[i]].colour, nameOf(this.map, i), "", () => this.pick(i)),
      );
      byId("rows").replaceChildren(...items);
      byId("count").textContent = summary + (points.length > MOST_LISTED ? `; the first ${MOST_LISTED} are listed` : "");
      byId("download").disabled = !points.length;
    }
    return this.view.light(points, focus);
  }

  download() {
    // The byte-order mark tells a spreadsheet that the text is UTF-8.
    const file = new Blob(["\ufeff", asCsv(this.map, this.selected)], { type: "text/csv" });
    const href = URL.createObjectURL(file);
    Object.assign(element("a"), { href, download: "selection.csv" }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }
}

async function start() {
  const map = await unpack(byId("content").textContent);
  const panel = new Panel(map);
  await panel.recolour();
  const clicking = map.neighbors ? " Click a point to see its neighbours in the data." : "";
  byId("status").textContent = panel.view.hint + clicking;
}

start().catch((error) => {
  byId("status").textContent = `This browser cannot draw the map (${error.message}).`;
  throw error;
});
