"""Radio worlds whose true map is known: Gudmundson's model, and ray-traced sites."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from operator import itemgetter
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import ArrayLike

from radiomap.core.area import Area
from radiomap.core.arrays import Floats, as_points
from radiomap.core.errors import InputError
from radiomap.core.frames import Frame
from radiomap.core.grid import Grid
from radiomap.core.terrain import Terrain
from radiomap.sim.model import ALTITUDE_M, MAST_M, TX_M, Model
from radiomap.sim.shadowing import shadowing
from radiomap.sim.site_file import read_site, write_site
from radiomap.sim.volume import Volume

DEMO_SITE = Path(__file__).parent / "demo.npz"
DEMO_CREDIT = "Buildings © OpenStreetMap contributors (ODbL); radio traced with Sionna RT."
UNKNOWN_ROOF_M = 15.0
"""How high a building is to the signal, if its file does not say."""

Layers = dict[float, Floats]
"""For each height in metres, (sources, rows, columns) dBm."""


@dataclass(frozen=True, eq=False)
class World:
    """The true power of each source at a main height, and at any other.

    Attributes:
        grid: The cells; blocked where a building reaches `altitude_m`.
        rss_dbm: (sources, rows, columns) at `altitude_m`.
        tx_xyz: (transmitters, 3) metres: one a source, unless the sources were `summed`.
        altitude_m: The main height.
        height_m: The roof height in each cell; None if buildings are taller than any flight.
        credit: Whom to name beside a picture of this world.
        others: Gives the maps at other heights, when they are first needed. With none, `rss_dbm` holds at every height.
        drawn: Whether the roofs were taken from an area, whose exact buildings `area` then does not repeat.
    """

    grid: Grid
    rss_dbm: Floats
    tx_xyz: Floats
    altitude_m: float
    height_m: Floats | None = None
    credit: str = ""
    others: Callable[[], Layers] = dict
    drawn: bool = False

    @property
    def sources(self) -> list[str]:
        """The sources' names, in the order of `rss_dbm`."""
        return [f"tx{number + 1}" for number in range(len(self.rss_dbm))]

    @property
    def layers(self) -> Layers:
        """The maps at every height that has its own, the lowest first."""
        return dict(sorted({**self._others, self.altitude_m: self.rss_dbm}.items()))

    def grid_at(self, height_m: float) -> Grid:
        """The cells with the world's roofs, blocked where they reach this height."""
        if self.height_m is None:
            return self.grid
        grid = Grid(self.grid.origin, self.grid.resolution, self.grid.shape, self.grid.blocked, self.height_m.clip(0))
        return grid if height_m == self.altitude_m else grid.at_height(height_m)

    def area(self, frame: Frame | None = None) -> Area:
        """The world's outline as a fence, its ground, and its buildings, those below `altitude_m` too."""
        grid = self.grid
        if self.drawn:
            return Area(shapely.box(*grid.bounds), frame=frame)
        terrain = None if grid.terrain_m is None else Terrain(grid, grid.terrain_m)
        return replace(Area.of_grid(grid, self.height_m, frame), terrain=terrain)

    def only(self, *sources: int) -> "World":
        """The same world with only the sources of these indices."""
        return replace(self._through(itemgetter(list(sources))), tx_xyz=self.tx_xyz[list(sources)])

    def summed(self) -> "World":
        """The same world as one source, as a radio that cannot tell the transmitters apart hears it."""
        return self._through(_power_sum)

    def measure(self, xy: ArrayLike, rng: np.random.Generator | None = None, noise_db: float = 0.0) -> Floats:
        """(n, sources) dBm at (n, 2) or (n, 3) points, with independent Gaussian noise.

        A point with no height, or NaN for it, is at the main height. `Volume` tells how the maps are interpolated.
        """
        points = as_points(xy)
        z = np.where(np.isnan(points[:, 2]), self.altitude_m, points[:, 2])
        levels = (self._main if (z == self.altitude_m).all() else self._volume).at(points[:, :2], z)
        if noise_db:
            levels += (rng or np.random.default_rng()).normal(0, noise_db, levels.shape)
        return levels

    def maps_on(self, grid: Grid, height_m: float | None = None) -> dict[str, Floats]:
        """Each source's true map at the cells of any grid, at any height; by default the main one."""
        points = np.insert(grid.centres(), 2, np.nan if height_m is None else height_m, axis=1)
        return dict(zip(self.sources, self.measure(points).T.reshape(-1, *grid.shape), strict=True))

    @cached_property
    def _others(self) -> Layers:
        return self.others()

    @cached_property
    def _main(self) -> Volume:
        return Volume({self.altitude_m: (self.grid, self.rss_dbm)}, self.tx_xyz)

    @cached_property
    def _volume(self) -> Volume:
        return Volume({height: (self.grid_at(height), maps) for height, maps in self.layers.items()}, self.tx_xyz)

    def _through(self, change: Callable[[Floats], Floats]) -> "World":
        return replace(self, rss_dbm=change(self.rss_dbm), others=partial(_changed, self.others, change))


def _changed(layers: Callable[[], Layers], change: Callable[[Floats], Floats]) -> Layers:
    return {height_m: change(maps) for height_m, maps in layers().items()}


def _power_sum(rss_dbm: Floats) -> Floats:
    return 10 * np.log10((10 ** (rss_dbm / 10)).sum(axis=0, keepdims=True))


def gudmundson(
    grid: Grid | None = None,
    transmitters: int = 2,
    *,
    seed: int | np.random.Generator = 0,
    shadowing_db: float = math.sqrt(10),
    correlation_m: float = 50.0,
    vertical_m: float = 20.0,
    tx_dbm: float = 10.0,
    frequency_hz: float = 2.4e9,
    obstructed: bool = False,
) -> World:
    """Free-space loss and log-normal shadowing whose correlation halves every `correlation_m` (Gudmundson, 1991).

    In height it halves every `vertical_m`. Transmitters stand at random, 10 m high and 20 m below the main height.
    There the defaults, with 32 x 32 cells of 3 m, are those of Shrestha, Romero and Chepuri, "Spectrum Surveying".
    If `obstructed`, the grid's roofs and terrain cast shadows, and a transmitter on a building stands above its roof.
    """
    if transmitters < 1 or not (0 < correlation_m < math.inf and vertical_m > 0) or not 0 <= shadowing_db < math.inf:
        raise InputError("A model world needs a transmitter, a positive correlation distance and no negative spread.")
    grid, rng = grid or Grid((0.0, 0.0), 3.0, (32, 32)), np.random.default_rng(seed)
    places = rng.uniform(grid.bounds[:2], grid.bounds[2:], (transmitters, 2))
    tx_xyz = np.insert(places, 2, TX_M, axis=1)
    if obstructed and grid.roofs_m is not None:
        tx_xyz[:, 2] = np.maximum(TX_M, grid.roofs_m[grid.index(places)] + MAST_M)
    shadow = shadowing(grid, correlation_m, transmitters, rng)
    model = Model(grid, tx_xyz, shadow, shadowing_db, correlation_m, vertical_m, tx_dbm, frequency_hz, obstructed)
    return World(grid, model.maps(ALTITUDE_M, shadow), tx_xyz, ALTITUDE_M, others=model.others)


def world_among(area: Area, seed: int = 0) -> World:
    """A `gudmundson` world that covers the area's fence, or else its buildings, with their shadows."""
    shapes = [area.fence] if area.fence is not None else [each.footprint for each in area.buildings]
    if not shapes:
        raise InputError("A world needs a fence or buildings to cover, and this file holds neither.")
    corners = np.reshape(shapely.total_bounds(shapes), (2, 2))
    grid = area.radio_grid(Grid.around(corners, cells=96, margin=0.05))
    roofs_m = None if grid.roofs_m is None else np.nan_to_num(grid.roofs_m, posinf=UNKNOWN_ROOF_M)
    grid = Grid(grid.origin, grid.resolution, grid.shape, None, roofs_m, grid.terrain_m).at_height(ALTITUDE_M)
    return replace(gudmundson(grid, seed=seed, obstructed=True), height_m=roofs_m, drawn=True)


def hills(seed: int = 0) -> World:
    """A `gudmundson` world of 288 m square, in the shadows of three round hills up to 50 m high."""
    cells, rng = Grid((0.0, 0.0), 3.0, (96, 96)), np.random.default_rng(seed)
    tops, widths_m, heights_m = rng.uniform(70, 260, (3, 2)), rng.uniform(35, 60, 3), rng.uniform(30, 50, 3)
    away = np.linalg.norm(cells.centres()[:, None] - tops, axis=2) / widths_m
    ground_m = np.linalg.norm(heights_m * np.exp(-(away**2) / 2), 4, axis=1).reshape(cells.shape)
    return gudmundson(Grid(cells.origin, cells.resolution, cells.shape, terrain_m=ground_m), seed=rng, obstructed=True)


def load_world(name: str | Path, seed: int = 0) -> World:
    """The world "demo" (a part of Munich), "open" (`gudmundson`) or "hills" with this seed, or that of a site file."""
    if name == "hills":
        return hills(seed)
    if name == "open":
        return gudmundson(seed=seed)
    if name == "demo":
        return replace(_read_site(DEMO_SITE), credit=DEMO_CREDIT)
    if not Path(name).is_file():
        raise InputError(f"There is no world {str(name)!r}; give demo, open, hills or the path of a site's .npz file.")
    return _read_site(Path(name))


def save_world(world: World, path: Path) -> None:
    """Write a site file that `load_world` reads."""
    write_site(
        Path(path),
        world.layers,
        tx_xyz=world.tx_xyz,
        blocked=world.grid.blocked,
        height_m=np.where(world.grid.blocked, np.inf, 0) if world.height_m is None else world.height_m,
        cell_m=world.grid.resolution,
        origin_m=world.grid.origin,
        altitude_m=world.altitude_m,
    )


def _read_site(path: Path) -> World:
    layers, site = read_site(path)
    altitude_m, blocked = float(site["altitude_m"]), site["blocked"]
    grid = Grid(site.get("origin_m", np.zeros(2)).tolist(), float(site["cell_m"]), blocked.shape, blocked)
    return World(grid, layers.pop(altitude_m), site["tx_xyz"], altitude_m, site.get("height_m"), others=layers.copy)
