"""Path smoothing by an elastic band: a stiff string of fixed length, pulled by the expected error around it."""

import math

import numpy as np
from scipy.linalg import solveh_banded

from radiomap.core.arrays import Bools, Floats
from radiomap.planners import paths
from radiomap.planners.expected_error import ExpectedError
from radiomap.planners.routes import Ways

GENTLE_TURN = math.radians(10)
"""A corner that needs no rounding."""
RESPACE_EVERY = 5
BEND, TENSION = 0.15, 0.5
"""How stiff the string is to bend and to stretch, beside the mean stiffness of a knot's ties."""
OVERSHOOT = 1.6
"""The ties make a cautious model of the error, so each step goes further than they suggest."""


class ElasticBand:
    """Moves a safe path downhill in expected error, and draws it towards a length. It stays safe and keeps its start.

    Args:
        router: The obstacles.
        expected: The expected error, which the path is moved to lower.
        step_m: The distance between the knots that are moved.
        heading: The unit vector along which the vehicle arrives at the start, if any.
        tied: Whether the end must stay too.
    """

    def __init__(
        self, router: Ways, expected: ExpectedError, step_m: float, heading: Floats | None, tied: bool
    ) -> None:
        self._router, self._expected, self._step_m, self._heading, self._tied = router, expected, step_m, heading, tied

    def relaxed(self, path: Floats, length_m: float, rounds: int) -> Floats:
        """The path after its knots have moved this many times. A knot that meets a wall turns heavy for a while."""
        for number in range(rounds):
            if number % RESPACE_EVERY == 0:
                path = respaced(self._router, path, self._step_m)
                drag = np.ones(len(path))
            path, stuck = moved(self._router, path, self._move(path, length_m, drag))
            drag = np.where(stuck, 8 * drag, np.sqrt(drag))
        return path

    def _move(self, path: Floats, length_m: float, drag: Floats) -> Floats:
        """A Newton step on error and bending, plus as much stretching as makes up the length to first order."""
        downhill, stretch, longer = self._steps(path, drag)
        missing_m = length_m - paths.length(path) - (longer * downhill).sum()
        return self._short(downhill + stretch * (missing_m / max((longer * stretch).sum(), 0.05)))

    def _steps(self, path: Floats, drag: Floats) -> tuple[Floats, Floats, Floats]:
        """For each knot: the Newton step, the move that stretches the string, and the slope of its length."""
        force, stiffness = self._expected.pull(path)
        typical = stiffness.mean() + 1e-15
        legs = np.diff(path, axis=0)
        leg_m = np.maximum(np.linalg.norm(legs, axis=1), 1e-9)
        along, rest = legs / leg_m[:, None], np.zeros_like(path[:1])
        before = along[:1] if self._heading is None else self._heading[None]
        turn = np.diff(np.vstack([before, along, along[-1:]]), axis=0)
        force = force / typical - BEND * self._step_m * np.diff(np.vstack([rest, turn, rest]), 2, axis=0)
        longer = -np.diff(np.vstack([rest, along, rest]), axis=0)

        # The lower bands of the Hessian: each knot's ties, tension between neighbours, and bending over three knots.
        tension = TENSION * max(self._expected.lane_m / self._step_m / 3, 1)
        bands = np.empty((3, len(path)))
        bands[0] = (0.7 * stiffness / typical + 0.3) * drag / OVERSHOOT + 2 * tension + 6 * BEND
        bands[1], bands[2] = -tension - 4 * BEND, BEND
        bands[:2, -2:] -= [[BEND, tension + 5 * BEND], [-2 * BEND, 0]]
        free = slice(1, len(path) - self._tied)
        sides = np.hstack([force, longer])[free]
        steps = np.zeros((len(path), 2 * path.shape[1]))
        steps[free] = solveh_banded(bands[:, free], sides, lower=True, check_finite=False)
        downhill, stretch = np.hsplit(steps, 2)
        return downhill, stretch, longer

    def _short(self, move: Floats) -> Floats:
        return move * (self._step_m / np.maximum(np.linalg.norm(move, axis=1), self._step_m))[:, None]


def respaced(router: Ways, path: Floats, step_m: float) -> Floats:
    """The safe path with waypoints about evenly spaced, and those of its own that it needs to stay safe."""
    arc = paths.arc_lengths(path)
    at_m = np.linspace(0, arc[-1], max(round(arc[-1] / step_m), 4) + 1)
    while True:
        points = paths.along(path, at_m)
        first, last = np.searchsorted(arc, at_m[:-1], "right"), np.searchsorted(arc, at_m[1:], "left") - 1
        cutting = (first <= last) & ~router.clear(points[:-1], points[1:])
        if not cutting.any():
            return points
        at_m = np.union1d(at_m, arc[(first + last)[cutting] // 2])


def rounded(router: Ways, path: Floats) -> Floats:
    """The safe path with its corners cut again and again (Chaikin, 1974), until they are gentle or have no room."""
    for _ in range(5):
        path = paths.tidy(path)
        along = np.diff(path, axis=0) / np.diff(paths.arc_lengths(path))[:, None]
        corners = np.flatnonzero((along[:-1] * along[1:]).sum(axis=1) < math.cos(GENTLE_TURN)) + 1
        sides = path[np.array([corners - 1, corners + 1])] - path[corners]
        side_m = np.linalg.norm(sides, axis=2, keepdims=True)
        sides *= np.minimum(side_m, 2 * side_m.min(axis=0)) / side_m
        share = np.zeros(len(corners))
        for each in (0.08, 0.27):
            share[router.clear(*(path[corners] + each * sides))] = each
        pairs = np.stack([path, path], axis=1)
        pairs[corners] += (share[:, None] * sides).swapaxes(0, 1)
        path = pairs.reshape(-1, path.shape[1])
    return paths.tidy(path)


def moved(router: Ways, path: Floats, move: Floats) -> tuple[Floats, Bools]:
    """The path with every move made that leaves its legs clear, and the knots that had to stay."""
    new, stuck, doubted = path + move, np.zeros(len(path), bool), np.arange(len(path) - 1)
    while len(doubted):
        bad, ends = doubted[~router.clear(new[doubted], new[doubted + 1])], np.zeros(len(path), bool)
        ends[bad] = ends[bad + 1] = True
        ends &= ~stuck
        new[ends], stuck = path[ends], stuck | ends
        doubted = np.flatnonzero((ends[:-1] | ends[1:]) & ~(stuck[:-1] & stuck[1:]))
    return new, stuck
