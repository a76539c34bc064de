// The parts of the panel that never change: the verdict, the notes, and a report's scores.

function showVerdict(map) {
  const { headline, reasons, advice } = map.report?.verdict ?? map.verdict ?? {};
  if (headline) {
    const verdict = element("p");
    verdict.append(element("b", headline), ` ${reasons}`);
    byId("about").append(verdict);
  }
  const notes = [map.report && advice, ...map.about].filter(Boolean).join(" ");
  if (notes) byId("about").append(element("p", notes, "detail"));
  byId("about").append(...map.leftOut.map((text) => element("p", text, "left-out")));
}

function scoreTable(entries, yardsticks) {
  const table = element("table");
  const heading = (text, scope) => Object.assign(element("th", text, scope === "col" ? "detail" : ""), { scope });
  table.insertRow().append(...["", "this map", ...yardsticks].map((text) => heading(text, "col")));
  for (const entry of entries) {
    const figures = [entry.rounded, ...entry.yardsticks].map((text) => element("td", text));
    figures[0].title = entry.value;
    table.insertRow().append(heading(entry.name.replace(" = ", "\u00a0=\u00a0"), "row"), ...figures);
    const meaning = Object.assign(element("td", entry.meaning, "detail"), { colSpan: figures.length + 1 });
    table.insertRow().append(meaning);
  }
  return table;
}

function showReport({ sections, yardsticks, onYardsticks, pictures }) {
  const report = byId("report");
  report.append(element("p", onYardsticks));
  for (const { question, source, entries } of sections) {
    report.append(element("h2", question), element("p", source, "detail"), scoreTable(entries, yardsticks));
  }
  for (const { address, caption } of pictures) {
    const figure = element("figure");
    figure.append(Object.assign(element("img"), { src: address, alt: caption }), element("figcaption", caption));
    report.append(figure);
  }
  report.hidden = false;
  const jump = Object.assign(element("button", "See the scores"), { id: "to-report" });
  const [panel, top] = [report.parentElement, (each) => each.getBoundingClientRect().top];
  jump.onclick = () => panel.scrollBy(0, top(report) - top(panel));
  byId("about").append(jump);
}
