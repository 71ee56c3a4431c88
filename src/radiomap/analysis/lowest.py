"""The lowest covered height at each place."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from radiomap.core.arrays import Bools, Floats, Ints
from radiomap.core.field import Field
from radiomap.core.grid import Grid
from radiomap.mapping.best_server import extrapolated
from radiomap.mapping.flown_heights import FlownHeights


class Verdict(IntEnum):
    """What is known of a place, over all the heights that were looked at."""

    COVERED = 1
    UNDECIDED = 2
    NOT_COVERED = 3
    BUILDING = 4


@dataclass(frozen=True, eq=False)
class LowestCovered:
    """(rows, columns) rasters. A height is NaN where there is none, and says nothing of the heights above it.

    Attributes:
        sure_m: The lowest height above the roofs that is covered with the confidence asked for.
        likely_m: The lowest that is more likely covered than not.
        verdict: A `Verdict`. Not covered is said with the same confidence, of every height.
        extrapolated: Whether `sure_m` is far from the readings, or above or below all that were flown. Where there is
            no such height, whether every height is.
    """

    sure_m: Floats
    likely_m: Floats
    verdict: Ints
    extrapolated: Bools


def lowest_covered(
    grid: Grid, fields: Iterable[Field], flown: FlownHeights, threshold_dbm: float, confidence: float
) -> LowestCovered:
    """From maps on these cells at rising heights. `lowestCovered` in the report's heights.js does the same."""
    shape = grid.shape
    sure_m, likely_m, best = np.full(shape, np.nan), np.full(shape, np.nan), np.full(shape, -1.0)
    guessed, always_guessed = np.zeros(shape, bool), np.ones(shape, bool)
    for field in fields:
        chance = np.where(field.grid.blocked, -1.0, field.probability_above(threshold_dbm))
        far, sure = extrapolated(field) | flown.beyond(field.height_m), (chance >= confidence) & np.isnan(sure_m)
        sure_m[sure], guessed[sure] = field.height_m, far[sure]
        likely_m[(chance > 0.5) & np.isnan(likely_m)] = field.height_m
        best, always_guessed = np.maximum(best, chance), always_guessed & (far | field.grid.blocked)
    verdict = np.select(
        [best < 0, best >= confidence, best > 1 - confidence],
        [Verdict.BUILDING, Verdict.COVERED, Verdict.UNDECIDED],
        Verdict.NOT_COVERED,
    )
    return LowestCovered(sure_m, likely_m, verdict, np.where(np.isnan(sure_m), always_guessed & (best >= 0), guessed))
