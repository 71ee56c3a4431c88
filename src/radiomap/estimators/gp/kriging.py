"""One tile's kriging: a solve with its neighbours, then the map at any points in it."""

import numpy as np
from scipy.linalg import lapack

from radiomap.core.arrays import Floats
from radiomap.estimators.gp.kernel import squared_gaps
from radiomap.estimators.gp.likelihood import JITTER, cholesky
from radiomap.estimators.gp.model import Model

CHUNK = 512
DEAD_STD_DB = 4.0
CFG = dict(dof=3.0, gain=1.0)


def krige(model: Model, weight: Floats, groups: Floats, points: Floats, trends: Floats, local_m: float) -> Floats:
    """(3, n) the mean, its variance, and the variance of the field around each point over that of the kernel.

    Args:
        model: What was learnt.
        weight: The precision of each group of cells.
        groups: Their averages of x, y, x² + y², the extra coordinates, the share of dead zone, and the level less
            each of the trend's guesses.
        points: (n, d) x, y and the extra coordinates.
        trends: (m, n) the guesses there.
        local_m: The radius within which residuals speak for the field's variance.
    """
    kernel, dims = model.kernel, points.shape[1]
    places = np.delete(groups[:, : dims + 1], 2, axis=1)
    spread = abs(groups[:, 2] - groups[:, 0] ** 2 - groups[:, 1] ** 2)
    squared = squared_gaps(places, spread)
    covariance = kernel.covariance(np.sqrt(squared))
    covariance.flat[:: len(weight) + 1] += 1 / weight + JITTER * kernel.sill
    whiten = lapack.dtrtri(cholesky(covariance), lower=1, overwrite_c=1)[0]

    # Ordinary kriging: `level` gives the generalized mean of any values, and is taken out of the inverse.
    ones = whiten.sum(axis=1)
    pull = ones @ whiten
    level_variance = 1 / (ones @ ones)
    residuals = groups[:, dims + 2 :]
    mixed = residuals @ model.trend.weights
    left_out = (whiten @ mixed) @ whiten - pull * (level_variance * (pull @ mixed))
    surprise = left_out**2 / np.maximum(np.einsum("ij,ij->j", whiten, whiten) - level_variance * pull**2, 1e-12)
    values = np.column_stack([_log_scale(surprise, squared, local_m), groups[:, dims + 1], residuals])
    level = level_variance * (pull @ values)
    solved = whiten.T @ (whiten @ (values - level))

    rows = np.vstack([solved.T, pull, whiten]).astype(np.float32)
    kriged, explained = np.empty((len(level) + 1, len(points))), np.empty(len(points))
    origin = points[len(points) // 2]
    near, far = _paired(points - origin, places - origin, spread)
    for start in range(0, len(points), CHUNK):
        part = slice(start, start + CHUNK)
        distance = far @ near[:, part]
        product = rows @ kernel.covariance(np.sqrt(np.abs(distance, out=distance), out=distance))
        kriged[:, part], white = product[: len(kriged)], product[len(kriged) :]
        explained[part] = np.einsum("ij,ij->j", white, white)

    kriged[:-1] += level[:, None]
    scale, guesses = np.exp(kriged[0].clip(values[:, 0].min(), values[:, 0].max())), kriged[2:-1] + trends
    mean = model.trend.weights @ guesses
    variance = np.maximum(kernel.sill - explained, JITTER * kernel.sill) + level_variance * (1 - kriged[-1]) ** 2
    doubt = model.trend.weights @ (guesses - mean) ** 2 + (DEAD_STD_DB * kriged[1].clip(0, 1)) ** 2
    return np.array([mean, CFG["gain"] * scale * variance + doubt, scale])


def _log_scale(surprise: Floats, squared: Floats, local_m: float) -> Floats:
    """The mean squared leave-one-out residual around each group, in units of its variance, shrunk towards one."""
    nearness = 1 / (squared + local_m**2)
    nearness *= nearness
    prior = CFG["dof"] / local_m**4
    return np.log((nearness @ surprise + prior) / (nearness.sum(axis=1) + prior))


def _paired(points: Floats, places: Floats, spread: Floats) -> tuple[Floats, Floats]:
    """Two single-precision factors whose product is the squared distances from the places to the points."""
    near, far = (
        np.ones((points.shape[1] + 2, len(points)), np.float32),
        np.ones((len(places), points.shape[1] + 2), np.float32),
    )
    near[2:], near[0] = points.T, np.einsum("ij,ij->i", points, points)
    far[:, 2:], far[:, 1] = -2 * places, np.einsum("ij,ij->i", places, places) + spread
    return near, far
