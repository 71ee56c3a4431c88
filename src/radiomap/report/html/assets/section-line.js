// The line on the map along which the section is cut, and the controls that draw and move it.
const POINT_NAMES = "PQRSTUVWXY";

class SectionLine {
  /** `points` are [x, y], or [x, y, height] of a route. `onChange` hears of every change. */
  constructor(map, onChange) {
    Object.assign(this, { map, onChange, drawing: false, points: [] });
    map.canvas.addEventListener("pointerdown", (event) => (this.pressed = [event.offsetX, event.offsetY]));
    map.canvas.addEventListener("click", ({ offsetX, offsetY }) => {
      const dragged = Math.hypot(offsetX - this.pressed[0], offsetY - this.pressed[1]) > 6;
      if (this.drawing && !dragged) this.extend(map.toPlace(offsetX, offsetY));
    });
    addEventListener("keydown", ({ key }) => key === "Escape" && this.drawing && this.draw(false));
    $("line-draw").onclick = () => this.draw(!this.drawing);
    $("line-bend").onclick = () => this.bend();
    $("line-reset").onclick = () => (this.draw(false), this.reset());
  }

  get isRoute() {
    return this.points === VOLUME.route;
  }

  /** The route that was given; or else the line through the middle of the readings, along their longest extent. */
  reset() {
    const { x, y } = VOLUME.readings;
    const mean = (valueOf) => x.reduce((sum, _, i) => sum + valueOf(i), 0) / x.length;
    const [east, north] = [mean((i) => x[i]), mean((i) => y[i])];
    const turn = Math.atan2(2 * mean((i) => (x[i] - east) * (y[i] - north)), mean((i) => (x[i] - east) ** 2 - (y[i] - north) ** 2)) / 2;
    const [dx, dy] = [Math.cos(turn), Math.sin(turn)];
    const ends = quantiles(x.map((_, i) => (x[i] - east) * dx + (y[i] - north) * dy), 0, 1);
    const across = [[0.1 * WIDTH_M, HEIGHT_M / 2], [0.9 * WIDTH_M, HEIGHT_M / 2]];
    const own = ends[1] - ends[0] > 8 * GRID.cell ? ends.map((far) => [east + far * dx, north + far * dy]) : across;
    this.set(VOLUME.route ?? own.map(onMap));
  }

  set(points) {
    this.points = points;
    const handles = this.isRoute ? [] : points.map((_, i) => $("handles").children[i] ?? this.handle(i));
    if (handles.length !== $("handles").children.length) $("handles").replaceChildren(...handles);
    $("line-bend").disabled = this.drawing || points.length >= POINT_NAMES.length && !this.isRoute;
    this.map.picture && this.map.draw();
    this.onChange();
  }

  /** Starts or ends a new line. One that ends with a single point gives way to the line before it. */
  draw(starts) {
    if (starts) this.before = this.points;
    this.drawing = starts;
    $("line-draw").textContent = starts ? "Finish the line" : "Draw a line";
    $("line-draw").setAttribute("aria-pressed", starts);
    $("drawing").hidden = !starts;
    if (starts) $("frame").scrollIntoView({ block: "nearest" });
    this.set(starts ? [] : this.points.length < 2 ? this.before : this.points);
  }

  extend(place) {
    this.set([...this.points, onMap(place)]);
    if (this.points.length === POINT_NAMES.length) this.draw(false);
  }

  /** Puts a point in the middle of the longest leg. A route gives way to the straight line between its ends. */
  bend() {
    const points = this.isRoute ? [this.points[0], this.points.at(-1)].map(onMap) : [...this.points];
    const legs = points.slice(1).map(([x, y], i) => Math.hypot(x - points[i][0], y - points[i][1]));
    const leg = legs.indexOf(Math.max(...legs));
    points.splice(leg + 1, 0, [0, 1].map((axis) => (points[leg][axis] + points[leg + 1][axis]) / 2));
    this.set(points);
    $("handles").children[leg + 1].focus();
  }

  handle(i) {
    const move = (place) => this.set(this.points.map((each, k) => (k === i ? onMap(place) : each)));
    const handle = element("button", { ariaLabel: `Point ${POINT_NAMES[i]} of the section's line; the arrow keys move it` }, POINT_NAMES[i]);
    handle.onpointerdown = (event) => handle.setPointerCapture(event.pointerId);
    handle.onpointermove = ({ pointerId, clientX, clientY }) => {
      const { left, top } = this.map.canvas.getBoundingClientRect();
      if (handle.hasPointerCapture(pointerId)) move(this.map.toPlace(clientX - left, clientY - top));
    };
    handle.onkeydown = (event) => {
      if (event.key === "Delete" && this.points.length > 2) this.set(this.points.filter((_, k) => k !== i));
      if (!ARROWS[event.key]) return;
      event.preventDefault();
      move(ARROWS[event.key].map((way, axis) => this.points[i][axis] + (way * (event.shiftKey ? 40 : 8)) / this.map.scale));
    };
    return handle;
  }

  /** Paints the line on the map, and puts the handles on its points. */
  paint(pen) {
    this.map.trace([this.points]);
    PAINT.section(pen);
    [...$("handles").children].forEach((handle, i) => {
      const [left, top] = this.map.whole(this.points[i]);
      handle.hidden = !(left >= 0 && top >= 0 && left <= this.map.width && top <= this.map.height);
      Object.assign(handle.style, { left: `${left}px`, top: `${top}px` });
    });
    if (this.isRoute) [this.points.at(-1), this.points[0]].forEach((place, i) => drawBadge(pen, ...this.map.whole(place.slice(0, 2)), "QP"[i], 9));
  }

  /** The distance over the ground at which each point is reached. */
  distances() {
    let sum = 0;
    return this.points.map(([x, y], i) => (sum += i && Math.hypot(x - this.points[i - 1][0], y - this.points[i - 1][1])));
  }

  /** The point so far along, with the height of a route. */
  at(along, reached = this.distances()) {
    const leg = clamp(reached.findLastIndex((each) => each <= along), 0, reached.length - 2);
    const share = clamp((along - reached[leg]) / (reached[leg + 1] - reached[leg]) || 0, 0, 1);
    return this.points[leg].map((from, axis) => from + share * (this.points[leg + 1][axis] - from));
  }
}

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const onMap = ([x, y]) => [clamp(x, 0, WIDTH_M - 1e-6), clamp(y, 0, HEIGHT_M - 1e-6)];
