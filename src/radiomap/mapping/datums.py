"""Logged heights, which count from take-off or from the sea, as heights above the ground below."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.core.errors import InputError
from radiomap.core.heights import HIGHEST_FLOOR_M
from radiomap.core.readings import Readings, groups
from radiomap.core.terrain import DATUMS, GROUND, SEA, TAKE_OFF, Terrain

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
    covered = terrain.grid.contains(readings.xyz)
    for rows in groups(readings.flight):
        covered[rows] |= datums.get(readings.flight[rows[0]]) == GROUND
    if not covered.all():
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
        datum = taken[name] = datums.get(name, guessed_datum(z, below_m))
        zero_m, words = _zero(datum, z, below_m)
        z = z + (zero_m - below_m)
        if datum == SEA and abs(np.median(z)) <= ON_GROUND_M and np.quantile(z, 0.9) <= SLACK_M:
            xyz[rows, 2] = np.nan
            notes.append(f"{name}: its altitudes follow the terrain, so took it to be on the ground (--height-datum).")
            continue
        if np.mean(z < -SLACK_M) > UNDERGROUND_SHARE:
            raise InputError(
                f"With its heights {words}, {name} lies up to {-z.min():,.0f} m under the terrain; "
                "say what they count from with --height-datum."
            )
        xyz[rows, 2] = np.maximum(z, 0.0)
        notes.append(f"{name}: took its heights as {words} (--height-datum).")
    return replace(readings, xyz=xyz), taken


def checked_datum(value: str | float) -> str | float:
    """The value of --height-datum: one of `DATUMS`, or an elevation in metres."""
    word = str(value).strip().lower().replace("takeoff", TAKE_OFF)
    if word in DATUMS:
        return word
    with suppress(ValueError):
        if np.isfinite(float(word)):
            return float(word)
    raise InputError(f"--height-datum takes {', '.join(DATUMS)} or the take-off's elevation in metres, not {value!r}.")


def guessed_datum(z: Floats, ground_m: Floats) -> str:
    """The sea, for heights that start or end at the ground's elevation, follow it, or stay above high ground."""
    clear_m = z - ground_m
    if np.quantile(clear_m, UNDERGROUND_SHARE) < -SLACK_M or z.min() <= SLACK_M:
        return TAKE_OFF
    lands = min(abs(clear_m[0]), abs(clear_m[-1])) <= ON_GROUND_M and np.ptp(z) > SLACK_M
    follows = abs(np.median(clear_m)) <= SLACK_M and clear_m.std() < z.std() / 2
    return SEA if lands or follows or ground_m.min() > HIGHEST_FLOOR_M else TAKE_OFF


def _zero(datum: str | float, z: Floats, ground_m: Floats) -> tuple[Floats | float, str]:
    """The elevation of height 0, and the same in words."""
    if datum == GROUND:
        return ground_m, "above the ground below"
    if datum == SEA:
        return 0.0, "above the sea"
    if datum != TAKE_OFF:
        return float(datum), f"above an elevation of {float(datum):g} m"
    if len(landed := np.flatnonzero(abs(z) <= ON_GROUND_M)):
        zero_m = float(ground_m[landed[0]])
        return zero_m, f"above its take-off, at an elevation of {zero_m:.0f} m"
    return float(ground_m[0]), f"above the ground at its first reading, {ground_m[0]:.0f} m, for it shows no take-off"
