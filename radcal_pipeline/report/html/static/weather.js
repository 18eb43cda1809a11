// A site's precipitation by height, its Z against PHIDP, and its ZDR and noise by azimuth.
"use strict";

function drawProfile({ height, dbz, mixed, zdr, pure_zdr, snow, snow_zdr, layer }) {
  const curve = (name, x, xaxis, color, more) => ({
    name, x, xaxis, y: height, mode: "lines", line: { color, width: 1.5 },
    hovertemplate: `${name}: %{x}<br>at %{y} km<extra></extra>`, ...more,
  });
  const inSnow = pure_zdr.map((value, n) => (snow.includes(n) ? value : null));
  const column = (text, domain, more) => axis({ title: { text, standoff: 4 }, domain, showline: true, tickangle: 0, nticks: 4, ...more });
  const melting = layer ? [{
    type: "rect", xref: "paper", x0: 0, x1: 1, y0: layer[0], y1: layer[1], layer: "below",
    fillcolor: "#cfd3d866", line: { width: 0 },
  }] : [];
  const judged = [snow_zdr, ...pure_zdr.filter((value) => value !== null)];
  return draw("profile", [
    curve("Z", dbz, "x", colour("ink"), { showlegend: false }),
    curve("% mixed", mixed, "x2", colour("ink"), { showlegend: false }),
    curve("all echo", zdr, "x3", "#9aa2ab"),
    curve("pure, 15 to 30 dBZ", pure_zdr, "x3", colour("ink")),
    curve("dry snow", inSnow, "x3", null, { mode: "markers", marker: { color: SOURCE_MARKS[2][0], size: 7 } }),
  ], {
    margin: { ...SQUARE_MARGIN, b: 54 },
    shapes: [...melting, upright(snow_zdr, colour("quiet"), "dash", { xref: "x3" })],
    xaxis: column("Z (dBZ)", [0, 0.2]),
    xaxis2: column("RHOHV under<br>0.97 (%)", [0.27, 0.47], { rangemode: "tozero" }),
    xaxis3: column("ZDR (dB)", [0.54, 1], { range: [Math.min(...judged) - 0.4, Math.max(...judged) + 0.8] }),
    yaxis: axis({
      title: { text: "Height above the antenna (km)", standoff: 4 },
      range: [0, height[dbz.findLastIndex((value) => value !== null)] + 0.4],
    }),
  });
}

function drawPhaseRise({ hours, measured, predicted, bias }) {
  const reach = 1.1 * Math.max(...measured, ...predicted);
  const slope = (name, db, line) => ({ name, x: [0, reach], y: [0, reach * 10 ** (db / 10)], mode: "lines", hoverinfo: "skip", line });
  const rise = (text, more) => axis({ title: { text, standoff: 4 }, range: [0, reach], constrain: "domain", ...more });
  return draw("phase-rise", [
    slope("a true Z", 0, { color: colour("ink"), width: 1, dash: "dot" }),
    slope(`${signed(bias)} dB`, bias, { color: colour("ink"), width: 1.5 }),
    {
      x: measured, y: predicted, text: hours, mode: "markers", showlegend: false, marker: { color: SOURCE_MARKS[0][0], size: 9 },
      hovertemplate: "From %{text}:00<br>measured %{x}°, predicted %{y}°<extra></extra>",
    },
  ], {
    margin: SQUARE_MARGIN,
    xaxis: rise("Measured rise of PHIDP (°)"), yaxis: rise("Rise that Z and ZDR predict (°)", { scaleanchor: "x" }),
  });
}

// `least` keeps a flat curve looking flat.
function drawByAzimuth(id, traces, title, least) {
  const values = traces.flatMap(({ y }) => y);
  return draw(id, traces.map((trace) => ({ ...trace, hovertemplate: "%{x:.0f}°: %{y:+.2f} dB<extra></extra>" })), {
    showlegend: true, margin: SQUARE_MARGIN,
    xaxis: axis({ title: { text: "Azimuth (°)", standoff: 4 }, range: [0, 360], dtick: 90 }),
    yaxis: axis({
      title: { text: title, standoff: 4 }, zeroline: true, zerolinecolor: "#aab1b9",
      range: [1.1 * Math.min(least[0], ...values), 1.1 * Math.max(least[1], ...values)],
    }),
  });
}

function drawRipple({ azimuth: x, targets, ripple, bearing }) {
  const traces = Object.entries(targets).map(([name, y]) => {
    const [color, symbol] = SOURCE_MARKS[name === "dry snow" ? 2 : 1];
    return { name, x, y, mode: "markers", marker: { color, symbol, size: 7 } };
  });
  if (bearing !== null) {
    const y = x.map((angle) => ripple * Math.cos(((angle - bearing) * Math.PI) / 180));
    traces.push({ name: "fit", x, y, mode: "lines", line: { color: colour("ink"), width: 1.5 } });
  }
  return drawByAzimuth("ripple", traces, "ZDR (dB)", [-0.4, 0.4]);
}

function drawNoise({ rises: [h, v] }) {
  const x = h.map((_, n) => (n + 0.5) * 360 / h.length);
  const channel = (name, y, color) => ({ name, x, y, mode: "lines", line: { color, width: 1.2 } });
  const traces = [channel("H", h, colour("ink")), channel("V", v, SOURCE_MARKS[0][0])];
  return drawByAzimuth("noise", traces, "Rise of the noise (dB)", [-0.5, 1.5]);
}
