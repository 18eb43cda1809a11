// A site's series by the day and by the hour. All the daily plots show the same range.
"use strict";

const MOST_POINTS_WITH_BARS = 60;

// A value with its error, and then any remarks on it.
function valueWords({ label, values, errors, kinds, doubtful, notes }, n, units) {
  const error = errors?.[n] == null ? "" : ` ± ${errors[n]}`;
  const amount = withUnits(`${units === "dB" && values[n] > 0 ? "+" : ""}${values[n]}${error}`.replace("-", "−"), units);
  return [(label && `${label}: `) + amount, kinds?.[n], notes?.[n] ?? (doubtful.includes(n) && "doubtful evidence")].filter(Boolean);
}

// `symbol` is for a sound value of the usual kind.
function pointsOf(trace, units, clock, [color, symbol], size) {
  const { label, times, values, errors, kinds, doubtful, notes } = trace;
  const [doubts, x] = [new Set(doubtful), times.map(clock.name)];
  const many = x.filter(clock.shows).length > MOST_POINTS_WITH_BARS;
  const hovertext = values.map((_, n) => [x[n], ...valueWords(trace, n, units)].join("<br>").replaceAll("; ", "<br>"));
  const symbols = values.map((_, n) => (kinds?.[n] ? "x" : symbol) + (doubts.has(n) || notes?.[n] ? "-open" : ""));
  return {
    legendgroup: label, showlegend: false, x, y: values, mode: "markers", hoverinfo: "text", hovertext, meta: trace.name,
    error_y: { visible: Boolean(errors) && !many, array: errors ?? [], color: "#5a657266", thickness: 1, width: 0 },
    marker: { color, symbol: symbols.every((one) => one === symbol) ? symbol : symbols, size: many ? size / 2 : size },
  };
}

// Left to itself, a legend would copy the first point, which may be hollow or a fault.
const legendEntry = ({ label }, [color, symbol]) =>
  ({ name: label, legendgroup: label, x: [null], y: [null], mode: "markers", marker: { color, symbol, size: 7 } });

function leadingPoints({ leading, out, units }, clock, usual) {
  const faults = new Set(out);
  const colours = leading.values.map((value, n) => (faults.has(n) ? sideColour(value > 0 ? "high" : "low") : usual));
  return pointsOf(leading, units, clock, [faults.size ? colours : usual, "circle"], 7);
}

// Alerts and maintenance visits that fall on the axis. Each has a sign that tells more on hover.
function events(marks, [from, to]) {
  const within = ({ day }) => from <= `${day} 00:00` && day <= to;
  const [alerts, visits] = [marks, DATA.visits].map((list) => list.filter(within));
  const middle = (Date.parse(from) + Date.parse(to)) / 2;
  const sign = (day, text, hovertext, color, more) =>
    ({ x: day, yref: "paper", text, hovertext, showarrow: false, font: { color, size: 11 }, ...more });
  const tint = ({ side, open }) => sideColour(side, open ? "ink" : "quiet");
  return {
    shapes: [
      ...alerts.map((mark) => upright(mark.day, tint(mark), mark.open ? "solid" : "dot", { layer: "between" })),
      ...marks.filter(({ end }) => end).map(({ day, end }) => ({
        type: "line", x0: day, x1: end, yref: "paper", y0: 0.99, y1: 0.99, line: { color: colour("quiet"), width: 3 },
      })),
      ...visits.map(({ day }) => upright(day, colour("visit"), "dashdot", { layer: "between" })),
    ],
    annotations: [
      ...alerts.filter(({ label }) => label).map((mark, n) => sign(mark.day, mark.label, mark.words, tint(mark), {
        y: 1, yanchor: "top", yshift: -15 * (n % 3), bgcolor: "#ffffffcc",
        xanchor: Date.parse(mark.day) > middle ? "right" : "left",
      })),
      ...visits.map(({ day, words }) => sign(day, "visit", words, colour("visit"), { y: 0, yanchor: "bottom", bgcolor: "#ffffffcc" })),
    ],
  };
}

// Its first and last day. A visit may come after the last volume.
const daySpan = () => [DATA.coverage.days[0], Math.max(DATA.coverage.days.at(-1), ...DATA.visits.map(({ day }) => dayNumber(day)))];

function dayClock() {
  const { range } = shownDaysAxis(...daySpan());
  return {
    name: isoDay, shapes: [], config: TIME_CONFIG, axis: () => shownDaysAxis(...daySpan()),
    shows: (day) => range[0] <= `${day} 00:00` && day <= range[1],
  };
}

function hourClock([first, last], wet) {
  const shapes = wet.map((hour) => ({
    type: "rect", x0: isoHour(hour - 0.5), x1: isoHour(hour + 0.5), yref: "paper", y0: 0, y1: 1,
    layer: "below", fillcolor: "#cfd3d888", line: { width: 0 },
  }));
  return {
    name: isoHour, shapes, shows: () => true,
    axis: () => axis({ type: "date", tickangle: 0, range: [isoHour(first - 1), isoHour(last + 1)] }),
  };
}

// Of the values in sight. Wide enough that a steady series looks steady; a long error bar may run off.
function valueRange({ leading, beside, limit, units }, clock) {
  const inSight = ({ times }, list) => (list ?? []).filter((value, n) => value !== null && clock.shows(clock.name(times[n])));
  const values = [leading, ...beside].flatMap((trace) => inSight(trace, trace.values));
  const errors = inSight(leading, leading.errors).sort((a, b) => a - b);
  const error = errors[errors.length >> 1] ?? 0;
  const low = values.reduce((least, value) => Math.min(least, value - error), limit ? -limit : Infinity);
  const high = values.reduce((most, value) => Math.max(most, value + error), limit ? limit : -Infinity);
  const pad = Math.max((high - low) * 0.15, limit ? 0 : units ? 0.1 : 0.005);
  return low <= high ? [low - pad, high + pad] : [0, 1];
}

function drawPanel(panel, clock) {
  const { id, units, limit, leading, beside, medians } = panel;
  const xaxis = clock.axis();
  const { shapes, annotations } = events(panel.marks, xaxis.range);
  const usual = medians.length ? "#6b7580" : colour("ink");
  const sources = beside.map((trace, n) => [trace, SOURCE_MARKS[n % SOURCE_MARKS.length]]).filter(([{ times }]) => times.length);
  const legend = sources.length ? [[leading, [usual, "circle"]], ...sources].filter(([{ times }]) => times.length) : [];
  const [band, median] = medianTraces(medians);
  const traces = [
    band, ...sources.map(([trace, mark]) => pointsOf(trace, units, clock, mark, 8)),
    leadingPoints(panel, clock, usual), median, ...legend.map((entry) => legendEntry(...entry)),
  ];
  return draw(id, traces.filter(({ x }) => x.length), {
    xaxis, yaxis: axis({ range: valueRange(panel, clock), fixedrange: true, zeroline: Boolean(limit), zerolinecolor: "#c5cad0" }),
    shapes: [...clock.shapes, ...limitLines(limit), ...shapes], annotations, showlegend: sources.length > 0,
  }, clock.config);
}

// Marks and not bars: a bar one day wide vanishes on an axis of years.
function drawCoverage({ days, volumes, skipped, rejected, deferred, marks }, clock) {
  const size = days.length > MOST_POINTS_WITH_BARS ? 4 : 8;
  const trace = (name, counts, [color, symbol], least) => ({
    name, x: days.map(isoDay), y: counts.map((count) => (count >= least ? count : null)),
    mode: "markers", marker: { color, symbol, size }, hovertemplate: `%{x}<br>${name}: %{y}<extra></extra>`,
  });
  const traces = [
    trace("read", volumes, [colour("ink"), "circle"], 0),
    trace("skipped by --every", skipped, ["#b4bac2", "circle"], 1),
    trace("rejected", rejected, SOURCE_MARKS[3], 1),
    trace("to be retried", deferred, SOURCE_MARKS[0], 1),
  ].filter(({ y }) => y.some((count) => count !== null));
  const [most, xaxis] = [Math.max(...volumes, ...skipped, ...rejected, ...deferred), clock.axis()];
  return draw("coverage", traces, {
    xaxis, yaxis: axis({ range: [-0.08 * most, 1.15 * most], fixedrange: true, ...(most < 6 ? { dtick: 1 } : {}) }),
    ...events(marks, xaxis.range),
  }, clock.config);
}

function drawTimelines() {
  if (!document.getElementById("coverage")) return;
  const plot = (drawOne, what) => follow(async () => {
    const drawn = await drawOne(what, dayClock());
    followZoom(drawn);
    drawn.dispatchEvent(new Event("drawn", { bubbles: true }));
  }, "ranged");
  offerRange(...daySpan());
  for (const panel of [...DATA.measured, ...DATA.surroundings, ...DATA.reported]) panel.empty || plot(drawPanel, panel);
  plot(drawCoverage, DATA.coverage);
}
