// The heights of the slider, the maps at each, and the lowest of them that is covered.
const VOLUME = DATA.volume;
const STOPS = [...DATA.layers, ...(VOLUME?.added ?? [])].sort((a, b) => a.height - b.height);
const heightText = (metres) => `${number(+metres.toFixed(1))} m`;

/** "above" or "below" for a height that lies beyond all that were flown, as `FlownHeights.beyond` has it. */
function beyond(height) {
  if (!VOLUME) return "";
  return height < VOLUME.flown[0] - VOLUME.level ? "below" : height > VOLUME.flown.at(-1) + VOLUME.level ? "above" : "";
}

/** A layer's maps of the source of this name, or of the best server for none; undefined if it was not logged near. */
async function mapsAt(layer, name) {
  const source = name === null ? (layer.best ?? layer.sources[0]) : layer.sources.find((each) => each.name === name);
  if (!layer.grid) return (await Promise.all([opened(source), opened(layer)]))[0];
  await (layer.whole ??= completeLayer(layer));
  return source && enlargeSource(source, layer);
}

/** The value at a place, bilinear between the cells' middles as in `Grid.sample`. */
function sampled(values, x, y, { rows, columns, cell } = GRID) {
  const across = clamp(x / cell - 0.5, 0, columns - 1);
  const up = clamp(y / cell - 0.5, 0, rows - 1);
  const along = (row) => {
    const west = values[row * columns + Math.floor(across)];
    return west + (across % 1) * (values[row * columns + Math.ceil(across)] - west);
  };
  const south = along(Math.floor(up));
  return south + (up % 1) * (along(Math.ceil(up)) - south);
}

/** Values of other cells on the page's own: `sampled` if they are smooth, and else the nearest. */
function enlarged(values, from, smooth) {
  if (from.cell === GRID.cell) return values;
  const made = new Float64Array(GRID.rows * GRID.columns);
  for (let i = 0; i < made.length; i++) {
    const x = ((i % GRID.columns) + 0.5) * GRID.cell;
    const y = (Math.floor(i / GRID.columns) + 0.5) * GRID.cell;
    const nearest = Math.min(Math.floor(y / from.cell), from.rows - 1) * from.columns + Math.min(Math.floor(x / from.cell), from.columns - 1);
    made[i] = smooth ? sampled(values, x, y, from) : values[nearest];
  }
  return made;
}

/** Gives a coarse layer what a finished one has. */
async function completeLayer(layer) {
  await Promise.all([VOLUME, VOLUME.readings, layer, layer.best, ...layer.sources].map(opened));
  const { best, sources, server } = layer;
  if (best) {
    for (const name of ["mean", "std", "heard"]) {
      if (sources.some((each) => each[name])) best[name] = server.map((source, i) => sources[source][name]?.[i] ?? 1);
    }
    if (sources.every((each) => each.truth)) best.truth = server.map((_, i) => Math.max(...sources.map((each) => each.truth[i])));
  }
  for (const name of ["counted", "server", "ratio"]) layer[name] = enlarged(layer[name], layer.grid);
  layer.blocked = VOLUME.roofs.map((roof) => roof >= layer.height);
  layer.counted = layer.counted.map((counted, i) => counted && !layer.blocked[i]);
  Object.assign(layer, { gaps: {}, holes: [], stages: [], trackX: [], trackY: [], trackOrder: [] });
}

function enlargeSource(source, layer) {
  if (source.order) return source;
  for (const name of ["mean", "std", "heard", "truth", "far", "reach"]) {
    if (source[name]) source[name] = enlarged(source[name], layer.grid, !["far", "reach"].includes(name));
  }
  const { readings } = VOLUME;
  const here = (i) => Math.abs(readings.z[i] - layer.height) <= VOLUME.level && stands(i, layer, source);
  const rows = layer.gap ? [] : [...readings.z.keys()].filter(here);
  for (const name of ["x", "y", "level"]) source[name] = rows.map((i) => readings[name][i]);
  return Object.assign(source, { order: rows.map((_, i) => (i + 1) / rows.length) });
}

/** Whether the reading `i` of the volume's sample is of the source that these maps show at its place. */
function stands(i, layer, maps) {
  const { names, source, x, y } = VOLUME.readings;
  const shown = maps === layer.best ? layer.sources[layer.server[cellAt(x[i], y[i])]] : maps;
  return names[source[i]] === shown?.name;
}

/** {layer, source} at every height, rising. */
async function stackOf(name) {
  await Promise.all([VOLUME, VOLUME?.readings].map(opened));
  return Promise.all(STOPS.map(async (layer) => ({ layer, source: await mapsAt(layer, name) })));
}

/** The root mean square of the deviation over the area, outside its dead zones. */
function uncertaintyOf({ layer, source }) {
  const heard = source.std.filter((_, i) => layer.counted[i] && audible(source, i));
  return Math.sqrt(heard.reduce((sum, std) => sum + std ** 2, 0) / heard.length);
}

/** Whether the scene's height was flown, and what follows if not. */
function heightNote({ layer, source, stack }, missing) {
  const away = (each) => Math.abs(each.layer.height - layer.height);
  const [nearest] = stack.filter((each) => layer.gap && each.source && !each.layer.gap).sort((a, b) => away(a) - away(b));
  const [own, other] = [{ layer, source }, nearest].map((each) => {
    const spread = each && uncertaintyOf(each);
    return spread && `±${number(spread, 1)}\u00a0${QUANTITY.spreadUnit}`;
  });
  const side = beyond(layer.height) && `, and ${beyond(layer.height)} all of them`;
  const sentences = [
    layer.gap && `It lies ${heightText(Math.round(layer.gap))} from the nearest height that was${side}, so this map rests on the model.`,
    own && `${layer.gap ? "Its" : "The map's"} uncertainty is ${own}${other ? `, against ${other} at ${heightText(nearest.layer.height)}` : ""}.`,
    layer.gap && (VOLUME?.errors[STOPS.indexOf(layer)] || "The error at this height was not measured."),
    layer.grid?.cell > GRID.cell && `It is drawn from one place every ${heightText(layer.grid.cell)}.`,
    !layer.gap && STOPS.some((each) => each.gap) && "The heights with a hollow mark were not flown: their maps rest on the model.",
  ];
  return [
    element("b", {}, `${heightText(layer.height)} was ${layer.gap ? "not " : ""}flown. `),
    sentences.filter(Boolean).join(" "),
    ...(missing ? [" ", element("bdi", {}, missing), " was not logged near this height, so this is the best server."] : []),
  ];
}

/** The marks under the slider; as many of them are named as there is room for, the flown ones first. */
function showStops() {
  const room = $("stops").clientWidth / (STOPS.length - 1);
  const named = [];
  for (const i of [...STOPS.keys()].sort((a, b) => !!STOPS[a].grid - !!STOPS[b].grid)) {
    if (named.every((other) => Math.abs(other - i) * room >= 30)) named.push(i);
  }
  const mark = ({ height, gap }, i) => element(
    "span",
    { className: gap ? "" : "flown", style: `left: ${(100 * i) / (STOPS.length - 1)}%` },
    named.includes(i) ? number(+height.toFixed(1)) : "",
  );
  $("stops").replaceChildren(...STOPS.map(mark));
}

/** For the cell `i`, as `lowest_covered` in analysis/lowest.py: the `sure` and `likely` entries, and the `best` chance. */
function lowestCovered({ stack, threshold }, i) {
  const found = { best: -1, guessed: true };
  for (const entry of stack) {
    const { layer, source } = entry;
    if (layer.blocked[i]) continue;
    const chance = source && source.reach?.[i] !== 0 ? chanceAbove(source, i, threshold) : 0;
    const guessed = !source || !!source.far[i] || !!beyond(layer.height);
    if (chance > 0.5) found.likely ??= entry;
    if (chance >= VOLUME.confidence) return { ...found, sure: entry, first: found.best < 0, best: chance, guessed };
    [found.best, found.guessed] = [Math.max(found.best, chance), found.guessed && guessed];
  }
  return found;
}

const UNDECIDED = [244, 190, 176];
const NOT_COVERED = [198, 69, 61];
const lowestOf = (scene) => (scene.lowest ??= Array.from(scene.layer.blocked, (_, i) => lowestCovered(scene, i)));
const confidenceText = () => `${number(100 * VOLUME.confidence)}% confidence`;
const verdictOf = ({ best }) => (best > 1 - VOLUME.confidence ? "Too close to call" : "Not covered at any height shown");

const LOWEST = {
  name: "Lowest covered height", palette: "height", unit: "m", hatch: "farUnwashed", allHeights: true,
  offered: () => VOLUME,
  range: () => [STOPS[0].height, STOPS.at(-1).height],
  colours: (scene) => {
    const [colour, lowest] = [colourScale(LOWEST, scene), lowestOf(scene)];
    return (i) => (lowest[i].sure ? colour(lowest[i].sure.layer.height) : lowest[i].best > 1 - VOLUME.confidence ? UNDECIDED : NOT_COVERED);
  },
  classes: () => [keyEntry(css(UNDECIDED), verdictOf({ best: 1 })), keyEntry(css(NOT_COVERED), verdictOf({ best: 0 }))],
  lines: (x, y, scene) => {
    const found = lowestOf(scene)[cellAt(x, y)];
    const { sure, likely, best, first, guessed } = found;
    if (best < 0) return ["Building", placeName(x, y)];
    const roof = VOLUME.roofs[cellAt(x, y)];
    return [
      sure ? `Covered at ${heightText(sure.layer.height)}` : verdictOf(found),
      sure ? `With ${confidenceText()}${first ? "; no lower height is shown here" : ""}` : `The best chance is ${percent(Math.max(best, 1e-3))}`,
      likely && likely !== sure && `More likely than not at ${heightText(likely.layer.height)}`,
      roof > 0 && `Roof: ${heightText(roof)}`,
      sure?.layer.gap && "That height was not flown",
      guessed && "Extrapolated",
      placeName(x, y),
    ].filter(Boolean);
  },
  get caption() {
    return `The lowest of the slider's heights, above any roof, at which the ${QUANTITY.noun} is over the threshold with ${confidenceText()}. `
      + "Heights above it need not be covered. Hatched places are far from the readings, or at a height beyond all that were flown.";
  },
};
VIEWS.splice(3, 0, LOWEST);
