// The network's series over time: every radar's line with their median, and a heat map.
"use strict";

const MOST_NAMED = 5;
const MOST_POINTS_WITH_MARKS = 1500;
const MOST_FAINT_POINTS = 12000; // in a small plot, which has no pixels for more
const LONGEST_JOINED_GAP_DAYS = 7;
// From -3 to 3 tolerances. Within tolerance the colours are pale, and at its edge they jump.
const HEAT_SCALE = [
  [0, colour("far-low")], [1 / 3, colour("low")], [1 / 3, colour("pale-low")], [0.5, "#e9ebee"],
  [2 / 3, colour("pale-high")], [2 / 3, colour("high")], [1, colour("far-high")],
];
const SERIES = DATA.heat && unpacked(DATA.heat.series);

const chosenSeries = () => document.querySelector("[name=series]:checked").value;
const asMeasured = () => document.querySelector("[name=level]").checked;
const amountOf = (name, value) => withUnits(signed(value), DATA.series[name].units);
const dayPage = (site, day) => `${site.page}?day=${isoDay(day)}#day`;
const alertsOn = (site, name) => site.alerts.filter(({ quantity }) => !name || quantity === DATA.series[name].quantity);

function columnsShown() {
  const [from, to] = dayRange() ?? [-Infinity, Infinity];
  return DATA.heat.days.flatMap((day, column) => (from <= day && day <= to ? [column] : []));
}

// Each radar's value furthest from zero, worst first. One wild day between two others is passed over.
function ranked(name, values, columns) {
  const found = values.flatMap((row, n) => {
    const known = row && matching[n] ? columns.filter((column) => row[column] !== null) : [];
    if (!known.length) return [];
    const middle = (at) => known.slice(at - 1, at + 2).sort((a, b) => row[a] - row[b])[1];
    const steady = known.length < 5 ? known : known.slice(2).map((_, at) => middle(at + 1));
    const column = steady.reduce((a, b) => (Math.abs(row[b]) >= Math.abs(row[a]) ? b : a));
    return [{ n, known, column, value: row[column], alerted: alertsOn(DATA.sites[n], name).length > 0 }];
  });
  return found.sort((a, b) => Math.abs(b.value) - Math.abs(a.value));
}

// Several radars in one trace, which is drawn far faster than one for each.
function linesOf(radars, values, more) {
  const [x, y, points] = [[], [], []];
  const dates = DATA.heat.days.map(isoDay);
  const add = (date, value, point) => [x.push(date), y.push(value), points.push(point)];
  for (const { n, known } of radars) {
    known.forEach((column, at) => {
      if (!at || DATA.heat.days[column] - DATA.heat.days[known[at - 1]] > LONGEST_JOINED_GAP_DAYS) add(null, null, null);
      add(dates[column], values[n][column], n);
    });
  }
  return { x, y, customdata: points, text: points.map((n) => DATA.sites[n]?.label ?? ""), ...more };
}

// A radar has the same colour in every plot, unless a worse one has taken it.
function coloured(named) {
  const taken = new Set();
  for (const one of named) {
    let mark = one.n % SOURCE_MARKS.length;
    while (taken.has(mark)) mark = (mark + 1) % SOURCE_MARKS.length;
    taken.add(mark);
    [one.color] = SOURCE_MARKS[mark];
  }
  return named;
}

function listNamed(list, name, named, total) {
  const links = named.map(({ n, column, value, alerted, color }) => {
    const [site, day] = [DATA.sites[n], DATA.heat.days[column]];
    const link = element("a", { href: dayPage(site, day), title: `On ${isoDay(day)}` },
      element("b", {}, site.name), ` ${amountOf(name, value)}${alerted ? ", alert" : ""}`);
    link.style.setProperty("--mark", color);
    return link;
  });
  list.replaceChildren(...(named.length < total ? [`Worst of ${total}:`] : []), ...links);
}

async function drawLines(figure) {
  const { name } = figure.dataset;
  const [about, held, plot] = [DATA.series[name], (await SERIES)[name], figure.querySelector(".plot")];
  const measured = held.measured && asMeasured();
  const { values, median, spread } = measured ? held.measured : held;
  const [columns, { days }] = [columnsShown(), DATA.heat];
  const radars = ranked(name, values, columns);
  // The furthest, and then those with an open alert on this quantity.
  const named = coloured([...new Set([...radars.slice(0, 3), ...radars.filter(({ alerted }) => alerted), ...radars])]
    .slice(0, MOST_NAMED).sort((a, b) => radars.indexOf(a) - radars.indexOf(b)));
  listNamed(figure.querySelector(".named"), name, named, radars.length);
  figure.querySelector(".level").textContent = !held.measured ? "" : measured ? ", as measured" : ", less usual";
  figure.querySelector(".none").hidden = !(plot.hidden = !radars.length);
  if (plot.hidden) return;

  const all = Float32Array.from(radars.flatMap(({ n, known }) => known.map((column) => values[n][column]))).sort();
  const [few, wild] = [all.length <= MOST_POINTS_WITH_MARKS, Math.floor(all.length / 2000)];
  const ends = [all[wild], all.at(-1 - wild), ...named.map(({ value }) => value), ...(measured ? [] : [-held.scale, held.scale])];
  const [low, high] = [Math.min(...ends), Math.max(...ends)];
  const pad = Math.max(0.06 * (high - low), 0.02);
  const radarLines = (own, color, width, meta) => linesOf(own, values, {
    meta, mode: few ? "lines+markers" : "lines", line: { color, width }, marker: { size: 4 * width },
    hovertemplate: `<b>%{text}</b> %{x}<br>${withUnits("%{y:+.2f}", about.units)}<extra></extra>`,
  });
  const shared = columns.filter((column) => spread[column] !== null);
  const runs = [];
  shared.forEach((column, at) => (at && days[column] - days[shared[at - 1]] <= LONGEST_JOINED_GAP_DAYS ? runs.at(-1).push(column) : runs.push([column])));
  const [band, middle] = medianTraces(runs.map((own) => ({
    times: own.map((column) => days[column]), values: own.map((column) => median[column]), band: own.map((column) => spread[column]),
  })));
  const stride = chosenSeries() ? 1 : Math.min(Math.ceil(all.length / MOST_FAINT_POINTS), LONGEST_JOINED_GAP_DAYS - 2);
  const others = radars.filter((one) => !named.includes(one))
    .map(({ n, known }) => ({ n, known: known.filter((_, at) => at % stride === 0) }));
  const traces = [
    radarLines(others, radars.length > 30 ? "#9aa2ab55" : "#9aa2ab", 0.8, "others"),
    ...named.map((one) => radarLines([one], one.color, 1.3, "named")).reverse(),
    { ...band, fillcolor: "#1c253038" }, { ...middle, line: { color: colour("ink"), width: 2 } },
  ];
  await draw(plot, traces.filter(({ x }) => x.length), {
    showlegend: false, margin: { l: 40, r: 10, t: 6, b: 36 }, shapes: limitLines(about.limit),
    xaxis: shownDaysAxis(days[0], days.at(-1)),
    yaxis: axis({ range: [low - pad, high + pad], fixedrange: true, zeroline: !measured, zerolinecolor: "#c5cad0" }),
  }, TIME_CONFIG);
  followZoom(plot);
  onPointClick(plot, ({ customdata, x }) => location.assign(dayPage(DATA.sites[customdata], dayNumber(x))));
}

// For each day, the worst of the series named: its place on the scale, and every value in words.
function heatRow(series, names, n, columns) {
  const [z, text] = [columns.map(() => null), columns.map(() => "")];
  for (const name of names) {
    const { values: { [n]: row }, out, doubtful, scale } = series[name];
    if (!row) continue;
    const [faults, doubts, { title, limit }] = [new Set(out[n]), new Set(doubtful[n]), DATA.series[name]];
    columns.forEach((column, at) => {
      if (row[column] === null) return;
      const [share, isOut] = [row[column] / scale, faults.has(column)];
      const size = isOut ? shade(share) : limit ? Math.max(-0.99, Math.min(0.99, share)) : share;
      if (Math.abs(size) >= Math.abs(z[at])) z[at] = size;
      const notes = (isOut ? ", out of tolerance" : limit ? "" : " from its usual level") + (doubts.has(column) ? ", doubtful" : "");
      text[at] += `<br>${title} ${amountOf(name, row[column])}${notes}`;
    });
  }
  // An alert may rest on a series that has no tolerance, and must not leave the worst row pale.
  for (const { from, side, words, variable } of DATA.sites[n].alerts) {
    columns.forEach((column, at) => {
      if (DATA.heat.days[column] < dayNumber(from)) return;
      text[at] += `<br>Alert: ${words}`;
      const isHidden = !chosenSeries() && !names.includes(variable) && Object.values(series).some(({ values }) => values[n]?.[column] != null);
      if (isHidden && side && Math.abs(z[at]) < 1) z[at] = shade(side === "high" ? 1 : -1);
    });
  }
  return { z, text };
}

async function drawHeat() {
  const [{ days, calendar, held }, series, chosen, columns] = [DATA.heat, await SERIES, chosenSeries(), columnsShown()];
  const names = chosen ? [chosen] : held.filter((name) => DATA.series[name].limit);
  // Radars with an alert on what is shown come first, and then those furthest out for longest.
  const weight = DATA.sites.map((_, n) => names.reduce((sum, name) => {
    const [row, { scale }] = [series[name].values[n], series[name]];
    return row ? columns.reduce((own, column) => (row[column] === null ? own : (own ?? 0) + (row[column] / scale) ** 2), sum) : sum;
  }, null));
  const isOff = (n) => alertsOn(DATA.sites[n], chosen).length > 0;
  const passing = DATA.sites.flatMap((_, n) => (columns.length && matching[n] && (weight[n] !== null || (!chosen && isOff(n))) ? [n] : []));
  passing.sort((a, b) => isOff(b) - isOff(a) || (isOff(a) && !chosen ? 0 : weight[b] - weight[a]));
  const shown = passing.slice(0, rowsShown(document.getElementById("when"), passing.length));
  const [plot, about] = [document.getElementById("heat"), DATA.series[chosen]];
  document.getElementById("heat-shows").textContent = !shown.length ? "No radar that is shown has such a value on these days."
    : !chosen ? "Each day's worst value, pale within its tolerance."
      : about.limit ? `${about.title}, pale within its tolerance.`
        : `${about.title} less each radar's usual level, pale within ±${withUnits(series[chosen].scale, about.units)}.`;
  document.getElementById("heat-key").hidden = plot.hidden = !shown.length;
  if (!shown.length) return;

  const [own, sites] = [columns.map((column) => days[column]), shown.map((n) => DATA.sites[n])];
  const cells = shown.map((n) => heatRow(series, names, n, columns));
  const upended = !calendar && own.length > plot.clientWidth / 110;
  const margin = { l: 56, r: 10, t: upended ? 74 : 36, b: 4 };
  const height = shown.length * Math.max(IS_HANDHELD ? 24 : 16, Math.min(26, 300 / shown.length)) + margin.t + margin.b;
  const top = { side: "top", showgrid: false, showline: true, mirror: true };
  const edge = (at, side) => (calendar ? isoHour(24 * own[at] + 12 * side) : at + side / 2);
  const frames = sites.flatMap((site, row) => site.alerts.flatMap((alert) => {
    const first = own.findIndex((day) => day >= dayNumber(alert.from));
    const dash = alertsOn(site, chosen).includes(alert) ? "solid" : "dot";
    return first < 0 ? [] : [{
      type: "rect", x0: edge(first, -1), x1: edge(own.length - 1, 1), y0: row - 0.42, y1: row + 0.42, line: { color: colour("ink"), width: 1.2, dash },
      // An unstable or silent radar has no side to take a colour from.
      fillcolor: alert.side || chosen ? "#0000" : "#1c253044",
    }];
  }));
  plot.style.height = `${height}px`;
  await draw(plot, [{
    type: "heatmap", y: sites.map((site) => site.label),
    // plotly cannot tell the width of a lone column of dates, so it is given both edges.
    x: calendar && own.length === 1 ? [edge(0, -1), edge(0, 1)] : own.map(isoDay),
    z: cells.map(({ z }) => z), text: cells.map(({ text }) => text),
    zmin: -3, zmax: 3, xgap: own.length <= plot.clientWidth / 12 ? 1 : 0, ygap: 1,
    colorscale: HEAT_SCALE, showscale: false, hoverongaps: false,
    hovertemplate: "<b>%{y}</b> %{x}%{text}<extra></extra>",
  }], {
    height, margin, shapes: frames,
    xaxis: calendar ? dayAxis(own[0], own.at(-1), { ...top, range: [edge(0, -1), edge(own.length - 1, 1)] })
      : axis({ ...top, type: "category", tickangle: upended ? -90 : 0, range: [-0.5, own.length - 0.5] }),
    yaxis: {
      type: "category", range: [shown.length - 0.5, -0.5], fixedrange: true, ticks: "", showgrid: false, ticklabelstandoff: 4, automargin: true,
      tickvals: shown.map((_, n) => n), ticktext: sites.map(({ label, alerts }) => (alerts.length ? `<b>${label}</b>` : label)),
    },
  }, TIME_CONFIG);
  followZoom(plot, calendar ? undefined : (at) => own[Math.max(0, Math.min(own.length - 1, Math.round(at)))]);
  onPointClick(plot, ({ pointIndex: [row, at] }) => location.assign(dayPage(sites[row], own[at])));
}

if (DATA.heat) {
  const figures = [...document.querySelectorAll("#lines figure")];
  const arrange = () => {
    const chosen = chosenSeries();
    for (const figure of figures) figure.hidden = chosen ? figure.dataset.name !== chosen : !DATA.series[figure.dataset.name].headline;
    document.getElementById("lines").classList.toggle("one", Boolean(chosen));
  };
  document.addEventListener("chosen", arrange);
  arrange();
  offerRange(DATA.heat.days[0], DATA.heat.days.at(-1));
  for (const figure of figures) follow(() => figure.hidden || drawLines(figure), "chosen", "ranged");
  follow(drawHeat, "chosen", "ranged");
}
