"""Radio worlds whose true map is known: Gudmundson's model, and ray-traced sites."""

import math
import zipfile
import zlib
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import ArrayLike

from radiomap.core.area import Area
from radiomap.core.arrays import Floats, as_points
from radiomap.core.errors import InputError, LimitError
from radiomap.core.files import atomic
from radiomap.core.frames import Frame
from radiomap.core.grid import Grid

DEMO_SITE = Path(__file__).parent / "demo.npz"
DEMO_CREDIT = "Buildings © OpenStreetMap contributors (ODbL); radio traced with Sionna RT."
SITE_VERSION = 1
MAX_SITE_BYTES = 2**30
LIGHT_M_S = 299_792_458.0


@dataclass(frozen=True, eq=False)
class World:
    """The true power of each source at one height.

    Attributes:
        grid: The cells; blocked where a building reaches `altitude_m`.
        rss_dbm: (sources, rows, columns).
        tx_xyz: (transmitters, 3) metres: one a source, unless the sources were `summed`.
        altitude_m: The height at which the maps hold.
        height_m: The roof height in each cell; None if buildings are taller than any flight.
        credit: Whom to name beside a picture of this world.
    """

    grid: Grid
    rss_dbm: Floats
    tx_xyz: Floats
    altitude_m: float
    height_m: Floats | None = None
    credit: str = ""

    @property
    def sources(self) -> list[str]:
        """The sources' names, in the order of `rss_dbm`."""
        return [f"tx{number + 1}" for number in range(len(self.rss_dbm))]

    def area(self, frame: Frame | None = None) -> Area:
        """The world's outline as a fence, and its buildings, those below `altitude_m` too."""
        return Area.of_grid(self.grid, self.height_m, frame)

    def only(self, *sources: int) -> "World":
        """The same world with only the sources of these indices."""
        return replace(self, rss_dbm=self.rss_dbm[list(sources)], tx_xyz=self.tx_xyz[list(sources)])

    def summed(self) -> "World":
        """The same world as one source, as a radio that cannot tell the transmitters apart hears it."""
        return replace(self, rss_dbm=10 * np.log10((10 ** (self.rss_dbm / 10)).sum(axis=0, keepdims=True)))

    def measure(self, xy: ArrayLike, rng: np.random.Generator | None = None, noise_db: float = 0.0) -> Floats:
        """(n, sources) dBm at the points, interpolated bilinearly, with independent Gaussian noise."""
        points = as_points(xy)
        levels = np.column_stack([self.grid.sample(layer, points) for layer in self._outdoors])
        if noise_db:
            levels += (rng or np.random.default_rng()).normal(0, noise_db, levels.shape)
        return levels

    def maps_on(self, grid: Grid) -> dict[str, Floats]:
        """Each source's true map, sampled at the cells of any grid."""
        return dict(zip(self.sources, self.measure(grid.centres()).T.reshape(-1, *grid.shape), strict=True))

    @cached_property
    def _outdoors(self) -> Floats:
        """The maps with each blocked cell taken from the nearest free one, so that no wall leaks into a reading."""
        from scipy.ndimage import distance_transform_edt

        rows, columns = distance_transform_edt(self.grid.blocked, return_distances=False, return_indices=True)
        return self.rss_dbm[:, rows, columns]


def gudmundson(
    grid: Grid | None = None,
    transmitters: int = 2,
    *,
    seed: int | np.random.Generator = 0,
    shadowing_db: float = math.sqrt(10),
    correlation_m: float = 50.0,
    tx_dbm: float = 10.0,
    frequency_hz: float = 2.4e9,
) -> World:
    """Free-space loss and log-normal shadowing whose correlation halves every `correlation_m` (Gudmundson, 1991).

    Transmitters stand at random, 20 m below the flight. The defaults, with 32 x 32 cells of 3 m, are those of
    Shrestha, Romero and Chepuri, "Spectrum Surveying".
    """
    if transmitters < 1 or not 0 < correlation_m < math.inf or not 0 <= shadowing_db < math.inf:
        raise InputError("A model world needs a transmitter, a positive correlation distance and no negative spread.")
    grid, rng = grid or Grid((0.0, 0.0), 3.0, (32, 32)), np.random.default_rng(seed)
    places = rng.uniform(grid.bounds[:2], grid.bounds[2:], (transmitters, 2))
    amplitude, (rows, columns) = _shadowing_spectrum(grid, correlation_m), grid.shape
    maps = []
    for x, y in places:
        distance_m = np.sqrt((grid.x - x) ** 2 + (grid.y[:, None] - y) ** 2 + 20.0**2)
        shadow = np.fft.ifft2(amplitude * np.fft.fft2(rng.normal(size=amplitude.shape))).real[:rows, :columns]
        maps.append(tx_dbm - 20 * np.log10(4 * np.pi * distance_m * frequency_hz / LIGHT_M_S) + shadowing_db * shadow)
    return World(grid, np.array(maps), np.column_stack([places, np.full(transmitters, 10.0)]), 30.0)


def _shadowing_spectrum(grid: Grid, correlation_m: float) -> Floats:
    """The filter that colours white noise, on a torus so wide that its wrap does not show (circulant embedding)."""
    from scipy.fft import next_fast_len

    sides = [next_fast_len(n + max(n, min(int(12 * correlation_m / grid.resolution), 2048))) for n in grid.shape]
    north, east = (np.minimum(np.arange(n), n - np.arange(n)) * grid.resolution for n in sides)
    return np.sqrt(np.fft.fft2(2 ** (-np.hypot(north[:, None], east) / correlation_m)).real.clip(0))


def world_among(area: Area, seed: int = 0) -> World:
    """A `gudmundson` world that covers the area's fence, or else its buildings. They cast no shadows in it."""
    shapes = [area.fence] if area.fence is not None else [each.footprint for each in area.buildings]
    if not shapes:
        raise InputError("A world needs a fence or buildings to cover, and this file holds neither.")
    corners = np.reshape(shapely.total_bounds(shapes), (2, 2))
    return gudmundson(Grid.around(corners, cells=96, margin=0.05), seed=seed)


def load_world(name: str | Path, seed: int = 0) -> World:
    """The world "demo" (a part of Munich), "open" (`gudmundson` with this seed), or the one in a site file."""
    if name == "open":
        return gudmundson(seed=seed)
    if name == "demo":
        return replace(_read_site(DEMO_SITE), credit=DEMO_CREDIT)
    if not Path(name).is_file():
        raise InputError(f"There is no world {str(name)!r}; give demo, open or the path of a site's .npz file.")
    return _read_site(Path(name))


def save_world(world: World, path: Path) -> None:
    """Write a site file that `load_world` reads."""
    with atomic(Path(path)) as scratch, scratch.open("wb") as file:
        np.savez_compressed(
            file,
            version=SITE_VERSION,
            rss_dbm=world.rss_dbm.astype(np.float32),
            tx_xyz=world.tx_xyz,
            blocked=world.grid.blocked,
            height_m=np.where(world.grid.blocked, np.inf, 0) if world.height_m is None else world.height_m,
            cell_m=world.grid.resolution,
            origin_m=world.grid.origin,
            altitude_m=world.altitude_m,
        )


def _read_site(path: Path) -> World:
    site = _numbers_in(path)
    if (site.get("version", np.zeros(1)) > SITE_VERSION).any():
        raise InputError(f"{path} was written by a newer radiomap; upgrade to read it.")
    missing = [key for key in ("rss_dbm", "tx_xyz", "blocked", "cell_m", "altitude_m") if key not in site]
    if missing:
        raise InputError(f"{path} is not a site: it lacks {', '.join(missing)}.")
    rss, places, roofs = site["rss_dbm"], site["tx_xyz"], site.get("height_m")
    cells = site["blocked"].shape
    sound = {
        "rss_dbm": rss.ndim == 3 and rss.size > 0 and rss.shape[1:] == cells and (abs(rss) < 1000).all(),
        "tx_xyz": places.ndim == 2 and places.shape[1] == 3 and len(places) > 0 and np.isfinite(places).all(),
        "blocked": np.isin(site["blocked"], (0, 1)).all() and not site["blocked"].all(),
        "height_m": roofs is None or (roofs.shape == cells and not np.isnan(roofs).any()),
        "cell_m": site["cell_m"].shape == () and 0 < site["cell_m"] < math.inf,
        "altitude_m": site["altitude_m"].shape == () and 0 < site["altitude_m"] < math.inf,
    }
    for key, good in sound.items():
        if not good:
            raise InputError(f"{path} is not a site: its {key} has the wrong shape or an impossible value.")
    grid = Grid(site.get("origin_m", np.zeros(2)).tolist(), float(site["cell_m"]), cells, site["blocked"])
    return World(grid, rss, places, float(site["altitude_m"]), roofs)


def _numbers_in(path: Path) -> dict[str, Floats]:
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked <= MAX_SITE_BYTES:
            with np.load(path, allow_pickle=False) as file:
                arrays = {key: np.asarray(file[key]) for key in file.files}
            return {key: array.astype(float) for key, array in arrays.items() if array.dtype.kind in "biuf"}
    except (OSError, ValueError, EOFError, RuntimeError, MemoryError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"Cannot read {path} as a site's .npz file ({error}).") from error
    raise LimitError(f"{path} unpacks to {unpacked:,} bytes, past the limit of {MAX_SITE_BYTES:,} for a site.")
