// The data that payload.py packed. Places are metres from the map's south-west corner.
const DATA = JSON.parse(document.getElementById("data").textContent);
const MISSING = -(2 ** 30);
const Z90 = 1.645;
const QUANTITY = DATA.quantity;
let GRID, WIDTH_M, HEIGHT_M;

/** The report has one grid; that of the live page may grow. */
function useGrid(grid) {
  [GRID, WIDTH_M, HEIGHT_M] = [grid, grid.columns * grid.cell, grid.rows * grid.cell];
}
useGrid(DATA.grid);

async function unpack({ per, data }) {
  const deflated = new Blob([Uint8Array.from(atob(data), (letter) => letter.charCodeAt(0))]);
  const stream = deflated.stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const count = bytes.length / 4;
  const values = new Float64Array(count);
  for (let i = 0, whole = 0; i < count; i++) {
    const step = bytes[i] | (bytes[count + i] << 8) | (bytes[2 * count + i] << 16) | (bytes[3 * count + i] << 24);
    whole = (whole + step) | 0;
    values[i] = whole === MISSING ? NaN : whole / per;
  }
  return values;
}

/** Gives the object its packed arrays as properties, the first time that they are wanted. */
function opened(holder) {
  const open = async ([name, packed]) => (holder[name] = await unpack(packed));
  return holder && (holder.ready ??= Promise.all(Object.entries(holder.packed).map(open)).then(() => holder));
}

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** The index of the cell that holds a place; -1 off the map. */
function cellAt(x, y, grid = GRID) {
  const [column, row] = [Math.floor(x / grid.cell), Math.floor(y / grid.cell)];
  return column >= 0 && row >= 0 && column < grid.columns && row < grid.rows ? row * grid.columns + column : -1;
}

function placeName(x, y) {
  if (!DATA.degrees) return `x ${number(GRID.west + x, 1)} m, y ${number(GRID.south + y, 1)} m`;
  const side = Math.sqrt(DATA.degrees[0].length);
  const [u, v] = [x / WIDTH_M, y / HEIGHT_M].map((share) => clamp(share, 0, 1 - 1e-9) * (side - 1));
  const corner = Math.floor(v) * side + Math.floor(u);
  const [latitude, longitude] = DATA.degrees.map((lattice) => {
    const along = (i) => lattice[i] + (u % 1) * (lattice[i + 1] - lattice[i]);
    return along(corner) + (v % 1) * (along(corner + side) - along(corner));
  });
  return `${latitude.toFixed(6)}, ${(((longitude + 540) % 360) - 180).toFixed(6)}`;
}

/** The normal law, by a logistic fit that is good to 0.0002. */
const normal = (z) => 1 / (1 + Math.exp(-1.5976 * z - 0.070566 * z ** 3));

// These three follow `audible`, `covered` and `probability_above` in core/field.py, for the cell `i`.
const audible = ({ heard }, i, z = 0) => !heard || heard[i] > normal(-z);
const covered = (maps, i, threshold, z) => maps.mean[i] + z * maps.std[i] > threshold && audible(maps, i, z);
const chanceAbove = ({ mean, std, heard }, i, threshold) =>
  Math.min(normal((mean[i] - threshold) / Math.max(std[i], 1e-6)), heard?.[i] ?? 1);

const bounded = (level) => clamp(level, QUANTITY.bounds[0] ?? -Infinity, QUANTITY.bounds[1] ?? Infinity);
const levelText = (level, digits) => `${number(level, digits)}${QUANTITY.unit === "%" ? "" : " "}${QUANTITY.unit}`;

/** The values at these shares of the way through the finite ones. */
function quantiles(values, ...shares) {
  const sorted = Float64Array.from(values).filter(Number.isFinite).sort();
  return shares.map((share) => sorted[Math.round(share * (sorted.length - 1))] ?? 0);
}

/** About `count` round numbers from `low` to `high`. */
function ticks(low, high, count) {
  const decade = 10 ** Math.floor(Math.log10((high - low) / count));
  const step = [1, 2, 5, 10].map((each) => each * decade).find((each) => (high - low) / each <= count);
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, i) => +((first + i) * step).toPrecision(12));
}

function number(value, digits) {
  const options = { minimumFractionDigits: digits, maximumFractionDigits: digits ?? 3 };
  return (value + 0).toLocaleString("en", options).replace("-", "−");
}

function percent(share) {
  if (share > 0 && share < 0.005) return "<1%";
  return share >= 0.995 && share < 1 ? ">99%" : `${Math.round(100 * share)}%`;
}

const $ = (id) => document.getElementById(id);

/** A new element. Children that are strings stay text. */
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const keyEntry = (colour, name) =>
  element("li", {}, element("i", { style: `background: ${colour}` }), element("bdi", {}, name));
