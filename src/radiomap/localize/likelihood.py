"""The marginal likelihood of the levels, given a transmitter's position.

A station's level is a power, less a log-distance loss, less what upright antennas lose toward the zenith, plus
correlated errors. For one place all of that is linear and Gaussian, so the power, the exponent and the antennas' loss
integrate out in closed form. The size of the errors is summed over a grid.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.special import log_ndtr

from radiomap.core.arrays import Floats
from radiomap.propagation.antenna import dipole_gain_db
from radiomap.propagation.path_loss import distance_gain

ERRORS_DB = 0.1 * 1.35 ** np.arange(19)


@dataclass(frozen=True)
class LinkPrior:
    """The prior of the path-loss exponent and the antenna pattern, for one kind of link.

    Attributes:
        exponent: The mean and the deviation of the path-loss exponent.
        least_exponent: It is never under this.
        dipoles: The mean and the deviation of how many upright dipoles the two antennas are like.
        chance: How common this kind is.
    """

    exponent: tuple[float, float]
    least_exponent: float
    dipoles: tuple[float, float]
    chance: float


class Errors:
    """The errors' covariance, up to its size, factorized once for all places.

    Attributes:
        whiten: (n, n) makes errors independent, and takes out whatever is common to all levels.
        mean_weights: (n,) the best estimate of that common part.
        log_volume: Half the log-determinant of the covariance of what is left.
    """

    def __init__(self, covariance: Floats) -> None:
        root = cholesky(covariance, lower=True)
        inverse = solve_triangular(root, np.eye(len(root)), lower=True)
        ones = inverse.sum(axis=1)
        self.mean_weights = ones @ inverse / (ones @ ones)
        self.whiten = inverse - np.outer(ones, self.mean_weights)
        self.log_volume = np.log(root.diagonal()).sum() + np.log(ones @ ones) / 2


@dataclass(frozen=True)
class PathLossFit:
    """The level at 1 m, the path-loss exponent, and the level that they give at each station."""

    power_db: float
    exponent: float
    level_db: Floats


@dataclass(frozen=True, eq=False)
class Model:
    """One hypothesis on the errors, the antennas and the transmitter's height.

    Attributes:
        xy: (n, 2) the stations.
        up_m: (n,) how far each is above the transmitter.
        standoff_m: A further distance out of the plane, for a height that is not known.
        link: The kind of link.
        errors: How the levels' errors go together.
        level_db: (n,) the levels.
    """

    xy: Floats
    up_m: Floats
    standoff_m: float
    link: LinkPrior
    errors: Errors
    level_db: Floats

    def log_evidence(self, places: Floats) -> Floats:
        """(m,) the log probability of the levels, were the transmitter at each of the (m, 2) places."""
        return np.logaddexp.reduce(self._solve(*self._terms(places))[0], axis=1)

    def law(self, place: Floats) -> PathLossFit:
        """The expected law of a transmitter at this place."""
        gain, pattern = self._terms(place[None])
        evidence, exponents, dipoles = (each[0] for each in self._solve(gain, pattern))
        weight = np.exp(evidence - np.logaddexp.reduce(evidence))
        exponent = max(float(weight @ exponents), self.link.least_exponent)
        shape = exponent * gain[0] + (weight @ dipoles) * pattern[0]
        power_db = float(self.errors.mean_weights @ (self.level_db - shape))
        return PathLossFit(power_db, exponent, power_db + shape)

    def _terms(self, places: Floats) -> tuple[Floats, Floats]:
        """(m, n) dB for each unit of the exponent, and for each dipole."""
        square = (places[:, :1] - self.xy[:, 0]) ** 2 + (places[:, 1:] - self.xy[:, 1]) ** 2
        square += self.up_m**2 + self.standoff_m**2
        return distance_gain(square), dipole_gain_db(self.up_m**2 / square)

    def _solve(self, gain: Floats, pattern: Floats) -> tuple[Floats, Floats, Floats]:
        """(m, s) log evidence, exponent and dipoles, for each place and each size of the errors."""
        (exponent, exponent_std), (dipoles, dipoles_std) = self.link.exponent, self.link.dipoles
        whiten, variance = self.errors.whiten, ERRORS_DB**2
        u, v = gain @ whiten.T, pattern @ whiten.T
        r = whiten @ self.level_db - exponent * u - dipoles * v
        uu, uv, vv, ur, vr, rr = (
            np.einsum("mn,mn->m", *pair)[:, None] for pair in ((u, u), (u, v), (v, v), (u, r), (v, r), (r, r))
        )
        uu, vv = uu + variance / exponent_std**2, vv + variance / dipoles_std**2
        determinant = uu * vv - uv**2
        steeper, deeper = (vv * ur - uv * vr) / determinant, (uu * vr - uv * ur) / determinant
        misfit = (rr - steeper * ur - deeper * vr) / variance
        volume = np.log(determinant * (exponent_std * dipoles_std) ** 2) + (len(whiten) - 3) * np.log(variance)
        falls = log_ndtr((exponent + steeper - self.link.least_exponent) / np.sqrt(variance * vv / determinant))
        return falls - (misfit + volume) / 2 - self.errors.log_volume, exponent + steeper, dipoles + deeper
