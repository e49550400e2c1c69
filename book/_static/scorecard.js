// The scorecard's filter. Each subsection of "Every claim" is a paper, and the address keeps the choice.
document.addEventListener("DOMContentLoaded", () => {
  "use strict";
  const list = document.getElementById("every-claim");
  if (!list?.querySelector(".scorecard")) return;
  const { add } = window.covlibDrawing;
  const sections = [...list.querySelectorAll(":scope > section")];
  const authors = (section) => section.querySelector("h3").firstChild.textContent.split(":")[0];
  const claims = sections.flatMap((section) =>
    [...section.querySelectorAll(".scorecard tbody tr")].map((row) => ({
      row,
      paper: authors(section),
      verdict: row.querySelector(".verdict").textContent,
    })),
  );

  const form = Object.assign(document.createElement("form"), { className: "claim-filter" });
  sections[0].before(form);
  const address = new URL(location);
  function menu(name, label, everything, values) {
    const select = add(add(form, "label", {}, label), "select", { name, "aria-label": label });
    add(select, "option", { value: "" }, everything);
    for (const value of new Set(values)) {
      add(select, "option", { value }, value).selected = value === address.searchParams.get(name);
    }
    return select;
  }
  const verdicts = [...document.querySelectorAll("article .verdict")].map((badge) => badge.textContent);
  const menus = [
    menu("paper", "Paper", "All papers", sections.map(authors)),
    menu("verdict", "Verdict", "All verdicts", verdicts),
  ];
  const count = add(form, "p", { role: "status" });

  function filter() {
    for (const claim of claims) claim.row.hidden = menus.some(({ name, value }) => value && claim[name] !== value);
    const shown = claims.filter(({ row }) => !row.hidden);
    for (const section of list.querySelectorAll("section")) section.hidden = !shown.some(({ row }) => section.contains(row));
    count.textContent = `Showing ${shown.length} of ${claims.length} claims.`;
  }

  form.addEventListener("change", () => {
    for (const { name, value } of menus) value ? address.searchParams.set(name, value) : address.searchParams.delete(name);
    address.hash = list.id;
    history.replaceState(null, "", address);
    filter();
  });
  // A link in the page's contents may point to a section that the filter hides.
  addEventListener("hashchange", () => {
    const target = document.getElementById(location.hash.slice(1));
    if (!target?.closest("#every-claim [hidden]")) return;
    menus.forEach((select) => (select.value = ""));
    history.replaceState(null, "", location.pathname + location.hash);
    filter();
    target.scrollIntoView();
  });
  filter();
});
