// The network page's maps.
"use strict";

// For values from -3 to 3 tolerances. All within tolerance is one grey, so that colour means trouble.
const SCALE = [
  [0, "far-low"], [1 / 3, "low"], [1 / 3, "within"], [2 / 3, "within"], [2 / 3, "high"], [1, "far-high"],
].map(([stop, name]) => [stop, colour(name)]);
const PIXELS_PER_LABEL = 7000;

// A fault's place on that scale, which is clear of the grey however small the fault.
const shade = (size) => Math.sign(size) * Math.max(Math.abs(size), 1.1);
const chosenTopic = () => document.querySelector("[name=topic]:checked");

// Of the chosen quantity, or else the worst.
function markOf(site) {
  const { value } = chosenTopic();
  const marks = Object.entries(site.marks).flatMap(([topic, mark]) => (!value || topic === value ? [mark] : []));
  return marks.sort((a, b) => b.fault - a.fault || Math.abs(b.size) - Math.abs(a.size))[0];
}

// An old value must not pass for the radar's present state.
const caption = ({ words, day }) => `<br>${words}${day && day !== DATA.last_day ? `<br>on ${day}` : ""}`;

function symbolOf(mark) {
  if (!mark?.fault) return "circle";
  return ["triangle-down", "diamond", "triangle-up"][Math.sign(mark.size) + 1];
}

function landTraces(land) {
  const [x, y] = land.borders;
  const borders = { x, y, mode: "lines", line: { color: "#fff", width: 1 }, hoverinfo: "skip" };
  return [{
    type: "heatmap",
    z: land.rows.map((row) => [...row].map(Number)),
    x0: land.west, dx: land.step, y0: land.north, dy: -land.step,
    zmin: 0, zmax: 1, zsmooth: "fast", colorscale: [[0, "#fff"], [1, colour("land")]],
    showscale: false, hoverinfo: "skip",
  }, borders];
}

// Each label takes its emptiest side. One that would hide another label, or its radar, gets null.
function labelSides(region, wanted, reach) {
  const { south, north, west, east } = region.box;
  const spots = region.sites.map((_, n) => [
    (region.longitude[n] - west) / (east - west) * 1.75, (region.latitude[n] - south) / (north - south),
    wanted[n] ? 0.6 : 0.1,
  ]);
  const sides = { "top center": [0, 1], "bottom center": [0, -1], "middle right": [2, 0], "middle left": [-2, 0] };
  const taken = [...spots];
  return spots.map(([x, y], own) => {
    if (!wanted[own]) return null;
    const choices = Object.entries(sides).map(([side, [dx, dy]]) => {
      const spot = [x + dx * reach, y + dy * reach, 1];
      const crowd = taken
        .filter(([u, v], n) => n !== own && Math.abs(u - spot[0]) < 2.2 * reach && Math.abs(v - spot[1]) < 0.9 * reach)
        .reduce((sum, [, , weight]) => sum + weight, 0);
      return { side, spot, crowd };
    });
    const best = choices.reduce((a, b) => (b.crowd < a.crowd ? b : a));
    if (best.crowd >= 1) return null;
    taken.push(best.spot);
    return best.side;
  });
}

// Lines between the region's radars, and a spot in the middle of each that tells the difference.
function linkTraces(region) {
  const links = DATA.links
    .map((link) => ({ ...link, ends: link.ends.map((site) => region.sites.indexOf(site)) }))
    .filter(({ ends }) => !ends.includes(-1));
  if (!links.length) return [];
  const lines = (off, line) => {
    const along = (values) => links.flatMap((link) => (link.off === off ? [...link.ends.map((n) => values[n]), null] : []));
    return { meta: off ? "off" : "agree", x: along(region.longitude), y: along(region.latitude), mode: "lines", line, hoverinfo: "skip" };
  };
  // A little off the middle, where two diagonals would cross.
  const middle = (values) => links.map(({ ends: [a, b] }) => 0.55 * values[a] + 0.45 * values[b]);
  return [
    lines(false, { color: "#aab1b9", width: 1 }),
    lines(true, { color: colour("quiet"), width: 2 }),
    {
      meta: "links", x: middle(region.longitude), y: middle(region.latitude), mode: "markers",
      marker: { size: 3, opacity: 0 }, hoverinfo: "text", hovertext: links.map((link) => link.words),
    },
  ];
}

function drawRegion(region, number) {
  const sites = region.sites.map((index) => DATA.sites[index]);
  const sought = region.sites.map((index) => matching[index]);
  const marks = sites.map(markOf);
  const { clientWidth: width, clientHeight: height } = document.getElementById(`region-${number}`);
  const [count, room] = [sought.filter(Boolean).length, Math.max(4, width * height / PIXELS_PER_LABEL)];
  // Where there is no room to name them all, the worst faults are named.
  let named = 0;
  const wanted = marks.map((mark, n) => sought[n] && (count <= room || (mark?.fault && named++ < room)));
  const sides = labelSides(region, wanted, 16 / height);
  const { south, north, west, east } = region.box;
  const { longitude: x, latitude: y } = region;
  const hasRoom = (own) => !number && count <= room && x.every((_, n) => n === own || !sought[n]
    || Math.abs(x[n] - x[own]) / (east - west) * width > 130 || Math.abs(y[n] - y[own]) / (north - south) * height > 50);
  const scale = Math.max(0.55, Math.min(1, Math.sqrt(width * height / sites.length) / 50));
  const ringed = sites.map((site, n) => sought[n] && site.state === "alert");
  const place = { x, y };
  const rings = {
    ...place, mode: "markers", hoverinfo: "skip",
    marker: { symbol: "circle-open", color: colour("ink"), size: ringed.map((ring) => ring * 24 * scale) },
  };
  const points = {
    ...place, meta: "sites", mode: "markers", hoverinfo: "text",
    hovertext: sites.map((site) => `<b>${site.label}</b> ${site.words}`),
    hoverlabel: { font: { size: width < 300 ? 8 : width < 600 ? 10 : 12 } },
    marker: {
      size: marks.map((mark) => (mark?.fault ? 15 : 9) * scale),
      color: marks.map((mark) => (mark ? shade(mark.size) : "#fff")), colorscale: SCALE, cmin: -3, cmax: 3,
      symbol: marks.map(symbolOf),
      line: { color: colour("quiet"), width: scale },
      opacity: sought.map((each) => (each ? 1 : 0.2)),
    },
  };
  // Only those that have one: plotly never draws again a label that was once empty.
  const ofLabelled = (values) => values.filter((_, n) => sides[n]);
  const labels = {
    x: ofLabelled(x), y: ofLabelled(y), mode: "markers+text", hoverinfo: "skip",
    text: ofLabelled(sites.map((site, n) => site.label + (sides[n] && marks[n]?.fault && hasRoom(n) ? caption(marks[n]) : ""))),
    textposition: ofLabelled(sides),
    textfont: { size: width < 600 ? 9 : 11 },
    marker: { size: ofLabelled(ringed.map((ring) => (ring ? 19 : 9) * scale)), opacity: 0 },
  };
  const degrees = (range) => ({ range, visible: false });
  return draw(`region-${number}`, [...landTraces(region.land), ...linkTraces(region), rings, points, labels], {
    margin: { l: 0, r: 0, t: 0, b: 0 }, showlegend: false, uirevision: "kept",
    xaxis: degrees([west, east]), yaxis: degrees([south, north]),
  }, number ? { displayModeBar: false } : {}).then((plot) => onPointClick(plot, (point) => {
    if (point.data.meta === "sites") location.assign(sites[point.pointIndex].page);
  }));
}

DATA.regions.forEach((region, number) => follow(() => drawRegion(region, number), "chosen"));
