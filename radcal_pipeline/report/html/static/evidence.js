// A site's clutter histograms and map, sun hits, and its Z against other radars'.
"use strict";

function drawHistogram({ zdr, bars, golay, wide, golay_peak, wide_peak, centre, earlier }) {
  const curve = (name, y, line) => ({ name, x: zdr, y, mode: "lines", line, hoverinfo: "x+y" });
  const at = (word, value) => (value === null ? "" : `, ${word} ${signed(value)}`);
  const traces = [
    { name: "gates", type: "bar", x: zdr, y: bars, marker: { color: colour("within"), line: { width: 0 } }, hoverinfo: "x+y", showlegend: false },
    curve(`Golay${at("peak", golay_peak)}`, golay, { color: SOURCE_MARKS[0][0], width: 1.2 }),
    curve(`wide Golay${at("peak", wide_peak)}`, wide, { color: colour("ink"), width: 2 }),
    { name: `centre${at("at", centre)}`, x: [centre], y: [0], mode: "markers", cliponaxis: false, hoverinfo: "x", marker: { symbol: "triangle-up", size: 11, color: colour("ink") } },
  ];
  const shapes = [[wide_peak, colour("ink")], [golay_peak, SOURCE_MARKS[0][0]]].flatMap(([x, color]) => (x === null ? [] : [upright(x, color, "solid")]));
  if (earlier) {
    const line = { color: SOURCE_MARKS[1][0], width: 1.5, dash: "dash" };
    traces.push(curve(`wide on ${earlier.day}, peak ${signed(earlier.peak)}`, earlier.wide, line));
    shapes.push(upright(earlier.peak, line.color, "dash"));
  }
  return draw("histogram", traces, {
    bargap: 0, shapes, margin: SQUARE_MARGIN,
    xaxis: axis({ title: { text: "ZDR (dB)", standoff: 4 } }),
    yaxis: axis({ title: { text: "% of gates in 1/16 dB" }, rangemode: "tozero" }),
  });
}

function drawClutterZ({ dbz, share, curves }) {
  const lines = [{ color: colour("ink"), width: 2 }, { color: SOURCE_MARKS[1][0], width: 1.5, dash: "dash" }];
  const traces = curves.map(({ label, level, values }, n) => ({
    name: `${label}, ${level.toFixed(1)} dBZ`, x: dbz, y: values, mode: "lines", line: lines[n], hovertemplate: "%{y} % over %{x} dBZ<extra></extra>",
  }));
  return draw("clutter-z", traces, {
    showlegend: true, margin: SQUARE_MARGIN,
    shapes: [...limitLines(share).slice(1), ...curves.map(({ level }, n) => upright(level, lines[n].color, "dot"))],
    xaxis: axis({ title: { text: "Unfiltered Z (dBZ)", standoff: 4 } }),
    yaxis: axis({ title: { text: "% of the map's gates above it" }, range: [0, 5 * share] }),
  });
}

function drawClutterMap(map) {
  const { azimuth, ring, share, least_share, cell_km, range_km } = map;
  // It is slow to draw, and most days share it.
  const box = document.getElementById("clutter-map");
  if (box.map === map && box.layout.width === box.clientWidth) return null;
  box.map = map;
  const cells = (name, color, wanted) => {
    const chosen = share.flatMap((each, n) => (wanted(each) ? [n] : []));
    return {
      type: "barpolar", name, width: 1, marker: { color, line: { width: 0 } }, hoverinfo: "text",
      theta: chosen.map((n) => azimuth[n]),
      base: chosen.map((n) => ring[n] * cell_km),
      r: chosen.map(() => cell_km),
      hovertext: chosen.map((n) =>
        `${azimuth[n]}°, ${((ring[n] + 0.5) * cell_km).toFixed(1)} km: ${Math.round(100 * share[n])} % of sweeps`),
    };
  };
  const traces = [
    cells(`in ${Math.round(100 * least_share)} % of sweeps or more`, colour("quiet"), (each) => each >= least_share),
    cells("in fewer: not in the map", "#b4bac2", (each) => each < least_share),
  ];
  return draw("clutter-map", traces, {
    showlegend: true, legend: { orientation: "h", x: 0, y: -0.07 }, margin: { l: 24, r: 24, t: 28, b: 56 },
    polar: {
      barmode: "overlay",
      angularaxis: { direction: "clockwise", rotation: 90, tickvals: [0, 90, 180, 270], ticktext: ["N", "E", "S", "W"], linecolor: colour("within") },
      radialaxis: { range: [0, range_km], tickvals: [range_km / 2, range_km], showticklabels: false, showline: false, ticks: "" },
    },
  }, { modeBarButtons: [["toImage"]] });
}

function drawSun({ azimuth, elevation, power, azimuth_offset: x, elevation_offset: y, contours }) {
  const turn = Array.from({ length: 73 }, (_, n) => (n * Math.PI) / 36);
  const rings = contours.map(({ below_db, radii }, n) => ({
    name: `−${below_db} dB`, mode: "lines", hoverinfo: "skip",
    x: turn.map((angle) => x + radii[0] * Math.cos(angle)),
    y: turn.map((angle) => y + radii[1] * Math.sin(angle)),
    line: { color: colour("ink"), width: 1, dash: n ? "dot" : "solid" },
  }));
  const centre = {
    name: "fitted centre", x: [x], y: [y], mode: "markers", hoverinfo: "x+y",
    marker: { symbol: "cross-thin", size: 14, line: { color: colour("ink"), width: 2.5 } },
  };
  const hits = {
    x: azimuth, y: elevation, mode: "markers", showlegend: false,
    hovertemplate: "%{x:+.2f}°, %{y:+.2f}°: %{marker.color:.1f} dB<extra></extra>",
    marker: {
      color: power, colorscale: "Viridis", size: 9, line: { color: colour("quiet"), width: 0.5 },
      colorbar: { title: { text: "H power (dB)", side: "right" }, thickness: 8, outlinewidth: 0 },
    },
  };
  const reach = 1.1 * Math.max(1, ...[hits, ...rings].flatMap((trace) => [...trace.x, ...trace.y]).map(Math.abs));
  const offset = (text, more) => axis({
    title: { text, standoff: 4 }, range: [-reach, reach], zeroline: true, zerolinecolor: "#8a939d", ...more,
  });
  return draw("sun", y === null ? [hits] : [hits, centre, ...rings], {
    shapes: y === null ? [upright(x, colour("ink"), "solid")] : [],
    margin: SQUARE_MARGIN,
    xaxis: offset("Azimuth, antenna minus sun (°)"),
    yaxis: offset("Elevation, antenna minus sun (°)", { scaleanchor: "x" }),
  });
}

function drawScatter({ id, other, difference, groups }) {
  const clouds = groups.map(({ label, x, y }, n) => ({
    name: label, x, y, mode: "markers", hovertemplate: "%{x:.1f}, %{y:.1f} dBZ<extra></extra>",
    marker: n < groups.length - 1 ? { color: "#b4bac2", size: 3 } : { color: SOURCE_MARKS[0][0], size: 4, opacity: 0.6 },
  }));
  const values = [...groups.at(-1).x, ...groups.at(-1).y];
  const range = [Math.min(...values) - 8, Math.max(...values) + 5];
  const diagonal = (name, shift, line) => ({
    name, x: range, y: range.map((dbz) => dbz + shift), mode: "lines", hoverinfo: "skip", line,
  });
  const dbz = (text, more) => axis({ title: { text: `${text} (dBZ)`, standoff: 4 }, range: [...range], constrain: "domain", ...more });
  return draw(id, [
    ...clouds,
    diagonal("equal", 0, { color: colour("ink"), width: 1, dash: "dot" }),
    diagonal(`${signed(difference)} dB`, difference, { color: colour("ink"), width: 1.5 }),
  ], {
    margin: SQUARE_MARGIN,
    xaxis: dbz(other), yaxis: dbz("This radar", { scaleanchor: "x" }),
  });
}

// By the names of DATA.plots.
const DRAW = {
  "histogram": drawHistogram, "clutter-z": drawClutterZ, "clutter-map": drawClutterMap, "sun": drawSun,
  "profile": drawProfile, "phase-rise": drawPhaseRise, "ripple": drawRipple, "noise": drawNoise,
};
