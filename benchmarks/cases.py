"""The worlds and the real logs on which the default estimator is measured."""

import numpy as np
from data_folder import DATA

import radiomap
from radiomap import read_logs
from radiomap.core.heights import at_layer, find_layers
from radiomap.sim.worlds import gudmundson, load_world


def model_maps(count=40):
    """32 x 32 cells of Gudmundson's model, two transmitters summed."""
    return [gudmundson(seed=seed).summed() for seed in range(count)]


def city_maps():
    """96 x 96 ray-traced cells of Paris, on which nothing was trained or tuned; two transmitters a site."""
    return [load_world(file).only(source) for file in sorted(DATA.glob("cities/etoile_*.npz")) for source in (0, 1)]


def flights():
    """The three LTE drone flights at their cruising heights."""
    logs = [read_logs(file).readings for file in sorted(DATA.glob("uav_lte/*.csv"))]
    return [log[at_layer(log.xyz[:, 2], find_layers(log.xyz)[0])] for log in logs]


def campus():
    """Every sixth receiver of the POWDER walks and drives."""
    return list(read_logs(DATA / "powder/campus.csv").readings.by_source().values())[::6]


def sweep(readings, side, lanes):
    """A grid of `side` x `side` cells of 3 m, its true map, and a lawnmower's noisy readings at 10 Hz."""
    world = gudmundson(radiomap.Grid((0, 0), 3.0, (side, side)), 1)
    lane, along = np.divmod(np.arange(readings) * lanes / readings, 1)
    xy = 3.0 * side * np.column_stack([(lane + 0.5) / lanes, np.where(lane % 2, 1 - along, along)])
    rss = world.measure(xy, np.random.default_rng(0), noise_db=2.0)[:, 0]
    return world.grid, world.rss_dbm[0], xy, rss, np.arange(readings) / 10


def town(side):
    """A grid of `side` x `side` cells of 3 m with blocks of 36 m, from 8 to 28 m high, between streets of 24 m."""
    block, within = np.divmod(np.indices((side, side)), 20)
    heights_m = np.random.default_rng(0).uniform(8, 28, (side // 20 + 1,) * 2)
    return radiomap.Grid((0, 0), 3.0, (side, side), roofs_m=heights_m[tuple(block)] * (within < 12).all(axis=0))


def sweep_in_town(readings, side, lanes):
    """`sweep` through the shadows of a `town`: the lanes are flown at 15 and 35 m in turn, and over any roof."""
    grid, (*_, xy, _, seconds) = town(side), sweep(readings, side, lanes)
    planned_m = np.where(np.arange(readings) * lanes // readings % 2, 35, 15)
    xyz = np.column_stack([xy, np.maximum(planned_m, grid.roofs_m[grid.index(xy)] + 3)])
    world = gudmundson(grid, 1, shadowing_db=2.0, obstructed=True)
    return grid, xyz, world.measure(xyz, np.random.default_rng(0), noise_db=2.0)[:, 0], seconds
