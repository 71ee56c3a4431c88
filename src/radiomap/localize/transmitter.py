"""Locating a transmitter from the levels heard around it."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from radiomap.core.arrays import Floats
from radiomap.core.errors import InputError
from radiomap.core.readings import Readings
from radiomap.core.threads import one_blas_thread
from radiomap.localize import baselines, bayes
from radiomap.localize.fix import Belief, Fix
from radiomap.localize.stations import ReadingClusters

BASELINES: dict[str, Callable[[Readings], Floats]] = {
    "ml": baselines.maximum_likelihood,
    "svd": baselines.singular_peaks,
    "centroid": baselines.centroid,
    "strongest": baselines.strongest,
}
METHODS = ("auto", *BASELINES)
STRAIGHT = 0.03
"""Readings whose spread across their main axis is under this share of that along it lie on one line."""


def locate_transmitter(xyz: ArrayLike, rss: ArrayLike, time: ArrayLike | None = None, *, method: str = "auto") -> Fix:
    """Estimate a transmitter's position from signal strength, with a 90% credible region.

    The model is log-distance path loss of unknown power and exponent, with errors that are correlated in space, by
    course and in time. For a flight it includes an unknown antenna pattern.

    Args:
        xyz: (n, 2) or (n, 3) metres along one track. Heights are above the ground that the transmitter stands on.
        rss: (n,) levels in dB on any scale; NaN or -inf for not heard.
        time: (n,) seconds. They give the course, by which the airframe shades the antenna.
        method: "auto" for the posterior's median, or a baseline: "ml" (least squares), "svd" (the peaks of the
            completed map's singular vectors), "centroid" or "strongest". It chooses only the position. The region
            always comes from the posterior, so that a poor method's `radius_90` is as wide as it has to be.

    Returns:
        A `Fix`, in the metres of `xyz`.

    Raises:
        InputError: The transmitter was never heard, or an argument is wrong.

    References:
        For "svd": Sun and Chen, "Propagation Map Reconstruction via Interpolation Assisted Matrix Completion".
    """
    return locate_readings(Readings.of(xyz, rss, time), method)


def locate_readings(readings: Readings, method: str = "auto") -> Fix:
    """`locate_transmitter` for a table of one source's readings, which may come from several flights and sensors."""
    if method not in METHODS:
        raise InputError(f"There is no way to locate named {method!r}; choose from {', '.join(METHODS)}.")
    if not readings.heard.any():
        raise InputError("The transmitter was never heard, so it cannot be located.")
    with one_blas_thread:
        stations = ReadingClusters.of(readings)
        belief, model = bayes.posterior(stations)
        position = belief.median() if method == "auto" else BASELINES[method](readings)
        law = model.law(belief.mode() if method == "auto" else position)
    power_dbm = law.power_db - float(np.median(stations.lift_db[stations.level_db >= np.median(stations.level_db)]))
    radius_m, region = belief.radius(position), belief.region()
    return Fix(position, radius_m, region, power_dbm, law.exponent, _note(stations, belief))


def _note(stations: ReadingClusters, belief: Belief) -> str:
    if bayes.is_blind(stations):
        return "The readings come from too few places to tell where the transmitter is."
    if np.ptp(stations.level_db) == 0:
        return "All the levels are equal, so they do not tell where the transmitter is."
    across, along = np.linalg.eigvalsh(np.cov(stations.xyz[:, :2].T))
    if across < STRAIGHT**2 * along:
        return "The readings lie along one line, so the transmitter may be on either side of it; add a leg across."
    if belief.radius(belief.median()) > stations.extent_m:
        return "The readings tell the distance poorly; measure nearer to the estimate, and on its far side."
    return ""
