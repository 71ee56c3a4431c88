"""Redondi, "Radio Map Interpolation using Graph Signal Processing": table I. Run by papers.py.

The paper's city network is not public. The POWDER campus is the same kind of data, many places heard by fixed
receivers, but has no map of its buildings; ray-traced sites stand in for the line-of-sight correction. As in the
paper, five random folds are held out, and each method is given the setting that scores best.
"""

from functools import partial

import numpy as np
import pandas as pd

from radiomap.core.frames import Frame
from radiomap.core.groups import squares
from radiomap.estimators.classical.bandlimited import WEIGHTS
from radiomap.estimators.classical.graph import interpolate_sources
from radiomap.estimators.classical.idw import idw
from radiomap.estimators.classical.path_loss import fit_path_loss
from radiomap.estimators.classical.places import Places
from radiomap.estimators.classical.rbf import rbf
from radiomap.sim.worlds import load_world

SOURCES = 8


def run(data, out):
    columns = {"campus": table(*campus(data), thresholds_m=(100, 160, 250, 400))}
    sites = [table(*site(path), thresholds_m=(15, 22, 35)) for path in sorted(data.glob("cities/munich_*.npz"))[:3]]
    columns["ray-traced"] = {name: np.mean([each[name] for each in sites]) for name in sites[0]}
    rows = {name: {key: each[name] for key, each in columns.items() if name in each} for name in sites[0]}
    yield "Table I: RMSE in dB", rows


def campus(data):
    """800 places at least a few metres apart, as the receivers with the fewest gaps heard them."""
    log = pd.read_csv(data / "powder/campus.csv")
    receivers = pd.read_csv(data / "powder/receivers.csv", index_col="source")
    names = log[receivers.index].count().nlargest(SOURCES).index
    log, frame = log.dropna(subset=names), Frame(log.latitude.mean(), log.longitude.mean())
    xy = frame.to_xy(log.latitude, log.longitude)
    rows = np.random.default_rng(0).permutation(np.unique(squares(xy, 10.0), return_index=True)[1])[:800]
    masts = frame.to_xy(receivers.latitude[names], receivers.longitude[names])
    return xy[rows], log[names].to_numpy()[rows], masts, None


def site(path):
    world = load_world(path)
    cells = np.random.default_rng(0).permutation(np.flatnonzero(~world.grid.blocked))[:400]
    levels = world.rss_dbm.reshape(len(world.rss_dbm), -1).T
    return world.grid.centres()[cells], levels[cells], world.tx_xyz[:, :2], world.grid


def table(xy, levels, masts, obstacles, thresholds_m):
    fold = np.arange(len(xy)) % 5

    def rmse(predict):
        errors = [predict(xy[fold != k], levels[fold != k], xy[fold == k]) - levels[fold == k] for k in range(5)]
        return float(np.sqrt(np.mean(np.concatenate(errors) ** 2)))

    def one_by_one(fit):
        def predict(xy, levels, at):
            own = (Places(xy, each, np.ones(len(xy))) for each in levels.T)
            return np.column_stack([fit(places, mast)(at) for places, mast in zip(own, masts, strict=True)])

        return predict

    methods = {
        "idw": [one_by_one(lambda places, _, power=power: idw(places, power)) for power in (1, 2, 3, 4)],
        "rbf": [
            one_by_one(lambda places, _, width=width * thresholds_m[0], ridge=ridge: rbf(places, {width: 1}, ridge))
            for width in (0.5, 1, 2)
            for ridge in (0.1, 0.5)
        ],
        "log-distance": [one_by_one(lambda places, mast: fit_path_loss(places, np.array([[*mast, 10.0]])))],
    }
    for weights in WEIGHTS:
        for suffix, walls in {"": None, **({", line of sight": obstacles} if obstacles else {})}.items():
            methods[f"graph, {weights}{suffix}"] = [
                partial(interpolate_sources, threshold_m=each, weights=weights, obstacles=walls)
                for each in thresholds_m
            ]
    methods["graph, gaussian, half the band"] = [
        partial(interpolate_sources, threshold_m=each, weights="gaussian", obstacles=obstacles, band=0.5)
        for each in thresholds_m
    ]
    return {name: min(map(rmse, settings)) for name, settings in methods.items()}
