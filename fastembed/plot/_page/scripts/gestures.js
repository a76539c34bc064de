// Turn the mouse, fingers and keys on the map into changes of the state.

const REACH = { mouse: 10, touch: 22 }; // A pointer finds a point within so many pixels.
const SLACK = { mouse: 4, touch: 9 }; // A press that moves less is a click.
const KEY_STEP = 40; // pixels
const ZOOM_STEP = 1.5;
const ARROWS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

const kindOf = (event) => (event.pointerType === "touch" ? "touch" : "mouse");
const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

class Gestures {
  constructor(state, view, onHover) {
    Object.assign(this, { state, view, onHover, pointers: new Map(), press: null });
    const on = (type, listener) => view.canvas.addEventListener(type, listener.bind(this), { passive: false });
    on("pointerdown", this.down);
    on("pointermove", this.move);
    on("pointerup", this.up);
    on("pointercancel", this.up);
    on("pointerleave", () => onHover(null));
    on("wheel", this.wheel);
    on("keydown", this.key);
  }

  hint(isTouch) {
    const { isLasso, camera, map } = this.state;
    if (isLasso) return isTouch ? "Draw a loop around points. Pinch to zoom." : "Draw a loop around points. Scroll to zoom, or press Escape to cancel.";
    const drag = camera.isSolid ? `Drag to turn, ${isTouch ? "use two fingers" : "Shift-drag"} to move` : "Drag to move";
    const shown = map.neighbors ? "its neighbours in the data" : "its details";
    return `${drag}, and ${isTouch ? "pinch" : "scroll"} to zoom. ${isTouch ? "Tap" : "Click"} a point for ${shown}.`;
  }

  pixelOf(event) {
    const box = this.view.canvas.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  }

  drag(dx, dy, isShifted) {
    this.state.look((camera) => (camera.isSolid && !isShifted ? camera.turn(dx, dy) : camera.pan(dx, dy)));
  }

  cancel() {
    this.press = null;
  }

  down(event) {
    if (event.button !== 0) return;
    const pixel = this.pixelOf(event);
    if (event.isPrimary) this.pointers.clear();
    this.view.canvas.setPointerCapture(event.pointerId);
    this.pointers.set(event.pointerId, pixel);
    // A second finger makes the gesture a pinch, which is neither a click nor a loop.
    const loop = this.state.isLasso ? [pixel] : null;
    this.press = this.pointers.size === 1 ? { start: pixel, loop, hasMoved: false } : { hasMoved: true };
  }

  move(event) {
    const { pointers, press } = this;
    const [before, now] = [pointers.get(event.pointerId), this.pixelOf(event)];
    if (!before) return this.onHover(this.view.nearest(now, REACH.mouse), now);
    if (!press || (!press.hasMoved && distance(press.start, now) < SLACK[kindOf(event)])) return;
    press.hasMoved = true;
    pointers.set(event.pointerId, now);
    this.onHover(null);
    const [dx, dy] = [now[0] - before[0], now[1] - before[1]];
    if (pointers.size > 1) {
      const other = [...pointers].find(([id]) => id !== event.pointerId)[1];
      this.state.look((camera) => {
        camera.pan(dx / 2, dy / 2);
        const factor = Math.max(distance(now, other), 1) / Math.max(distance(before, other), 1);
        camera.zoomBy(factor, [(now[0] + other[0]) / 2, (now[1] + other[1]) / 2]);
      });
    } else if (press.loop) {
      press.loop.push(now);
      this.view.drawLoop(press.loop);
    } else {
      // The finger that is left after a pinch goes on moving the map.
      this.drag(dx, dy, event.shiftKey || !press.start);
    }
  }

  up(event) {
    const { press, state, view } = this;
    if (!this.pointers.delete(event.pointerId) || this.pointers.size || !press) return;
    this.press = null;
    if (event.type === "pointercancel") state.set({});
    else if (!press.hasMoved) state.pick(view.nearest(press.start, REACH[kindOf(event)]));
    else if (press.loop) state.selectLasso(view.inside(press.loop));
  }

  wheel(event) {
    event.preventDefault();
    if (this.press?.loop) return;
    // A wheel may count lines. A pinch on a touchpad comes as small steps with Ctrl held.
    const pixels = event.deltaY * (event.deltaMode ? 30 : event.ctrlKey ? 5 : 1);
    this.onHover(null);
    this.state.look((camera) => camera.zoomBy(Math.exp(-0.002 * pixels), this.pixelOf(event)));
  }

  key(event) {
    const { key } = event;
    const { state, view } = this;
    const { width, height } = state.camera;
    if (key === "Enter") state.camera.project(); // The last key's move may not be drawn yet.
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (key in ARROWS) this.drag(...ARROWS[key].map((step) => KEY_STEP * step), event.shiftKey);
    else if (key === "+" || key === "=") state.look((camera) => camera.zoomBy(ZOOM_STEP));
    else if (key === "-") state.look((camera) => camera.zoomBy(1 / ZOOM_STEP));
    else if (key === "Home") state.look((camera) => camera.reset());
    else if (key === "Enter") state.pick(view.nearest([width / 2, height / 2], Math.max(width, height)));
    else return;
    event.preventDefault();
    this.onHover(null);
  }
}
