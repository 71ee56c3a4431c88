"""Shrestha, Romero and Chepuri, "Spectrum Surveying": the estimators of figures 4 and 5. Run by papers.py."""

import time
from collections import defaultdict

import numpy as np

import radiomap
from radiomap.sim.worlds import World, gudmundson, load_world

MAPS, COUNTS = 30, (10, 30, 90)
MODEL = {"shadowing_db": 10**0.5, "correlation_m": 50.0, "noise_db": 0.0}
OTHERS = {
    "drue": ("drue", {}),
    "multikernel, as in the paper": ("multikernel", {"widths_m": np.linspace(1, 200, 15), "smoothing": 1e-7}),
    "multikernel, self-tuned": ("multikernel", {}),
    "knn, 5 neighbours": ("knn", {"neighbours": 5}),
    "auto": ("auto", {}),
}


def run(data, out):
    def knowing(world):
        options = {**MODEL, "transmitter": world.tx_xyz, "tx_dbm": 10.0}
        return {f"{name}, knows the mean": (name, options) for name in ("kriging", "online")}

    worlds = [gudmundson(seed=seed).summed() for seed in range(MAPS)]
    yield "Figure 4: RMSE in dB on Gudmundson maps, by readings", errors(worlds, knowing)
    fitting = {name: (name, {}) for name in ("kriging", "online")}
    yield "Figure 5: RMSE in dB on cuts of ray-traced sites, by readings", errors(cuts(data), lambda world: fitting)
    yield "Milliseconds to take one more reading at 32 x 32, by readings so far", online_ms(worlds[0])


def cuts(data):
    """32 x 32 cells, mostly outdoors, with two transmitters summed."""
    sites = [load_world(path) for path in sorted(data.glob("cities/etoile_*.npz"))]
    rng, worlds = np.random.default_rng(0), []
    while len(worlds) < MAPS:
        site = sites[rng.integers(len(sites))].only(*rng.choice(4, 2, replace=False)).summed()
        rows, columns = (slice(start, start + 32) for start in rng.integers(0, 65, 2))
        grid = radiomap.Grid((0, 0), site.grid.resolution, (32, 32), site.grid.blocked[rows, columns])
        if grid.blocked.mean() < 0.5:
            worlds.append(World(grid, site.rss_dbm[:, rows, columns], site.tx_xyz, site.altitude_m))
    return worlds


def readings(world, count, rng):
    """Anywhere outdoors, not only at cell centres."""
    cells = rng.choice(np.flatnonzero(~world.grid.blocked), count)
    xy = world.grid.centres()[cells] + world.grid.resolution * rng.uniform(-0.5, 0.5, (count, 2))
    return np.column_stack([xy, np.full(count, world.altitude_m)]), world.measure(xy)[:, 0]


def errors(worlds, bayesian):
    squared, rng = defaultdict(lambda: defaultdict(list)), np.random.default_rng(1)
    for world in worlds:
        for count in COUNTS:
            given = readings(world, count, rng)
            for label, (name, options) in {**bayesian(world), **OTHERS}.items():
                estimator = radiomap.estimator(name, world.grid, **options)
                estimator.add(*given)
                squared[label][count].append(
                    np.mean((estimator.map().mean - world.rss_dbm[0])[~world.grid.blocked] ** 2)
                )
    return {label: {count: np.mean(each) ** 0.5 for count, each in row.items()} for label, row in squared.items()}


def online_ms(world):
    """The belief is updated when it is next read: here at one cell, after each reading or after 200."""
    estimator = radiomap.estimator("online", world.grid, **{**MODEL, "noise_db": 1.0})
    rng, cell, rows = np.random.default_rng(2), world.grid.centres()[:1], defaultdict(dict)
    for count in (100, 1000, 10_000, 100_000):
        estimator.add(*readings(world, count - len(estimator), rng))
        estimator.predict(cell)
        for label, calls in (("online, the update", 1), ("online, add and predict for each", 200)):
            parts = [np.split(each, calls) for each in readings(world, 200, rng)]
            started = time.process_time()
            for xyz, rss in zip(*parts, strict=True):
                estimator.add(xyz, rss)
                estimator.predict(cell)
            rows[label][f"{count:,}"] = (time.process_time() - started) / 200 * 1000
    return rows
