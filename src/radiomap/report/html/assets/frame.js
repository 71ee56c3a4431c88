// What surrounds the map's canvas in frame.html.j2: the zoom buttons, the tip and the key.

/** The map in its frame. `linesAt` gives the tip's lines for a place, or nothing. */
function framedMap(linesAt) {
  const map = new MapCanvas($("map"), (place, pixel) => {
    const [tip, lines] = [$("tip"), place && linesAt(place)];
    tip.hidden = !lines;
    if (tip.hidden) return;
    tip.replaceChildren(...lines.map((line) => element("div", {}, line)));
    const beside = (at, size, room) => `${Math.max(at + 16 + size > room ? at - 16 - size : at + 16, 0)}px`;
    tip.style.left = beside(pixel[0], tip.offsetWidth, map.width);
    tip.style.top = beside(pixel[1], tip.offsetHeight, map.height);
  });
  $("zoom-in").onclick = () => map.zoomBy(1.6);
  $("zoom-out").onclick = () => map.zoomBy(1 / 1.6);
  $("zoom-all").onclick = () => map.zoomBy(0);
  return map;
}

/** Lists the marks that the picture has. Each of `more` is whether it is there, then what `markEntry` takes. */
function showMarks({ paths, dots, masts, badges, holes }, view, { threshold }, ...more) {
  const line = (paint) => (pen) => (pen.moveTo(0, 8), pen.lineTo(22, 8), PAINT[paint](pen));
  const patch = (paint) => (pen) => (pen.rect(0, 0, 22, 16), PAINT[paint](pen));
  const marks = [
    [paths.track[0].length, "Track", line("track")],
    [paths.plan?.[0].length, "Plan", line("plan")],
    [!paths.track[0].length && dots.length && !view.dots, "Reading", (pen) => (pen.arc(11, 8, 2, 0, 7), fill(pen, INK))],
    [paths.contour.length, levelText(threshold ?? 0), line("contour")],
    [paths[view.hatch ?? "far"].length, "Extrapolated", patch(view.hatch ?? "far")],
    [badges.length, "Measure next", (pen) => drawBadge(pen, 11, 8, "A", 7), "none"],
    [holes.length, "Coverage hole", (pen) => drawHole(pen, 11, 8, "1", 7), "none"],
    [paths.building.length, "Building", patch("building")],
    [paths.fence.length, "Boundary", line("fence")],
    [paths.noFly.length, "No-fly zone", patch("noFly"), "none"],
    ...["Transmitter", "Estimated transmitter"].map((name) => {
      const kind = name.toLowerCase();
      return [masts.some((mast) => mast.kind === kind), name, (pen) => drawMast(pen, 11, 9, kind), "none"];
    }),
    [paths.region.length, "Its 90% region", line("region")],
    ...more,
  ];
  $("marks").replaceChildren(...marks.filter(([present]) => present).map(([, ...entry]) => markEntry(...entry)));
}
