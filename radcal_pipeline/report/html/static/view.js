// What the reader has chosen to see. It is kept in the address, so that a view can be shared,
// and survives a reload or a visit to another page.
"use strict";

const DOUBLE_CLICK_MS = 350;
// A plot of days, whose zoom is the page's range.
const TIME_CONFIG = { doubleClick: false, doubleClickDelay: DOUBLE_CLICK_MS, modeBarButtons: [["toImage"]] };
const RANGE = document.getElementById("range");
// The address lags this, since browsers allow only so many changes a second.
const view = new URLSearchParams(location.search);
const viewValue = (name) => view.get(name) ?? "";

function writeAddress() {
  const address = new URL(location);
  address.search = view;
  try {
    history.replaceState(null, "", address);
  } catch {
    clearTimeout(writeAddress.timer);
    writeAddress.timer = setTimeout(writeAddress, 1000);
  }
}

// Each value is text or a list. An empty one is the default, and is left out.
function keepView(choices) {
  for (const [name, values] of Object.entries(choices)) {
    view.delete(name);
    for (const value of [values].flat().filter(Boolean)) view.append(name, value);
  }
  writeAddress();
}

// The first and last day shown, which may be infinite; null for all.
function dayRange() {
  const [from, to] = [dayNumber(viewValue("from")), dayNumber(viewValue("to"))];
  return from === null && to === null ? null : [from ?? -Infinity, to ?? Infinity].sort((a, b) => a - b);
}

function setRange(from, to) {
  keepView({ from: from === undefined ? "" : isoDay(from), to: to === undefined ? "" : isoDay(to) });
  document.dispatchEvent(new Event("ranged"));
}

function shownDays(first, last) {
  const [from, to] = dayRange() ?? [first, last];
  return [Number.isFinite(from) ? from : Math.min(first, to), Number.isFinite(to) ? to : Math.max(last, from)];
}

function shownDaysAxis(first, last) {
  const [from, to] = shownDays(first, last);
  const pad = dayRange() ? 0.5 : Math.max(1, Math.round((last - first) / 40));
  return dayAxis(from, to, { range: [isoHour(24 * (from - pad)), isoHour(24 * (to + pad))] });
}

const isWholeDate = (field) => field.value >= "1900" && dayNumber(field.value) !== null;

// The fields and buttons that choose a range, for a phone or a keyboard.
function offerRange(first, last) {
  const [fields, buttons] = ["input", "button"].map((tag) => [...RANGE.querySelectorAll(tag)]);
  const show = () => {
    const [from, to] = shownDays(first, last);
    fields.forEach((field, n) => document.activeElement === field || (field.value = isoDay([from, to][n])));
    for (const button of buttons) {
      button.ariaPressed = button.value ? Boolean(dayRange()) && to === last && to - from + 1 === +button.value : !dayRange();
    }
  };
  for (const field of fields) {
    field.addEventListener("change", () => fields.every(isWholeDate) && setRange(...fields.map(({ value }) => dayNumber(value))));
    field.addEventListener("blur", show);
  }
  for (const button of buttons) {
    button.hidden = +button.value > last - first;
    button.addEventListener("click", () => (button.value ? setRange(last - button.value + 1, last) : setRange()));
  }
  document.addEventListener("ranged", show);
  show();
}

// A drag sets the range, and a double click clears it. `dayAt` reads a place on the plot's axis.
function followZoom(plot, dayAt = (date) => Math.round(plot._fullLayout.xaxis.r2c(date) / DAY_MS)) {
  plot.removeAllListeners("plotly_relayout");
  plot.removeAllListeners("plotly_doubleclick");
  plot.on("plotly_relayout", (change) => {
    if (Object.keys(change).some((key) => key.startsWith("xaxis.range"))) setRange(...plot.layout.xaxis.range.map((end) => dayAt(end)));
  });
  plot.on("plotly_doubleclick", () => setRange());
}

// Acts on a click only once it has proved not to be half of a double one. A tap acts at once: it
// arrives twice, from plotly and from the browser, and there is no zoom for two to undo.
let clicked = { timer: null, time: -Infinity };
let isTap = false;
const singleClick = (act) => (...values) => {
  if (isTap) return act(...values);
  const [time, isSecond] = [performance.now(), performance.now() - clicked.time < DOUBLE_CLICK_MS];
  clicked = { time, timer: isSecond ? null : setTimeout(act, DOUBLE_CLICK_MS, ...values) };
  return null;
};
document.addEventListener("pointerdown", ({ pointerType }) => {
  isTap = pointerType === "touch";
  clearTimeout(clicked.timer);
}, true);

function onPointClick(plot, act) {
  plot.removeAllListeners("plotly_click");
  plot.on("plotly_click", singleClick(({ points: [point] }) => act(point)));
}
