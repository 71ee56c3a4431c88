"""Leave-sensors-out cross-validation of a map made from a few fixed sensors.

Denkovski and others, "Reliability of a Radio Environment Map", section IV.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from radiomap.analysis.comparison import ComparisonSetup, Method
from radiomap.analysis.process_pool import run_all
from radiomap.core.arrays import Bools, Floats
from radiomap.core.errors import InputError
from radiomap.core.groups import squares
from radiomap.core.quantities import POWER
from radiomap.core.readings import Readings
from radiomap.estimators.classical.places import SAME_PLACE_M

MIN_SENSORS, MAX_SENSORS = 6, 40
COUNTS = 5
"""How many numbers of active sensors are tried, from all but one down to half."""
REACH = 0.03
"""A sensor's level is the mean of the readings within this share of the log's extent."""
FAMILY = ("auto", "idw", "idwm", "msm", "amsm", "msmc", "amsmc", "aided-idw")
"""The paper's methods, and the default."""


@dataclass(frozen=True, eq=False)
class Sensors:
    """Fixed places `xy`, and each scenario's (n,) `levels` there; NaN where a sensor has none."""

    xy: Floats
    levels: Mapping[str, Floats]

    @classmethod
    def among(cls, sources: Mapping[str, Readings], count: int) -> "Sensors":
        """`count` of the readings' places, as far apart as can be, with each source as a scenario."""
        if not MIN_SENSORS <= count <= MAX_SENSORS:
            raise InputError(f"The reliability study takes {MIN_SENSORS} to {MAX_SENSORS} sensors, not {count}.")
        heard = {name: own[own.heard] for name, own in sources.items()}
        xy = np.concatenate([own.xyz[:, :2] for own in heard.values()])
        xy = xy[np.unique(squares(xy, SAME_PLACE_M), return_index=True)[1]]
        if len(xy) < count:
            raise InputError(f"The reliability study needs {count} places with readings, but there are {len(xy)}.")
        chosen = [int(np.hypot(*(xy - xy.mean(axis=0)).T).argmax())]
        gap = np.full(len(xy), np.inf)
        while len(chosen) < count:
            gap = np.minimum(gap, np.hypot(*(xy - xy[chosen[-1]]).T))
            chosen.append(int(gap.argmax()))
        tree, levels = cKDTree(xy[sorted(chosen)]), {}
        for name, own in heard.items():
            distance, sensor = tree.query(own.xyz[:, :2])
            near = distance <= REACH * np.ptp(xy, axis=0).max()
            with np.errstate(invalid="ignore"):
                levels[name] = np.divide(
                    *(np.bincount(sensor[near], each, count) for each in (own.rss_dbm[near], None))
                )
        return cls(tree.data, levels)

    @property
    def corners(self) -> Bools:
        """The sensors farthest along each diagonal. They are never left out, so that no method has to extrapolate."""
        corner = np.zeros(len(self.xy), bool)
        corner[(self.xy @ np.array([[1, 1, -1, -1], [1, -1, 1, -1]])).argmax(axis=0)] = True
        return corner

    def trials(self, each_count: int) -> list[tuple[str, Bools]]:
        """(scenario, which sensors are active). Leaving one out is tried in full, and each other count this often."""
        total, inner, rng = len(self.xy), np.flatnonzero(~self.corners), np.random.default_rng(0)
        names, trials = list(self.levels), []
        for absent in np.unique(np.linspace(1, min(total // 2, len(inner)), COUNTS).round().astype(int)):
            cases = [(name, (sensor,)) for name in names for sensor in inner]
            if absent > 1:
                draws = (tuple(sorted(rng.choice(inner, absent, replace=False))) for _ in range(10 * each_count))
                cases = list(dict.fromkeys((names[turn % len(names)], out) for turn, out in enumerate(draws)))
                cases = cases[:each_count]
            trials += [(name, ~np.isin(np.arange(total), out)) for name, out in cases]
        return trials


@dataclass(frozen=True, eq=False)
class Reliability:
    """The errors at the sensors that were left out.

    Attributes:
        active: (trials,) how many sensors were in.
        error_db: By method, (trials, sensors) the prediction less the level; NaN where none was predicted.
        failures: By method, why it has no errors.
    """

    sensors: Sensors
    active: Floats
    error_db: Mapping[str, Floats]
    failures: Mapping[str, str]

    def by_count(self, method: str) -> dict[int, Floats]:
        """For each number of active sensors, most first, each trial's mean absolute error per sensor left out."""
        error = np.ma.masked_invalid(abs(self.error_db[method])).mean(axis=1)
        return {int(count): error[self.active == count].compressed() for count in np.unique(self.active)[::-1]}

    def by_sensor(self, method: str) -> dict[int, Floats]:
        """For each sensor but the corners, counted from 1, its absolute error in every trial that left it out."""
        error = np.ma.masked_invalid(abs(self.error_db[method]))
        return {int(sensor) + 1: error[:, sensor].compressed() for sensor in np.flatnonzero(~self.sensors.corners)}


def leave_out(
    sensors: Sensors, trials: Sequence[tuple[str, Bools]], predict: Callable[[str, Floats, Floats, Floats], Floats]
) -> Floats:
    """(trials, sensors) errors of `predict(scenario, places, their levels, other places)`."""
    error_db = np.full((len(trials), len(sensors.xy)), np.nan)
    for row, (scenario, active) in zip(error_db, trials, strict=True):
        level = sensors.levels[scenario]
        given, held = active & np.isfinite(level), ~active & np.isfinite(level)
        if given.any() and held.any():
            row[held] = predict(scenario, sensors.xy[given], level[given], sensors.xy[held]) - level[held]
    return error_db


def study(
    bench: ComparisonSetup,
    sensors: Sensors,
    methods: Sequence[Method],
    workers: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Reliability:
    """Each method's errors over the same trials."""
    trials = sensors.trials(12)
    results = run_all([partial(_errors, bench, sensors, trials, each) for each in methods], workers, progress)
    ordered = {method.label: result for method, result in zip(methods, results, strict=True)}
    return Reliability(
        sensors,
        np.array([active.sum() for _, active in trials]),
        {label: result for label, result in ordered.items() if not isinstance(result, str)},
        {label: result for label, result in ordered.items() if isinstance(result, str)},
    )


def _errors(bench: ComparisonSetup, sensors: Sensors, trials: Sequence[tuple[str, Bools]], method: Method) -> Floats:
    make = bench.maker(method)

    def predict(source: str, xy: Floats, level: Floats, at: Floats) -> Floats:
        estimator = make(source)
        estimator.add_readings(Readings.of(xy, level, quantity=bench.scale.quantity if bench.scale else POWER))
        return estimator.predict(at).mean

    return leave_out(sensors, trials, predict)
