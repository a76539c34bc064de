// A list of buttons, which is a single stop for the Tab key. The arrow keys move within it.

class ButtonList {
  constructor(list, onClick) {
    Object.assign(this, { list, onClick, buttons: new Map() });
    list.addEventListener("focusin", ({ target }) => {
      if (target === list) return;
      for (const button of this.buttons.values()) button.tabIndex = button === target ? 0 : -1;
    });
    list.addEventListener("keydown", (event) => {
      const buttons = [...this.buttons.values()];
      const at = buttons.indexOf(event.target);
      const next = { ArrowDown: at + 1, ArrowUp: at - 1, Home: 0, End: buttons.length - 1 }[event.key];
      if (next === undefined) return;
      event.preventDefault();
      buttons[next]?.focus();
    });
  }

  // Each item has a key, a name, a colour and perhaps a detail. `more` counts those left out.
  fill(items, more) {
    const names = toldApart(items.map(({ name }) => name), 64);
    this.buttons.clear();
    const lines = items.map(({ key, name, colour, detail }, at) => {
      const swatch = element("span", "", "swatch");
      swatch.style.background = asCss(colour);
      const button = Object.assign(element("button"), { title: clipped(name, 1000), tabIndex: at ? -1 : 0 });
      button.onclick = () => this.onClick(key);
      button.append(swatch, element("span", names[at], "name"), element("span", detail, "detail"));
      this.buttons.set(key, button);
      const line = element("li");
      line.append(button);
      return line;
    });
    if (more) lines.push(element("li", `and ${counted(more)} more`, "detail"));
    this.list.replaceChildren(...lines);
    this.list.scrollTop = 0;
  }

  press(pressed) {
    for (const [key, button] of this.buttons) button.setAttribute("aria-pressed", key === pressed);
  }
}
