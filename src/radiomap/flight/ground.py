"""The ground in a vehicle's own z, which counts from its pad: heights above it, and paths that follow it."""

import math
from copy import copy

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.core.terrain import FOLLOW_M, Terrain

MOST_SAMPLES = 8192
"""Of one leg; only one that leaves the model needs more."""
PAD_M = 2.0
"""A vehicle takes off and lands within this, or the clearance, of its pad."""
DATUM_M = 15.0
"""How far a sound model and a sound receiver can differ about the elevation of the pad."""


class Ground:
    """With no terrain it is level at z = 0, and paths pass through unchanged.

    Args:
        terrain: The elevation model.
        clearance_m: Slopes are kept this far away sideways.
        floor_m: A path keeps this far above all the ground within the clearance.

    Attributes:
        zero_m: The elevation of z = 0.
    """

    def __init__(self, terrain: Terrain | None, clearance_m: float = 0.0, floor_m: float = 0.0) -> None:
        self.terrain, self.zero_m, self._floor_m = terrain, 0.0, floor_m
        self._pad, self._pad_m = np.full(2, np.inf), max(clearance_m, PAD_M)
        self._shifts: list[Floats] = [np.zeros(3)]
        self._around = terrain
        if terrain and clearance_m:
            from scipy.ndimage import maximum_filter

            side = 2 * math.ceil(clearance_m / terrain.grid.resolution) + 1
            self._around = Terrain(terrain.grid, maximum_filter(terrain.cells_m, side, mode="nearest"))

    def from_pad(self, pad: Floats) -> "Ground":
        """The same for a vehicle that stands on the ground at this (3,) place, or at z = 0 for (2,)."""
        if self.terrain is None:
            return self
        other, z = copy(self), pad[2] if len(pad) > 2 else 0.0
        other._pad = pad[:2]
        other.zero_m = float(self.terrain.elevation_m(pad[None])[0] - z) if np.isfinite(pad).all() else math.nan
        return other

    def hedged(self, offset: Floats) -> "Ground":
        """The higher of the ground under a place, and under one that is this (3,) offset from it."""
        other = copy(self)
        other._shifts = [np.zeros(3), offset]
        return other

    def disagreement(self, pad: Floats, altitude_m: float) -> str:
        """How the model belies the pad's altitude above the sea; empty if it does not, or if that is NaN."""
        if self.terrain is None:
            return ""
        model_m = float(self.terrain.elevation_m(pad[None])[0])
        if not abs(model_m - altitude_m) > DATUM_M:
            return ""
        return (
            f"the terrain {self.terrain.name and f'in {self.terrain.name} '}puts the pad at {model_m:,.0f} m, but the "
            f"autopilot at {altitude_m:,.0f} m above the sea; check the model's unit, and that its heights count from "
            "mean sea level, not from the ellipsoid"
        )

    def z(self, places: Floats) -> Floats:
        """(n,) z of the ground under the (n, 2) or (n, 3) places."""
        return self._highest(self.terrain, places)

    def heights(self, places: Floats) -> Floats:
        """The (..., 3) places with their heights above the ground below as z."""
        if self.terrain is None:
            return places
        flat = np.array(places, float).reshape(-1, 3)
        flat[:, 2] -= self.z(np.nan_to_num(flat))
        return flat.reshape(np.shape(places))

    def breach(self, path: Floats, ceiling_m: float) -> str:
        """How the (k, 3) path comes too near the ground, away from the pad, or too far from it; empty if not."""
        places = path if self.terrain is None else self._dense(path)[0]
        for shift in self._shifts:
            ground_z = self.terrain.elevation_m(places + shift) - self.zero_m if self.terrain else 0.0
            if (places[:, 2] + shift[2] - ground_z).max() > ceiling_m:
                return f"is above the ceiling of {round(ceiling_m, 1):g} m"
        if self.terrain and (places[:, 2] < self._lowest_z(places)).any():
            return f"is within {self._floor_m:g} m of the ground"
        return ""

    def strikes(self, a: Floats, b: Floats) -> bool:
        """Whether the straight leg goes into a slope. One that only climbs or lands does not."""
        if self.terrain is None or math.dist(a[:2], b[:2]) < PAD_M / 2:
            return False
        above_m = self.heights(self._dense(np.array([a, b]))[0])[:, 2]
        return bool(above_m.min() < min(above_m[0] - FOLLOW_M, 0.0))

    def draped(self, path: Floats, ceiling_m: float = math.inf, tolerance_m: float = FOLLOW_M) -> Floats:
        """A (k, 3) path of heights above the ground as straight legs in z, which follow it within the tolerance."""
        if self.terrain is None:
            return path
        places, kept = self._dense(path)
        lowest_z = np.pad(self._lowest_z(places), 1, "edge")
        lowest_z = np.max([lowest_z[:-2], lowest_z[1:-1], lowest_z[2:]], axis=0) + 1.1 * tolerance_m
        z = np.maximum(self.z(places) + np.minimum(places[:, 2], ceiling_m - 1.25 * tolerance_m), lowest_z)
        steps = np.arange(len(z))
        while (off_m := abs(z - np.interp(steps, steps[kept], z[kept]))).max() > tolerance_m:
            worst_m = np.maximum.reduceat(off_m, steps[kept])[np.cumsum(kept) - 1]
            kept |= (off_m == worst_m) & (off_m > tolerance_m)
        return np.column_stack([places[kept, :2], z[kept]])

    def _lowest_z(self, places: Floats) -> Floats:
        at_pad = np.linalg.norm(places[:, :2] - self._pad, axis=1) <= self._pad_m
        lowest_z = self._highest(self._around, places) + self._floor_m - min(self._shifts[-1][2], 0.0)
        return np.where(at_pad, -np.inf, lowest_z)

    def _highest(self, terrain: Terrain | None, places: Floats) -> Floats:
        if terrain is None:
            return np.zeros(len(places))
        return np.max([terrain.elevation_m(places[:, :2] + shift[:2]) for shift in self._shifts], axis=0) - self.zero_m

    def _dense(self, path: Floats) -> tuple[Floats, np.ndarray]:
        """Places along the path, two to a cell of the model, and which of them are its own waypoints."""
        assert self.terrain is not None
        legs = np.diff(path, axis=0)
        counts = np.ceil(2 * np.hypot(*legs.T[:2]) / self.terrain.grid.resolution).clip(1, MOST_SAMPLES).astype(int)
        leg = np.repeat(np.arange(len(legs)), counts)
        share = (np.arange(len(leg)) - (np.cumsum(counts) - counts)[leg]) / counts[leg]
        return np.vstack([path[leg] + share[:, None] * legs[leg], path[-1]]), np.append(share == 0, True)


def above_ground(terrain: Terrain | None, home: Floats, places: Floats) -> Floats:
    """The (..., 3) places of a vehicle that took off at `home`, with their heights above the ground below as z."""
    return Ground(terrain).from_pad(home).heights(places)
