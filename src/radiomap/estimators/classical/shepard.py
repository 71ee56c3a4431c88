"""The modified Shepard method and its variants.

Denkovski and others, "Reliability of a Radio Environment Map", sections III-C and IV, after Renka (1988). The paper
leaves open how the variants work; docs/methods.md gives our choices.
"""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from radiomap.core.arrays import Floats, Ints
from radiomap.estimators.classical.idw import POWER, reach_m
from radiomap.estimators.classical.interpolator import Choices, Interpolator, Surface
from radiomap.estimators.classical.options import OneOf, Whole
from radiomap.estimators.classical.places import TOUCHING_M, Places
from radiomap.estimators.classical.polynomials import floored_solve, monomials

NODAL_ORDERS = {"linear": 1, "quadratic": 2}
FLOORS = {1: 0.02, 2: 0.005}
"""The least that a nodal fit takes its neighbours to spread in any direction, as a share of their mean square reach."""
PROBES, JUDGES = 60, 8
"""How many places are left out in turn to judge the counts, and how many of those are heard at each point."""


def shepard(
    places: Places,
    power: float,
    nodal: str = "linear",
    neighbours: int | None = None,
    nodal_neighbours: int | None = None,
    covariance: bool = False,
) -> Surface:
    """Equation (7): a blend of the `neighbours` nearest places' polynomials, each fitted to its `nodal_neighbours`.

    A count that is None adapts to the point: it is the one that best predicts the places around there.
    With `covariance`, a nodal fit weighs its neighbours by their Mahalanobis distance instead of by equation (6).
    """
    order = NODAL_ORDERS[nodal]
    fit_counts = [nodal_neighbours] if nodal_neighbours else _counts(len(places), 0.75 * order, 3.0, 96)
    blend_counts = [neighbours] if neighbours else _counts(len(places), 0.4, 1.5, 24)
    adaptive = len(fit_counts) * len(blend_counts) > 1 and len(places) > 2
    probes = places.sample(PROBES)
    hidden = _hidden(places, probes) if adaptive else 0
    around = places.nearest(places.xy, max(fit_counts) + hidden + 2)[1][:, 1:]

    def fit(nodes: Ints, others: Ints) -> list[Floats]:
        return [_nodal(places, nodes, others[..., : each + 1], each, order, power, covariance) for each in fit_counts]

    def blend(xy: Floats, index: Ints, fits: Sequence[Floats]) -> Floats:
        """A row of levels for each pair of counts."""
        way = xy[:, None] - places.xy[index]
        distance, terms = np.linalg.norm(way, axis=-1) + TOUCHING_M, monomials(way, order)[..., 1:]
        levels = [places.level[index] + np.einsum("nkt,nkt->nk", terms, each) for each in fits]
        weights = [tapered(distance, count, power) for count in blend_counts]
        return np.einsum("ank,bnk->abn", levels, weights).reshape(-1, len(xy))

    fits = fit(np.arange(len(places)), around)

    def candidates(xy: Floats) -> Floats:
        index = places.nearest(xy, max(blend_counts) + 1)[1]
        return blend(xy, index, [each[index] for each in fits])

    if not adaptive:
        return lambda xy: candidates(xy)[0]

    index = places.nearest(probes.xy, max(blend_counts) + hidden + 1)[1]
    left_out = np.zeros((len(probes), len(places)), bool)
    np.put_along_axis(left_out, index[:, :hidden], True, axis=1)
    index = index[:, hidden:]
    last = np.argsort(left_out[np.arange(len(probes))[:, None, None], around[index]], kind="stable")[..., :-hidden]
    misses = (blend(probes.xy, index, fit(index, np.take_along_axis(around[index], last, -1))) - probes.level) ** 2

    def surface(xy: Floats) -> Floats:
        distance, judges = probes.nearest(xy, JUDGES + 1)
        best = (misses[:, judges] * tapered(distance + probes.gap_m, JUDGES, 1)).sum(axis=-1).argmin(axis=0)
        return candidates(xy)[best, np.arange(len(xy))]

    return surface


def tapered(distance: Floats, count: int, power: float) -> Floats:
    """Equation (6) for rows of rising distances, with the radius that takes in `count`; each row sums to 1."""
    weights = (1 / distance - 1 / reach_m(distance, count)).clip(0)
    weights = (weights / weights.max(axis=-1, keepdims=True)) ** power
    return weights / weights.sum(axis=-1, keepdims=True)


def _hidden(places: Places, probes: Places) -> int:
    """How many places are left out with a probe, itself included: on a track, its neighbours would give it away."""
    near = np.median(places.tree.query_ball_point(probes.xy, 2 * places.gap_m, return_length=True))
    return int(np.clip(near - 2, 1, min(max(len(places) // 20, 1), 30)))


def _counts(places: int, low: float, high: float, most: int) -> list[int]:
    """Three counts, from `low` to `high` times the root of the number of places."""
    top = max(min(high * places**0.5, most, places - 1), 1)
    return sorted({round(each) for each in np.geomspace(min(max(low * places**0.5, 2), top / 2 + 0.5), top, 3)})


def _nodal(places: Places, nodes: Ints, others: Ints, count: int, order: int, power: float, covariance: bool) -> Floats:
    """Equation (5): the coefficients, but for the constant, of a polynomial through each node that fits its others."""
    way = places.xy[others] - places.xy[nodes][..., None, :]
    distance = np.linalg.norm(way, axis=-1) + TOUCHING_M
    weights = tapered(distance, count, power)
    if covariance:
        inside = way[..., :count, :] / distance[..., -1:, None]
        centred = inside - inside.mean(axis=-2, keepdims=True)
        spread = centred.swapaxes(-1, -2) @ centred / inside.shape[-2] + FLOORS[1] * np.eye(2)
        weights = np.zeros_like(distance)
        weights[..., :count] = (((inside @ np.linalg.inv(spread)) * inside).sum(axis=-1) + 1e-12) ** (-power / 2)
        weights /= weights.sum(axis=-1, keepdims=True)
    scale = np.sqrt((weights * distance**2).sum(axis=-1, keepdims=True))
    terms = monomials(way / scale[..., None], order)[..., 1:]
    weighted = (terms * weights[..., None]).swapaxes(-1, -2)
    rise = places.level[others] - places.level[nodes][..., None]
    coefficients = floored_solve(weighted @ terms, (weighted @ rise[..., None])[..., 0], FLOORS[order])
    return coefficients / scale ** np.array([1, 1, 2, 2, 2][: terms.shape[-1]])


class Msm(Interpolator):
    """The modified Shepard method.

    Args:
        grid: The cells of the map.
        power: The exponent of the weights.
        nodal: "linear" or "quadratic".
        neighbours: How many places' polynomials are blended at a point; the paper's N_w.
        nodal_neighbours: To how many places each polynomial is fitted; the paper's N_q.
    """

    width = 1024
    _covariance: ClassVar[bool] = False
    OPTIONS: ClassVar = {
        "power": POWER,
        "nodal": OneOf(NODAL_ORDERS),
        "neighbours": Whole(1, 200),
        "nodal_neighbours": Whole(1, 200),
    }

    def _choices(self, places: Places) -> Choices:
        counts = {"nodal_neighbours": [6, 12, 24, 48, 96], "neighbours": [3, 6, 12, 24, 48]}
        return {**counts, "power": [1, 2], "nodal": list(NODAL_ORDERS)}

    def _surface(self, places: Places, settings: Mapping[str, Any]) -> Surface:
        return shepard(places, **settings, covariance=self._covariance)


class Amsm(Msm):
    """The adaptive modified Shepard method: neighbour counts that are not given adapt to each point."""

    def _choices(self, places: Places) -> Choices:
        return {"power": [1, 2], "nodal": list(NODAL_ORDERS)}


class Msmc(Msm):
    """The modified Shepard method, with nodal fits weighted by Mahalanobis distance."""

    _covariance = True


class Amsmc(Amsm):
    """The adaptive modified Shepard method, with nodal fits weighted by Mahalanobis distance."""

    _covariance = True
