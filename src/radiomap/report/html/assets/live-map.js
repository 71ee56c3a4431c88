// The live page's map: the report's first two views, with each vehicle, its track, its plan and its airspace.
const BARE = { dots: true };
const VAGUE = 0.2; // A transmitter whose 90% radius is over this share of the map would only clutter it.
const TIP_MS = 5000;

/** A scale with round ends changes seldom, so that the colours hold still while the map grows. */
const steady = (view, step) => ({
  ...view,
  range: (scene) => view.range(scene).map((end, side) => step * (side ? Math.ceil : Math.floor)(end / step)),
});
const LIVE_VIEWS = [steady(VIEWS[0], 5), steady(VIEWS[1], 2)];
let view = LIVE_VIEWS[0];
let scene, flight, colours, tipTimer;

const map = framedMap((place) => {
  clearTimeout(tipTimer); // The values in a tip would grow old.
  tipTimer = setTimeout(() => ($("tip").hidden = true), TIP_MS);
  return scene?.source && valuesAt(...place, scene);
});
const fromCorner = ([x, y]) => [x - GRID.west, y - GRID.south];
const lineOf = ({ x, y }) => Array.from(x, (_, i) => fromCorner([x[i], y[i]]));

function drawVehicle(pen, x, y, colour = "#e8590c", arm = 6) {
  pen.beginPath();
  for (const [dx, dy] of [[arm, arm], [arm, -arm], [-arm, arm], [-arm, -arm]]) {
    pen.moveTo(x, y), pen.lineTo(x + dx, y + dy);
    pen.moveTo(x + dx + 0.7 * arm, y + dy), pen.arc(x + dx, y + dy, 0.7 * arm, 0, 2 * Math.PI);
  }
  stroke(pen, "#fff", arm);
  stroke(pen, INK, arm / 3);
  fill(pen, colour);
}

const OLD = "#aab2bb";
const IN_FLEET = {
  airspace: (pen, colour) => (stroke(pen, "#16202b99", 4.5), stroke(pen, colour, 2.5, [2, 3])),
  track: (pen, colour) => (stroke(pen, "#16202bb3", 3), stroke(pen, colour, 1.6)),
  plan: (pen, colour) => (stroke(pen, "#16202b80", 3, [6, 5]), stroke(pen, colour, 1.6, [6, 5])),
};

/** Where a vehicle and its home are, and its lines, all from the map's corner. */
function placed({ vehicle, track, plan, airspace = [], ...rest }) {
  const [here, home] = [vehicle?.place, vehicle?.home].map((place) => place && fromCorner(place));
  const flown = lineOf(track);
  if (here && flown.length) flown.push(here);
  return { ...rest, here, home, track: [flown], plan: [ahead(lineOf(plan), here)], airspace: airspace.map(lineOf) };
}

function drawFleet(pen, fleet) {
  for (const [kind, paint] of Object.entries(IN_FLEET)) {
    for (const each of fleet) map.trace(each[kind]), paint(pen, each.colour);
  }
  for (const { home } of fleet) if (home) drawBadge(pen, ...map.whole(home), "H", 7);
  for (const { name, colour, here, old } of fleet.filter((each) => each.here)) {
    const [[x, y], words] = [onMap(here), old ? `${name}, silent` : name];
    drawVehicle(pen, x, y, old || flight.old.vehicle ? OLD : colour);
    Object.assign(pen, { font: "bold 13px sans-serif", fillStyle: colour, strokeStyle: INK, lineWidth: 4 });
    const half = pen.measureText(words).width / 2 + 3;
    const at = [clamp(x, half, map.width - half), y < 34 ? y + 23 : y - 22];
    pen.strokeText(words, ...at), pen.fillText(words, ...at);
  }
}

const onMap = ([x, y]) => map.whole([clamp(x, 0.01, WIDTH_M - 0.01), clamp(y, 0.01, HEIGHT_M - 0.01)]);

function greyed(image) {
  const pen = element("canvas", { width: image.width, height: image.height }).getContext("2d");
  pen.drawImage(image, 0, 0);
  Object.assign(pen, { globalCompositeOperation: "saturation", fillStyle: "grey" }).fillRect(0, 0, image.width, image.height);
  return pen.canvas;
}

/** Takes an opened picture.json. */
function showPicture({ site, layer, source }) {
  $("blank").hidden = !!site;
  $("picture").hidden = !site;
  scene = site && { layer, source };
  if (!site) return;
  const moved = JSON.stringify(site.grid) !== JSON.stringify(GRID);
  useGrid(Object.assign(DATA, site).grid);
  if (moved) Object.assign(map, { zoom: 1, centre: [WIDTH_M / 2, HEIGHT_M / 2] });
  scene.buildings = runsOf(layer.blocked);
  scene.hatched = source ? smoothRunsOf(source.far) : [];
  colours = new Map(LIVE_VIEWS.map((each) => [each, raster(GRID, cellColours(source ? each : BARE, scene, source))]));
  LIVE_VIEWS.forEach((each, i) => $("views").children[i].firstChild.replaceWith(colours.get(each)));
  showView();
}

function showView() {
  for (const button of $("views").children) button.setAttribute("aria-pressed", button.name === view.name);
  $("legend").replaceChildren(...(scene.source ? legend(view, scene) : []));
  $("map").ariaLabel = view.name;
  drawMap();
}

/** Takes an opened state.json, and what is old. */
function showFlight(state, old) {
  flight = { ...state, old };
  drawMap();
}

function drawMap() {
  if (!scene || !flight) return;
  const [{ here, home, track, plan }, fleet] = [placed(flight), flight.fleet.map(placed)];
  const has = (kind) => fleet.some((each) => each[kind][0]?.length);
  const fleetMark = (kind, name) => [has(kind), name, (pen) => (pen.moveTo(0, 8), pen.lineTo(22, 8), IN_FLEET[kind](pen, "#fff"))];
  const masts = flight.masts
    .filter(({ radius }) => radius < VAGUE * Math.max(WIDTH_M, HEIGHT_M))
    .map((each) => ({ ...each, place: fromCorner(each.place), kind: "estimated transmitter" }));
  const visited = scene.source && !track[0].length && !has("track") ? lineOf(scene.source.visited) : [];
  const picture = {
    grid: GRID, smooth: true, masts, holes: [], badges: [],
    image: flight.old.map ? greyed(colours.get(view)) : colours.get(view),
    paths: {
      [view.hatch ?? "far"]: scene.hatched,
      contour: [],
      building: scene.buildings,
      outline: DATA.buildings,
      noFly: DATA.noFly,
      fence: DATA.fence,
      region: masts.map((each) => lineOf(each.region)),
      plan,
      track,
    },
    dots: visited.map(([x, y]) => ({ x, y, colour: INK, radius: 1.3 })),
    get labels() {
      return masts.map(({ source, place: [x, y] }) => ({ name: source, place: [x, y - 16 / map.scale], side: Infinity }));
    },
    drawOver: (pen) => {
      if (home) drawBadge(pen, ...map.whole(home), "H", 9);
      if (here) drawVehicle(pen, ...onMap(here), flight.old.vehicle ? OLD : undefined);
      drawFleet(pen, fleet);
    },
  };
  showMarks(
    picture, view, scene,
    [here, here && cellAt(...here) < 0 ? "Vehicle, off the map" : "Vehicle", (pen) => drawVehicle(pen, 11, 8, undefined, 3.6), "none"],
    [home || fleet.some((each) => each.home), "Home", (pen) => drawBadge(pen, 11, 8, "H", 7), "none"],
    fleetMark("track", "Track"), fleetMark("plan", "Plan"), fleetMark("airspace", "Airspace held"),
  );
  // The map and its key fill the window's height, but not more.
  const top = $("frame").getBoundingClientRect().top + scrollY;
  map.tallest = Math.max(innerHeight - top - $("marks").parentNode.offsetHeight - 26, 280);
  map.scaleOnRight = home && home[0] < WIDTH_M / 2;
  map.draw(picture);
}

/** The plan from the first leg that passes the vehicle; all of it if none does. */
function ahead(plan, here) {
  const away = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
  const passes = (to, i) => i && away(plan[i - 1], here) + away(here, to) - away(plan[i - 1], to) < GRID.cell / 2;
  return here && plan.length ? [here, ...plan.slice(Math.max(plan.findIndex(passes), 0))] : plan;
}

for (const each of LIVE_VIEWS) {
  const onclick = () => ((view = each), showView());
  $("views").append(element("button", { name: each.name, onclick }, element("canvas"), each.name));
}
window.onresize = () => map.picture && scene && (drawMap(), map.zoomBy(1));
