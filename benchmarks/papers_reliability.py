"""Denkovski and others, "Reliability of a Radio Environment Map": figures 3 to 5. Run by papers.py.

The paper's classroom data are not public. Ten places in a flat stand in for its sensors, and the flat's six Bluetooth
anchors, alone and in pairs, for its scenarios.
"""

from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd

import radiomap
from radiomap.analysis.reliability import Reliability, Sensors, leave_out
from radiomap.core.readings import Readings
from radiomap.estimators.classical.idw import idw, modified_idw
from radiomap.estimators.classical.log_distance import aided
from radiomap.estimators.classical.path_loss import find_transmitter, fit_path_loss
from radiomap.estimators.classical.places import Places
from radiomap.estimators.classical.shepard import shepard
from radiomap.report.boxplots import boxplots

STATIC = [{"neighbours": blend, "nodal_neighbours": fit} for blend in (3, 8) for fit in (4, 8)]
"""The paper takes the fixed counts that do best overall."""


def auto(places):
    estimator = radiomap.estimator("auto", radiomap.Grid.around(places.xy, cells=32))
    estimator.add(places.xy, places.level)
    return lambda xy: estimator.predict(xy).mean


def variants(power):
    """For each method, the settings of which the best is taken."""
    msm = partial(shepard, power=power)
    return {
        "idw": [partial(idw, power=power)],
        "idwm": [partial(modified_idw, power=power)],
        "msm": [partial(msm, **counts) for counts in STATIC],
        "amsm": [msm],
        "msmc": [partial(msm, covariance=True, **counts) for counts in STATIC],
        "amsmc": [partial(msm, covariance=True)],
        "aided-idw": [lambda places: aided(places, fit_path_loss(places, find_transmitter(places)), power)],
    }


def flat(data):
    table = pd.read_csv(data / "fingerprints/ble_calibration_df.csv")
    anchors = {name: Readings.of(table[["x", "y"]], table[name]) for name in table.filter(like="rssi")}
    single = Sensors.among(anchors, 10)
    pairs = {
        f"{one} + {other}": 10 * np.log10(10 ** (single.levels[one] / 10) + 10 ** (single.levels[other] / 10))
        for one, other in combinations(anchors, 2)
    }
    return Sensors(single.xy, {**single.levels, **pairs})


def run(data, out):
    sensors = flat(data)
    trials = sensors.trials(63)
    active = np.array([each.sum() for _, each in trials])

    def best(candidates, trials):
        errors = [
            leave_out(sensors, trials, lambda _, xy, level, at, fit=fit: fit(Places(xy, level, np.ones(len(xy))))(at))
            for fit in candidates
        ]
        return min(errors, key=lambda each: np.nanmean(abs(each)))

    errors = {name: best(each, trials) for name, each in {**variants(1), "auto": [auto]}.items()}
    study = Reliability(sensors, active, errors, {})
    rows = {name: {count: each.mean() for count, each in study.by_count(name).items()} for name in errors}
    yield "Figure 4: mean absolute error in dB at exponent 1, by active sensors", rows

    nine = [trial for trial in trials if trial[1].sum() == 9]
    squares = {name: np.nanmean(abs(best(each, nine))) for name, each in variants(2).items()}
    yield (
        "Figure 3: the same with 9 sensors, by exponent",
        {name: {1: rows[name][9], 2: squares[name]} for name in squares},
    )

    levels = np.array([sensors.levels[name] for name, _ in nine])
    peak = (levels == np.nanmax(levels, axis=1, keepdims=True)) & np.isfinite(errors["idw"][active == 9])
    at_peak = {name: each[active == 9][peak] for name, each in errors.items()}
    rows = {name: {"bias": each.mean(), "mean absolute": abs(each).mean()} for name, each in at_peak.items()}
    yield f"Figure 5: error in dB where the strongest of 10 sensors is left out ({peak.sum()} cases)", rows

    out.mkdir(parents=True, exist_ok=True)
    (out / "reliability.png").write_bytes(boxplots(study))
