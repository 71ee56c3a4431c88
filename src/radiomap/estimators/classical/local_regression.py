"""Local polynomial regression with its bias and variance, and the choice of its window.

Sun and Chen, "Propagation Map Reconstruction via Interpolation Assisted Matrix Completion", section III.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from radiomap.core.arrays import Floats
from radiomap.estimators.classical.places import TOUCHING_M, Places
from radiomap.estimators.classical.polynomials import TERMS, floored_solve, monomials

KERNELS = {
    "epanechnikov": lambda squared: (1 - squared).clip(0),
    "gaussian": lambda squared: np.exp(np.minimum(squared, 1) / -2) * (squared < 1),
}
"""Weights by squared distance in windows. Their scale cancels."""
FLOORS = {1: 0.01, 2: 0.004}
"""The least that a fit of each order takes its places to spread in any direction, in windows squared."""
PROBES_A_SIDE = 16


class LocalFit(NamedTuple):
    """At each point: the `level`, its `bias` as a fit of the next order tells it, and its variance for unit noise."""

    level: Floats
    bias: Floats
    variance: Floats


@dataclass(frozen=True)
class Regression:
    """A polynomial of `order` 0 or 1, fitted around each point to the places in a window, weighted by a `kernel`."""

    order: int
    kernel: str = "epanechnikov"

    def needs_m(self, places: Places, xy: Floats) -> Floats:
        """The least window at each point: equation (3), with as many places as the bias needs."""
        return places.nearest(xy, TERMS[self.order + 1])[0][:, -1]

    def at(
        self, places: Places, xy: Floats, window_m: float, fewest: int | None = None, leave_out: bool = False
    ) -> LocalFit:
        """Equations (12), (13) and (22) to (25). A window that holds fewer than `fewest` places is widened.

        With `leave_out`, a place is left out of the fit at its own position.
        """
        count = (fewest or TERMS[self.order + 1]) + leave_out
        distance = places.nearest(xy, count + 1)[0] + TOUCHING_M
        least = np.maximum(distance[:, -1], 1.01 * distance[:, -2]) if len(places) > count else 1.5 * distance[:, -1]
        windows, squared = np.maximum(least, window_m), cdist(xy, places.xy, "sqeuclidean")
        weights = KERNELS[self.kernel](squared / windows[:, None] ** 2)
        if leave_out:
            weights[squared == 0] = 0
        weights /= weights.sum(axis=1, keepdims=True)

        # Sums are taken about the middle of all places, as one product, and then moved to each point's own window.
        middle, size, own = places.xy.mean(axis=0), TERMS[self.order + 1], TERMS[self.order]
        terms = monomials(places.xy - middle, self.order + 1)
        pairs = terms[:, :, None] * terms[:, None]
        move = _moved(xy - middle, windows)[:, :size, :size]
        gram = move @ np.tensordot(weights, pairs, 1) @ move.swapaxes(1, 2)
        mean = places.level.mean()
        moments = np.einsum("nij,nj->ni", move, weights @ (terms * (places.level - mean)[:, None]))

        centre = gram[:, 0, 1:]
        spread = gram[:, 1:, 1:] - centre[:, :, None] * centre[:, None]
        finer = floored_solve(spread, moments[:, 1:] - centre * moments[:, :1], FLOORS[self.order + 1])
        row = np.ones((len(xy), 1))
        if self.order:
            lever = floored_solve(spread[:, :2, :2], centre[:, :2], FLOORS[1])
            row = np.column_stack([1 + (lever * centre[:, :2]).sum(axis=1), -lever])
        about_middle = np.einsum("ni,nij->nj", row, move[:, :own, :own])
        return LocalFit(
            mean + (row * moments[:, :own]).sum(axis=1),
            np.einsum("ni,nij,nj->n", row, gram[:, :own, 1:], finer),
            np.einsum("ni,nij,nj->n", about_middle, np.tensordot(weights**2, pairs[:, :own, :own], 1), about_middle),
        )

    def best_window_m(self, places: Places, noise: float, rule: str = "analytic", filling: bool = False) -> float:
        """The window of least "analytic" mean squared error, equation (21), or least "leave-one-out" error, (20).

        Neither counts the cells that the window leaves to a completion, whose error is far larger. So with `filling`,
        only windows are tried that reach every row and column of the readings' box, and most of its cells.
        """
        if len(places) < 3:
            return 2 * places.extent_m
        x, y = np.linspace(places.xy.min(axis=0), places.xy.max(axis=0), PROBES_A_SIDE).T
        probes, held = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2), places.sample(PROBES_A_SIDE**2)
        needs = self.needs_m(places, probes)
        square, (few, half, most) = needs.reshape(PROBES_A_SIDE, -1), np.quantile(needs, [0.2, 0.5, 0.92])
        lines = max(square.min(axis=0).max(), square.min(axis=1).max())
        least = 1.01 * (max(lines, min(most, 1.4 * half)) if filling else few)

        def cost(window_m: float) -> float:
            if rule == "analytic":
                fit = self.at(places, probes[needs < window_m], window_m)
                return float(np.mean(fit.bias**2 + noise**2 * fit.variance))
            return float(np.mean((self.at(places, held.xy, window_m, leave_out=True).level - held.level) ** 2))

        # In a window that takes in most of the map, the next order no longer tells the bias.
        return float(min(np.geomspace(least, max(least, min(8 * least, places.extent_m / 3)), 8), key=cost))


def roughness(places: Places) -> float:
    """The standard deviation of the noise, from how far each level lies off the plane through its neighbours."""
    if len(places) < 3:
        return float(places.level.std())
    held = places.sample(PROBES_A_SIDE**2)
    fit = Regression(1).at(places, held.xy, 0.0, fewest=8, leave_out=True)
    return float(np.sqrt(np.mean((fit.level - held.level) ** 2 / (1 + fit.variance))))


def _moved(centres: Floats, windows: Floats) -> Floats:
    """For each centre, the matrix that turns a place's monomials into those of its offset from there, in windows."""
    (x, y), one, nil = -centres.T, np.ones(len(centres)), np.zeros(len(centres))
    rows = [
        [one, nil, nil, nil, nil, nil],
        [x, one, nil, nil, nil, nil],
        [y, nil, one, nil, nil, nil],
        [x * x, 2 * x, nil, one, nil, nil],
        [x * y, y, x, nil, one, nil],
        [y * y, nil, 2 * y, nil, nil, one],
    ]
    return np.moveaxis(np.array(rows), -1, 0) / (windows[:, None] ** np.array([0, 1, 1, 2, 2, 2]))[:, :, None]
