"""Sun and Chen, "Propagation Map Reconstruction via Interpolation Assisted Matrix Completion". Run by papers.py.

Figures 4, 6 and 8, on the paper's acoustic model. Its field is in linear power, which the estimators are given as
their levels. `auto` alone works in dB.
"""

import time
from collections import defaultdict

import numpy as np
from pykrige import OrdinaryKriging

import radiomap
from radiomap.sim.acoustic import acoustic
from radiomap.sim.worlds import gudmundson

MAPS, NOISE = 20, 0.06
GRID, FINE = radiomap.Grid((0, 0), 2000 / 30, (30, 30)), radiomap.Grid((0, 0), 2000 / 90, (90, 90))


def run(data, out):
    rows = defaultdict(dict)
    for column, case in {
        "40": (10, 40, 1),
        "100": (10, 100, 1),
        "200": (10, 200, 1),
        "40, one source": (1, 40, 1),
        "40, shadowing as printed": (10, 40, 10),
    }.items():
        for label, error in errors(*case).items():
            rows[label][column] = error
    yield "Figures 6 and 4: MSE in linear power, by sensors", rows
    yield "Figure 8: RMSE in metres of one source's place, by sensors", locating()
    yield "Seconds for a map of 100 x 100 cells with every setting picked, by readings", seconds()


def case(seed, sources, sensors, shadowing_db=1):
    """(world, true matrix, sensors' places, their readings). Sensors read a finer raster than the matrix."""
    rng = np.random.default_rng(seed)
    world, xy = acoustic(FINE, sources, seed=rng, shadowing_db=shadowing_db), rng.uniform(0, 2000, (sensors, 2))
    power = 10 ** (world.measure(xy)[:, 0] / 10) + rng.normal(0, NOISE, sensors)
    return world, 10 ** (world.rss_dbm[0, 1::3, 1::3] / 10), xy, power


def mapped(name, xy, level, grid=GRID, **options):
    estimator = radiomap.estimator(name, grid, **options)
    estimator.add(xy, level)
    return estimator.map().mean


def maps(xy, power):
    unit = max(power.max() / 100, 1.0)  # Levels past 1,000 are refused as not dB.
    completion, plain = {"noise_db": NOISE / unit, "base_dbm": 0}, {"tolerance_db": 2 / len(xy) / unit}
    methods = {
        "nnm-t": completion,
        "nnm": completion | plain,
        "wals": completion | {"rank": 1},
        "als": completion | {"rank": 1},
        "k-lp": {},
        "adaptive-mc": plain | {"base_dbm": 0},
        "kriging": {},
    }
    return {
        **{name: unit * mapped(name, xy, power / unit, **options) for name, options in methods.items()},
        "PyKrige, exponential": OrdinaryKriging(*xy.T, power, "exponential").execute("grid", GRID.x, GRID.y)[0],
        "auto": 10 ** (mapped("auto", xy, 10 * np.log10(power.clip(NOISE))) / 10),
    }


def errors(sources, sensors, shadowing_db):
    squared = defaultdict(list)
    for seed in range(MAPS):
        _, truth, xy, power = case(seed, sources, sensors, shadowing_db)
        for label, estimate in maps(xy, power).items():
            squared[label].append(np.mean((estimate - truth) ** 2))
    return {label: np.mean(each) for label, each in squared.items()}


def locating():
    misses = defaultdict(lambda: defaultdict(list))
    for sensors in (40, 100):
        for seed in range(MAPS):
            world, _, xy, power = case(seed, 1, sensors)
            left, _, right = np.linalg.svd(mapped("nnm-t", xy, power, noise_db=NOISE, base_dbm=0))
            guesses = {
                "nnm-t, peak of its singular vectors": [
                    GRID.x[abs(right[0]).argmax()],
                    GRID.y[abs(left[:, 0]).argmax()],
                ],
                "weighted centroid": np.average(xy, axis=0, weights=power),
                "strongest sensor": xy[power.argmax()],
            }
            for label, guess in guesses.items():
                misses[label][sensors].append(((guess - world.tx_xyz[0, :2]) ** 2).sum())
    return {label: {count: np.mean(each) ** 0.5 for count, each in row.items()} for label, row in misses.items()}


def seconds():
    world, row = gudmundson(radiomap.Grid((0, 0), 3, (100, 100))).summed(), {}
    for count in (40, 400, 4000):
        xy = np.random.default_rng(0).uniform(0, 300, (count, 2))
        started = time.process_time()
        mapped("nnm-t", xy, world.measure(xy)[:, 0], world.grid)
        row[count] = time.process_time() - started
    return {"nnm-t": row}
