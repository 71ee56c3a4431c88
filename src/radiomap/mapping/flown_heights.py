"""The heights that a survey travelled at, and the readings that stand behind a map at any height."""

from dataclasses import dataclass, field

import numpy as np

from radiomap.core.arrays import Bools, Floats, Ints
from radiomap.core.errors import InputError
from radiomap.core.heights import (
    HALF_LAYER_M,
    HIGHEST_FLOOR_M,
    at_layer,
    checked_height,
    find_layers,
    first_visits,
    nearest_layer,
)
from radiomap.core.readings import Readings, groups
from radiomap.core.terrain import Terrain

MAX_GAP_M = 1000.0
"""No map is made further than this above or below the readings."""
ROUND_STEPS_M = (5, 10, 20, 25, 50, 100, 200, 500, 1000, 5000)
ROUND_LAYERS = 4
STEEPEST = 0.25
"""The slope of the ground between two passes of a drive seldom exceeds this."""
APART_M, SCATTERED_M = 10.0, 15.0
"""How far apart in height two passes must typically be to exceed a GPS's drift; and two readings, its jitter."""
AIRBORNE_M = 10.0
TRAVEL_CELLS = 8
"""A climb crosses fewer cells than this in a metre of height."""


@dataclass(frozen=True, eq=False)
class FlownHeights:
    """Where in height a survey's readings lie. With no layers, it is one surface that serves every height.

    Attributes:
        layers_m: The heights that are mapped unless another is asked for, the main one first.
        flown_m: The heights that were travelled, rising: the level layers, and each metre of other travel.
        wanders: Whether the layers are round heights in a volume, not heights of level flight.
        half_m: How far above and below a layer its readings lie.
        terrain: The ground, if the flights held their altitude over it instead of their height.
        altitudes_m: With that, the altitudes that make up each layer.
    """

    layers_m: tuple[float, ...] = ()
    flown_m: tuple[float, ...] = ()
    wanders: bool = False
    half_m: float = HALF_LAYER_M
    terrain: Terrain | None = None
    altitudes_m: dict[float, list[float]] = field(default_factory=dict)

    @classmethod
    def of(
        cls, readings: Readings, trusted: bool = False, terrain: Terrain | None = None, by_altitude: bool = False
    ) -> "FlownHeights":
        """The level layers; failing those, round heights if the readings fill a volume; or else one surface.

        Args:
            readings: In the order in which they were taken, with heights above the ground.
            trusted: Whether to take any heights for a volume, even those that follow from the place.
            terrain: The ground. Over it, heights that are clear of the ground are always trusted.
            by_altitude: Whether level flight is at one altitude over that ground, not at one height above it.
        """
        xyz = readings.xyz[np.isfinite(readings.xyz[:, 2])]
        if not len(xyz):
            return cls()
        if terrain and by_altitude and (altitudes_m := _altitudes(xyz, terrain)):
            return cls(tuple(altitudes_m), tuple(sorted(altitudes_m)), terrain=terrain, altitudes_m=altitudes_m)
        layers_m = find_layers(xyz)
        own_m = [] if layers_m else _each_flights_layers(readings)
        if layers_m := layers_m or own_m * (len(own_m) <= ROUND_LAYERS):
            heights_m, cells = _travel(xyz)
            elsewhere = (cells >= TRAVEL_CELLS) & (abs(heights_m[:, None] - layers_m).min(axis=1) > 2 * HALF_LAYER_M)
            return cls(tuple(layers_m), tuple(sorted([*layers_m, *heights_m[elsewhere].tolist()])))
        if not (trusted or own_m or (terrain and np.median(xyz[:, 2]) > AIRBORNE_M) or _fills_volume(xyz)):
            return cls()
        heights_m, cells = _travel(xyz)
        flown_m = heights_m[cells >= cells.mean() / 5]
        layers_m, step_m = _round_heights(flown_m)
        layers_m.sort(key=lambda height: -np.count_nonzero(abs(xyz[:, 2] - height) <= step_m / 2))
        return cls(tuple(layers_m), tuple(flown_m.tolist()), True, max(step_m / 2, HALF_LAYER_M))

    @property
    def span_m(self) -> tuple[float, float] | None:
        """The lowest and the highest height that was travelled; None for one surface."""
        return (self.flown_m[0], self.flown_m[-1]) if self.flown_m else None

    def gap_m(self, height_m: float | None) -> float:
        """How far the height is from the nearest that was travelled; 0 if it was travelled itself."""
        gap_m = 0.0 if height_m is None else min((abs(each - height_m) for each in self.flown_m), default=0.0)
        return gap_m if gap_m > HALF_LAYER_M else 0.0

    def beyond(self, height_m: float | None) -> bool:
        """Whether the height lies above or below all that were travelled, so that its map is extrapolated."""
        return bool(self.gap_m(height_m)) and len(self.around(height_m)) == 1

    def chosen(self, height_m: float | None) -> float | None:
        """The height to map for the one asked: itself, or a level layer's within 3 m; the main layer's for None."""
        height_m = None if height_m is None else checked_height(height_m)
        if height_m is None or not self.layers_m:
            return next(iter(self.layers_m), None)
        if height_m < 0 and self.gap_m(height_m):
            raise InputError(f"A height of {height_m:g} m lies under the ground.")
        if self.gap_m(height_m) > MAX_GAP_M:
            raise InputError(
                f"A height of {height_m:g} m is over {MAX_GAP_M:,.0f} m from the readings, which lie at {self}."
            )
        near = None if self.wanders else nearest_layer(self.layers_m, height_m, HALF_LAYER_M)
        return height_m if near is None else self.layers_m[near]

    def around(self, height_m: float | None) -> dict[float | None, float]:
        """The travelled heights that stand for this one, each with its weight: the next below and the next above."""
        if height_m is None or not self.flown_m:
            return {None: 1.0}
        if not self.gap_m(height_m):
            return {self.chosen(height_m): 1.0}
        above = int(np.searchsorted(self.flown_m, height_m))
        if above in (0, len(self.flown_m)):
            return {self.flown_m[max(above - 1, 0)]: 1.0}
        low_m, high_m = self.flown_m[above - 1 : above + 1]
        share = (height_m - low_m) / (high_m - low_m)
        return {low_m: 1 - share, high_m: share}

    def rows(self, readings: Readings, height_m: float | None) -> Bools:
        """Whether each reading stands behind a map at this height. One of unknown height stands behind all."""
        z, rows = readings.xyz[:, 2], np.zeros(len(readings), bool)
        if self.terrain:
            z = z + self.terrain.elevation_m(readings.xyz)
        for flown_m in self.around(height_m):
            if flown_m is None:
                return ~rows
            for middle_m in self.altitudes_m.get(flown_m, [flown_m]):
                rows |= ~(abs(z - middle_m) > self.half_m)
        return rows

    def remark(self, height_m: float | None) -> str:
        """A sentence for a height that was not flown; empty for one that was."""
        if height_m is None or not (gap_m := self.gap_m(height_m)):
            return ""
        return (
            f"A height of {height_m:g} m was not flown: it lies {gap_m:.0f} m from the nearest height that was "
            f"({self}), so its map rests on the model and its band is wider."
        )

    def __str__(self) -> str:
        if self.wanders:
            return f"{self.flown_m[0]:g} to {self.flown_m[-1]:g} m"
        runs = np.split(self.flown_m, np.flatnonzero(np.diff(self.flown_m) > HALF_LAYER_M) + 1)
        return f"{', '.join(f'{run[0]:g}' + f' to {run[-1]:g}' * (len(run) > 1) for run in runs)} m"


def _altitudes(xyz: Floats, terrain: Terrain) -> dict[float, list[float]]:
    """The altitudes of level flight, by their median height above the ground. Those of one height are one layer."""
    altitude_m, layers = xyz[:, 2] + terrain.elevation_m(xyz), dict[float, list[float]]()
    for level_m in find_layers(np.column_stack([xyz[:, :2], altitude_m])):
        height_m = round(float(np.median(xyz[at_layer(altitude_m, level_m), 2])), 1)
        same = nearest_layer([*layers], height_m, 2 * HALF_LAYER_M)
        layers.setdefault(height_m if same is None else [*layers][same], []).append(level_m)
    return layers


def _each_flights_layers(readings: Readings) -> list[float]:
    """The layers of flights that are each level, at heights too close or too many to stand out among them all."""
    layers_m: list[float] = []
    for rows in sorted(groups(readings.flight), key=len, reverse=True):
        own_m = find_layers(readings.xyz[rows])
        if not own_m:
            return []
        layers_m += [each for each in own_m if nearest_layer(layers_m, each, HALF_LAYER_M) is None]
    return layers_m if min(layers_m) < HIGHEST_FLOOR_M else []


def _fills_volume(xyz: Floats) -> bool:
    """Whether passes over nearly the same place differ in height by more than a slope or a GPS's error explains."""
    from scipy.spatial import cKDTree

    if len(xyz) < 20 or not -AIRBORNE_M < np.quantile(xyz[:, 2], 0.05) < HIGHEST_FLOOR_M:
        return False
    jitter_m = float(np.median(abs(np.diff(xyz[:, 2]))))
    xyz = xyz[first_visits(xyz)]
    xyz = xyz[:: len(xyz) // 2000 + 1]
    if len(xyz) < 20:
        return False
    along_m = np.append(0, np.cumsum(np.hypot(*np.diff(xyz[:, :2], axis=0).T)))
    apart_m, near = cKDTree(xyz[:, :2]).query(xyz[:, :2], 16)
    other_pass = abs(along_m[near] - along_m[:, None]) > 3 * apart_m + APART_M
    rise_m = (abs(xyz[near, 2] - xyz[:, 2:]) - STEEPEST * apart_m)[other_pass]
    return len(rise_m) >= 20 and bool(np.median(rise_m) > np.clip(3 * jitter_m, APART_M, SCATTERED_M))


def _travel(xyz: Floats) -> tuple[Floats, Ints]:
    """The whole metres of height that have readings, and how many cells of ground were covered at each."""
    return np.unique(xyz[first_visits(xyz), 2].round() + 0.0, return_counts=True)


def _round_heights(flown_m: Floats) -> tuple[list[float], float]:
    """A few round heights that were travelled, and the step between them."""
    for step_m in ROUND_STEPS_M:
        rounded = np.round(flown_m / step_m) * step_m
        heights_m = np.unique(rounded[(abs(rounded - flown_m) <= HALF_LAYER_M) & (rounded > 0)])
        if len(heights_m) <= ROUND_LAYERS:
            break
    return heights_m.tolist() or [float(flown_m[len(flown_m) // 2])], step_m
