"""Logged heights, which count from take-off or from the sea, as heights above the ground below."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.core.errors import InputError
from radiomap.core.readings import Readings, groups
from radiomap.core.terrain import GROUND, SEA, TAKE_OFF, Terrain
from radiomap.mapping.flown_heights import HIGHEST_FLOOR_M

SLACK_M = 15.0
"""How far an elevation model and a vehicle's altitude may disagree about the ground."""
ON_GROUND_M = 5.0
UNDERGROUND_SHARE = 0.05


def above_ground(
    readings: Readings, terrain: Terrain, datums: Mapping[str, str | float], notes: list[str]
) -> tuple[Readings, dict[str, str | float]]:
    """The readings with heights above the ground below, and what the heights of each flight that has any counted from.

    `datums` gives that where it is known: one of `DATUMS`, or the elevation of height 0.
    """
    if not (covered := terrain.grid.contains(readings.xyz)).all():
        raise InputError(
            f"The terrain does not reach {(~covered).sum():,} of the readings; give one that does (--terrain)."
        )
    xyz, ground_m, taken = readings.xyz.copy(), terrain.elevation_m(readings.xyz), {}
    for rows in groups(readings.flight):
        name, rows = readings.flight[rows[0]], rows[np.isfinite(xyz[rows, 2])]
        if not len(rows):
            notes.append(f"{name}: has no heights, so took its readings to be near the ground.")
            continue
        z, below_m = xyz[rows, 2], ground_m[rows]
        datum = taken[name] = datums.get(name, SEA if _above_sea(z, below_m) else TAKE_OFF)
        zero_m, words = _zero(datum, z, below_m)
        z = z + (zero_m - below_m)
        if np.mean(z < -SLACK_M) > UNDERGROUND_SHARE:
            raise InputError(
                f"With its heights {words}, {name} lies up to {-z.min():,.0f} m under the terrain; "
                "say what they count from with --height-datum."
            )
        xyz[rows, 2] = np.maximum(z, 0.0)
        notes.append(f"{name}: took its heights as {words} (--height-datum).")
    return replace(readings, xyz=xyz), taken


def take_off_m(z: Floats, ground_m: Floats) -> float | None:
    """The ground's elevation where a track first is at the height of its take-off; None if it never is."""
    landed = np.flatnonzero(abs(z) <= ON_GROUND_M)
    return float(ground_m[landed[0]]) if len(landed) else None


def _zero(datum: str | float, z: Floats, ground_m: Floats) -> tuple[Floats | float, str]:
    """The elevation of height 0, and the same in words."""
    if datum == GROUND:
        return ground_m, "above the ground below"
    if datum == SEA:
        return 0.0, "above the sea"
    if datum != TAKE_OFF:
        return float(datum), f"above an elevation of {float(datum):g} m"
    if (zero_m := take_off_m(z, ground_m)) is not None:
        return zero_m, f"above its take-off, at an elevation of {zero_m:.0f} m"
    return float(ground_m[0]), f"above the ground at its first reading, {ground_m[0]:.0f} m, for it shows no take-off"


def _above_sea(z: Floats, ground_m: Floats) -> bool:
    """Whether heights can only be altitudes: they start or end at the ground's elevation, or stay above high ground."""
    clear_m = z - ground_m
    if np.quantile(clear_m, UNDERGROUND_SHARE) < -SLACK_M or z.min() <= SLACK_M:
        return False
    lands = min(abs(clear_m[0]), abs(clear_m[-1])) <= ON_GROUND_M and np.ptp(z) > SLACK_M
    return bool(lands or ground_m.min() > HIGHEST_FLOOR_M)
