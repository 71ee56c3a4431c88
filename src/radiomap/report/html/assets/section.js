// The vertical section along a line: the maps of the slider's heights, joined linearly.
const SECTION_VIEWS = VIEWS.slice(0, 3);
const SECTION = { height: 300, left: 52, right: 14, top: 26, bottom: 40, pixels: 2 };

const indoors = (i, height) => VOLUME.roofs[i] > 0 && VOLUME.roofs[i] >= height;

/** The maps' values in the cell `i` at any height, as maps of one cell; null in a building, or with no map there. */
function between(stack, i, height) {
  const upper = stack.findIndex(({ layer }) => layer.height >= height);
  if (upper < 0 || height < stack[0].layer.height || indoors(i, height)) return null;
  const high = stack[upper];
  const low = upper && !stack[upper - 1].layer.blocked[i] ? stack[upper - 1] : high;
  if (!low.source || !high.source) return null;
  const share = low === high ? 0 : (height - low.layer.height) / (high.layer.height - low.layer.height);
  const mixed = (name) => [(1 - share) * (low.source[name]?.[i] ?? 1) + share * (high.source[name]?.[i] ?? 1)];
  const nearest = share < 0.5 ? low : high;
  return { mean: mixed("mean"), std: mixed("std"), heard: mixed("heard"), far: nearest.source.far[i] || beyond(height), nearest };
}

/** A reading in its level's colour; with none, one at which nothing was heard. */
function drawReading(pen, left, top, colour) {
  pen.beginPath();
  pen.arc(left, top, 2.8, 0, 2 * Math.PI);
  fill(pen, colour ?? "#fff");
  stroke(pen, colour ? INK : "#c6453d", 0.7);
}

class Section {
  constructor(canvas, map) {
    Object.assign(this, { canvas, pen: canvas.getContext("2d"), probe: null });
    this.line = new SectionLine(map, () => this.draw());
    $("section-view").append(...SECTION_VIEWS.map(({ name }, i) => new Option(name, i)));
    $("section-view").onchange = () => this.draw();
    canvas.onpointermove = canvas.onpointerdown = (event) => this.point([event.offsetX, event.offsetY]);
    canvas.onpointerleave = (event) => event.pointerType === "mouse" && this.point(null);
    canvas.onblur = () => this.point(null);
    canvas.onkeydown = (event) => {
      if (!ARROWS[event.key]) return;
      event.preventDefault();
      const [[left, top], [right, up]] = [this.probe ?? [this.width / 2, SECTION.height / 2], ARROWS[event.key]];
      this.point([clamp(left + 8 * right, SECTION.left, this.width - SECTION.right - 1), clamp(top - 8 * up, SECTION.top + 1, SECTION.height - SECTION.bottom - 1)]);
    };
  }

  show(scene) {
    this.scene = scene;
    this.line.points.length || this.line.drawing ? this.draw() : this.line.reset();
  }

  /** Sets the scales, and what lies under each column of pixels. */
  measure() {
    const { line } = this;
    const { left, right, top, bottom, height, pixels } = SECTION;
    this.reached = line.distances();
    this.length = this.reached.at(-1);
    this.grid = { columns: Math.floor((this.width - left - right) / pixels), rows: (height - top - bottom) / pixels, cell: pixels };
    this.columns = Array.from({ length: this.grid.columns }, (_, column) => {
      const along = ((column + 0.5) / this.grid.columns) * this.length;
      const place = line.at(along, this.reached);
      const cell = cellAt(...onMap(place));
      return { along, place, cell, ground: VOLUME.ground ? sampled(VOLUME.ground, place[0], place[1]) : 0 };
    });
    const [lowest, highest] = quantiles(this.columns.map(({ ground }) => ground), 0, 1);
    const ceiling = highest + STOPS.at(-1).height;
    this.range = [lowest - (VOLUME.ground ? 0.04 * (ceiling - lowest) : 0), ceiling];
  }

  toLeft(along) {
    return SECTION.left + (along / this.length) * this.grid.columns * SECTION.pixels;
  }

  toTop(elevation) {
    return SECTION.top + ((this.range[1] - elevation) / (this.range[1] - this.range[0])) * this.grid.rows * SECTION.pixels;
  }

  toElevation(top) {
    return this.range[1] - ((top - SECTION.top) / (this.grid.rows * SECTION.pixels)) * (this.range[1] - this.range[0]);
  }

  /** Traces the line that is so high above the ground in each column. */
  profile(heightOf) {
    this.pen.beginPath();
    for (const column of this.columns) this.pen.lineTo(this.toLeft(column.along), this.toTop(column.ground + heightOf(column)));
  }

  /** Traces lines that are in pixels from the plot's lower left corner. */
  trace(lines) {
    this.pen.beginPath();
    for (const line of lines) {
      line.forEach(([x, y], i) => this.pen[i ? "lineTo" : "moveTo"](SECTION.left + x, SECTION.height - SECTION.bottom - y));
    }
  }

  draw() {
    const { canvas, pen, line, scene } = this;
    this.width = Math.max(canvas.clientWidth, 200);
    [canvas.width, canvas.height] = [this.width, SECTION.height].map((pixels) => Math.round(pixels * devicePixelRatio));
    pen.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(pen, { font: "12px sans-serif", textAlign: "center", textBaseline: "middle", fillStyle: "#566372" });
    this.columns = null;
    if (!(line.distances().at(-1) > 0)) return pen.fillText("The line needs two points on the map.", this.width / 2, SECTION.height / 2);
    this.measure();
    const view = SECTION_VIEWS[$("section-view").value];
    const shared = { ...scene, shared: true };
    this.drawAxes();
    pen.save();
    pen.beginPath();
    pen.rect(SECTION.left, SECTION.top, this.grid.columns * SECTION.pixels, this.grid.rows * SECTION.pixels);
    pen.clip();
    const marks = [...this.drawValues(view, shared), ...this.drawGround(), ...this.drawFlights(shared)];
    pen.restore();
    $("section-legend").replaceChildren(...legend(view, shared));
    $("section-marks").replaceChildren(...marks.filter(([present]) => present).map(([, ...entry]) => markEntry(...entry)));
    canvas.ariaLabel = `${view.name} in a vertical section, ${number(Math.round(this.length))} m long: ${scene.source.name}`;
  }

  drawAxes() {
    const { pen, line } = this;
    const foot = SECTION.height - SECTION.bottom;
    for (const along of ticks(0, this.length, Math.max(this.width / 80, 2))) pen.fillText(number(along), this.toLeft(along), foot + 12);
    pen.fillText("Distance along the line, m", (SECTION.left + this.width) / 2, SECTION.height - 9);
    const points = line.isRoute ? [0, this.length] : this.reached;
    pen.textAlign = "right";
    for (const elevation of ticks(...this.range, 7)) pen.fillText(number(elevation), SECTION.left - 6, this.toTop(elevation));
    pen.save();
    pen.rotate(-Math.PI / 2);
    pen.textAlign = "center";
    pen.fillText(VOLUME.ground ? "Elevation, m" : "Height, m", -(SECTION.top + foot) / 2, 9);
    pen.restore();
    points.forEach((along, i) => drawBadge(pen, this.toLeft(along), 12, POINT_NAMES[i], 9));
  }

  /** Each of the three that paint gives its entries for the key, as `showMarks` takes them. */
  drawValues(view, scene) {
    const { pen, grid } = this;
    const cells = Array.from({ length: grid.rows * grid.columns }, (_, i) => {
      const { cell, ground } = this.columns[i % grid.columns];
      const top = SECTION.height - SECTION.bottom - (Math.floor(i / grid.columns) + 0.5) * grid.cell;
      return between(scene.stack, cell, this.toElevation(top) - ground);
    });
    const colour = colourScale(view, scene);
    const image = raster(grid, (i) => (cells[i] ? colour(view.value(cells[i], 0, scene)) : [244, 246, 248]));
    pen.imageSmoothingEnabled = false;
    pen.drawImage(image, SECTION.left, SECTION.top, grid.columns * grid.cell, grid.rows * grid.cell);
    const far = runsOf(cells.map((each) => each?.far), grid);
    this.trace(far), PAINT.farUnwashed(pen);
    const levels = cells.map((each) => each && (audible(each, 0) ? each.mean[0] : Math.min(each.mean[0], scene.threshold - 1)));
    const contour = view.contour ? contourOf(grid, levels, scene.threshold, cells.map((each) => !each)) : [];
    this.trace(contour), PAINT.contour(pen);
    return [[contour.length, levelText(scene.threshold), lineMark("contour")], [far.length, "Extrapolated", patchMark("farUnwashed")]];
  }

  drawGround() {
    const { pen, columns } = this;
    pen.beginPath();
    for (const { along, cell, ground } of columns) {
      const top = Math.max(this.toTop(ground + VOLUME.roofs[cell]) - 1, 0);
      if (VOLUME.roofs[cell]) pen.rect(this.toLeft(along) - SECTION.pixels / 2, top, SECTION.pixels, SECTION.height);
    }
    PAINT.building(pen);
    this.profile(() => 0);
    for (const { along } of [columns.at(-1), columns[0]]) pen.lineTo(this.toLeft(along), SECTION.height);
    PAINT.ground(pen);
    return [[columns.some(({ cell }) => VOLUME.roofs[cell]), "Building", patchMark("building")], [VOLUME.ground, "Ground", patchMark("ground")]];
  }

  /** The slider's height, the readings near the line, and a route's own heights. */
  drawFlights(scene) {
    const { pen, columns } = this;
    const { x, y, z, level } = VOLUME.readings;
    this.profile(() => scene.layer.height), PAINT.level(pen);
    const colour = colourScale(SECTION_VIEWS[0], scene);
    const near = new Map(); // For each cell near the line, the nearest column.
    let [heard, silent] = [0, 0];
    for (let i = 0; i < x.length; i++) {
      const cell = cellAt(x[i], y[i]);
      const away = ({ place }) => (place[0] - x[i]) ** 2 + (place[1] - y[i]) ** 2;
      if (!near.has(cell)) near.set(cell, columns.reduce((best, each) => (away(each) < away(best) ? each : best)));
      const column = near.get(cell);
      if (away(column) > VOLUME.near ** 2) continue;
      const { layer, source } = scene.stack.reduce((a, b) => (Math.abs(b.layer.height - z[i]) < Math.abs(a.layer.height - z[i]) ? b : a));
      if (!source || !stands(i, layer, source)) continue;
      const shade = Number.isNaN(level[i]) ? null : css(colour(level[i]));
      drawReading(pen, this.toLeft(column.along), this.toTop(column.ground + z[i]), shade);
      shade ? heard++ : silent++;
    }
    const flies = this.line.points[0].length > 2;
    if (flies) this.profile(({ place }) => place[2]), PAINT.section(pen);
    return [
      [true, "The map's height", lineMark("level")],
      [heard, `Reading within ${heightText(Math.ceil(VOLUME.near))}`, (key) => drawReading(key, 11, 8, "transparent")],
      [silent, "Nothing heard", (key) => drawReading(key, 11, 8, null)],
      [flies, "Route", lineMark("section")],
    ];
  }

  /** Shows the values at a pixel, or none. */
  point(pixel) {
    this.probe = pixel;
    const column = pixel && this.columns?.[Math.floor((pixel[0] - SECTION.left) / SECTION.pixels)];
    const inside = column && pixel[1] >= SECTION.top && pixel[1] <= SECTION.height - SECTION.bottom;
    showTip($("section-tip"), inside && this.linesAt(column, this.toElevation(pixel[1]) - column.ground), pixel, [this.width, SECTION.height]);
    $("probe").hidden = !inside;
    if (inside) Object.assign($("probe").style, { left: `${pixel[0]}px`, top: `${pixel[1]}px` });
  }

  linesAt({ along, place, cell }, height) {
    const maps = between(this.scene.stack, cell, height);
    const where = [`${number(Math.round(along))} m along, ${heightText(Math.max(height, 0))} above the ground`, placeName(...place)];
    if (!maps) return [height < 0 ? "Ground" : indoors(cell, height) ? "Building" : "No map at this height", ...where];
    const { layer, source } = maps.nearest;
    return [
      ...levelLines(maps, 0, this.scene.threshold),
      source === layer.best && `Best server: ${layer.sources[layer.server[cell]].name}`,
      VOLUME.flown.every((each) => Math.abs(each - height) > VOLUME.level) && "This height was not flown",
      maps.far && "Extrapolated",
      ...where,
    ].filter(Boolean);
  }
}
