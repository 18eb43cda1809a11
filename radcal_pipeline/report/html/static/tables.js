// The network page's search and filters, its short lists, and the sorting of its table.
"use strict";

const FILTERS = document.getElementById("filters");
const CHOICES = [...document.querySelectorAll("main :is(input, select)[name]")];
// Whether each of DATA.sites passes the filters.
let matching = [];

const MOST_HITS = 6;
const ABBREVIATIONS = [["saint", "st"], ["sainte", "ste"], ["fort", "ft"], ["mount", "mt"]];

const plain = (text) => text.normalize("NFKD").replace(/[\p{M}\p{Cf}'’‘ʼʻ`.]/gu, "").toLowerCase();
const wordsOf = (text) => plain(text).split(/[\s,;"“”()/–-]+/).filter(Boolean);
const PLACES = DATA.sites.map(({ sought }) =>
  wordsOf(sought).flatMap((word) => ABBREVIATIONS.find((forms) => forms.includes(word)) ?? word));

// Whether each radar is sought. A whole name finds its radar. The other words are read as phrases,
// each as long as still fits some radar, as parts of its name or beginnings of places near it.
function search(text) {
  const [names, typed] = [DATA.sites.map(({ name }) => plain(name)), plain(text).split(/[\s,;]+/)];
  const isNamed = names.map((name) => typed.includes(name) || name === plain(text).trim());
  const words = wordsOf(typed.filter((word) => !names.includes(word)).join(" "));
  const phrases = [];
  for (const word of words) {
    const fits = names.map((name, n) => name.includes(word) || PLACES[n].some((place) => place.startsWith(word)));
    if (!fits.includes(true)) return isNamed;
    const longer = phrases.at(-1)?.map((was, n) => was && fits[n]);
    if (longer?.includes(true)) phrases.splice(-1, 1, longer);
    else phrases.push(fits);
  }
  const isBlank = !words.length && !isNamed.includes(true);
  return isNamed.map((named, n) => isBlank || named || phrases.some((fits) => fits[n]));
}

// Under the search, since the tables may be a long way down.
function showHits(text) {
  const hits = text.trim() ? DATA.sites.filter((_, n) => matching[n]).slice(0, MOST_HITS) : [];
  document.getElementById("hits").replaceChildren(...hits.map(({ name, town, page, state }) =>
    element("a", { href: page }, element("b", {}, name), ` ${town} `, element("span", { className: `badge ${state}` }, state.replace("_", " ")))));
}

// How many of a section's rows to show. Its button offers the rest.
function rowsShown(section, count) {
  const [button, most] = [section.querySelector(".more"), section.dataset.most / (IS_HANDHELD ? 2 : 1)];
  const open = button.getAttribute("aria-expanded") === "true";
  button.hidden = count <= most;
  button.textContent = open ? `Show the first ${most}` : `Show all ${count} radars`;
  return open ? count : Math.min(count, most);
}

function showRows() {
  for (const section of document.querySelectorAll("#alerts, #all")) {
    const rows = [...section.querySelectorAll("[data-site]")];
    const passing = rows.filter((row) => matching[row.dataset.site]);
    const shown = new Set(passing.slice(0, rowsShown(section, passing.length)));
    for (const row of rows) row.hidden = !shown.has(row);
    section.querySelector("table").hidden = !passing.length;
  }
}

function filter() {
  const form = new FormData(FILTERS);
  const [sought, states, fault] = [search(form.get("q")), form.getAll("state"), form.get("fault")];
  matching = DATA.sites.map((site, n) => sought[n]
    && (!states.length || states.includes(site.state))
    && (!fault || Boolean(site.marks[fault]?.fault))
    && !(form.has("unacknowledged") && site.acknowledged));
  const chosen = [...form].filter(([, value]) => value);
  const count = matching.filter(Boolean).length;
  document.getElementById("matches").hidden = !chosen.length;
  FILTERS.querySelector("output").value = count ? `${count} of ${matching.length} shown` : "No radar matches";
  showHits(form.get("q"));
  showRows();
  keepView(Object.fromEntries(CHOICES.map(({ name }) => [name, CHOICES
    .filter((field) => field.name === name && (field.checked || !["checkbox", "radio"].includes(field.type)))
    .map(({ value }) => value)])));
  document.dispatchEvent(new Event("chosen"));
}

function fillFromAddress() {
  for (const field of CHOICES) {
    if (field.type === "checkbox") field.checked = view.getAll(field.name).includes(field.value);
    else if (field.type !== "radio") field.value = viewValue(field.name);
    else if (!field.value || field.value === viewValue(field.name)) field.checked = true;
  }
  if (FILTERS.fault.selectedIndex < 0) FILTERS.fault.value = "";
  for (const button of document.querySelectorAll("[data-most] > .more")) {
    button.setAttribute("aria-expanded", view.getAll("all").includes(button.parentElement.id));
  }
  const [, minus, name] = viewValue("sort").match(/(-?)(.*)/);
  const heading = [...document.querySelectorAll("#sites th[data-name]")].find(({ dataset }) => dataset.name === name);
  if (heading) sortBy(heading, minus ? -1 : 1);
}

// A value's key is its size. A cell without one goes last, whichever way the column runs.
function sortBy(heading, sign) {
  for (const other of heading.parentElement.children) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const body = heading.closest("table").tBodies[0];
  const rows = [...body.rows].sort((first, second) => {
    const [a, b] = [first, second].map((row) => row.cells[heading.cellIndex]);
    const [x, y] = [a.dataset.key, b.dataset.key];
    if (x === undefined) return sign * a.textContent.localeCompare(b.textContent);
    return (x === "" || y === "" ? (x === "") - (y === "") : sign * (x - y)) || first.dataset.site - second.dataset.site;
  });
  body.append(...rows);
}

// The map turns to the quantity whose faults are sought.
function followFault() {
  for (const radio of document.querySelectorAll("[name=topic]")) radio.checked = radio.value === FILTERS.fault.value;
}

if (FILTERS) {
  FILTERS.fault.addEventListener("input", followFault);
  // The plots wait a moment for the next letter.
  FILTERS.q.addEventListener("input", () => inTurn(() => new Promise((done) => setTimeout(done, 100))));
  for (const field of CHOICES) field.addEventListener("input", filter);
  FILTERS.addEventListener("reset", () => setTimeout(filter));
  FILTERS.addEventListener("submit", (event) => {
    event.preventDefault();
    const found = DATA.sites.filter((_, n) => matching[n]);
    if (found.length === 1) location.assign(found[0].page);
  });
  for (const heading of document.querySelectorAll("#sites thead th")) {
    heading.addEventListener("click", () => {
      // The worst come first, until the heading is clicked again.
      const sign = { ascending: -1, descending: 1 }[heading.getAttribute("aria-sort")] ?? +heading.dataset.first;
      sortBy(heading, sign);
      showRows();
      keepView({ sort: (sign < 0 ? "-" : "") + heading.dataset.name });
    });
  }
  for (const button of document.querySelectorAll("[data-most] > .more")) {
    button.addEventListener("click", () => {
      button.setAttribute("aria-expanded", button.getAttribute("aria-expanded") !== "true");
      keepView({ all: [...document.querySelectorAll(".more[aria-expanded=true]")].map((one) => one.parentElement.id) });
      filter();
    });
  }
  fillFromAddress();
  filter();
}
