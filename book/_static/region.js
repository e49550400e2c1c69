// "Your region". covlib/publishing/region_parts.py words each area's results; this only shows them.
document.addEventListener("DOMContentLoaded", () => {
  "use strict";
  const source = document.getElementById("region-data");
  if (!source) return;
  const { areas, map, simulated } = JSON.parse(source.textContent);
  const { add, draw } = window.covlibDrawing;
  const bar = document.querySelector(".region-choice");
  const overview = document.querySelector(".region-overview");
  const slots = [...document.querySelectorAll("[data-region-part]")];
  const pageTitle = document.title;
  const plain = (name) => name.normalize("NFKD").toLowerCase().replace(/[^a-z]/g, "");
  let panels = [];

  const select = add(add(bar, "label", {}, "Area"), "select", { "aria-label": "Area" });
  for (const { key, name } of areas) add(select, "option", { value: key }, name);
  if (simulated) add(bar, "strong", { class: "region-simulated" }, "Simulated data");

  const picture = add(overview, "figure");
  const svg = add(picture, "svg", { viewBox: `-2 -2 ${map.size[0] + 4} ${map.size[1] + 4}`, role: "group", "aria-label": "Map of the areas" });
  const worst = Math.max(...areas.map(({ toll }) => toll));
  for (const { key, name, toll } of areas.filter(({ name }) => map.paths[name])) {
    const link = add(svg, "a", { href: `?area=${key}`, "aria-label": name, "data-area": key });
    add(link, "title", {}, `${name}: ${toll}`);
    add(link, "path", { d: map.paths[name], "fill-opacity": 0.1 + (0.85 * toll) / (worst || 1) });
    link.addEventListener("click", (event) => {
      if (event.ctrlKey || event.metaKey || event.shiftKey) return;
      event.preventDefault();
      choose(key);
    });
  }
  const outline = add(svg, "path", { class: "chosen" });
  add(picture, "figcaption", {}, map.caption);
  const summary = add(overview, "div", { "aria-live": "polite" });

  function addTable(parent, { caption, header, rows }) {
    const table = add(add(parent, "div", { class: "region-table" }), "table");
    add(table, "caption", {}, caption);
    const top = add(add(table, "thead"), "tr");
    for (const text of header) add(top, "th", { scope: "col" }, text);
    const body = add(table, "tbody");
    for (const [name, ...cells] of rows) {
      const row = add(body, "tr");
      add(row, "th", { scope: "row" }, name);
      for (const text of cells) add(row, "td", {}, text);
    }
  }

  function addPlot(parent, { spec, state, key, caption }) {
    const figure = add(parent, "figure", { class: "explorer" });
    const grid = add(figure, "div", { class: "panels" });
    spec.curves.forEach((name, index) => {
      const panel = add(grid, "svg", { role: "img", "aria-label": `${name}. ${caption}` });
      panels.push(() => draw(panel, spec, index, state));
    });
    const legend = add(figure, "div", { class: "key" });
    for (const [kind, label] of Object.entries(key)) add(legend, "span", { class: kind, style: "--depth: 0.22" }, label);
    add(figure, "figcaption", {}, caption);
  }

  function show() {
    const asked = new URL(location).searchParams.get("area");
    const found = areas.find(({ key, name }) => [plain(key), plain(name)].includes(plain(asked ?? "")));
    const area = found ?? areas[0];
    select.value = area.key;
    document.title = `${area.name}: ${pageTitle}`;
    outline.setAttribute("d", map.paths[area.name] ?? "");
    for (const link of svg.querySelectorAll("a")) link.setAttribute("aria-current", link.dataset.area === area.key);

    summary.replaceChildren();
    if (asked && !found) add(summary, "p", { class: "region-unknown" }, `No area is called “${asked.slice(0, 60)}”. Choose one from the list.`);
    add(summary, "p", { class: "region-name" }, area.name);
    add(summary, "p", {}, area.opening);
    const list = add(summary, "dl");
    panels = [];
    for (const slot of slots) {
      const { text, brief, table, plots = [] } = area.parts[slot.dataset.regionPart];
      slot.replaceChildren();
      add(slot, "p", {}, text);
      if (table) addTable(slot, table);
      for (const plot of plots) addPlot(slot, plot);
      if (!brief) continue;
      add(add(list, "dt"), "a", { href: `#${slot.closest("section").id}` }, brief[0]);
      add(list, "dd", {}, brief[1]);
    }
    redraw();
  }

  function redraw() {
    panels.forEach((drawPanel) => drawPanel());
  }

  function choose(key) {
    const address = new URL(location);
    address.searchParams.set("area", key);
    history.replaceState(null, "", address);
    show();
  }

  select.addEventListener("change", () => choose(select.value));
  addEventListener("popstate", () => new URL(location).searchParams.get("area") !== select.value && show());
  new ResizeObserver(redraw).observe(bar);
  show();
  // The page has just grown, so the browser's own jump to a section fell short.
  document.getElementById(location.hash.slice(1))?.scrollIntoView();
});
