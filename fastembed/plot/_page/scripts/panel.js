// Connect the controls to the state, and show the state in them.

const MOST_LISTED = 100; // rows of a selection
const MOST_IN_LEGEND = 1000;
const MOST_IN_TOOLTIP = 14; // columns
const TYPING_PAUSE = 200; // milliseconds

class Panel {
  constructor(map) {
    Object.assign(this, { map, choices: colourings(map), shown: {}, hovered: null, frame: 0, typing: 0 });
    const state = (this.state = new State(map, () => this.show()));
    this.view = new View(state, byId("plot"));
    this.gestures = new Gestures(state, this.view, (i, pixel) => {
      this.hovered = i === null ? null : { i, pixel };
      this.showTooltip();
    });
    this.rows = new ButtonList(byId("rows"), (i) => state.goTo(i));
    this.legend = new ButtonList(byId("legend"), (entry) => state.toggleClass(entry));
    showVerdict(map);
    if (map.report) showReport(map.report);
    byId("colour").append(...this.choices.map(({ name }, at) => new Option(clipped(name, 40), at)));
    byId("colour").value = map.colouring;
    byId("search").hidden = !map.columns.length;
    byId("neighbours").hidden = !map.neighbors;
    this.listen();
    this.chooseColouring();
  }

  listen() {
    const { state } = this;
    byId("colour").onchange = () => this.chooseColouring();
    byId("as-scale").onchange = () => this.recolour();
    byId("filter").oninput = () => this.showLegend();
    byId("move").onclick = () => state.set({ isLasso: false });
    byId("lasso").onclick = () => state.set({ isLasso: true });
    byId("zoom-in").onclick = () => state.look((camera) => camera.zoomBy(ZOOM_STEP));
    byId("zoom-out").onclick = () => state.look((camera) => camera.zoomBy(1 / ZOOM_STEP));
    byId("reset").onclick = () => state.look((camera) => camera.reset());
    byId("download").onclick = () => this.download();
    byId("clear").onclick = () => state.clear();
    byId("neighbours").onclick = () => {
      state.selectNeighbors(state.focus);
      state.look((camera) => camera.reveal(state.points));
    };
    byId("search").oninput = () => {
      clearTimeout(this.typing);
      this.typing = setTimeout(() => this.finishTyping(), TYPING_PAUSE);
      this.showBusy();
    };
    // A search that is still waiting comes before whatever the user does next.
    addEventListener("pointerdown", () => this.finishTyping(), true);
    addEventListener("keydown", (event) => {
      if (["Enter", "Tab", "Escape"].includes(event.key)) this.finishTyping();
      if (event.key === "Escape" && event.target !== byId("filter")) this.escape(event);
    }, true);
    new ResizeObserver(() => state.set({})).observe(byId("stage"));
  }

  finishTyping() {
    if (!this.typing) return;
    clearTimeout(this.typing);
    this.typing = 0;
    this.state.search(byId("search").value);
    this.showBusy();
  }

  escape(event) {
    event.preventDefault(); // The browser would empty the search box by itself.
    this.gestures.cancel();
    if (this.state.isLasso) this.state.set({ isLasso: false });
    else this.state.clear();
  }

  chooseColouring() {
    const { column } = this.choices[byId("colour").value];
    byId("as-scale").checked = Boolean(column?.numeric);
    byId("scale-choice").hidden = !column?.steps || (column.numeric && column.levels.length > MOST_IN_LEGEND);
    this.recolour();
  }

  recolour() {
    byId("filter").value = "";
    this.state.set({ colouring: this.choices[byId("colour").value].make(byId("as-scale").checked) });
  }

  // Bring the controls up to date at once, and the map in the next frame.
  show() {
    const { selection, focus, colouring, isLasso, points } = this.state;
    const { shown } = this;
    if (selection !== shown.selection) {
      byId("search").value = selection?.query ?? "";
      byId("count").textContent = selection?.summary ?? `All ${countOf(this.map.n, "row")}`;
      byId("download").disabled = !points.length;
    }
    if (colouring !== shown.colouring) this.showLegend();
    if (colouring !== shown.colouring || selection !== shown.selection) {
      this.showRows();
      this.legend.press(selection?.entry);
    }
    this.rows.press(focus);
    byId("clear").disabled = !selection && focus === null;
    byId("neighbours").disabled = focus === null;
    byId("plot").classList.toggle("drawing", isLasso);
    byId("lasso").setAttribute("aria-pressed", isLasso);
    byId("move").setAttribute("aria-pressed", !isLasso);
    byId("status").textContent = this.gestures.hint(matchMedia("(pointer: coarse)").matches);
    this.shown = { selection, colouring };
    this.frame ||= requestAnimationFrame(() => this.draw());
    this.showBusy();
  }

  showBusy() {
    document.body.setAttribute("aria-busy", Boolean(this.frame || this.typing));
  }

  draw() {
    this.frame = 0;
    const { clientWidth: width, clientHeight: height } = byId("stage");
    if (width && height) {
      Object.assign(this.state.camera, { width, height });
      byId("hidden-names").textContent = this.view.draw();
      this.showTooltip();
    }
    this.showBusy();
  }

  showRows() {
    const { points, colouring } = this.state;
    const itemOf = (i) => ({ key: i, name: nameOf(this.map, i), colour: colouring.entries[colouring.codes[i]].colour });
    const items = Array.from(points.subarray(0, MOST_LISTED), itemOf);
    this.rows.fill(items, points.length - items.length);
  }

  showLegend() {
    const { listed, meaning } = this.state.colouring;
    const wanted = folded(byId("filter").value).trim();
    const matching = listed.filter(({ name, count }) => count && (!wanted || folded(name).includes(wanted)));
    const itemOf = (entry) => ({ ...entry, key: entry, detail: counted(entry.count) });
    const items = matching.slice(0, MOST_IN_LEGEND).map(itemOf);
    this.legend.fill(items, matching.length - items.length);
    this.legend.press(this.state.selection?.entry);
    byId("meaning").textContent = meaning ?? "";
    byId("filter").hidden = listed.length <= 21;
  }

  details(i) {
    const { columns, labelled, kept, k } = this.map;
    const facts = columns.slice(labelled ? 1 : 0, MOST_IN_TOOLTIP).map((each) => [each.name, cellOf(each, i)]);
    if (kept) facts.push(["neighbours kept", `${kept[i]} of ${k}`]);
    if (columns.length > MOST_IN_TOOLTIP) facts.push(["in the download", countOf(columns.length - MOST_IN_TOOLTIP, "more column")]);
    const lines = facts.map(([name, text]) => {
      const line = element("div");
      line.append(element("span", `${clipped(name, 40)}: `), clipped(text, 200));
      return line;
    });
    return [element("b", clipped(nameOf(this.map, i), 500)), ...lines];
  }

  // The details follow the mouse. Otherwise those of the focus lie in the corner farthest from it.
  showTooltip() {
    const tooltip = byId("tooltip");
    const { camera, focus } = this.state;
    const i = this.hovered?.i ?? focus;
    tooltip.hidden = i === null;
    if (i === null) return;
    if (i !== this.described) tooltip.replaceChildren(...this.details((this.described = i)));
    Object.assign(tooltip.style, { left: 0, top: 0 }); // It takes its full width there.
    const beside = (at, size, room) => Math.max(at + 14 + size < room ? at + 14 : at - 14 - size, 0);
    const opposite = (at, size, room) => (at > room / 2 ? 4 : Math.max(room - size - 4, 0));
    const [place, [x, y]] = this.hovered ? [beside, this.hovered.pixel] : [opposite, [camera.x[i], camera.y[i]]];
    const left = place(x, tooltip.offsetWidth, camera.width);
    const top = place(y, tooltip.offsetHeight, camera.height);
    Object.assign(tooltip.style, { left: `${left}px`, top: `${top}px` });
  }

  download() {
    this.finishTyping();
    // The byte-order mark tells a spreadsheet that the text is UTF-8.
    const file = new Blob(["\ufeff", asCsv(this.map, this.state.points)], { type: "text/csv" });
    const href = URL.createObjectURL(file);
    Object.assign(element("a"), { href, download: "selection.csv" }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }
}

unpack(byId("content").textContent)
  .then((map) => new Panel(map))
  .catch((error) => {
    byId("status").textContent = `This browser cannot draw the map (${error.message}).`;
    throw error;
  });
