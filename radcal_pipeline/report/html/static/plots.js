// What every plot shares. Plain scripts, since browsers refuse modules from file://.
"use strict";

const DATA = JSON.parse(document.getElementById("data").textContent);
const HOUR_MS = 3600000;
const DAY_MS = 24 * HOUR_MS;
// There a drag must scroll the page, and not zoom a plot.
const IS_HANDHELD = matchMedia("(pointer: coarse), (max-width: 600px)").matches;
const STYLE = getComputedStyle(document.documentElement);
const COLOURS = Object.fromEntries(
  ["ink", "quiet", "rule", "land", "far-low", "low", "pale-low", "within", "pale-high", "high", "far-high", "visit"]
    .map((name) => [name, STYLE.getPropertyValue(`--${name}`).trim()]));
// For the sources of a value. Blue and orange are kept for faults.
const SOURCE_MARKS = [
  ["#009e73", "diamond"], ["#8e5bb5", "square"], ["#17a2b8", "triangle-up"],
  ["#d36ba6", "star"], ["#8a8f1d", "triangle-down"], ["#7a6655", "hexagon"],
];
const SQUARE_MARGIN = { l: 48, r: 10, t: 30, b: 42 };

const colour = (name) => COLOURS[name];
const sideColour = (side, otherwise) => colour(side ? `far-${side}` : otherwise);
const isoDay = (number) => new Date(number * DAY_MS).toISOString().slice(0, 10);
// Of YYYY-MM-DD, with or without a time; null if that is no date.
function dayNumber(text) {
  const day = Date.parse(`${text?.slice(0, 10)}T00:00Z`) / DAY_MS;
  return Number.isFinite(day) && isoDay(day) === text.slice(0, 10) ? day : null;
}
const isoHour = (number) => new Date(number * HOUR_MS).toISOString().slice(0, 16).replace("T", " ");
const signed = (value) => (Math.abs(value) < 0.005 ? "" : value > 0 ? "+" : "−") + Math.abs(value).toFixed(2);
const withUnits = (text, units) => text + (["°", ""].includes(units) ? "" : " ") + units;
const axis = (more) => ({
  gridcolor: "#eceef1", linecolor: colour("rule"), zeroline: false, ...more,
});
const upright = (x, color, dash, more) =>
  ({ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line: { color, dash, width: 1.2 }, ...more });

const limitLines = (limit) => (limit ? [-limit, limit] : []).map((y) => ({
  type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y,
  line: { color: colour("quiet"), width: 1, dash: "4px,4px" },
}));

// Text among the children stays text.
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// JSON that was deflated and written in base64.
function unpacked(text) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

// Lines of medians, and the bands about them, as two traces.
function medianTraces(medians) {
  const [line, band] = [{ x: [], y: [] }, { x: [], y: [] }];
  for (const { times, values, band: widths } of medians) {
    const known = times.flatMap((_, n) => (values[n] === null ? [] : [n]));
    const [x, back] = [known.map((n) => isoDay(times[n])), known.toReversed()];
    line.x.push(...x, null);
    line.y.push(...known.map((n) => values[n]), null);
    band.x.push(...x, ...x.toReversed(), null);
    band.y.push(...known.map((n) => values[n] + widths[n]), ...back.map((n) => values[n] - widths[n]), null);
  }
  const shared = { mode: "lines", hoverinfo: "skip", showlegend: false };
  return [
    { ...shared, ...band, meta: "band", fill: "toself", fillcolor: "#1c25301f", line: { width: 0 } },
    { ...shared, ...line, meta: "median", line: { color: colour("ink"), width: 1.6 } },
  ];
}

// Ticks within a day would suggest that daily values have an hour.
function dayAxis(first, last, more) {
  return axis({
    type: "date",
    hoverformat: "%Y-%m-%d",
    tickangle: 0,
    tickformatstops: [
      { dtickrange: [null, 27 * DAY_MS], value: "%b %-d<br>%Y" },
      { dtickrange: [27 * DAY_MS, "M11"], value: "%b<br>%Y" },
    ],
    ...(last - first < 7 ? { dtick: DAY_MS * (last - first < 4 ? 1 : 2) } : {}),
    ...more,
  });
}

// One plot at a time, so that the page can be read and scrolled while the rest are drawn.
let drawing = Promise.resolve();
const pause = () => new Promise(setTimeout);
function inTurn(job) {
  drawing = drawing.then(job).catch(reportError).then(pause);
}

// Draws now, and again after any of the events or a change of width. What waits is not queued twice.
function follow(redraw, ...events) {
  let [waiting, width, timer] = [false, innerWidth, null];
  const again = () => {
    if (waiting) return;
    waiting = true;
    inTurn(() => {
      waiting = false;
      return redraw();
    });
  };
  for (const name of events) document.addEventListener(name, again);
  addEventListener("resize", () => {
    clearTimeout(timer);
    timer = setTimeout(() => {
      if (innerWidth !== width) again();
      width = innerWidth;
    }, 200);
  });
  again();
}

function draw(id, traces, layout, config = {}) {
  const base = {
    font: { family: STYLE.fontFamily, size: 11, color: colour("ink") },
    margin: { l: 48, r: 10, t: 22, b: 36 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", font: { size: 11 }, tracegroupgap: 0 },
    hoverlabel: { bgcolor: "#fff", align: "left", font: { color: colour("ink"), size: 12 } },
    hovermode: "closest",
    dragmode: IS_HANDHELD ? false : "zoom",
  };
  const box = typeof id === "string" ? document.getElementById(id) : id;
  const size = { width: box.clientWidth, height: box.clientHeight };
  // The buttons are listed, because the default set has one that uploads the plot.
  return Plotly.react(id, traces, { ...base, ...size, ...layout }, {
    displaylogo: false,
    showTips: false,
    doubleClick: "reset",
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
    ...(IS_HANDHELD ? { displayModeBar: false } : {}),
    ...config,
  });
}
