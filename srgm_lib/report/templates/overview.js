"use strict";
const overview = document.getElementById("overview");
const body = overview.querySelector("tbody");
const rows = [...body.rows];

async function unpack(section) {
  const bytes = Uint8Array.from(atob(section.dataset.packed), (c) => c.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  section.innerHTML = await new Response(stream).text();
  delete section.dataset.packed;
  watchCharts(section);
}

async function route() {
  const sections = [...document.querySelectorAll("section.series")];
  const wanted = sections.find((section) => `#${section.id}` === location.hash);
  if (wanted?.dataset.packed) await unpack(wanted);
  for (const section of sections) section.hidden = section !== wanted;
  overview.hidden = Boolean(wanted);
  document.getElementById("back").hidden = !wanted;
  if (wanted) scrollTo(0, 0);
}

const FIRST_ROWS = 25, search = document.getElementById("search"), unfold = document.getElementById("unfold");
let most = FIRST_ROWS;

function show() {
  const text = search.value.trim().toLowerCase();
  let found = 0;
  for (const row of [...body.rows]) row.hidden = !row.textContent.toLowerCase().includes(text) || ++found > most;
  unfold.hidden = found <= most;
  unfold.textContent = `Show all ${found.toLocaleString("en")} series`;
}

function showAll() {
  most = Infinity;
  show();
}

search.addEventListener("input", show);
unfold.addEventListener("click", showAll);
show();

const collator = new Intl.Collator(undefined, { numeric: true });
const headings = [...overview.querySelectorAll("th")];
for (const heading of headings) {
  const button = document.createElement("button");
  button.append(...heading.childNodes);
  heading.append(button);
  heading.addEventListener("click", () => {
    const sign = heading.ariaSort === "ascending" ? -1 : 1;
    for (const other of headings) other.ariaSort = null;
    heading.ariaSort = sign > 0 ? "ascending" : "descending";
    const order = (a, b) =>
      a.dataset.value ? a.dataset.value - b.dataset.value : collator.compare(a.textContent, b.textContent);
    const column = heading.cellIndex;
    body.replaceChildren(...rows.toSorted((a, b) => sign * order(a.cells[column], b.cells[column])));
    show();
  });
}

// Printing cannot wait for a section to be unpacked, so that is done ahead, for a printable number.
const MOST_PRINTED = 200;

async function unpackAhead() {
  for (const section of [...document.querySelectorAll("section.series")].slice(0, MOST_PRINTED)) {
    if (section.dataset.packed) await unpack(section);
  }
}

// The overview prints with every series. One series that is open prints alone.
addEventListener("beforeprint", () => {
  showAll();
  if (overview.hidden) return;
  for (const section of document.querySelectorAll("section.series:not([data-packed])")) section.hidden = false;
  document.querySelectorAll("figure[data-chart]").forEach(fitChart);
});
addEventListener("afterprint", route);
addEventListener("hashchange", route);
route().then(unpackAhead);
