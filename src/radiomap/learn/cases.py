"""Simulated surveys for training: a window of a true map, with readings scattered over it or along a flight."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import label

from radiomap.core.arrays import Bools, Floats
from radiomap.core.grid import Grid
from radiomap.planners import paths
from radiomap.planners.routes import Router, largest_region
from radiomap.sim.worlds import World, gudmundson

MIN_OPEN_SHARE = 0.35
COURTYARD_WEIGHT = 0.1
"""How much the free cells that no flight can reach count."""


@dataclass(frozen=True)
class Mix:
    """How surveys are drawn.

    Attributes:
        sides: The windows' sides in cells; one that is repeated is drawn more often.
        open_share: The share of surveys in Gudmundson's model rather than in the given maps.
        flown_share: The share whose readings lie along a flight.
        noisy_share: The share whose readings are noisy.
        density: The fewest and the most readings in a window of 32 x 32; larger ones get more by their side.
        dense_share: The share with up to six times that most.
    """

    sides: Sequence[int]
    open_share: float
    flown_share: float = 0.3
    noisy_share: float = 0.25
    density: tuple[float, float] = (4, 140)
    dense_share: float = 0.0


@dataclass(frozen=True, eq=False)
class Case:
    """The `truth` on a `grid`, the `weight` of each cell's error, and readings of `rss_dbm` at `xy`."""

    grid: Grid
    truth: Floats
    weight: Floats
    xy: Floats
    rss_dbm: Floats


def draw(worlds: Sequence[World], mix: Mix, rng: np.random.Generator) -> Case:
    """One survey. Without `worlds`, all are in Gudmundson's model."""
    side = int(rng.choice(mix.sides))
    world = window(worlds, side, rng, summed=rng.random() < 20 / side) if worlds else None
    if world is None or rng.random() < mix.open_share:
        world = _open_country(world.grid if world else None, side, rng)
    elif rng.random() < 0.1:
        world = replace(world, rss_dbm=world.rss_dbm * rng.uniform(0.7, 1.6))  # Other path-loss exponents.
    grid, free = world.grid, flyable(world.grid.blocked)
    fewest, most = np.multiply(mix.density, np.sqrt(grid.size) / 32)
    if rng.random() < mix.dense_share:
        fewest, most = most, 6 * most
    count = int(np.clip(np.exp(rng.uniform(np.log(fewest), np.log(most))), 1, free.sum() // 2 + 1))
    xy = flown(grid, free, count, rng) if rng.random() < mix.flown_share else scattered(grid, free, count, rng)
    noise_db = rng.uniform(0.5, 1.8) ** 2 * (rng.random() < mix.noisy_share)
    weight = np.where(free, 1.0, COURTYARD_WEIGHT * ~grid.blocked)
    return Case(grid, world.rss_dbm[0], weight, xy, world.measure(xy, rng, noise_db)[:, 0])


def window(worlds: Sequence[World], side: int, rng: np.random.Generator, summed: bool) -> World:
    """A cut of one source, or of two `summed`, of which a fair share can be flown."""
    tried = []
    for _ in range(30):
        world = worlds[int(rng.integers(len(worlds)))]
        rows, columns = (
            slice(start := rng.integers(max(size - side, 0) + 1), start + side) for size in world.grid.shape
        )
        blocked = world.grid.blocked[rows, columns]
        tried.append((flyable(blocked).mean(), world, rows, columns))
        if tried[-1][0] >= MIN_OPEN_SHARE:
            break
    share, world, rows, columns = max(tried, key=lambda each: each[0])
    if not share:
        return window(worlds, 2 * side, rng, summed)
    blocked, sources = world.grid.blocked[rows, columns], rng.permutation(len(world.rss_dbm))[: 1 + summed]
    grid = Grid((0.0, 0.0), world.grid.resolution, blocked.shape, blocked)
    return World(grid, world.rss_dbm[sources, rows, columns], np.empty((0, 3)), world.altitude_m).summed()


def flyable(blocked: Bools) -> Bools:
    """The largest connected free region."""
    return largest_region(label(~blocked)[0])


def scattered(grid: Grid, free: Bools, count: int, rng: np.random.Generator) -> Floats:
    """The centres of `count` free cells."""
    return grid.centres()[rng.choice(np.flatnonzero(free), count, replace=False)]


def flown(grid: Grid, free: Bools, count: int, rng: np.random.Generator) -> Floats:
    """At most `count` evenly spaced places on a flight around the obstacles, which may end before it has seen all."""
    step_m = grid.resolution * rng.uniform(1, 3)
    laps = count * step_m / (np.sqrt(free.sum()) * grid.resolution)
    left = scattered(grid, free, int(min(3 + laps**2 * rng.uniform(0.7, 2.5), 30, free.sum())), rng)
    stops = [left[0]]
    left = left[1:]
    while len(left):
        nearest = ((left - stops[-1]) ** 2).sum(axis=1).argmin()
        stops.append(left[nearest])
        left = np.delete(left, nearest, axis=0)
    path = Router(grid).through(np.array(stops))
    return paths.along(path, np.arange(0, paths.length(path) + 1e-6, step_m)[:count])


def _open_country(among: Grid | None, side: int, rng: np.random.Generator) -> World:
    """Half of the time it has obstacles, which the signal ignores as it would a no-fly zone."""
    grid = among if among is not None and rng.random() < 0.5 else Grid((0.0, 0.0), 3.0, (side, side))
    spread_db, correlation_m = rng.uniform(2, 5), rng.uniform(6, 22) * grid.resolution
    return gudmundson(
        grid, int(rng.integers(1, 3)), seed=rng, shadowing_db=spread_db, correlation_m=correlation_m
    ).summed()
