// The controls, and the scene that they choose.
const REPLAY_MS = 14000;
let scene, stage, replaying;
let view = VIEWS[0];
let latestChoice = 0;
let wanted = null; // The name of the source that was picked; null for the best server.

const map = framedMap((place) => scene && stage !== null && (view.lines ?? valuesAt)(...place, scene, stage));
const section = VOLUME && new Section($("section"), map);

function listSources(layer, source) {
  const options = layer.sources.map(({ name }, i) => new Option(name, i));
  options.sort((a, b) => a.text.localeCompare(b.text, "en", { numeric: true }));
  $("source").replaceChildren(...(layer.best ? [new Option(`Best server of ${options.length}`, -1)] : []), ...options);
  $("source").value = layer.sources.indexOf(source);
}

/** Unpacks what the controls ask for, and shows it. A later choice overtakes an earlier one. */
async function choose() {
  const choice = ++latestChoice;
  const layer = STOPS[$("height").value];
  const name = layer.sources.some((each) => each.name === wanted) ? wanted : null;
  const stack = await stackOf(name);
  const { source } = stack[STOPS.indexOf(layer)];
  const staged = await Promise.all(layer.stages.map((each) => opened(each.sources[layer.sources.indexOf(source)] ?? (source === layer.best && each.best))));
  if (choice !== latestChoice) return;
  const typed = $("threshold").valueAsNumber;
  const threshold = Number.isFinite(typed) ? typed : (scene?.threshold ?? DATA.threshold);
  const stages = layer.stages.map((each, i) => ({ ...each, maps: staged[i] })).filter((each) => each.maps);
  const stated = !layer.grid && threshold === DATA.threshold && source === (layer.best ?? source); // What the page's text is about.
  const lowest = scene?.name === name && scene.threshold === threshold ? scene.lowest : undefined;
  const remark = layer.gap ? `${heightText(layer.height)} was not flown` : "";
  if (layer !== scene?.layer || source !== scene.source) listSources(layer, source);
  scene = { layer, source, name, threshold, stages, stated, stack, lowest, remark, shared: $("shared").checked };
  const possible = VIEWS.filter((each) => !each.offered || each.offered(scene));
  view = possible.includes(view) ? view : VIEWS[0];
  $("still").hidden = true;
  $("live").hidden = false;
  $("views").replaceChildren(...possible.map(viewButton));
  const shares = scene.stated ? layer.coverage : [0, -Z90, Z90].map((z) => shareAbove(scene, threshold, z));
  const [share, low, high] = shares.map(percent);
  const band = low === high ? "" : `(${low} to ${high})`;
  $("share").replaceChildren(element("b", {}, `${share} covered`), " ", element("small", {}, band));
  if (STOPS.length > 1) showHeight(wanted !== name && wanted);
  showView();
  section?.show(scene);
  drawCharts(scene);
  Object.assign($("map").dataset, { source: source.name, height: layer.height });
}

function showHeight(missing) {
  const { height, gap } = scene.layer;
  $("height-name").textContent = heightText(height);
  $("height").ariaValueText = `${heightText(height)}, ${gap ? "not flown" : "flown"}`;
  $("height-note").className = gap ? "notice" : "notice calm";
  $("height-note").replaceChildren(...heightNote(scene, missing));
  showStops();
}

function viewButton(each) {
  const thumbnail = raster(GRID, cellColours(each, scene, scene.source));
  if (each.dots) {
    const pen = thumbnail.getContext("2d");
    for (const { x, y, colour } of dotsOf(each, 1)) {
      pen.fillStyle = colour ?? "transparent";
      pen.fillRect(x / GRID.cell - 1, (HEIGHT_M - y) / GRID.cell - 1, 3, 3);
    }
  }
  return element("button", { name: each.name, onclick: () => ((view = each), showView()) }, thumbnail, each.name);
}

/** The readings up to a share of the survey: coloured by level where the map is not, else small and dark. */
function dotsOf(shown, share, coloured = true) {
  const { x, y, level, order } = scene.source;
  const colour = coloured && colourScale(shown.palette === "signal" ? shown : SIGNAL, scene);
  const radius = (coloured ? 2 : 1) * (x.length > 400 ? 1.3 : 1.8);
  const dot = (i) => ({ x: x[i], y: y[i], radius, colour: Number.isNaN(level[i]) ? null : colour ? css(colour(level[i])) : INK });
  return [...order.keys()].filter((i) => order[i] <= share).map(dot);
}

function showView() {
  for (const button of $("views").children) button.setAttribute("aria-pressed", button.name === view.name);
  $("legend").replaceChildren(...legend(view, scene));
  $("caption").textContent = view.caption;
  $("map").ariaLabel = `${view.name}: ${scene.source.name}`;
  $("unflown").textContent = scene.remark;
  $("unflown").hidden = !scene.remark || !!view.allHeights;
  $("replay").hidden = !!(scene.layer.grid || view.allHeights);
  showMarks(showMoment(1), { ...view, hatch: hatchOf(view) }, scene, [section, "Section", lineMark("section")]);
  $("moment").value = 1000;
  pause();
}

/** At a height beyond all that were flown everything is hatched, and a wash would hide the colours. */
const hatchOf = (shown) => (beyond(scene.layer.height) ? "farUnwashed" : (shown.hatch ?? "far"));

/** The outlines of what is extrapolated. */
function hatched() {
  const { layer, source } = scene;
  if (view.allHeights) return runsOf(lowestOf(scene).map((each) => each.guessed));
  return (source.hatched ??= beyond(layer.height) ? runsOf(source.far.map(() => 1)) : smoothRunsOf(source.far));
}

/** Draws the survey as it stood at a share of its readings. `stage` is then undefined at the end, null with no map yet. */
function showMoment(share) {
  const { layer, source, threshold } = scene;
  const done = share >= 1;
  stage = done ? undefined : (view.replays && scene.stages.findLast((each) => each.share <= share)) || null;
  const [grid, maps] = stage ? [stage.grid, stage.maps] : [GRID, source];
  const bare = view.dots || stage === null;
  const track = Array.from(view.allHeights ? [] : layer.trackX, (x, i) => [x, layer.trackY[i]]);
  const masts = DATA.transmitters.filter((each) => source === layer.best || each.source === source.name);
  const dots = bare || !(track.length || view.allHeights) ? dotsOf(view, share, bare) : [];
  const flown = track.filter((_, i) => layer.trackOrder[i] <= share);
  const last = source.order.findLastIndex((order) => order <= share);
  const here = flown.findLast(([x]) => !Number.isNaN(x)) ?? (last >= 0 && [source.x[last], source.y[last]]);
  const levels = maps.mean.map((mean, i) => (audible(maps, i) ? mean : Math.min(mean, threshold - 1)));
  const picture = {
    grid, dots, masts,
    image: raster(grid, cellColours(bare ? { dots: true } : view, scene, maps)),
    smooth: !(view.categories || view.allHeights),
    paths: {
      [hatchOf(view)]: done && !bare ? hatched() : [],
      contour: view.contour && !bare ? contourOf(grid, levels, threshold, done && layer.blocked) : [],
      building: runsOf((view.allHeights ? STOPS.at(-1) : layer).blocked),
      outline: DATA.buildings,
      noFly: DATA.noFly,
      fence: DATA.fence,
      track: [flown],
      region: masts.flatMap((each) => each.region),
    },
    labels: view.categories && !bare ? (layer.labels ??= serverLabels(layer)) : [],
    holes: done && scene.stated && !view.dots && !view.allHeights ? layer.holes : [],
    badges: view.allHeights ? [] : done ? Object.entries(layer.gaps) : here ? [["", here]] : [],
    drawOver: (pen) => section?.line.paint(pen),
  };
  map.draw(picture);
  if (layer.grid) return picture;
  const count = `${number(Math.round(share * layer.readings))} readings`;
  $("clock").textContent = layer.moments ? `${layer.moments[Math.floor(share * 100)]} · ${count}` : count;
  return picture;
}

function pause() {
  cancelAnimationFrame(replaying);
  replaying = null;
  $("play").textContent = $("moment").value < 1000 ? "Play on" : "Replay the survey";
}

function play() {
  const started = performance.now() - (($("moment").value % 1000) / 1000) * REPLAY_MS;
  const step = () => {
    const share = Math.min((performance.now() - started) / REPLAY_MS, 1);
    $("moment").value = Math.floor(1000 * share);
    showMoment(share);
    if (share < 1) replaying = requestAnimationFrame(step);
    else pause();
  };
  $("play").textContent = "Pause";
  step();
}

$("play").onclick = () => (replaying ? pause() : play());
$("moment").oninput = () => (pause(), showMoment($("moment").value / 1000));
$("threshold").oninput = $("height").oninput = $("shared").onchange = choose;
$("source").onchange = () => ((wanted = scene.layer.sources[$("source").value]?.name ?? null), choose());
for (const link of document.querySelectorAll("a[data-layer]")) {
  link.onclick = () => {
    const layer = DATA.layers[link.dataset.layer];
    $("height").value = STOPS.indexOf(layer);
    if (link.dataset.source) wanted = layer.sources[link.dataset.source].name;
    choose();
  };
}
window.onresize = () => scene && (map.zoomBy(1), STOPS.length > 1 && showStops(), section?.draw(), drawCharts(scene));
Object.assign($("height"), { max: STOPS.length - 1, value: STOPS.indexOf(DATA.layers[0]) });
await choose();
