"""The hypotheses on a log from the air: its errors, and the kind of antenna pattern."""

from itertools import product

import numpy as np
from scipy.spatial.distance import cdist

from radiomap.core.arrays import Floats
from radiomap.localize.pattern import PatternModel, PatternPrior
from radiomap.localize.stations import ReadingClusters

SHADOWING_DB, RADIO_DB = (3.8, 1.5, 0.4, 8.0), (1.0, 0.3, 2.5)
"""Deviations of the shadowing, and of the radio's own errors; the usual one first."""
CORRELATION, MIN_CORRELATION_M = 0.13, 20.0
"""The length of the shadowing's correlation, as a share of the ground covered and at least."""
DRIFT, DRIFT_S = 1.5, 8.0
"""The radio's drift, beside its noise and the airframe's shade, and how long it lasts."""
ROUGH_DB, ROUGH_SPREAD_DB, LOST_DB = 2.0, 20.0, 5.0
"""The error of a station's envelope once drop-outs spread its readings so far, and that of a lost station's level."""
DECILES = 2.56
"""Standard deviations from the first decile to the last."""
CLUTTER_DB, CLUTTER_M = 10.0, 10.0
"""Hedges, cars and the ground itself change the level near the pad by so much, up to about this height."""
MOUNTED = PatternPrior(dipoles=(0.7, 0.7), lobes_db=3.5, beam_db=1.5)
KINDS = (
    (0.3, MOUNTED, 0.55),
    (0.25, PatternPrior(dipoles=(0.7, 0.7), lobes_db=3.5, beam_db=5.0), 0.0),
    (0.25, PatternPrior(dipoles=(2.0, 0.7), lobes_db=1.0, beam_db=0.5), 0.0),
    (0.2, PatternPrior(dipoles=(0.0, 0.2), lobes_db=1.0, beam_db=0.5), 0.0),
)
"""An antenna that its mount and the ground distort, a beam, clean dipoles at both ends, and no pattern to speak of.
Each with how common it is, and with how much of the shadowing's deviation is really the pattern's fine structure."""


def hypotheses(stations: ReadingClusters, level_db: Floats, places: Floats) -> list[tuple[float, PatternModel]]:
    """How common each kind of antenna on the ground is, and its model.

    The errors have the sizes that are likeliest at the (m, 2) places, under log-normal priors about the usual ones.
    """
    xy, z = stations.xyz[:, :2], stations.xyz[:, 2]
    near = np.exp(-cdist(stations.xyz, stations.xyz) / max(CORRELATION * stations.extent_m, MIN_CORRELATION_M))
    radio, known = _radio(stations), np.diag(_noise_db2(stations)) + _clutter_db2(z)

    def model(shadow_db: float, radio_db: float, prior: PatternPrior = MOUNTED, ripple: float = 0.0) -> PatternModel:
        errors_db2 = known + (1 - ripple**2) * shadow_db**2 * near + radio_db**2 * radio
        return PatternModel(xy, z, errors_db2, ripple * shadow_db, prior, level_db)

    def log_posterior(sizes_db: tuple[float, float]) -> float:
        unusual = np.log(np.divide(sizes_db, (SHADOWING_DB[0], RADIO_DB[0])))
        return np.logaddexp.reduce(model(*sizes_db).log_evidence(places)) - unusual @ unusual

    sizes_db = max(product(SHADOWING_DB, RADIO_DB), key=log_posterior)
    return [(chance, model(*sizes_db, prior, ripple)) for chance, prior, ripple in KINDS]


def _radio(stations: ReadingClusters) -> Floats:
    """(n, n) the covariance of the radio's noise, the airframe's shade on each course, and the drift, for 1 dB."""
    covariance = np.eye(len(stations)) + stations.same_course()
    return covariance + DRIFT**2 * stations.same_time(DRIFT_S)


def _noise_db2(stations: ReadingClusters) -> Floats:
    """(n,) the variance that each station's level has from the scatter of its readings."""
    if stations.patchy:
        return (ROUGH_DB * np.minimum(stations.spread_db / ROUGH_SPREAD_DB, 1)) ** 2 + LOST_DB**2 * stations.lost
    return (np.median(stations.spread_db) / DECILES) ** 2 / stations.count


def _clutter_db2(height_m: Floats) -> Floats:
    """(n, n) the covariance of the loss near the ground. Without it a climb would point to a transmitter by the pad."""
    low = CLUTTER_DB * np.exp(-np.maximum(height_m, 0) / CLUTTER_M)
    return np.outer(low, low) * (1 + np.exp(-2 * abs(height_m[:, None] - height_m) / CLUTTER_M))
