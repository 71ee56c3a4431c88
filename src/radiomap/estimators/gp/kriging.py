"""Kriging for a batch of tiles: a solve with each one's neighbours, then the map at any points in them."""

from itertools import pairwise

import numpy as np
from scipy.linalg import lapack

from radiomap.core.arrays import Floats, Ints
from radiomap.estimators.gp.kernel import squared_gaps
from radiomap.estimators.gp.likelihood import JITTER, cholesky
from radiomap.estimators.gp.model import Model

CHUNK = 512
"""So many points at a time keep their covariances in the processor's cache."""
CENSORED_STD_DB = 4.0
SCALE_TRUST = 8.0
"""How many residuals' worth of trust the kernel's variance gets in a region, and the region's at a place."""


class Kriging:
    """Ordinary kriging of the residuals from each posterior draw of the trend, the censoring and the local variance.

    Args:
        model: What was learnt.
        weight: (t, k) the precision of each tile's groups of cells.
        groups: (t, k, m) their averages of x, y, x² + y², the extra coordinates, the share of dead zone, and the
            level less each of the trend's draws.
        centres: (t, 2) the middle of each tile.
        local_m: The radius within which residuals speak for the field's variance.
        level: The `level` of a solve over the whole area. Tiles that share it agree where there are no readings.

    Attributes:
        level: (t, m) the generalized mean of what is kriged, and in the last column its variance.
    """

    def __init__(
        self, model: Model, weight: Floats, groups: Floats, centres: Floats, local_m: float, level: Floats | None = None
    ) -> None:
        self._model, kernel = model, model.kernel
        censored = groups.shape[2] - len(model.trend.weights) - 1
        places = np.delete(groups[..., :censored], 2, axis=2)
        spread = abs(groups[..., 2] - groups[..., 0] ** 2 - groups[..., 1] ** 2)
        squared = squared_gaps(places, spread).astype(np.float32)
        whiten = kernel.covariance(np.sqrt(squared)).astype(float)
        np.einsum("tii->ti", whiten)[:] += 1 / weight + JITTER * kernel.sill
        for each in whiten:
            each[:] = lapack.dtrtri(cholesky(each), lower=1, overwrite_c=1)[0]

        # `pull` gives the generalized mean of any values, which ordinary kriging takes out of the inverse.
        ones = whiten.sum(axis=2)[:, None]
        pull = ones @ whiten
        level_variance = 1 / (ones**2).sum(axis=2)
        mean_of = level_variance[..., None] * pull
        values = groups[..., censored - 1 :].transpose(0, 2, 1).copy()
        mixed = model.trend.weights[None] @ values[:, 2:]
        left_out = _solved(whiten, mixed - (mean_of * mixed).sum(axis=2, keepdims=True))[:, 0]
        precision = np.maximum(np.einsum("tij,tij->tj", whiten, whiten) - (mean_of * pull)[:, 0], 1e-12)
        telling = (1 - model.drift_share * precision / weight).clip(0) ** 2 * model.varied
        values[:, 0] = _log_scale(left_out**2 / precision, telling, squared, local_m)
        self.level = np.hstack([(mean_of * values).sum(axis=2), level_variance])
        if level is not None:
            self.level[:] = level
        self._scales = (
            np.minimum(values[:, 0].min(axis=1), self.level[:, 0]),
            np.maximum(values[:, 0].max(axis=1), self.level[:, 0]),
        )
        self._rows = np.hstack([_solved(whiten, values - self.level[:, :-1, None]), pull, whiten], dtype=np.float32)

        self._origins = np.hstack([centres, places[:, :, 2:].mean(axis=1)])
        places -= self._origins[:, None]
        reach = (places**2).sum(axis=2) + spread
        self._far = np.dstack([np.ones_like(reach), reach, -2 * places]).astype(np.float32)

    def at(self, tile: Ints, points: Floats, trends: Floats) -> Floats:
        """(3, n) the mean, its variance, and the variance of the field around each point over that of the kernel.

        Args:
            tile: The tile of each point, ascending.
            points: (n, d) x, y and the extra coordinates.
            trends: (m, n) the trend's draws there.
        """
        kernel, weights = self._model.kernel, self._model.trend.weights
        near = np.ones((points.shape[1] + 2, len(points)), np.float32)
        near[2:] = (points - self._origins.take(tile, axis=0)).T
        near[0] = np.einsum("ij,ij->j", near[2:], near[2:])
        kriged, explained = np.empty((self.level.shape[1], len(points))), np.empty(len(points))
        edges = np.searchsorted(tile, np.arange(len(self._rows) + 1)).tolist()
        for index, (first, last) in enumerate(pairwise(edges)):
            for start in range(first, last, CHUNK):
                part = slice(start, min(start + CHUNK, last))
                distance = self._far[index] @ near[:, part]
                product = self._rows[index] @ kernel.covariance(np.sqrt(np.abs(distance, out=distance), out=distance))
                kriged[:, part], white = product[: len(kriged)], product[len(kriged) :]
                explained[part] = np.einsum("ij,ij->j", white, white)
            kriged[:-1, first:last] += self.level[index, :-1, None]

        scale, draws = np.exp(kriged[0].clip(*(bound[tile] for bound in self._scales))), kriged[2:-1]
        draws += trends
        mean = weights @ draws
        draws -= mean
        doubt = weights @ np.square(draws, out=draws) + (CENSORED_STD_DB * kriged[1].clip(0, 1)) ** 2
        variance = np.maximum(kernel.sill - explained, JITTER * kernel.sill)
        variance += self.level[tile, -1] * (1 - kriged[-1]) ** 2
        return np.array([mean, self._model.caution * scale * variance + doubt, scale])


def _solved(whiten: Floats, rows: Floats) -> Floats:
    return rows @ whiten.transpose(0, 2, 1) @ whiten


def _log_scale(surprise: Floats, telling: Floats, squared: Floats, local_m: float) -> Floats:
    """The mean squared leave-one-out residual around each group, in units of its variance, shrunk in two steps to one.

    A residual is `telling` as far as it is not drift, which neighbours on a track share and so hide from each other.
    """
    evidence = np.dstack([surprise * telling, telling]).astype(np.float32)
    scale = np.ones(surprise.shape)
    for radius_m in (2.5 * local_m, local_m):
        nearness = squared + np.float32(radius_m**2)
        totals = np.square(np.divide(np.float32(radius_m**2), nearness, out=nearness), out=nearness) @ evidence
        scale = (totals[..., 0] + SCALE_TRUST * scale) / (totals[..., 1] + SCALE_TRUST)
    return np.log(scale)
