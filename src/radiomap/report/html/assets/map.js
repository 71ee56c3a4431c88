// The map's canvas: pan and zoom, and the marks drawn over the colours.
const INK = "#16202b";

function stroke(pen, colour, width, dashes = []) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineJoin: "round" });
  pen.setLineDash(dashes);
  pen.stroke();
  pen.setLineDash([]);
}

function fill(pen, colour) {
  pen.fillStyle = colour;
  pen.fill("evenodd");
}

function hatching(pen, wash, ink) {
  const tile = element("canvas", { width: 8, height: 8 }).getContext("2d");
  tile.rect(0, 0, 8, 8);
  fill(tile, wash);
  tile.beginPath();
  for (const shift of [-8, 0, 8]) tile.moveTo(shift, 8), tile.lineTo(shift + 8, 0);
  stroke(tile, ink, 0.8);
  return pen.createPattern(tile.canvas, "repeat");
}

/** How each kind of line or area is painted once its path is traced; the key uses the same. */
const PAINT = {
  far: (pen) => fill(pen, hatching(pen, "#ffffff8c", "#16202b38")),
  farUnwashed: (pen) => fill(pen, hatching(pen, "transparent", "#16202b66")), // Where paler would read as surer.
  building: (pen) => fill(pen, "#7c8794"),
  ground: (pen) => fill(pen, "#b9a88f"),
  outline: (pen) => stroke(pen, "#16202b66", 0.7),
  noFly: (pen) => (fill(pen, "#d6303033"), stroke(pen, "#d63030", 1.5)),
  fence: (pen) => (stroke(pen, "#fff", 3), stroke(pen, INK, 1.5, [7, 4])),
  contour: (pen) => (stroke(pen, "#16202b55", 3), stroke(pen, "#fff", 1.6)),
  track: (pen) => (stroke(pen, "#ffffff38", 3), stroke(pen, INK, 1.1)),
  plan: (pen) => (stroke(pen, "#ffffffb3", 3.2), stroke(pen, "#e8590c", 1.6)),
  section: (pen) => (stroke(pen, "#fff", 4.5), stroke(pen, "#e8590c", 2)),
  level: (pen) => (stroke(pen, "#ffffff99", 1), stroke(pen, INK, 1, [5, 5])),
  region: (pen) => (stroke(pen, "#fff", 3), stroke(pen, "#d6217a", 1.6, [4, 3])),
};

function drawMast(pen, x, y, kind) {
  pen.beginPath();
  for (const [dx, dy] of [[0, -8], [7, 5], [-7, 5]]) pen.lineTo(x + dx, y + dy);
  pen.closePath();
  stroke(pen, "#fff", 3);
  fill(pen, kind === "transmitter" ? INK : "#d6217a");
}

function drawBadge(pen, x, y, text, radius = 11) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  fill(pen, "#fff");
  stroke(pen, INK, 1.5);
  Object.assign(pen, { fillStyle: INK, font: `bold ${radius + 1}px sans-serif`, textAlign: "center", textBaseline: "middle" });
  pen.fillText(text, x, y + 1);
}

function drawHole(pen, x, y, text, half = 9) {
  pen.beginPath();
  pen.rect(x - half, y - half, 2 * half, 2 * half);
  stroke(pen, "#fff", 2.5);
  fill(pen, "#c6453d");
  Object.assign(pen, { fillStyle: "#fff", font: `bold ${half + 3}px sans-serif`, textAlign: "center", textBaseline: "middle" });
  pen.fillText(text, x, y + 1);
}

/** Where the values cross the level, as pairs of places: marching squares. */
function contourOf(grid, values, level, hidden) {
  const pieces = [];
  const corners = [[0, 0], [1, 0], [1, 1], [0, 1]];
  for (let row = 0; row + 1 < grid.rows; row++) {
    for (let column = 0; column + 1 < grid.columns; column++) {
      const cells = corners.map(([dx, dy]) => (row + dy) * grid.columns + column + dx);
      if (hidden && cells.some((i) => hidden[i])) continue;
      const crossings = corners.flatMap(([dx, dy], side) => {
        const [from, to, next] = [values[cells[side]], values[cells[(side + 1) % 4]], corners[(side + 1) % 4]];
        if (from > level === to > level) return [];
        const share = (level - from) / (to - from);
        return [[column + dx + share * (next[0] - dx), row + dy + share * (next[1] - dy)].map((v) => (v + 0.5) * grid.cell)];
      });
      while (crossings.length) pieces.push(crossings.splice(0, 2));
    }
  }
  return pieces;
}

/** The cells that are set, as one rectangle for each run along a row. */
function runsOf(cells, { columns, cell } = GRID) {
  const rings = [];
  for (let i = 0; i < cells.length; i++) {
    if (!cells[i]) continue;
    const [west, south] = [i % columns, Math.floor(i / columns)];
    while (cells[i + 1] && (i + 1) % columns) i++;
    const east = (i % columns) + 1;
    rings.push([[west, south], [east, south], [east, south + 1], [west, south + 1]].map((at) => at.map((v) => v * cell)));
  }
  return rings;
}

/** The same with the stairs of its edge rounded off: the browser enlarges the cells, and what stays over half is kept. */
function smoothRunsOf(cells) {
  const times = Math.ceil(700 / Math.max(GRID.rows, GRID.columns));
  const [width, height] = [GRID.columns * times, GRID.rows * times];
  const pen = element("canvas", { width, height }).getContext("2d", { willReadFrequently: true });
  pen.imageSmoothingQuality = "high";
  pen.setTransform(1, 0, 0, -1, 0, height);
  pen.drawImage(raster(GRID, (i) => [255 * cells[i]]), 0, 0, width, height);
  const pixels = pen.getImageData(0, 0, width, height).data;
  return runsOf(new Uint8Array(width * height).map((_, i) => pixels[4 * i] > 127), { columns: width, cell: GRID.cell / times });
}

class MapCanvas {
  /** `onPoint` hears the place under the pointer and its pixel, or nothing when the pointer leaves the map. */
  constructor(canvas, onPoint) {
    Object.assign(this, { canvas, pen: canvas.getContext("2d"), tallest: 740, zoom: 1, centre: [WIDTH_M / 2, HEIGHT_M / 2] });
    const point = (event) => {
      const place = this.toPlace(event.offsetX, event.offsetY);
      onPoint(cellAt(...place) < 0 ? null : place, [event.offsetX, event.offsetY]);
    };
    canvas.onpointerdown = (event) => {
      this.grabbed = this.toPlace(event.offsetX, event.offsetY);
      canvas.setPointerCapture(event.pointerId);
      point(event);
    };
    canvas.onpointerup = canvas.onpointercancel = () => (this.grabbed = null);
    canvas.onpointermove = (event) => {
      if (this.grabbed) this.pin(this.grabbed, event.offsetX, event.offsetY);
      point(event);
    };
    canvas.onpointerleave = (event) => event.pointerType === "mouse" && onPoint(null);
    canvas.ondblclick = (event) => this.zoomBy(2, event.offsetX, event.offsetY);
    canvas.onwheel = (event) => {
      if (!event.ctrlKey && document.activeElement !== canvas) return; // Until the map is clicked, the page scrolls.
      event.preventDefault();
      this.zoomBy(event.deltaY < 0 ? 1.25 : 0.8, event.offsetX, event.offsetY);
    };
  }

  get scale() {
    return this.zoom * Math.min(this.width / WIDTH_M, this.height / HEIGHT_M);
  }

  toPixel(x, y) {
    return [this.width / 2 + (x - this.centre[0]) * this.scale, this.height / 2 - (y - this.centre[1]) * this.scale];
  }

  toPlace(left, top) {
    return [this.centre[0] + (left - this.width / 2) / this.scale, this.centre[1] - (top - this.height / 2) / this.scale];
  }

  zoomBy(factor, left = this.width / 2, top = this.height / 2) {
    const place = this.toPlace(left, top);
    this.zoom = clamp(this.zoom * factor, 1, 32);
    this.canvas.style.touchAction = this.zoom > 1 ? "none" : "auto";
    this.pin(place, left, top);
  }

  /** Pans so that the place is at the pixel, as far as the map's edges allow. */
  pin(place, left, top) {
    const now = this.toPlace(left, top);
    this.centre = [[WIDTH_M, this.width], [HEIGHT_M, this.height]].map(([side, pixels], axis) => {
      const half = Math.min(pixels / this.scale, side) / 2;
      return clamp(this.centre[axis] + place[axis] - now[axis], half, side - half);
    });
    this.draw();
  }

  /** A picture is an `image` on its `grid`, `paths` by the name of their paint, `dots`, `labels`, `masts`, `holes` and `badges`; `drawOver` may add more. */
  draw(picture = this.picture) {
    const { canvas, pen } = this;
    this.picture = picture;
    this.width = Math.max(canvas.clientWidth, 100); // A page in a closed pane has no width, and the scale must stay finite.
    this.height = Math.round(clamp((this.width * HEIGHT_M) / WIDTH_M, 280, this.tallest));
    canvas.style.height = `${this.height}px`;
    [canvas.width, canvas.height] = [this.width, this.height].map((pixels) => Math.round(pixels * devicePixelRatio));
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.save();
    pen.rect(...this.toPixel(0, HEIGHT_M), WIDTH_M * this.scale, HEIGHT_M * this.scale);
    pen.clip();
    const [wide, tall] = [picture.grid.columns, picture.grid.rows].map((cells) => cells * picture.grid.cell);
    pen.imageSmoothingEnabled = picture.smooth;
    pen.drawImage(picture.image, ...this.toPixel(0, tall), wide * this.scale, tall * this.scale);
    for (const [paint, lines] of Object.entries(picture.paths)) this.trace(lines), PAINT[paint](pen);
    for (const dot of picture.dots) this.drawDot(dot);
    pen.restore();
    this.drawLabels(picture.labels);
    for (const { place, kind } of picture.masts) drawMast(pen, ...this.toPixel(...place), kind);
    this.drawScale();
    picture.holes.forEach((place, i) => drawHole(pen, ...this.whole(place), i + 1));
    for (const [text, place] of picture.badges) drawBadge(pen, ...this.whole(place), text, text ? 11 : 6);
    picture.drawOver?.(pen);
  }

  /** The pixel for a marker, moved in where the canvas's edge would cut it in two. */
  whole(place) {
    const inside = (at, side) => (at < 0 || at > side ? at : clamp(at, 12, side - 12));
    return this.toPixel(...place).map((at, axis) => inside(at, axis ? this.height : this.width));
  }

  trace(lines) {
    this.pen.beginPath();
    for (const line of lines) {
      let lifted = true;
      for (const [x, y] of line) {
        if (!Number.isNaN(x)) this.pen[lifted ? "moveTo" : "lineTo"](...this.toPixel(x, y));
        lifted = Number.isNaN(x);
      }
    }
  }

  drawDot({ x, y, colour, radius }) {
    const { pen } = this;
    const [left, top] = this.toPixel(x, y);
    pen.beginPath();
    if (colour) return pen.arc(left, top, radius, 0, 2 * Math.PI), fill(pen, colour);
    for (const slope of [radius, -radius]) pen.moveTo(left - radius, top - slope), pen.lineTo(left + radius, top + slope);
    stroke(pen, "#c6453d", 1.2);
  }

  /** Names the regions that are big enough at this zoom, where that covers no other name. */
  drawLabels(labels) {
    const { pen } = this;
    const taken = [];
    Object.assign(pen, { font: "12px sans-serif", textAlign: "center", textBaseline: "middle" });
    Object.assign(pen, { fillStyle: INK, strokeStyle: "#ffffffcc", lineWidth: 3 });
    for (const { name, place, side } of labels) {
      const text = name.length > 22 ? `${name.slice(0, 21)}…` : name;
      const [[left, top], half] = [this.toPixel(...place), pen.measureText(text).width / 2 + 3];
      const covers = (other) => Math.abs(other.left - left) < other.half + half && Math.abs(other.top - top) < 15;
      if (side * this.scale < 50 || taken.some(covers)) continue;
      taken.push({ left, top, half });
      pen.strokeText(text, left, top);
      pen.fillText(text, left, top);
    }
  }

  drawScale() {
    const { pen } = this;
    const metres = ticks(0, this.width / this.scale, this.width / 60)[1];
    const [pixels, bottom] = [metres * this.scale, this.height - 17];
    const left = this.scaleOnRight ? this.width - pixels - 20 : 20;
    pen.beginPath();
    pen.rect(left - 10, bottom - 22, pixels + 20, 29);
    pen.rect(this.width - 36, 10, 26, 38);
    fill(pen, "#ffffffd9");
    pen.beginPath();
    for (const [dx, dy] of [[0, -5], [0, 0], [pixels, 0], [pixels, -5]]) pen.lineTo(left + dx, bottom + dy);
    stroke(pen, INK, 1.5);
    pen.beginPath();
    for (const [dx, top] of [[0, 14], [5, 29], [0, 25], [-5, 29]]) pen.lineTo(this.width - 23 + dx, top);
    fill(pen, INK);
    Object.assign(pen, { font: "12px sans-serif", textAlign: "center", textBaseline: "alphabetic" });
    pen.fillText(metres < 1000 ? `${number(metres)} m` : `${number(metres / 1000)} km`, left + pixels / 2, bottom - 7);
    pen.fillText("N", this.width - 23, 43);
  }
}

/** An entry of the key under the map; `draw` paints its sample on 22 x 16 pixels. */
function markEntry(name, draw, background = "#6fb5a7") {
  const pen = element("canvas", { width: 44, height: 32, style: `background: ${background}` }).getContext("2d");
  pen.scale(2, 2);
  draw(pen);
  return element("li", {}, pen.canvas, name);
}
