// What the map can show. A scene is the chosen layer, source and threshold; `maps` are a mean and its deviation.
const SERVER_COLOURS = [
  [78, 121, 167], [242, 142, 43], [89, 161, 79], [225, 87, 89], [176, 122, 161], [118, 183, 178],
  [237, 201, 72], [255, 157, 167], [156, 117, 95], [160, 203, 232], [140, 209, 125], [84, 70, 140],
];
const css = (colour) => `rgb(${colour.map(Math.round).join(" ")})`;

function levelRange({ source, layer }) {
  const [low, high] = quantiles(source.mean.filter((_, i) => layer.counted[i]), 0.002, 0.998);
  return [Math.floor(low) - 1, Math.ceil(high) + 1].map(bounded);
}

const SIGNAL = { palette: "signal", unit: QUANTITY.unit, range: levelRange };
const VIEWS = [
  {
    ...SIGNAL, name: QUANTITY.title, contour: true, replays: true,
    value: (maps, i) => maps.mean[i],
    caption: "The estimated level. Point at the map for values; drag and zoom to look closer.",
  },
  {
    name: "Uncertainty", palette: "uncertainty", unit: QUANTITY.spreadUnit, replays: true, hatch: "farUnwashed",
    value: (maps, i) => maps.std[i],
    range: ({ source }) => {
      const [low, high] = quantiles(source.std.filter((_, i) => audible(source, i)), 0, 0.99);
      return [Math.floor(low), Math.floor(high) + 1];
    },
    caption: "One standard deviation of the estimate. The darker the place, the more a reading there would tell.",
  },
  {
    name: "Coverage probability", palette: "probability", unit: "%", replays: true,
    value: (maps, i, { threshold }) => 100 * chanceAbove(maps, i, threshold),
    range: () => [0, 100],
    caption: `The chance that the ${QUANTITY.noun} is above the threshold. Blue is covered, red is not, and pale is undecided.`,
  },
  {
    name: "Best server", categories: true,
    offered: ({ layer }) => !!layer.best,
    caption: "The strongest source at each place.",
  },
  {
    name: "Signal to interference", palette: "ratio", unit: "dB",
    offered: ({ layer, source }) => source === layer.best && QUANTITY.isPower,
    value: (_, i, { layer }) => (Number.isNaN(layer.ratio[i]) ? Infinity : layer.ratio[i]),
    range: ({ layer }) => quantiles(layer.ratio, 0.005, 0.98).map((end, side) => Math.floor(end) + 2 * side),
    caption: "The best server against the sum of all the others, as if they shared its channel: the worst case.",
  },
  {
    ...SIGNAL, name: "Readings", dots: true,
    offered: ({ layer, source }) => !layer.grid || source.level.length,
    range: ({ source }) => quantiles(source.level, 0.01, 0.99).map((end, side) => bounded(Math.ceil(end) - 1 + 2 * side)),
    caption: "A sample of the readings as they were taken. A cross marks a place where nothing was heard.",
  },
  {
    ...SIGNAL, name: "True signal",
    offered: ({ source }) => !!source.truth,
    value: (maps, i) => maps.truth[i],
    caption: "The simulated world that was surveyed.",
  },
  {
    name: "True error", palette: "error", unit: "dB",
    offered: ({ source }) => !!source.truth,
    value: (maps, i) => maps.mean[i] - maps.truth[i],
    range: ({ source, layer }) => {
      const errors = source.mean.map((mean, i) => (layer.counted[i] ? Math.abs(mean - source.truth[i]) : NaN));
      return [-1, 1].map((sign) => sign * (Math.floor(quantiles(errors, 0.99)[0]) + 1));
    },
    caption: "The estimate less the true signal.",
  },
];

/** The ends of a view's scale: for the scene's own height or, if it is `shared`, for all the heights of its stack. */
function rangeOf(view, scene) {
  if (!scene.shared || view.dots) return view.range(scene);
  const own = (each) => ((each.source.ranges ??= {})[view.name ?? QUANTITY.title] ??= view.range(each));
  const mapped = (each) => each.source && each.layer.counted.includes(1) && (view.offered?.(each) ?? true);
  return quantiles([scene, ...scene.stack.filter(mapped)].flatMap(own), 0, 1);
}

/** The function from a value to its colour. */
function colourScale(view, scene) {
  const [palette, [low, high]] = [DATA.palettes[view.palette], rangeOf(view, scene)];
  return (value) => {
    const place = clamp((value - low) / (high - low) || 0, 0, 1 - 1e-9) * (palette.length - 1);
    const [from, to] = palette.slice(Math.floor(place));
    return from.map((part, i) => part + (place % 1) * (to[i] - part));
  };
}

/** The numbers of the sources that serve any cell, the widest first. */
function rankedServers(layer) {
  const cells = layer.sources.map(() => 0);
  layer.server.forEach((source, i) => (cells[source] += layer.counted[i] + 1e-6));
  return [...cells.keys()].filter((source) => cells[source]).sort((a, b) => cells[b] - cells[a]);
}

/** For each server, the widest first, its name and the place of its cell that is nearest to the middle of them all. */
function serverLabels(layer) {
  const places = layer.sources.map(() => []);
  layer.server.forEach((source, i) => {
    if (layer.counted[i]) places[source].push([(i % GRID.columns) + 0.5, Math.floor(i / GRID.columns) + 0.5]);
  });
  return rankedServers(layer).filter((source) => places[source].length).map((source) => {
    const own = places[source];
    const [x, y] = [0, 1].map((axis) => own.reduce((sum, place) => sum + place[axis], 0) / own.length);
    const away = (place) => Math.hypot(place[0] - x, place[1] - y);
    const place = own.reduce((best, each) => (away(each) < away(best) ? each : best)).map((cells) => cells * GRID.cell);
    return { name: layer.sources[source].name, place, side: Math.sqrt(own.length) * GRID.cell };
  });
}

function cellColours(view, scene, maps) {
  if (view.categories) {
    const pale = (rank) => [0, 2.1, 4.2].map((turn) => 200 + 16 * (rank % 3) - 16 + 30 * Math.cos(2.4 * rank + turn));
    const colours = new Map(rankedServers(scene.layer).map((source, rank) => [source, SERVER_COLOURS[rank] ?? pale(rank)]));
    return (i) => colours.get(scene.layer.server[i]);
  }
  if (view.colours) return view.colours(scene);
  if (view.dots) return () => [228, 232, 237];
  const colour = colourScale(view, scene);
  return (i) => colour(view.value(maps, i, scene));
}

/** A canvas with one pixel for each cell, north up. */
function raster(grid, colourOf, opacityOf = () => 255) {
  const image = new ImageData(grid.columns, grid.rows);
  for (let i = 0; i < grid.rows * grid.columns; i++) {
    const pixel = 4 * ((grid.rows - 1 - Math.floor(i / grid.columns)) * grid.columns + (i % grid.columns));
    image.data.set(colourOf(i), pixel);
    image.data[pixel + 3] = opacityOf(i);
  }
  const canvas = element("canvas", { width: grid.columns, height: grid.rows });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

function legend(view, scene) {
  if (view.categories) {
    const servers = rankedServers(scene.layer);
    const named = servers.slice(0, SERVER_COLOURS.length);
    const entries = named.map((source, rank) => keyEntry(css(SERVER_COLOURS[rank]), scene.layer.sources[source].name));
    if (servers.length > named.length) entries.push(keyEntry("#c8d4e6", `${servers.length - named.length} more, in pale colours`));
    return [element("ul", { className: "key" }, ...entries)];
  }
  const [low, high] = rangeOf(view, scene);
  const label = (tick) => element("span", { style: `left: ${(100 * (tick - low)) / (high - low)}%` }, number(tick));
  const ramp = `background: linear-gradient(to right, ${DATA.palettes[view.palette].map(css)})`;
  return [
    element("b", {}, `${view.name}, ${view.unit}`),
    element("div", { className: "ramp", style: ramp }),
    element("div", { className: "ticks" }, ...ticks(low, high, 8).map(label)),
    ...(view.classes ? [element("ul", { className: "key" }, ...view.classes())] : []),
  ];
}

/** The lines of text for a place on the map. */
function valuesAt(x, y, { layer, source, threshold, remark }, stage) {
  const cell = cellAt(x, y);
  if (layer.blocked[cell]) return ["Building", placeName(x, y)];
  const [maps, i] = stage ? [stage.maps, cellAt(x, y, stage.grid)] : [source, cell];
  const finished = [
    layer.best && `Best server: ${layer.sources[layer.server[cell]].name}`,
    source === layer.best && !Number.isNaN(layer.ratio[cell]) && `Signal to interference: ${number(layer.ratio[cell], 1)} dB`,
    source.truth && `True signal: ${levelText(source.truth[cell], 1)}`,
    source.far[cell] && "Extrapolated: far from any reading",
  ];
  return [...levelLines(maps, i, threshold), ...(stage ? [] : [...finished, remark].filter(Boolean)), placeName(x, y)];
}

/** The level in the cell `i`, its band, and its chance of being above the threshold if there is one. */
function levelLines(maps, i, threshold) {
  const [mean, std] = [maps.mean[i], maps.std[i]];
  const level = [
    `${levelText(mean, 1)} ± ${number(std, 1)} ${QUANTITY.spreadUnit}`,
    `90% band: ${number(bounded(mean - Z90 * std), 1)} to ${levelText(bounded(mean + Z90 * std), 1)}`,
  ];
  const chance = () => `Chance above ${levelText(threshold)}: ${percent(clamp(chanceAbove(maps, i, threshold), 1e-3, 0.999))}`;
  return [...(audible(maps, i) ? level : ["Not heard", "A dead zone, below the radio's floor"]), ...(threshold === undefined ? [] : [chance()])];
}

/** The share of the area that is covered at a level, with `z` deviations of benefit of the doubt. */
function shareAbove({ layer, source }, level, z = 0) {
  let [above, all] = [0, 0];
  for (let i = 0; i < layer.counted.length; i++) {
    all += layer.counted[i];
    above += layer.counted[i] && source.reach?.[i] !== 0 && covered(source, i, level, z);
  }
  return above / Math.max(all, 1);
}
