"""Error and band of the default estimator: `python benchmarks/accuracy.py peers` or `parts`."""

import sys
import warnings
from dataclasses import replace
from functools import partial

import cases
import numpy as np
from pykrige.ok import OrdinaryKriging
from scipy.ndimage import gaussian_filter

import radiomap
from radiomap.core.field import Z90, Prediction
from radiomap.estimators.base import Estimator
from radiomap.estimators.gp.estimator import PARTS
from radiomap.estimators.validation import cross_validate
from radiomap.learn.cases import flyable

IN_VOLUME = ("pattern", "shadows", "offsets")
"""Parts that these cases have no use for; volume.py measures the first two."""


class PyKrige(Estimator):
    """Ordinary kriging with a fitted exponential variogram, on cell means; coarser ones past 1,500 cells."""

    def _fit(self, readings):
        heard, side_m = readings[readings.heard], self.grid.resolution
        while (cell := np.unique(heard.xyz[:, :2] // side_m, axis=0, return_inverse=True)[1].ravel()).max() >= 1500:
            side_m *= 1.2
        means = [np.bincount(cell, column) / np.bincount(cell) for column in (*heard.xyz.T[:2], heard.rss_dbm)]
        self._model = OrdinaryKriging(*means, "exponential")

    def _predict(self, xy):
        mean, variance = map(np.asarray, self._model.execute("points", *xy.T))
        return Prediction(mean, *[np.sqrt(variance.clip(1e-6))] * 2)


def on_maps(make, worlds, count, faded=0.0, floor_share=0.0):
    """Errors and stated deviations at the unread cells, from `count` cells read at random."""
    rng, errors, deviations = np.random.default_rng(0), [], []
    for world in worlds:
        truth, free = world.rss_dbm[0].ravel(), rng.permutation(np.flatnonzero(flyable(world.grid.blocked)))
        rss = np.where(truth < np.quantile(truth[free], floor_share), np.nan, truth)[free[:count]]
        rss -= 25 * (rng.random(count) < faded)
        estimator = make(world.grid)
        estimator.add(world.grid.centres()[free[:count]], rss)
        field = estimator.map()
        errors.append((field.mean.ravel() - truth)[free[count:]])
        deviations.append(field.std.ravel()[free[count:]])
    return errors, deviations


def on_logs(make, logs):
    """Errors and stated deviations of single readings, in five-fold cross-validation in blocks."""
    runs = [(cross_validate(partial(make, radiomap.Grid.around(log.xyz)), log), log.heard) for log in logs]
    return [run.error_db[heard] for run, heard in runs], [run.reading_std[heard] for run, heard in runs]


def score(errors, deviations):
    error, std = np.concatenate(errors), np.concatenate(deviations)
    loss = np.mean(np.log(std) + (error / std) ** 2 / 2)
    return np.sqrt(np.mean(error**2)), np.mean(abs(error) <= Z90 * std), loss


def table(title, columns, rows, cell):
    print(f"| {title} | {' | '.join(columns)} |\n|{' --- |' * (len(columns) + 1)}")
    for name, row in rows.items():
        print(f"| {name} | {' | '.join(cell(row, column) for column in columns.values())} |", flush=True)


def peers():
    models, cities = cases.model_maps(), cases.city_maps()
    tasks = {
        "Three drone flights": partial(on_logs, logs=cases.flights()),
        "Campus walks and drives": partial(on_logs, logs=cases.campus()),
        **{f"Model maps, {n} readings": partial(on_maps, worlds=models, count=n) for n in (10, 30, 90)},
        **{f"City sites, {n} readings": partial(on_maps, worlds=cities, count=n) for n in (30, 100, 300)},
    }
    methods = {f"`{name}`": partial(radiomap.estimator, name) for name in ("auto", "idw")} | {"PyKrige": PyKrige}
    table("Case", methods, tasks, lambda task, make: "{:.2f} dB, {:.0%}".format(*score(*task(make))))


def parts():
    models = cases.model_maps()
    blurred = [replace(world, rss_dbm=gaussian_filter(world.rss_dbm, (0, 2, 2))) for world in models]
    tasks = {
        "Flights": partial(on_logs, logs=cases.flights()),
        "Model, 10": partial(on_maps, worlds=models, count=10),
        "City, 100": partial(on_maps, worlds=cases.city_maps(), count=100),
        "Smooth": partial(on_maps, worlds=blurred, count=90),
        "Fades": partial(on_maps, worlds=models, count=90, faded=0.05),
        "Floor": partial(on_maps, worlds=models, count=90, floor_share=0.3),
    }
    methods = {"nothing": partial(radiomap.estimator, "gp")}
    methods |= {f"`{part}`": partial(radiomap.estimator, "gp", without=part) for part in PARTS if part not in IN_VOLUME}
    table("Without", tasks, methods, lambda make, task: "{0:.2f} ({2:.2f})".format(*score(*task(make))))


if __name__ == "__main__":
    warnings.filterwarnings("ignore", module="pykrige")
    for name in sys.argv[1:] or ["peers", "parts"]:
        {"peers": peers, "parts": parts}[name]()
