// The chosen day of a site: its verdict, its evidence and its hours. Each month is a file of its own.
"use strict";

const DAY_FIELD = document.getElementById("day-field");
const months = new Map();
// The panel whose value is told beside the date.
let told = DATA.measured.find((panel) => !panel.empty);

// Called by a month's file.
function monthArrived(packed) {
  document.currentScript.month = unpacked(packed);
}

function monthOf(day) {
  const month = isoDay(day).slice(0, 7);
  if (!months.has(month)) {
    months.set(month, new Promise((resolve, reject) => {
      const script = element("script", { src: `../${DATA.stem}.${month}.js?${DATA.made}` });
      script.onload = () => resolve(script.month);
      script.onerror = () => {
        months.delete(month);
        reject();
      };
      document.head.append(script);
    }));
  }
  return months.get(month);
}

const nearest = (days, day) => days.reduce((a, b) => (Math.abs(b - day) < Math.abs(a - day) ? b : a));
const typeset = (text) => text.replace(/(?<=^| )-(?=\d)/g, "−").replaceAll("+-", "±").replace(/(?<=\d) deg\b/g, "°").replace("OUTSIDE", "outside");
const paragraph = (text, className = "") => element("p", { className }, typeset(text));
const dayButton = (day) => element("button", { type: "button", className: "more", onclick: () => chooseDay(day) }, isoDay(day));

function chosenDay() {
  const { days, volumes } = DATA.coverage;
  return dayNumber(viewValue("day")) ?? days[volumes.findLastIndex((count) => count > 0)];
}

function table(headings, rows, className) {
  const row = (tag) => (cells) => element("tr", {}, ...cells.map((cell, n) => {
    const made = element(tag, {}, ...[cell].flat());
    if (tag === "td" && n) made.dataset.label = headings[n];
    return made;
  }));
  return element("table", { className: `compact ${className}` }, element("thead", {}, row("th")(headings)), element("tbody", {}, ...rows.map(row("td"))));
}

function estimateLine(title, { words, side }) {
  const arrow = { high: "▲ ", low: "▼ ", "": "" }[side];
  return element("p", {}, element("b", {}, `${title}: `), element("span", { className: side }, arrow + typeset(words)));
}

function verdictCard([name, verdict]) {
  const rows = verdict.rows.map(([source, value, weight, ...remarks]) =>
    [source, typeset(value), weight || "–", remarks.map((remark) => element("div", {}, typeset(remark)))]);
  return element("div", { className: "card", id: `verdict-${name}` },
    estimateLine(DATA.measured.find((panel) => panel.name === name).title, verdict),
    verdict.origin && paragraph(verdict.origin, "quiet"),
    rows.length ? table(["Source", "Bias (dB)", "Weight", "Evidence"], rows, "sources") : "",
    verdict.lacking.length ? element("small", {}, `Nothing from ${verdict.lacking.join("; ")}.`) : "");
}

// What a panel has on a day, in words. It is empty if that is nothing.
function valuesOn(panel, day) {
  return [panel.leading, ...panel.beside].flatMap((trace) => {
    const at = trace.times.indexOf(day);
    return at < 0 ? [] : [valueWords(trace, at, panel.units).join(", ")];
  });
}

function showVerdict(day, { verdicts, pointing, alerts, links }) {
  const volumes = DATA.coverage.volumes[DATA.coverage.days.indexOf(day)];
  const panels = [...DATA.measured, ...DATA.surroundings, ...DATA.reported];
  const values = panels.map((panel) => [panel.title, valuesOn(panel, day).join("; ")]).filter(([, words]) => words);
  const wasOpen = Boolean(document.querySelector("#day-values[open]"));
  const neighbours = links.map(([stem, name, ...cells]) => [element("a", { className: "site", href: `../${stem}.html?day=${isoDay(day)}#day` }, name), ...cells]);
  document.getElementById("verdict").replaceChildren(
    paragraph(`${volumes.toLocaleString("en")} volume${volumes === 1 ? "" : "s"} read. Biases are measured minus true, ± one standard error.`, "quiet"),
    ...alerts.map((number) => element("p", { className: "notice" }, `Alert: ${DATA.alerts[number]}.`)),
    element("div", { className: "panels" }, ...Object.entries(verdicts).map(verdictCard)),
    ...pointing.map((one, n) => estimateLine(["Azimuth offset", "Elevation offset"][n], one)),
    links.length ? Object.assign(table(["This radar minus", "Z", "ZDR", "Cells", "Triangles miss by"], neighbours, "cards"), { id: "links" }) : "",
    values.length ? element("details", { id: "day-values", open: wasOpen }, element("summary", {}, "Every value of the day"), table(["Series", "Value"], values, "")) : "");
}

// Puts figures in a box, and keeps those that it has already, so that the page does not jump.
function arrange(box, wanted) {
  const figures = wanted.map(({ id, title, caption, kind }) => {
    const figure = document.getElementById(id)?.parentElement ?? element("figure", { className: id === "profile" ? "wide" : "" },
      element("figcaption", {}, element("h3", {}), element("small", {})),
      element("div", { id, className: `${kind} plot`, role: "img", ariaLabel: title }));
    figure.querySelector("h3").textContent = title;
    figure.querySelector("small").textContent = caption;
    return figure;
  });
  for (const gone of [...box.children].filter((figure) => !figures.includes(figure))) Plotly.purge(gone.lastChild);
  box.replaceChildren(...figures);
}

// Returns the jobs that draw it. A plot is a drawing, a reason for none, or the number of a map.
function showEvidence(day, { plots, scatters }) {
  const [wanted, reasons, unmade] = [[], new Map(), []];
  for (const [id, title] of Object.keys(plots).length ? Object.entries(DATA.plots) : []) {
    const plot = typeof plots[id] === "number" ? DATA.maps[plots[id]] : plots[id];
    if (!plot) unmade.push(title);
    else if (typeof plot === "string") reasons.set(plot, [...(reasons.get(plot) ?? []), title]);
    else wanted.push({ id, title, caption: plot.caption, kind: "square", job: () => DRAW[id](plot) });
  }
  wanted.push(...scatters.map((one) => ({ ...one, kind: "square", job: () => drawScatter(one) })));
  arrange(document.getElementById("evidence"), wanted);
  document.getElementById("no-evidence").replaceChildren(
    ...[...reasons].map(([why, titles]) => paragraph(`No plot of ${titles.join(", ")}: ${why}.`, "none")),
    Object.keys(plots).length && !DATA.detailed.includes(day) ? element("p", { className: "notice" },
      `This report has the weights${unmade.length ? ` and plots (${unmade.join(", ")})` : ""} of only ${DATA.detailed.length} of this radar's days. `,
      element("code", {}, "radcal report --detail 0"), " gives them for all, and ", element("code", {}, "radcal explain --plot"),
      " for one. The nearest here is ", dayButton(nearest(DATA.detailed, day))) : "");
  return wanted.map(({ job }) => job);
}

// A panel of hours, cut to a span. A method's hours take the verdict's remark on their day.
function hoursWithin(panel, [first, last]) {
  const daily = DATA.measured.find(({ name }) => name === panel.name);
  const cut = (trace) => {
    const [from, to] = [trace.times.findIndex((hour) => hour >= first), trace.times.findLastIndex((hour) => hour <= last) + 1];
    const part = (list) => list?.slice(from < 0 ? to : from, to);
    const moved = (list) => list.map((at) => at - from).filter((at) => at >= 0 && at < to - from);
    const [times, own] = [part(trace.times), daily?.beside.find(({ name }) => name === trace.name)];
    const notes = own?.notes ? times.map((hour) => own.notes[own.times.indexOf(Math.floor(hour / 24))]) : [];
    return { ...trace, times, notes, values: part(trace.values), errors: part(trace.errors), kinds: part(trace.kinds), doubtful: moved(trace.doubtful), moved };
  };
  const leading = cut(panel.leading);
  const marks = [...DATA.measured, ...DATA.surroundings, ...DATA.reported].find(({ name }) => name === panel.name).marks;
  return { ...panel, id: `hourly-${panel.name}`, leading, beside: panel.beside.map(cut), out: leading.moved(panel.out), medians: [], marks };
}

function showHours(day, hourly) {
  const first = DATA.coverage.days.find((one) => one > day - DATA.days_by_the_hour);
  const span = [24 * first, 24 * day + 23];
  const panels = (hourly?.panels ?? []).map((panel) => hoursWithin(panel, span))
    .filter(({ leading, beside }) => [leading, ...beside].some(({ times }) => times.length));
  document.getElementById("hours").hidden = !panels.length;
  arrange(document.getElementById("hourly"), panels.map(({ id, title, units, meaning }) => ({ id, title: `${title} (${units})`, caption: meaning, kind: "timeline" })));
  const clock = panels.length && hourClock(span, hourly.wet.filter((hour) => span[0] <= hour && hour <= span[1]));
  return panels.map((panel) => () => drawPanel(panel, clock));
}

function showNothing(day, ...words) {
  document.getElementById("verdict").replaceChildren(element("p", { className: "notice" }, ...words));
  return [...showEvidence(day, { plots: {}, scatters: [] }), ...showHours(day, null)];
}

async function showDay() {
  const [day, { days }] = [chosenDay(), DATA.coverage];
  const isHeld = days.includes(day);
  const month = isHeld && await monthOf(day).catch(() => null);
  if (day !== chosenDay()) return;
  document.getElementById("day-title").textContent = `The verdict and evidence of ${isoDay(day)}`;
  const found = month && month.days[isoDay(day)];
  if (found) showVerdict(day, found);
  const jobs = found ? [...showEvidence(day, found), ...showHours(day, month.hourly)]
    : isHeld ? showNothing(day, "That month's file is missing. Reload the page, or copy the whole of the report's folder.")
      : showNothing(day, "This report has nothing of that day: no run has read it, or it lies outside the days shown. The nearest is ", dayButton(nearest(days, day)));
  for (const job of jobs) {
    if (day === chosenDay()) await Promise.resolve(job()).then(pause);
  }
}

function tellDay() {
  const [day, { days }] = [chosenDay(), DATA.coverage];
  if (document.activeElement !== DAY_FIELD) DAY_FIELD.value = isoDay(day);
  document.getElementById("day-before").ariaDisabled = day <= days[0];
  document.getElementById("day-after").ariaDisabled = day >= days.at(-1);
  const at = told ? told.leading.times.indexOf(day) : -1;
  document.getElementById("day-value").value = !told ? ""
    : `${told.title}: ${at < 0 ? valuesOn(told, day)[0] ?? "no value" : valueWords({ ...told.leading, label: "" }, at, told.units).join(", ")}`;
  for (const plot of document.querySelectorAll("[data-daily]")) markDay(plot, day);
}

function chooseDay(day, panel = told) {
  told = panel;
  keepView({ day: isoDay(day) });
  tellDay();
  document.dispatchEvent(new Event("day"));
}

function stepDay(steps, panel) {
  const [day, { days }] = [chosenDay(), DATA.coverage];
  const beyond = steps > 0 ? days.filter((one) => one > day) : days.filter((one) => one < day).reverse();
  chooseDay(beyond[Math.min(Math.abs(steps), beyond.length) - 1] ?? day, panel);
}

// A line over the plot, and no part of it, so that moving it redraws nothing.
function markDay(plot, day) {
  const { xaxis, yaxis } = plot._fullLayout ?? {};
  if (!xaxis) return;
  const mark = plot.querySelector(".chosen") ?? plot.appendChild(element("div", { className: "chosen" }));
  const x = xaxis.d2p(isoDay(day));
  mark.hidden = x < 0 || x > xaxis._length;
  Object.assign(mark.style, { left: `${xaxis._offset + x - 3}px`, top: `${yaxis._offset}px`, height: `${yaxis._length}px` });
}

// A click anywhere in a daily plot, or an arrow key on it, chooses a day.
function offerDays(plot) {
  const panel = [...DATA.measured, ...DATA.surroundings, ...DATA.reported].find(({ id }) => id === plot.id);
  const click = singleClick((x) => {
    const { xaxis } = plot._fullLayout;
    chooseDay(nearest(DATA.coverage.days, xaxis.p2c(x - plot.getBoundingClientRect().left - xaxis._offset) / DAY_MS), panel);
  });
  plot.addEventListener("click", (event) => event.target.closest(".nsewdrag") && click(event.clientX));
  plot.addEventListener("keydown", (event) => {
    const steps = { ArrowLeft: -1, ArrowRight: 1, PageUp: -7, PageDown: 7, Home: -Infinity, End: Infinity }[event.key];
    if (!steps || event.altKey || event.metaKey || event.ctrlKey) return;
    event.preventDefault();
    stepDay(steps, panel);
  });
}

if (DAY_FIELD) {
  document.querySelectorAll("[data-daily]").forEach(offerDays);
  document.addEventListener("drawn", ({ target }) => markDay(target, chosenDay()));
  // A year that is half typed is a date too.
  DAY_FIELD.addEventListener("change", () => isWholeDate(DAY_FIELD) && chooseDay(dayNumber(DAY_FIELD.value)));
  DAY_FIELD.addEventListener("blur", tellDay);
  document.getElementById("day-before").addEventListener("click", () => stepDay(-1));
  document.getElementById("day-after").addEventListener("click", () => stepDay(1));
  tellDay();
  follow(showDay, "day");
}
// The day goes first, since a link may lead straight to it.
drawTimelines();
