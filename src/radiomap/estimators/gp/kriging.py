"""Kriging for a batch of tiles: a solve with each one's neighbours, then the map at any points in them."""

from itertools import pairwise

import numpy as np
from scipy.linalg import lapack

from radiomap.core.arrays import Floats, Ints
from radiomap.estimators.gp.kernel import same_layer, squared_gaps
from radiomap.estimators.gp.likelihood import JITTER, cholesky
from radiomap.estimators.gp.model import Model

CHUNK = 512
"""So many points at a time keep their covariances in the processor's cache."""
CENSORED_STD_DB = 4.0
LEAST_SCALE = 1.0
"""Among shadows the variance is never scaled below this: one quiet street says nothing of the next."""
SCALE_TRUST = 8.0
"""How many residuals' worth of trust the kernel's variance gets in a region, and the region's at a place."""


class Kriging:
    """Ordinary kriging of the residuals from each posterior draw of the trend, the censoring and the local variance.

    Args:
        model: What was learnt.
        weight: (t, k) the precision of each tile's groups of cells.
        groups: (t, k, m) their averages of x, y, z, x² + y², z², the share of dead zone, and the model's `terms`, with
            the residual in place of each of the trend's.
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
        xy, z, across, up, censored, extra, shade, residuals = np.split(
            groups, np.cumsum([2, 1, 1, 1, 1, model.coordinates, 1]), axis=2
        )
        places = np.dstack([z, xy, extra])
        across, up = abs(across - (xy**2).sum(axis=2, keepdims=True))[..., 0], abs(up - z**2)[..., 0]
        squares = [squared_gaps(places[..., 1:], across).astype(np.float32)]
        if model.has_heights:
            above = squared_gaps(z, up).astype(np.float32)
            squares = [squares[0] + rise**2 * above for rise in model.rises]
        self._shade = shade.astype(np.float32) if model.trend.shadows else None
        shaded = None if self._shade is None else self._shade * self._shade.swapaxes(1, 2)
        distances = [np.sqrt(each) for each in squares]
        whiten = kernel.covariance(distances[0], distances[-1], shaded).astype(float)
        if model.has_heights:
            whiten += kernel.offset * same_layer(above)
        self._heights = z.astype(np.float32), up[..., None].astype(np.float32)
        np.einsum("tii->ti", whiten)[:] += 1 / weight + JITTER * (kernel.sill + kernel.shade)
        for each in whiten:
            each[:] = lapack.dtrtri(cholesky(each), lower=1, overwrite_c=1)[0]

        # `pull` gives the generalized mean of any values, which ordinary kriging takes out of the inverse.
        ones = whiten.sum(axis=2)[:, None]
        pull = ones @ whiten
        level_variance = 1 / (ones**2).sum(axis=2)
        mean_of = level_variance[..., None] * pull
        values = np.dstack([censored, censored, residuals]).transpose(0, 2, 1).copy()
        mixed = model.trend.weights[None] @ values[:, 2 : 2 + len(model.trend.weights)]
        left_out = _solved(whiten, mixed - (mean_of * mixed).sum(axis=2, keepdims=True))[:, 0]
        precision = np.maximum(np.einsum("tij,tij->tj", whiten, whiten) - (mean_of * pull)[:, 0], 1e-12)
        telling = (1 - model.drift_share * precision / weight).clip(0) ** 2 * model.varied
        values[:, 0] = _log_scale(left_out**2 / precision, telling, squares[-1], local_m)
        self.level = np.hstack([(mean_of * values).sum(axis=2), level_variance])
        if level is not None:
            self.level[:] = level
        self._scales = (
            np.minimum(values[:, 0].min(axis=1), self.level[:, 0]),
            np.maximum(values[:, 0].max(axis=1), self.level[:, 0]),
        )
        self._rows = np.hstack([_solved(whiten, values - self.level[:, :-1, None]), pull, whiten], dtype=np.float32)

        # One product of `_far` with a point's powers gives its squared distances, as each scale counts them.
        self._origins = places.mean(axis=1)
        self._origins[:, 1:3] = centres
        places -= self._origins[:, None]
        z, sideways, ones = places[..., 0], places[..., 1:], np.ones(across.shape)
        reach = (sideways**2).sum(axis=2) + across
        far = [
            np.dstack([ones, k * k * ones, reach + k * k * (z * z + up), -2 * k * k * z, -2 * sideways])
            for k in model.rises
        ]
        self._far = np.stack(far, axis=1, dtype=np.float32)

    def at(self, tile: Ints, xyz: Floats, terms: Floats) -> Floats:
        """(3, n) the mean, its variance, and the variance of the field around each point over that of the kernel.

        Args:
            tile: The tile of each point, ascending.
            xyz: (n, 3) the points.
            terms: (m, n) the model's there.
        """
        model, kernel, weights = self._model, self._model.kernel, self._model.trend.weights
        shade, trends = terms[model.coordinates], terms[model.coordinates + 1 :]
        near = np.ones((model.coordinates + 6, len(xyz)), np.float32)
        near[3:] = np.vstack([xyz.T[[2, 0, 1]], terms[: model.coordinates]]) - self._origins.take(tile, axis=0).T
        near[0], near[1] = np.einsum("ij,ij->j", near[4:], near[4:]), near[3] ** 2
        kriged, explained = np.empty((self.level.shape[1], len(xyz))), np.empty(len(xyz))
        heights, level = xyz[:, 2].astype(np.float32), not np.ptp(xyz[:, 2])
        edges = np.searchsorted(tile, np.arange(len(self._rows) + 1)).tolist()
        for index, (first, last) in enumerate(pairwise(edges)):
            for start in range(first, last, CHUNK):
                part = slice(start, min(start + CHUNK, last))
                distances = self._far[index] @ near[:, part]
                np.sqrt(np.abs(distances, out=distances), out=distances)
                shaded = None if self._shade is None else self._shade[index] * shade[part]
                covariance = kernel.covariance(distances[0], distances[-1], shaded)
                if model.has_heights:
                    above = (self._heights[0][index] - heights[slice(1) if level else part]) ** 2
                    covariance += kernel.offset * same_layer(above + self._heights[1][index])
                product = self._rows[index] @ covariance
                kriged[:, part], white = product[: len(kriged)], product[len(kriged) :]
                explained[part] = np.einsum("ij,ij->j", white, white)
            kriged[:-1, first:last] += self.level[index, :-1, None]

        scale = np.exp(kriged[0].clip(*(bound[tile] for bound in self._scales)))
        scale = scale if self._shade is None else np.maximum(scale, LEAST_SCALE)
        kriged[2:-1] += trends
        draws, unsure = np.split(kriged[2:-1], [len(weights)])
        mean = weights @ draws
        draws -= mean
        doubt = weights @ np.square(draws, out=draws) + (CENSORED_STD_DB * kriged[1].clip(0, 1)) ** 2
        doubt += np.einsum("ij,ij->j", unsure, unsure)
        sill = kernel.offset + kernel.variance(None if self._shade is None else shade**2)
        variance = np.maximum(sill - explained, JITTER * sill) + self.level[tile, -1] * (1 - kriged[-1]) ** 2
        return np.array([mean, model.caution * scale * variance + doubt, scale])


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
