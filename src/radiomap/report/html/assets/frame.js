// What surrounds the map's canvas in frame.html.j2: the zoom buttons, the tip and the key.

/** Puts the lines beside a pixel, within the room that there is; with none, hides the tip. */
function showTip(tip, lines, pixel, room) {
  tip.hidden = !lines;
  if (tip.hidden) return;
  tip.replaceChildren(...lines.map((line) => element("div", {}, line)));
  const beside = (axis, size) => `${Math.max(pixel[axis] + 16 + size > room[axis] ? pixel[axis] - 16 - size : pixel[axis] + 16, 0)}px`;
  tip.style.left = beside(0, tip.offsetWidth);
  tip.style.top = beside(1, tip.offsetHeight);
}

const lineMark = (paint) => (pen) => (pen.moveTo(0, 8), pen.lineTo(22, 8), PAINT[paint](pen));
const patchMark = (paint) => (pen) => (pen.rect(0, 0, 22, 16), PAINT[paint](pen));

/** The map in its frame. `linesAt` gives the tip's lines for a place, or nothing. */
function framedMap(linesAt) {
  const map = new MapCanvas($("map"), (place, pixel) => showTip($("tip"), place && linesAt(place), pixel, [map.width, map.height]));
  $("zoom-in").onclick = () => map.zoomBy(1.6);
  $("zoom-out").onclick = () => map.zoomBy(1 / 1.6);
  $("zoom-all").onclick = () => map.zoomBy(0);
  return map;
}

/** Lists the marks that the picture has. Each of `more` is whether it is there, then what `markEntry` takes. */
function showMarks({ paths, dots, masts, badges, holes }, view, { threshold }, ...more) {
  const marks = [
    [paths.track[0].length, "Track", lineMark("track")],
    [paths.plan?.[0].length, "Plan", lineMark("plan")],
    [!paths.track[0].length && dots.length && !view.dots, "Reading", (pen) => (pen.arc(11, 8, 2, 0, 7), fill(pen, INK))],
    [paths.contour.length, levelText(threshold ?? 0), lineMark("contour")],
    [paths[view.hatch ?? "far"].length, "Extrapolated", patchMark(view.hatch ?? "far")],
    [badges.length, "Measure next", (pen) => drawBadge(pen, 11, 8, "A", 7), "none"],
    [holes.length, "Coverage hole", (pen) => drawHole(pen, 11, 8, "1", 7), "none"],
    [paths.building.length, "Building", patchMark("building")],
    [paths.fence.length, "Boundary", lineMark("fence")],
    [paths.noFly.length, "No-fly zone", patchMark("noFly"), "none"],
    ...["Transmitter", "Estimated transmitter"].map((name) => {
      const kind = name.toLowerCase();
      return [masts.some((mast) => mast.kind === kind), name, (pen) => drawMast(pen, 11, 9, kind), "none"];
    }),
    [paths.region.length, "Its 90% region", lineMark("region")],
    ...more,
  ];
  $("marks").replaceChildren(...marks.filter(([present]) => present).map(([, ...entry]) => markEntry(...entry)));
}
