"""Adaptive quadrature of a density over the plane: squares are split where the probability lies."""

from collections.abc import Callable

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.localize.fix import Belief

RINGS = 4
QUARTERS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) / 4


def integrate(
    log_density: Callable[[Floats], Floats], centre: Floats, width_m: float, rounds: int, splits: int, across: int = 12
) -> Belief:
    """The belief that is proportional to the density; or, if it gives several rows, the mean of their beliefs.

    Starts from a square of `width_m`, cut `across` times (a multiple of 4) each way, and `RINGS` frames around it,
    each twice as wide and as coarse as the last. Each round quarters the `splits` most probable squares.
    """
    steps = (np.arange(across) + 0.5) / across - 0.5
    block = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    frame = block[abs(block).max(axis=1) > 0.25]
    parts = [block, *(frame * 2**ring for ring in range(1, RINGS + 1))]
    xy = centre + width_m * np.vstack(parts)
    side = np.repeat(width_m / across * 2.0 ** np.arange(RINGS + 1), [len(part) for part in parts])
    log_mass = np.atleast_2d(log_density(xy)) + 2 * np.log(side)
    for _ in range(rounds):
        order = np.argsort(-_pooled(log_mass))
        split, kept = order[:splits], order[splits:]
        new_xy = (xy[split, None] + side[split, None, None] * QUARTERS).reshape(-1, 2)
        new_side = np.repeat(side[split] / 2, 4)
        xy, side = np.vstack([xy[kept], new_xy]), np.concatenate([side[kept], new_side])
        log_mass = np.hstack([log_mass[:, kept], np.atleast_2d(log_density(new_xy)) + 2 * np.log(new_side)])
    return Belief(xy, side, np.exp(_pooled(log_mass)))


def _pooled(log_mass: Floats) -> Floats:
    shares = log_mass - np.logaddexp.reduce(log_mass, axis=1, keepdims=True)
    return np.logaddexp.reduce(shares) - np.log(len(log_mass))
