// Filters, sorts and pages what is already in the page. It only ever reads and writes text, never markup.
"use strict";

const ROWS_AT_A_TIME = 200;
const MORE_ON_PAPER = 4; // times the rows on the screen, since paper has no button for the rest
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const fold = (text) => text.trim().toLowerCase();
const count = (number) => number.toLocaleString("en");
const collator = new Intl.Collator(undefined, { numeric: true });

const form = document.querySelector("form");
const search = document.getElementById("search");
const machine = document.getElementById("machine");
let orderStatus = "";
let printsLists = false; // in place of the report

class Listing {
  constructor(element) {
    this.element = element;
    this.headers = all("th", element);
    this.columns = this.headers.map((header) => header.dataset.column);
    this.kinds = this.headers.map((header) => header.dataset.kind);
    this.rows = all("tbody tr", element);
    this.texts = new Map();
    this.matching = this.rows;
    this.fewest = this.limit = Number(element.dataset.limit);
    this.more = element.querySelector(".more");
    this.more.querySelector("button").addEventListener("click", () => this.showMore());
    for (const header of this.headers) {
      header.querySelector("button")?.addEventListener("click", () => this.sortBy(header));
    }
  }

  /** The text of each of a row's cells, read from the page once. */
  cells(row) {
    if (!this.texts.has(row))
      this.texts.set(
        row,
        Array.from(row.cells, (cell) => cell.textContent),
      );
    return this.texts.get(row);
  }

  /** Undefined if there is no such column. */
  value(row, column) {
    return this.cells(row)[this.columns.indexOf(column)];
  }

  someCell(row, kinds, test) {
    return this.cells(row).some((text, column) => kinds.includes(this.kinds[column]) && test(fold(text)));
  }

  filter(test) {
    this.matching = this.rows.filter((row) => test(this, row));
    this.draw();
  }

  showMore() {
    const showsAll = this.limit >= this.matching.length;
    this.limit = showsAll ? this.fewest : this.limit + ROWS_AT_A_TIME;
    this.draw();
    if (showsAll) this.element.scrollIntoView({ block: "nearest" });
  }

  sortBy(header) {
    const direction = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of this.headers) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
    const isText = ["code", "text", "sentence"].includes(header.dataset.kind);
    const keys = new Map(this.rows.map((row) => [row, sortKey(row.cells[header.cellIndex], isText)]));
    const compare = isText ? collator.compare : (a, b) => a - b;
    this.rows.sort((a, b) => direction * compare(keys.get(a), keys.get(b)));
    this.element.querySelector("tbody").replaceChildren(...this.rows);
    applyFilters();
  }

  draw(limit = this.limit) {
    const total = this.matching.length;
    const shown = new Set(this.matching.slice(0, limit));
    for (const row of this.rows) row.toggleAttribute("hidden", !shown.has(row));
    for (const row of shown)
      for (const cell of row.cells) cell.dataset.heading ??= this.headers[cell.cellIndex].textContent;
    const [note, button] = this.more.children;
    const left = total - shown.size;
    note.textContent = total ? `${count(shown.size)} of ${count(total)} shown.` : "Nothing here matches the filters.";
    button.textContent = left > ROWS_AT_A_TIME ? `Show ${ROWS_AT_A_TIME} more` : left ? "Show all" : "Show fewer";
    button.hidden = total === 0;
    this.more.hidden = total > 0 && left === 0 && (total <= this.fewest || limit !== this.limit);
  }
}

function sortKey(cell, isText) {
  if (isText) return cell.textContent;
  if (cell.textContent === "") return Number.MAX_VALUE;
  const key = cell.dataset.key ?? cell.textContent.replace(/^<.*/, "1e-9").replace(/[,%]/g, "");
  return Number(key) || 0;
}

const listings = all(".listing").map((element) => new Listing(element));
const [orders, runs] = ["orders", "runs"].map((name) => listings.find((listing) => listing.element.id === name));
const lanes = all(".gantt tbody tr").map((row) => ({ row, machine: row.cells[0].textContent, bars: all("b", row) }));

/** A whole code finds that code alone, so that product A is not every word with an a in it. */
function searchTest(query) {
  if (!query) return () => true;
  const isCode = (listing, row) => listing.someCell(row, ["code"], (text) => text === query);
  if (listings.some((listing) => listing.rows.some((row) => isCode(listing, row)))) return isCode;
  const kinds = ["code", "text", "sentence", "status", "time", "due"];
  return (listing, row) => listing.someCell(row, kinds, (text) => text.includes(query));
}

function valuesOf(listing, column, test) {
  return new Set(listing?.rows.filter((row) => test(listing, row)).map((row) => listing.value(row, column)));
}

/** Where a table has no order column, an order stands for its product; so does a machine for what it casts. */
function rowTest(query, chosenMachine) {
  const found = searchTest(query);
  const ordered = valuesOf(orders, "product", (_, row) => query && fold(orders.value(row, "order")) === query);
  const cast = valuesOf(runs, "product", (_, row) => chosenMachine && runs.value(row, "machine") === chosenMachine);
  return (listing, row) => {
    if (listing === orders && orderStatus && listing.value(row, "status") !== orderStatus) return false;
    if (!query && !chosenMachine) return true;
    const [product, on] = [listing.value(row, "product"), listing.value(row, "machine")];
    const onMachine = !chosenMachine || (on ? on === chosenMachine : product === undefined || cast.has(product));
    return onMachine && (found(listing, row) || (listing.value(row, "order") === undefined && ordered.has(product)));
  };
}

/** Keeps the machines with a run that matches, and fades the other products on them. */
function filterGantt(query, chosenMachine) {
  const products = new Map();
  for (const row of query && runs ? runs.matching : []) {
    const name = runs.value(row, "machine");
    products.set(name, (products.get(name) ?? new Set()).add(runs.value(row, "product")));
  }
  for (const lane of lanes) {
    const found = !query || products.has(lane.machine) || fold(lane.machine) === query;
    lane.row.toggleAttribute("hidden", !found || (chosenMachine !== "" && lane.machine !== chosenMachine));
    for (const bar of lane.bars) {
      const isOther = bar.dataset.product !== "" && products.get(lane.machine)?.has(bar.dataset.product) === false;
      bar.classList.toggle("faded", isOther);
    }
  }
}

/** Turns to the first week that has something to show, unless this one has. */
function findWeek() {
  const charts = all(".gantt");
  const hasMatch = (chart) => chart.querySelector("tr:not([hidden]) .run:not(.faded)");
  if (!hasMatch(charts.find((chart) => !chart.hidden))) all("#weeks button")[charts.findIndex(hasMatch)]?.click();
}

function applyFilters() {
  const query = fold(search.value);
  const test = rowTest(query, machine.value);
  for (const listing of listings) listing.filter(test);
  filterGantt(query, machine.value);
  if (query) findWeek();
  const filters = [query && `“${search.value.trim()}”`, machine.value && `machine ${machine.value}`].filter(Boolean);
  const notice = document.getElementById("filtered");
  notice.textContent = `Showing only ${filters.join(" on ")}. The figures above are for the whole plant.`;
  notice.hidden = form.querySelector("[type=reset]").hidden = filters.length === 0;
}

function onChoice(id, choose) {
  const buttons = all(`#${id} button`);
  for (const button of buttons) {
    button.addEventListener("click", () => {
      for (const other of buttons) other.setAttribute("aria-pressed", other === button);
      choose(button.value);
    });
  }
}

/** A table for each machine and each station, with all its rows that match the filters. Each prints on its own page. */
function workLists() {
  const lists = document.createElement("div");
  lists.id = "lists";
  const steps = machine.value ? undefined : listings.find((listing) => listing.element.id === "steps");
  for (const [listing, owner] of [
    [runs, "machine"],
    [steps, "station"],
  ]) {
    const rows = listing?.matching ?? [];
    for (const name of [...new Set(rows.map((row) => listing.value(row, owner)))]
      .filter(Boolean)
      .sort(collator.compare)) {
      const [page, title, table] = ["div", "h2", "table"].map((tag) => document.createElement(tag));
      title.textContent = `${name}: ${all("header .about > *")
        .map((part) => part.textContent)
        .join(", ")}`;
      if (search.value.trim()) title.append(`; only “${search.value.trim()}”`);
      const own = rows.filter((row) => listing.value(row, owner) === name).map((row) => row.cloneNode(true));
      for (const row of own) row.hidden = false;
      table.append(listing.element.querySelector("thead").cloneNode(true));
      table.createTBody().append(...own);
      page.className = "listing";
      page.append(title, table);
      lists.append(page);
    }
  }
  return lists;
}

function offerWorkLists() {
  const button = Object.assign(document.createElement("button"), { id: "print-lists", className: "on-screen" });
  button.textContent = listings.some(({ element }) => element.id === "steps")
    ? "Print each machine's and station's list"
    : "Print each machine's list";
  button.addEventListener("click", () => {
    printsLists = true;
    print();
  });
  runs?.element.previousElementSibling.append(button);
}

// The page never changes once it is written, so only the reader's clock can tell that it has grown old.
function warnIfStale(notice) {
  const hours = (Date.now() - Date.parse(notice.dataset.created)) / 3600e3;
  if (!(hours > Number(notice.dataset.hours))) return;
  const age = hours < 72 ? `${count(Math.round(hours))} hours` : `${count(Math.floor(hours / 24))} days`;
  notice.textContent = `This plan is stale: it was made ${age} ago. Open a newer one, or check that the nightly planning still runs.`;
  notice.hidden = false;
}

for (const notice of all("#stale")) {
  warnIfStale(notice);
  setInterval(warnIfStale, 60e3, notice);
}
onChoice("weeks", (week) => all(".gantt").forEach((chart, number) => (chart.hidden = number !== Number(week))));
onChoice("statuses", (status) => {
  orderStatus = status;
  applyFilters();
});
form.addEventListener("input", applyFilters);
form.addEventListener("submit", (event) => event.preventDefault());
form.addEventListener("reset", () => {
  search.value = machine.value = "";
  applyFilters();
});
document.getElementById("schedule").addEventListener("click", ({ target, currentTarget }) => {
  const product = target.closest(".lane b")?.dataset.product;
  if (!product) return;
  search.value = search.value === product ? "" : product;
  applyFilters();
  currentTarget.scrollIntoView();
});
addEventListener("beforeprint", () => {
  const lists = (printsLists || machine.value) && workLists();
  if (lists && lists.hasChildNodes()) document.body.append(lists);
  const wanted = listings.filter((listing) => listing.element.closest("#action, #load, #order-status"));
  for (const listing of wanted) listing.draw(Math.max(listing.limit, MORE_ON_PAPER * listing.fewest));
});
addEventListener("afterprint", () => {
  printsLists = false;
  for (const lists of all("#lists")) lists.remove();
  for (const listing of listings) listing.draw();
});
offerWorkLists();
applyFilters();
