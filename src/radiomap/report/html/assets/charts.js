// Small line charts in SVG.
const LINE_COLOURS = ["#1c5fa8", "#e07b1a", "#3d9150", "#c6453d", "#8a5fa8", "#566372"];

function svg(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

function extent(values, floor) {
  const [low, high] = quantiles(values, 0, 1);
  return high > (floor ?? low) ? [floor ?? low, high] : [floor ?? low - 1, high + 1];
}

/** Fills `holder` with `lines` of {name, points, colour, kind}, where the kind is "line", "dots" or "band". */
function chart(holder, lines, { xLabel, yLabel, yRange, yFloor, marker }) {
  const all = lines.flatMap((line) => line.points);
  const [x0, x1] = extent(all.map(([x]) => x));
  const [y0, y1] = yRange ?? extent(all.map(([, y]) => y), yFloor);
  const [width, height, left, right, top, bottom] = [Math.max(holder.clientWidth, 200), 240, y1 < 1000 ? 52 : 68, 14, 10, 42];
  const toX = (x) => +(left + ((x - x0) / (x1 - x0)) * (width - left - right)).toFixed(1);
  const toY = (y) => +(height - bottom - ((y - y0) / (y1 - y0)) * (height - top - bottom)).toFixed(1);
  const text = (x, y, words, more) => svg("text", { x, y, "text-anchor": "middle", ...more }, words);
  const parts = [
    ...ticks(y0, y1, 6).flatMap((y) => [
      svg("path", { d: `M${left} ${toY(y)}H${width - right}`, stroke: "#e6eaee" }),
      text(left - 7, toY(y) + 4, number(y), { "text-anchor": "end" }),
    ]),
    ...ticks(x0, x1, Math.max(width / 65, 2)).map((x) => text(toX(x), height - bottom + 17, number(x))),
    svg("path", { d: `M${left} ${height - bottom}H${width - right}`, stroke: "#9aa5b1" }),
    text((left + width - right) / 2, height - 6, xLabel),
    text((bottom - top - height) / 2, 12, yLabel, { transform: "rotate(-90)" }),
  ];
  const coloured = lines.map((line, i) => ({ colour: LINE_COLOURS[i], kind: "line", ...line }));
  for (const { points, colour, kind } of coloured) {
    const pixels = points.filter(([, y]) => Number.isFinite(y)).map(([x, y]) => `${toX(x)} ${toY(y)}`);
    if (!pixels.length) continue;
    const d = kind === "dots" ? pixels.map((pixel) => `M${pixel}h0`).join("") : `M${pixels.join("L")}`;
    const pen = { fill: "none", stroke: colour, "stroke-width": kind === "dots" ? 3 : 1.8, "stroke-linecap": "round" };
    parts.push(svg("path", { d, "stroke-linejoin": "round", ...(kind === "band" ? { fill: colour } : pen) }));
  }
  if (marker > x0 && marker < x1) {
    parts.push(svg("path", { d: `M${toX(marker)} ${top}V${height - bottom}`, stroke: INK, "stroke-dasharray": "4 3" }));
  }
  const key = coloured.filter((line) => line.name).map((line) => keyEntry(line.colour, line.name));
  const picture = svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `${yLabel} by ${xLabel}` }, ...parts);
  holder.replaceChildren(picture, element("ul", { className: "key" }, ...key));
}

function drawCharts(scene) {
  const { source, threshold } = scene;
  const [low, high] = levelRange(scene);
  const levels = Array.from({ length: 61 }, (_, i) => bounded(low - 4 + (i * (high - low + 8)) / 60));
  const curve = (z) => levels.map((level) => [level, 100 * shareAbove(scene, level, z)]);
  const along = (valueOf) => Array.from(source.order, (order, i) => [100 * order, valueOf(i)]);
  const charts = {
    coverage: [
      [
        { points: [...curve(-Z90), ...curve(Z90).reverse()], kind: "band", colour: "#d5e3f3" },
        { name: scene.layer.best && source.name, points: curve(0), colour: LINE_COLOURS[0] },
      ],
      { xLabel: `Threshold, ${QUANTITY.unit}`, yLabel: "Area above it, %", yRange: [0, 100], marker: threshold },
    ],
    readings: [
      [
        { name: "Readings", points: along((i) => source.level[i]), kind: "dots", colour: "#b4bec9" },
        { name: "Map", points: along((i) => source.mean[cellAt(source.x[i], source.y[i])]), colour: LINE_COLOURS[0] },
      ],
      { xLabel: "Way through the survey, %", yLabel: `Level, ${QUANTITY.unit}` },
    ],
    progress: [DATA.charts.progress, { xLabel: "Distance flown, m", yLabel: "dB", yFloor: 0 }],
    ranking: [DATA.charts.ranking, { xLabel: `Error, ${QUANTITY.spreadUnit}`, yLabel: "Readings within it, %", yRange: [0, 100] }],
  };
  for (const [name, [lines, axes]] of Object.entries(charts)) {
    if (name === "readings") $("chart-readings").parentNode.hidden = !source.order.length;
    if (lines) chart(document.getElementById(`chart-${name}`), lines, axes);
  }
}
