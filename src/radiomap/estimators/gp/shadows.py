"""The search for a transmitter among roofs and hills, whose shadows make the likelihood too rugged to follow uphill.

It is annealed importance sampling (Neal, 2001), with moves by differential evolution (ter Braak, 2006).
"""

from collections.abc import Callable

import numpy as np
from scipy.special import softmax

from radiomap.core.arrays import Floats, Ints
from radiomap.core.grid import Grid
from radiomap.core.groups import cell_labels
from radiomap.estimators.gp.blocks import Block
from radiomap.estimators.gp.laws import Laws, depth_of_shadow, usual_loss_db
from radiomap.estimators.gp.trend import EXPONENT, even_normals, path_gain
from radiomap.propagation.antenna import SHAPES, pattern_shapes
from radiomap.propagation.sight import Skyline

MAX_ROWS = 200
FIRST, PARTICLES, ROUNDS = 160, 32, 22
MOST_KEPT, KEPT_CELLS = 10, 400_000
"""How many transmitters are kept; fewer on a large grid, where each costs a ray to every cell."""
ROOF_ERROR_M, ROOF_ERROR_SPREAD = 1.0, 0.8
PATTERN_DB, PATTERN_SPREAD = 0.3, 1.5
"""Medians of log-normal priors, and the standard deviations of their logarithms."""
EXPONENT_STD, DEPTH_STD = 0.5, 0.25
SIGHT_DB, SHADOW_DB = 2.0, 4.5
"""The usual scatter of a level in sight, and what a shadow adds to it."""
TAIL_DOF = 4.0
APART, INDEPENDENT = 1.2, 0.6
"""The rows in one box, whose side is the first times the root of the area's, count as so many independent ones."""
BLUR_CELLS = 0.7
"""Each kept transmitter's rays end this far aside, so that together they give a cell's mean and not its centre's."""
INDOORS = -3.0
"""The log of the odds that the transmitter is under a roof."""


def likely_transmitters(
    spots: Block, grid: Grid, skyline: Skyline, prior: Callable[[Floats], Floats], hints: Floats, patterned: bool
) -> tuple[Floats, float]:
    """Equally likely rows of `Trend.places`, and the log of the prior's share that they take up.

    The same readings give the same places.

    Args:
        spots: Single visits.
        grid: The cells.
        skyline: The grid's roofs and terrain.
        prior: Maps (m, 4) standard normal numbers to places.
        hints: (h, 2) where else to look first.
        patterned: Whether the antenna may have a pattern.
    """
    rng = np.random.default_rng(0)
    if len(spots) > MAX_ROWS:
        spots = spots[np.linspace(0, len(spots) - 1, MAX_ROWS).astype(int)]
    worth = INDEPENDENT * independent_rows(spots, grid) / len(spots)

    def places(normal: Floats) -> Floats:
        rows = prior(normal[:, :4])
        rows[:, 5] = ROOF_ERROR_M * np.exp(ROOF_ERROR_SPREAD * normal[:, 4])
        return rows

    def score(normal: Floats) -> Floats:
        tried = places(normal)
        pattern_db = PATTERN_DB * np.exp(PATTERN_SPREAD * normal[:, 5]) * patterned
        indoors = tried[:, 2] < skyline.roof_m(tried) - tried[:, 5]
        return worth * _log_likelihood(tried, pattern_db, spots, skyline) + INDOORS * indoors

    normal = even_normals(0, FIRST, 6)
    strongest = spots.xy[np.argsort(-spots.level)[:4]]
    hinted = _nearest_normal(np.vstack([hints, strongest]), prior)
    normal[FIRST // 3 :, :2] = rng.choice(hinted, FIRST - FIRST // 3) + 0.08 * normal[FIRST // 3 :, :2]
    scores, heat = score(normal), 0.0
    for hotter in np.geomspace(0.1, 1.5, ROUNDS).clip(max=1):
        drawn = _resampled((hotter - heat) * scores, PARTICLES)
        normal, scores, heat = normal[drawn], scores[drawn], hotter
        size = np.exp(rng.uniform(-2, 0, (PARTICLES, 1)))
        step = normal[rng.permutation(PARTICLES)] - normal[rng.permutation(PARTICLES)]
        step += rng.normal(size=normal.shape) * (0.03, 0.03, 0.2, 1, 1, 1)
        moved = (normal + size * step).clip(-5, 5)
        tried = score(moved)
        gain = heat * (tried - scores) - (moved**2 - normal**2).sum(axis=1) / 2
        taken = gain > np.log(rng.random(PARTICLES))
        normal[taken], scores[taken] = moved[taken], tried[taken]
    spread = np.linalg.slogdet(np.cov(normal[:, :3].T) + 1e-6 * np.eye(3))[1]
    share = min((spread + 3 - (normal[:, :3] ** 2).sum(axis=1).mean()) / 2, 0)
    kept = int(np.clip(KEPT_CELLS // grid.size, 1, MOST_KEPT))
    found = places(normal[np.argsort(-scores)[np.arange(kept) * (PARTICLES * 3 // 4) // kept]])
    turn = 2 * np.pi * (np.arange(kept) + 0.3) / kept
    found[:, 6:] = BLUR_CELLS * min(grid.resolution, 3) * (kept > 2) * np.column_stack([np.cos(turn), np.sin(turn)])
    return found, share


def independent_rows(spots: Block, grid: Grid) -> int:
    """How many of the rows lie so far apart that each tells something new."""
    apart_m = APART * np.sqrt(max(grid.shape) * grid.resolution)
    return int(cell_labels(spots.xyz / apart_m * (1, 1, 2)).max()) + 1


def _log_likelihood(places: Floats, pattern_db: Floats, spots: Block, skyline: Skyline) -> Floats:
    """Of independent levels with Student's scatter, which is wider in a shadow, about each place's own best fit."""
    loss_db = usual_loss_db(Laws(skyline=skyline).features(places, spots.xyz))
    gain = path_gain(places, spots.xyz)
    shade = np.square(SHADOW_DB * depth_of_shadow(loss_db, skyline.in_street(spots.xyz)))
    ways = (skyline.lifted(spots.xyz) - skyline.lifted(places[:, :3])[:, None]).astype(np.float32)
    excess = spots.level - EXPONENT * gain + loss_db
    excess -= excess.mean(axis=1, keepdims=True)
    features = np.empty((len(places), 3 + SHAPES, len(spots)))
    features[:, 0], features[:, 1] = 30, EXPONENT_STD * (gain - gain.mean(axis=1, keepdims=True))
    features[:, 2], features[:, 3:] = DEPTH_STD * loss_db, pattern_db[:, None, None] * pattern_shapes(ways)
    sight, squares = np.full((len(places), 1), 2 * SIGHT_DB**2), np.zeros(excess.shape)
    for _ in range(4):
        weight = (TAIL_DOF + 1) / (TAIL_DOF * (sight + shade) + squares)
        weighted = features * weight[:, None]
        precision = weighted @ features.transpose(0, 2, 1) + np.eye(features.shape[1])
        solved = np.linalg.solve(precision, weighted @ excess[..., None])
        squares = (excess - (solved.transpose(0, 2, 1) @ features)[:, 0]) ** 2
        share = sight / (sight + shade)
        pull = share * (TAIL_DOF + 1) * squares / (TAIL_DOF * (sight + shade) + squares)
        sight = (sight * pull.sum(axis=1, keepdims=True) + 3 * SIGHT_DB**2) / (share.sum(axis=1, keepdims=True) + 3)
    misfit = (TAIL_DOF + 1) * np.log1p(squares / (sight + shade) / TAIL_DOF) + np.log(sight + shade)
    return -(misfit.sum(axis=1) + (solved**2).sum(axis=(1, 2)) + np.linalg.slogdet(precision)[1]) / 2


def _nearest_normal(xy: Floats, prior: Callable[[Floats], Floats]) -> Floats:
    """The first two of the numbers that the prior maps to each of the (n, 2) places."""
    steps = np.linspace(-4, 4, 401)
    axes = prior(np.outer(steps, np.ones(4)))
    return np.column_stack(
        [np.interp(xy[:, axis], axes[:, axis], steps) * bool(np.ptp(axes[:, axis])) for axis in (0, 1)]
    )


def _resampled(log_weights: Floats, count: int) -> Ints:
    return np.searchsorted(np.cumsum(softmax(log_weights)), (np.arange(count) + 0.5) / count)
