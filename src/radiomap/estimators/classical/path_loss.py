"""The log-distance model of path loss, and its fit by least squares."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from radiomap.core.arrays import Floats
from radiomap.estimators.classical.places import Places
from radiomap.propagation.path_loss import distance_gain, fit_log_distance, free_space_db

MAX_EXPONENT = 8.0
_fit = partial(fit_log_distance, bounds=(0, MAX_EXPONENT), prior_weight=1.0)


@dataclass(frozen=True, eq=False)
class PathLoss:
    """`at_1m_dbm` - 10 `exponent` log10(distance), summed in power over transmitters; flat if there are none.

    Attributes:
        transmitters: (k, 3) metres, the height counted from the readings' own.
    """

    transmitters: Floats
    at_1m_dbm: float = 0.0
    exponent: float = 2.0

    def __call__(self, xy: Floats) -> Floats:
        if not len(self.transmitters):
            return np.full(len(xy), self.at_1m_dbm)
        squared = np.maximum(cdist(xy, self.transmitters[:, :2], "sqeuclidean") + self.transmitters[:, 2] ** 2, 1.0)
        return self.at_1m_dbm + 10 * np.log10((squared ** (-self.exponent / 2)).sum(axis=1))


def free_space_at_1m(tx_dbm: float, frequency_hz: float) -> float:
    """The power in dBm one metre from an isotropic antenna."""
    return float(tx_dbm - free_space_db(1.0, frequency_hz))


def fit_path_loss(
    places: Places, transmitters: Floats, exponent: float | None = None, at_1m_dbm: float | None = None
) -> PathLoss:
    """The model around known transmitters; whichever of its two numbers is not given is fitted."""
    relative = np.column_stack([transmitters[:, :2], np.nan_to_num(transmitters[:, 2] - places.height_m)])
    if at_1m_dbm is not None:
        return PathLoss(relative, at_1m_dbm, 2.0 if exponent is None else exponent)
    if exponent is None:
        exponent = float(_fit(PathLoss(relative)(places.xy) / 2, places.level)[1])
    model = PathLoss(relative, 0.0, exponent)
    return replace(model, at_1m_dbm=float(np.mean(places.level - model(places.xy))))


def find_transmitter(places: Places) -> Floats:
    """The (1, 3) place whose log-distance model fits best: a search over a lattice, then a descent from its best."""
    places = places.sample(300)
    centre, extent = places.xy.mean(axis=0), places.extent_m
    xy = (places.xy - centre) / extent

    def misfit(trials: Floats) -> Floats:
        squared = cdist(trials[:, :2], xy, "sqeuclidean") + np.exp(2 * trials[:, 2:])
        return _fit(distance_gain(squared), places.level)[2]

    axis, lowest = np.linspace(-1.2, 1.2, 17), np.log(places.gap_m / extent / 4)
    trials = np.stack(np.meshgrid(axis, axis, [lowest, lowest / 2]), axis=-1).reshape(-1, 3)
    trials = np.vstack([trials, [*xy[places.level.argmax()], lowest]])
    best = trials[misfit(trials).argmin()]
    steps = np.vstack([np.zeros(3), 1e-6 * np.eye(3)])

    def with_gradient(trial: Floats) -> tuple[float, Floats]:
        values = misfit(trial + steps)
        return values[0], (values[1:] - values[0]) / 1e-6

    x, y, log_height = minimize(with_gradient, best, jac=True, bounds=[(-2, 2), (-2, 2), (lowest, 0)]).x
    return np.array([[*(centre + extent * np.array([x, y])), places.height_m + extent * np.exp(log_height)]])
