"""What three papers claim about locating. Run by papers.py.

Li, Al-Tous and Tirkkonen's tables I and III, in the simulated hall; Redondi's table II, on the POWDER campus; and
`locate_transmitter` on the case of Sun and Chen's figure 8.
"""

import numpy as np
from papers_completion import MAPS, NOISE, case
from papers_graph import campus

from radiomap import localizer, locate_transmitter
from radiomap.core.readings import Readings
from radiomap.localize import VectorKriging, adaptive_sample, log_covariance
from radiomap.localize.transmitter import BASELINES
from radiomap.sim.hall import Hall

HALLS = 2
WALKS = {
    "25 ms a place, as in the paper": {},
    "fading averaged over 1 m": {"subcarriers": 8, "times": 16, "walk_m": 1.0},
}


def run(data, out):
    for name, options in WALKS.items():
        halls = [(hall.places, log_covariance(hall.csi(hall.places, **options))) for hall in map(Hall, range(HALLS))]
        for title, table in (("III: RMSE in m", sampling), ("I: overlap", overlap)):
            yield f"Table {title}; {name}", mean_of([table(*hall, seed) for seed, hall in enumerate(halls)])
    yield "Redondi's table II: mean error in m", denser(data)
    yield "Sun and Chen's figure 8: RMSE in m", sources()


def mean_of(tables):
    return {
        name: {column: np.mean([table[name][column] for table in tables]) for column in row}
        for name, row in tables[0].items()
    }


def sampling(xy, features, seed):
    """Each database is scored at a third of the places that it leaves out."""
    rows = {}
    for strategy, counts in (("random", (300, 1000)), ("batch", (300, 1000)), ("single", (300,))):
        taken, _ = adaptive_sample(xy, features.__getitem__, counts[-1], strategy=strategy, seed=seed)
        for count in counts:
            train, test = taken[:count], np.setdiff1d(np.arange(len(xy)), taken[:count])[::3]
            for method in ("wknn-exp", "gpr"):
                errors = localizer(method).fit(features[train], xy[train]).predict(features[test]) - xy[test]
                rows.setdefault(f"{method}, {count} points", {})[strategy] = np.sqrt((errors**2).sum(axis=1).mean())
    return rows


def overlap(xy, features, seed):
    """The share of the J most uncertain of 1,800 places that kriging and the GP localizer have in common."""
    train, test = np.split(np.random.default_rng(seed).permutation(len(xy)), [200])
    mapped = VectorKriging(xy[train], features[train]).variance(xy[test])
    located = localizer("gpr").fit(features[train], xy[train]).locate(features[test]).covariance.trace(0, 1, 2)
    tops = [np.argsort(-variance) for variance in (mapped, located)]
    return {"overlap": {f"J = {j}": len(np.intersect1d(tops[0][:j], tops[1][:j])) / j for j in (1, 5, 9, 13, 25)}}


def denser(data):
    """Five random folds; 10 neighbours and new places every 50 m, as in the paper. "sparse" keeps a fifth of each."""
    xy, levels, *_ = campus(data)
    fold, rows = np.arange(len(xy)) % 5, {}
    for method in (None, "idw", "rbf", "graph", "gp"):
        options = {"densify": method, "spacing_m": 50.0} if method else {}
        for column, step in (("all", 1), ("sparse", 5)):
            errors = []
            for number in range(5):
                train, test = np.flatnonzero(fold != number)[::step], fold == number
                guesses = localizer("wknn", **options).fit(levels[train], xy[train]).predict(levels[test])
                errors += list(np.linalg.norm(guesses - xy[test], axis=1))
            rows.setdefault(method or "as measured", {})[column] = np.mean(errors)
    return rows


def sources():
    """40 sensors. The paper's shadowing adds about 1 to the linear power everywhere, which buries a weak source."""
    rows = {}
    for column, shadowing_db in (("1 dB of shadowing", 1), ("steady background", 0)):
        squares = {}
        for seed in range(MAPS):
            world, _, xy, power = case(seed, 1, 40, shadowing_db)
            readings = Readings.of(xy, 10 * np.log10(power.clip(NOISE)))
            guesses = {name: method(readings) for name, method in BASELINES.items()}
            for name, guess in {**guesses, "auto": locate_transmitter(xy, readings.rss_dbm).position}.items():
                squares.setdefault(name, []).append(((guess - world.tx_xyz[0, :2]) ** 2).sum())
        for name, own in squares.items():
            rows.setdefault(name, {})[column] = np.sqrt(np.mean(own))
    return rows
