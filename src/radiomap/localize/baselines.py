"""Baseline transmitter locators. Each gives a (2,) position from readings of which at least one was heard."""

import numpy as np
from scipy.spatial.distance import cdist

from radiomap.core.arrays import Floats
from radiomap.core.grid import Grid
from radiomap.core.readings import Readings
from radiomap.localize.search import integrate
from radiomap.localize.stations import with_heights
from radiomap.propagation.path_loss import distance_gain, fit_log_distance

MAX_FITTED = 2000
EXPONENTS = (1.0, 6.0)
MATRIX_SIDE = 30


def strongest(readings: Readings) -> Floats:
    """Where the level was highest."""
    return readings.xyz[readings.rss_dbm.argmax(), :2]


def centroid(readings: Readings) -> Floats:
    """The mean of the places, weighted by linear power."""
    power = 10 ** ((readings.rss_dbm - readings.rss_dbm.max()) / 10)
    return power @ readings.xyz[:, :2] / power.sum()


def maximum_likelihood(readings: Readings) -> Floats:
    """The place whose log-distance law leaves the least squared error: independent log-normal shadowing.

    The power and the exponent, held within `EXPONENTS`, are solved for at each place.
    """
    heard = readings[readings.heard]
    heard = heard[:: len(heard) // MAX_FITTED + 1]
    xyz, level = with_heights(heard.xyz), heard.rss_dbm
    width_m = max(float(np.ptp(xyz[:, :2], axis=0).max()), 1.0)

    def log_likelihood(places: Floats) -> Floats:
        gain = distance_gain(cdist(places, xyz[:, :2], "sqeuclidean") + xyz[:, 2] ** 2 + (width_m / 1000) ** 2)
        return -len(level) / 2 * np.log(fit_log_distance(gain, level, EXPONENTS)[2] * len(level) + 1e-12)

    return integrate(log_likelihood, xyz[:, :2].mean(axis=0), 1.5 * width_m, rounds=10, splits=24).mode()


def singular_peaks(readings: Readings) -> Floats:
    """The peaks of the dominant singular vectors of the completed map of linear power (Sun and Chen)."""
    from radiomap.estimators import estimator

    grid = Grid.around(readings.xyz, cells=MATRIX_SIDE, margin=0.0)
    completion = estimator("nnm-t", grid)
    completion.add(readings.xyz[:, :2], readings.rss_dbm)
    level = completion.map().mean
    return peak_of(10 ** ((level - level.max()) / 10), grid)


def peak_of(power: Floats, grid: Grid) -> Floats:
    """Where the dominant singular vectors of a map peak, between cells by a parabola through the top three."""
    rows, _, columns = np.linalg.svd(power, full_matrices=False)
    place = []
    for vector, axis in ((abs(columns[0]), grid.x), (abs(rows[:, 0]), grid.y)):
        top, shift = int(vector.argmax()), 0.0
        if 0 < top < len(vector) - 1:
            before, at, after = vector[top - 1 : top + 2]
            shift = (after - before) / (2 * (2 * at - before - after))
        place.append(axis[top] + shift * grid.resolution)
    return np.array(place)
