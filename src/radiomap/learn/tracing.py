"""Sites to train on, ray-traced with Sionna RT."""

import math
import os
from collections.abc import Callable, Sequence
from ctypes.util import find_library
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from radiomap.core.arrays import Bools, Floats
from radiomap.core.errors import InputError
from radiomap.learn import streets
from radiomap.sim.site_file import write_site

CELLS = 96
TX_DBM, FLOOR_DBM = 20.0, -105.0
WALLS = ("marble", "marble", "marble", "brick", "concrete")
BUILT_SHARE = (0.12, 0.55)
"""A site is kept if this share of it reaches the flight height."""
GRAZING_M = 4.0
"""Few rays cross a plane that is nearer than this to the transmitter's height, and none one that is level with it."""


@dataclass(frozen=True)
class TraceSettings:
    """What to trace. Each site draws one of the altitudes, frequencies and cell sizes.

    `scene` is "streets" for a new generated town each site, "munich" for Sionna's own, or a Mitsuba XML file.
    Each site is mapped at all of `layers_m` too.
    """

    scene: str = "streets"
    altitudes_m: Sequence[float] = (15.0,)
    frequencies_ghz: Sequence[float] = (2.4,)
    cells_m: Sequence[float] = (3.0,)
    transmitters: int = 4
    rays: int = 2_000_000
    diffraction: bool = False
    seed: int = 0
    layers_m: Sequence[float] = ()

    def __post_init__(self) -> None:
        if self.scene not in ("streets", "munich") and not (self.scene.endswith(".xml") and Path(self.scene).is_file()):
            raise InputError(f"The scene must be streets, munich or an existing .xml file, not {self.scene!r}.")
        for name, values, low, high, unit in (
            ("altitude", self.altitudes_m, 1, 200, "m"),
            ("layer", self.layers_m or self.altitudes_m, 1, 200, "m"),
            ("frequency", self.frequencies_ghz, 1, 40, "GHz"),
            ("cell size", self.cells_m, 0.5, 10, "m"),
        ):
            if not len(values) or not all(low <= value <= high for value in values):
                raise InputError(f"Each {name} must be from {low} to {high} {unit}, not {list(values)}.")


def trace_sites(settings: TraceSettings, count: int, out: Path, progress: Callable[[float], None]) -> None:
    """Write `count` site files into `out`. One that is there already is kept, so a stopped run can go on."""
    _, mi = _sionna()
    fixed = None
    for index in range(count):
        path = out / f"{Path(settings.scene).stem}_{settings.seed}_{index:03d}.npz"
        if not path.exists():
            if settings.scene != "streets" and fixed is None:
                fixed = load_scene(settings.scene)
            layers, arrays = _site(mi, fixed, settings, np.random.default_rng([settings.seed, index]))
            write_site(path, layers, **arrays)
        progress((index + 1) / count)


@cache
def _sionna() -> tuple[Any, Any]:
    # Dr.Jit takes the first LLVM that it finds, and the older ones fail on processors with AVX-512.
    recent = next(filter(None, (find_library(f"LLVM-{version}") for version in (19, 20, 18))), None)
    if recent:
        os.environ.setdefault("DRJIT_LIBLLVM_PATH", recent)
    try:
        import sionna.rt as rt  # isort: skip - it chooses Mitsuba's variant
        import mitsuba as mi
    except ImportError as error:
        raise InputError(
            "Tracing needs Sionna RT (pip install 'radiomap[trace]') and, without a GPU, LLVM 18 or later."
        ) from error
    return rt, mi


def load_scene(path: str) -> Any:
    """Sionna's scene of a Mitsuba XML file, or of "munich", with isotropic antennas."""
    rt, _ = _sionna()
    try:
        scene = rt.load_scene(rt.scene.munich if path == "munich" else path)
    except Exception as error:  # The XML parser, Mitsuba and Sionna each raise their own.
        raise InputError(f"Sionna RT cannot load {path}: {str(error).splitlines()[0]}") from error
    scene.tx_array = scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    return scene


def _town(side_m: float, altitude_m: float, rng: np.random.Generator) -> Any:
    boxes = streets.town(1.6 * side_m, max(altitude_m * rng.uniform(0.95, 1.35), 10), rng)
    ground = np.array([[0, 0, 2 * side_m, 2 * side_m, 0, 0]])
    parts = []
    with TemporaryDirectory() as folder:
        for name, material, part in (("ground", "concrete", ground), ("town", rng.choice(WALLS), boxes)):
            if len(part):
                Path(folder, f"{name}.ply").write_bytes(streets.mesh(part))
                parts.append(
                    f'<bsdf type="itu-radio-material" id="{name}-skin"><string name="type" value="{material}"/>'
                    f'<float name="thickness" value="{rng.uniform(0.03, 0.1):.2f}"/></bsdf>'
                    f'<shape type="ply" id="mesh-{name}"><string name="filename" value="{name}.ply"/>'
                    f'<boolean name="face_normals" value="true"/><ref id="{name}-skin" name="bsdf"/></shape>'
                )
        Path(folder, "town.xml").write_text(f'<scene version="2.1.0">{"".join(parts)}</scene>')
        return load_scene(str(Path(folder, "town.xml")))


def _site(
    mi: Any, fixed: Any, settings: TraceSettings, rng: np.random.Generator
) -> tuple[dict[float, Floats], dict[str, Any]]:
    altitude_m, frequency_ghz, cell_m = (
        float(rng.choice(each)) for each in (settings.altitudes_m, settings.frequencies_ghz, settings.cells_m)
    )
    side_m = CELLS * cell_m
    for _ in range(100):
        scene = _town(side_m, altitude_m, rng) if fixed is None else fixed
        box = scene.mi_scene.bbox()
        low, high = np.array(box.min), np.array(box.max)
        slack = np.maximum(high - low - side_m, 0)[:2] / 2 * (fixed is not None)
        centre = (low + high)[:2] / 2 + rng.uniform(-slack, slack)
        x, y = _cells(centre, cell_m)
        above = mi.Point3f(x.ravel(), y.ravel(), np.full(x.size, high[2] + 1))
        drop = scene.mi_scene.ray_intersect(mi.Ray3f(above, mi.Vector3f(0, 0, -1))).t.numpy()
        heights = np.maximum(high[2] + 1 - drop, 0).reshape(x.shape)
        if BUILT_SHARE[0] < (heights >= altitude_m).mean() < BUILT_SHARE[1]:
            break
    else:
        raise InputError(
            f"No part of the scene has both buildings and open air at {altitude_m:g} m; change the altitude."
        )
    if (lowest_m := min(settings.layers_m, default=altitude_m)) <= heights.min():
        raise InputError(f"The layer at {lowest_m:g} m lies wholly under the scene's ground or roofs; raise it.")
    scene.frequency = frequency_ghz * 1e9
    places = []
    for cell in rng.choice(heights.size, settings.transmitters):
        z = max(heights.flat[cell] + rng.uniform(3, 6), altitude_m + rng.uniform(4, 16))
        places.append(np.array([x.flat[cell], y.flat[cell], z]))
    layers = {
        height_m: np.array([trace_map(scene, tx, centre, cell_m, heights, height_m, settings) for tx in places])
        for height_m in {altitude_m, *map(float, settings.layers_m)}
    }
    return layers, {
        "tx_xyz": (np.array(places) - [*(centre - side_m / 2), 0]).astype(np.float32),
        "height_m": heights.astype(np.float32),
        "blocked": heights >= altitude_m,
        "cell_m": cell_m,
        "altitude_m": altitude_m,
        "tx_dbm": TX_DBM,
        "floor_dbm": FLOOR_DBM,
        "frequency_hz": frequency_ghz * 1e9,
    }


def trace_map(
    scene: Any, tx: Floats, centre: Floats, cell_m: float, roofs_m: Floats, height_m: float, settings: TraceSettings
) -> Floats:
    """One transmitter's dBm at one height, on the cells about `centre`, in the scene's own metres."""
    rt, mi = _sionna()
    (x, y), rise_m = _cells(centre, cell_m), height_m - float(tx[2])
    echo_rise_m = math.copysign(max(abs(rise_m), GRAZING_M / 4), rise_m)
    scene.add(rt.Transmitter("tx", position=tx.tolist()))
    echoes = rt.RadioMapSolver()(
        scene,
        center=[*centre.tolist(), height_m + (echo_rise_m - rise_m)],
        orientation=[0, 0, 0],
        size=[CELLS * cell_m] * 2,
        cell_size=[cell_m, cell_m],
        samples_per_tx=settings.rays,
        max_depth=8,
        los=False,
        diffraction=settings.diffraction,
        edge_diffraction=settings.diffraction,
    ).path_gain.numpy()[0]
    scene.remove("tx")
    apart_m = np.sqrt((x - tx[0]) ** 2 + (y - tx[1]) ** 2 + rise_m**2).clip(cell_m / 3)
    free_space = (float(scene.wavelength[0]) / 4 / np.pi / apart_m) ** 2
    crossing = settings.rays * min(abs(echo_rise_m) / GRAZING_M, 1)
    gain = _in_sight(mi, scene, tx, x, y, height_m, cell_m) * free_space
    gain += _smoothed(echoes, roofs_m >= height_m, apart_m / cell_m, crossing)
    return 10 * np.log10(gain * 10 ** (TX_DBM / 10) + 10 ** (FLOOR_DBM / 10))


def _cells(centre: Floats, cell_m: float) -> Sequence[Floats]:
    """The (rows, columns) x and y of a site's cells."""
    axis = (np.arange(CELLS) - (CELLS - 1) / 2) * cell_m
    return np.meshgrid(centre[0] + axis, centre[1] + axis)


def _in_sight(mi: Any, scene: Any, tx: Floats, x: Floats, y: Floats, z: float, cell_m: float) -> Floats:
    """The share of each cell that sees the transmitter. Asked exactly, the direct path needs no random rays."""
    dx, dy = (each.reshape(-1, 1) * cell_m for each in np.meshgrid(*[np.array([-1, 0, 1]) / 3] * 2))
    way = np.array([(x.ravel() + dx).ravel(), (y.ravel() + dy).ravel(), np.full(9 * x.size, z)]) - tx[:, None]
    length = np.linalg.norm(way, axis=0).clip(1e-6)
    hit = scene.mi_scene.ray_intersect(mi.Ray3f(mi.Point3f(*tx.tolist()), mi.Vector3f(*(way / length)))).t.numpy()
    return (hit >= length).reshape(9, *x.shape).mean(axis=0)


def _smoothed(gain: Floats, blocked: Bools, apart_cells: Floats, rays: float) -> Floats:
    """Average free cells with their free neighbours, the more widely the fewer rays reach them."""
    from scipy.ndimage import gaussian_filter

    widths = np.array([0.5, 1.2, 2.0])
    free = (~blocked).astype(float)
    blurs = [gaussian_filter(gain * free, each) / np.maximum(gaussian_filter(free, each), 1e-9) for each in widths]
    wanted = apart_cells / 35 * np.sqrt(2e6 / rays)
    return np.sum([np.interp(wanted, widths, pick) * blur for pick, blur in zip(np.eye(3), blurs, strict=True)], axis=0)
