"""The marginal likelihood of levels heard from the air, under an antenna pattern that is not known.

In sight of a transmitter the level owes as much to the direction from it as to the distance. The pattern is a Gaussian
process over directions, so each trial place has a covariance of its own, and costs one factorization.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky
from scipy.linalg.blas import dsyrk, dtrsv
from scipy.linalg.lapack import dpotrf, dtrtri

from radiomap.core.arrays import Floats
from radiomap.propagation.antenna import beams, dipole_gain_db, lobes, ripple_correlation
from radiomap.propagation.path_loss import distance_gain

EXPONENT = (2.3, 0.6)
"""The mean and the deviation of the path-loss exponent."""
POWER_DB = 50.0
"""The deviation of the level that is common to all stations: as good as unknown."""
NEAREST_M = 0.01
FREEDOM = 8
"""All the deviations share one unknown factor. Its prior is worth this many stations."""


@dataclass(frozen=True)
class PatternPrior:
    """The prior of the pattern, for one kind of antenna.

    Attributes:
        dipoles: The mean and the deviation of how many upright dipoles the two antennas are like.
        lobes_db: The deviation of the pattern in elevation.
        beam_db: Its deviation around the compass.
    """

    dipoles: tuple[float, float]
    lobes_db: float
    beam_db: float


@dataclass(frozen=True, eq=False)
class PatternModel:
    """One hypothesis on the errors and the kind of antenna, with power, exponent and pattern integrated out.

    Attributes:
        xy: (n, 2) the stations.
        up_m: (n,) how far each is above the transmitter.
        errors_db2: (n, n) the covariance of the errors that do not depend on where the transmitter is.
        ripple_db: The deviation of the pattern's fine structure.
        prior: The kind of antenna.
        level_db: (n,) the levels.
    """

    xy: Floats
    up_m: Floats
    errors_db2: Floats
    ripple_db: float
    prior: PatternPrior
    level_db: Floats

    def log_evidence(self, places: Floats) -> Floats:
        """(m,) the log probability of the levels, up to a constant, were the transmitter at each of (m, 2) places."""
        rays = np.empty((len(places), len(self.xy), 3))
        rays[..., :2], rays[..., 2] = self.xy - places[:, None], self.up_m
        square = np.einsum("mnk,mnk->mn", rays, rays) + NEAREST_M**2
        directions = (rays / np.sqrt(square)[..., None]).astype(np.float32)
        gain, null = distance_gain(square), dipole_gain_db(self.up_m**2 / square)
        gain -= gain.mean(axis=1, keepdims=True)
        misfit = self.level_db - self.level_db.mean() - EXPONENT[0] * gain - self.prior.dipoles[0] * null
        pattern = [*(self.prior.lobes_db * lobes(directions[..., 2])), *(self.prior.beam_db * beams(directions))]
        rows = np.stack([EXPONENT[1] * gain, self.prior.dipoles[1] * null, *pattern, misfit], axis=1)
        squares, log_volume = self._rippled(rows, directions) if self.ripple_db else self._smooth(rows)
        return -(len(self.xy) + FREEDOM) / 2 * np.log(squares + FREEDOM) - log_volume

    def _smooth(self, rows: Floats) -> tuple[Floats, Floats]:
        """The misfit's whitened square and half the covariance's log-determinant, for each place.

        `rows` is (m, k + 1, n): k shapes whose weights are standard normal, and the misfit. Since k is small, only
        their products are factorized; the last pivot is what the shapes leave of the misfit.
        """
        white = (rows.reshape(-1, len(self.xy)) @ self._whiten.T).reshape(rows.shape)
        pivots = np.linalg.cholesky(white @ white.transpose(0, 2, 1) + np.eye(rows.shape[1])).diagonal(0, 1, 2)
        return pivots[:, -1] ** 2 - 1, np.log(pivots[:, :-1]).sum(axis=1) - np.log(self._whiten.diagonal()).sum()

    def _rippled(self, rows: Floats, directions: Floats) -> tuple[Floats, Floats]:
        """As `_smooth`, but the ripple has full rank, so that each place's whole covariance is factorized."""
        squares, log_volume = np.empty((2, len(rows)))
        for place, (own, toward) in enumerate(zip(rows, directions, strict=True)):
            covariance = self._fixed_db2 + self.ripple_db**2 * ripple_correlation(toward)
            covariance = dsyrk(1.0, own[:-1].T, beta=1.0, c=covariance.T, lower=True, overwrite_c=True)
            root, failed = dpotrf(covariance, lower=True, clean=False, overwrite_a=True)
            white = dtrsv(root, own[-1], lower=True)
            squares[place], log_volume[place] = (
                (np.inf, 0) if failed else (white @ white, np.log(root.diagonal()).sum())
            )
        return squares, log_volume

    @cached_property
    def _fixed_db2(self) -> Floats:
        return self.errors_db2 + POWER_DB**2

    @cached_property
    def _whiten(self) -> Floats:
        return dtrtri(cholesky(self._fixed_db2, lower=True), lower=True)[0]
