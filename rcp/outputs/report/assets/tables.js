// Tabs, sorting and filtering for the tables that results.py writes.

const byId = (id) => document.getElementById(id);
const tabs = [...document.querySelectorAll(".tab")];
const naturally = new Intl.Collator(undefined, { numeric: true }).compare;

function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function showTab(chosen) {
  tabs.forEach((tab, n) => {
    tab.hidden = tab !== chosen;
    byId("tabs").children[n].setAttribute("aria-pressed", tab === chosen);
  });
}

/** Sort by a heading's column, the other way if it is sorted already. Empty cells come last. */
function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const cells = [...body.rows].map((row) => row.cells[heading.cellIndex]);
  const numeric = cells.some((cell) => "value" in cell.dataset);
  const key = (cell) => (numeric ? cell.dataset.value : cell.textContent);
  const compare = numeric ? (a, b) => a - b : naturally;
  const known = cells.filter(key).sort((a, b) => sign * compare(key(a), key(b)));
  body.append(...[...known, ...cells.filter((cell) => !key(cell))].map((cell) => cell.parentElement));
}

function filterRows(text) {
  for (const row of document.querySelectorAll(".tab tbody tr")) {
    const words = [row.cells[0], ...row.querySelectorAll(".words")].map((cell) => cell.textContent);
    row.hidden = !words.join(" ").toLowerCase().includes(text.trim().toLowerCase());
  }
}

/** The sample and the compound that a cell's row and column stand for, as far as they do. */
function placeOf(cell) {
  const heading = cell.closest("table").rows[0].cells[cell.cellIndex];
  const given = { ...heading.dataset, ...cell.parentElement.cells[0].dataset };
  const names = ["sample", "compound"].filter((name) => name in given);
  return Object.fromEntries(names.map((name) => [name, Number(given[name])]));
}

/** Mark a peak's cell in each table that has one, and give those tables' titles and texts. */
function markCells({ sample, compound }) {
  document.querySelectorAll("td.chosen").forEach((cell) => cell.classList.remove("chosen"));
  return tabs.flatMap((tab) => {
    const heads = [`[data-sample="${sample}"]`, `[data-compound="${compound}"]`].join();
    const [column, row] = tab.querySelectorAll(heads);
    if (!row || !column.closest("thead")) return [];
    const cell = row.parentElement.cells[column.cellIndex];
    cell.classList.add("chosen");
    const unit = column.dataset.unit ?? row.dataset.unit;
    return [[unit ? `${tab.dataset.title} (${unit})` : tab.dataset.title, cell.textContent]];
  });
}

/** Scroll the open table to the marked cell, if that is out of sight, and leave the page still. */
function revealChosenCell() {
  const cell = document.querySelector(".tab:not([hidden]) td.chosen");
  if (!cell) return;
  const box = cell.closest(".table");
  const corner = box.querySelector("th").getBoundingClientRect();
  const [view, at] = [box.getBoundingClientRect(), cell.getBoundingClientRect()];
  if (at.bottom <= corner.bottom || at.top >= view.bottom) box.scrollTop += at.top - corner.bottom;
  if (at.right <= corner.right || at.left >= view.right) box.scrollLeft += at.left - corner.right;
}

/** Let the rows of the peaks in no compound lead to their sample and time. */
function setUpUnassigned(onPick) {
  document.querySelector("#unassigned tbody")?.addEventListener("click", ({ target }) => {
    const [sample, time] = target.closest("tr")?.cells ?? [];
    if (sample) onPick(Number(sample.dataset.sample), Number(time.dataset.value));
  });
}

function setUpTables(onPick) {
  for (const heading of document.querySelectorAll(".table thead th")) {
    heading.append(make("button", { onclick: () => sortBy(heading) }, ...heading.childNodes));
  }
  for (const tab of tabs) {
    byId("tabs").append(make("button", { onclick: () => showTab(tab) }, tab.dataset.title));
    tab.querySelector("tbody").addEventListener("click", ({ target }) => {
      const cell = target.closest("td, th");
      if (cell) onPick(placeOf(cell));
    });
  }
  byId("filter").addEventListener("input", ({ target }) => filterRows(target.value));
  showTab(tabs[0]);
}
