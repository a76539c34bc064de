// All that the user can change. The map, the panel and the download are made from this alone, so
// they cannot disagree.
//
// There is at most one selection, which came from the search, the legend, the lasso or a point's
// neighbours. The focus is one point whose details and true neighbours are shown.

class State {
  constructor(map, onChange) {
    Object.assign(this, { map, onChange, selection: null, focus: null, isLasso: false, colouring: null });
    this.camera = new Camera(map, map.labelled && map.n <= MOST_NAMES ? 1.25 : 1.08);
  }

  set(changes) {
    Object.assign(this, changes);
    this.onChange();
  }

  look(move) {
    move(this.camera);
    this.onChange();
  }

  // These are the rows that are listed and downloaded.
  get points() {
    return this.selection?.points ?? (this.all ??= pointsWhere(this.map, () => true));
  }

  clear() {
    this.set({ selection: null, focus: null });
  }

  select(source, points, summary, details = {}) {
    this.camera.reveal(points);
    this.set({ selection: { source, points, summary, ...details }, focus: null });
  }

  search(query) {
    if (!query.trim()) return this.selection?.source === "search" && this.clear();
    const points = search(this.map, query);
    this.select("search", points, `${counted(points.length)} found`, { query });
  }

  toggleClass(entry) {
    if (this.selection?.entry === entry) return this.clear();
    const { codes, entries } = this.colouring;
    const points = pointsWhere(this.map, (i) => entries[codes[i]] === entry);
    this.select("class", points, `${counted(points.length)} in “${clipped(entry.name, 80)}”`, { entry });
  }

  selectLasso(points) {
    const selection = { source: "lasso", points, summary: `${counted(points.length)} in the lasso` };
    this.set({ selection, focus: null, isLasso: false });
  }

  selectNeighbors(i) {
    const points = Uint32Array.of(i, ...neighborsOf(this.map, i));
    const summary = points.length > 1 ? `This point and its ${points.length - 1} nearest in the data` : "1 point";
    this.set({ selection: { source: "neighbors", points, summary }, focus: i });
  }

  // A click on a point, or on none. It never undoes a search, a class or a lasso.
  pick(i) {
    if (this.selection && this.selection.source !== "neighbors") this.set({ focus: i });
    else if (i === null) this.clear();
    else this.selectNeighbors(i);
  }

  goTo(i) {
    this.camera.reveal([i]);
    this.set({ focus: i });
  }
}
