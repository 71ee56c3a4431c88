"""The elastic band in three dimensions."""

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.planners.elastic import ElasticBand, moved, respaced
from radiomap.planners.expected_error import ExpectedError
from radiomap.planners.overflight import Overflight

SNAP_M = 0.5
"""A path this near to a level is flown at it."""
CORRECTIONS = 3
OVER = 1.004
"""Rounding its corners takes this much off a path."""


class SpaceBand(ElasticBand):
    """Keeps within the levels, but for what it must climb over, and sinks no lower than the roofs that it crosses.

    The length that it is drawn towards includes the cost of its climbs.
    """

    def __init__(
        self,
        ways: Overflight,
        heights_m: Floats,
        expected: ExpectedError,
        step_m: float,
        heading: Floats | None,
        tied: bool,
    ) -> None:
        super().__init__(ways, expected, step_m, heading, tied)
        self._air, self._heights_m = ways, heights_m

    def relaxed(self, path: Floats, length_m: float, rounds: int) -> Floats:
        """The last of the rounds' paths that is not too long, or else the shortest.

        Walls stop more of the moves that shorten a path than of the others, so each round aims lower by the excess.
        """
        tried, aim_m = [respaced(self._air, path, self._step_m)], length_m
        drag = np.ones(len(tried[0]))
        for _ in range(rounds):
            path, stuck = moved(self._air, tried[-1], self._move(tried[-1], aim_m, drag))
            drag, aim_m = (
                np.where(stuck, 8 * drag, np.sqrt(drag)),
                min(aim_m + length_m - self._air.cost(path), length_m),
            )
            tried.append(path)
        return min(tried[::-1], key=lambda each: max(self._air.cost(each), OVER * length_m))

    def _move(self, path: Floats, length_m: float, drag: Floats) -> Floats:
        """Roofs and levels undo part of a step, so the stretching is corrected by what the step really costs."""
        downhill, stretch, longer = self._steps(path, drag)
        heights_m, tops_m = self._heights_m, np.pad(self._air.tops_m(path[:-1], path[1:]), 1)
        least_m = np.maximum(np.minimum(np.maximum(tops_m[:-1], tops_m[1:]), path[:, 2]), heights_m[0])
        most_m = np.maximum(path[:, 2], heights_m[-1])
        slope = max((longer * stretch).sum(), 0.05)
        amount = (length_m - self._air.cost(path) - (longer * downhill).sum()) / slope
        for _ in range(CORRECTIONS):
            new = path + self._short(downhill + amount * stretch)
            nearest_m = heights_m[abs(new[:, 2:] - heights_m).argmin(axis=1)]
            new[:, 2] = np.where(abs(new[:, 2] - nearest_m) < SNAP_M, nearest_m, new[:, 2]).clip(least_m, most_m)
            new[0], new[-1] = path[0], path[-1] if self._tied else new[-1]
            amount += (length_m - self._air.cost(new)) / slope
        return new - path
