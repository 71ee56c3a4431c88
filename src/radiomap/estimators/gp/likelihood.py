"""Maximum a posteriori hyperparameters, by average-information steps (Gilmour and others, 1995)."""

from dataclasses import astuple, dataclass

import numpy as np
from scipy.linalg import lapack

from radiomap.core.arrays import Floats
from radiomap.estimators.gp.blocks import Block
from radiomap.estimators.gp.kernel import Kernel, squared_gaps

LEVEL_VARIANCE = 1000.0
"""The prior variance of a block's own level: wide enough that it says nothing."""
JITTER = 4e-6
MAX_STEP = 1.5
SETTLED = 0.05
"""A step that promises less gain than this in log-probability is not taken."""


class Likelihood:
    """The marginal likelihood of one block's levels under a kernel.

    Args:
        block: The averages.
        embedded: Their (n, m) coordinates in the obstacle embedding.
        white: The variance of the noise that is independent from reading to reading.
    """

    def __init__(self, block: Block, embedded: Floats, white: float) -> None:
        self.block, self._white = block, white / block.readings
        self._apart = squared_gaps(block.xy, block.spread)
        self._around = squared_gaps(embedded, np.zeros(len(block))) if embedded.size else None
        self._lag = np.sqrt(squared_gaps(block.time[:, None], block.time_spread)) if block.time.any() else None
        self._distance = np.sqrt(self._apart)
        self.explain(np.zeros(len(block)), np.zeros((len(block), 0)))

    def explain(self, mean: Floats, features: Floats) -> None:
        """Take a mean off the levels, and allow any sum of the (n, m) features with standard normal weights."""
        self._residual = self.block.level - mean
        self._residual -= self._residual.mean()
        self._fixed = LEVEL_VARIANCE + features @ features.T

    def whitener(self, kernel: Kernel) -> Floats:
        """The matrix that makes the shadowing, the errors and an unknown level white."""
        return lapack.dtrtri(cholesky(self._covariance(kernel)[0] + LEVEL_VARIANCE), lower=1)[0]

    def score(self, kernel: Kernel) -> tuple[float, Floats, Floats]:
        """The log-likelihood, its gradient in the logarithms of the parameters, and the information about them."""
        covariance, slopes = self._covariance(kernel)
        lower = cholesky(covariance + self._fixed)
        value = -np.log(lower.diagonal()).sum()
        half = lapack.dpotri(lower, lower=1, overwrite_c=1)[0].T
        half.flat[:: len(half) + 1] /= 2
        weights = half @ self._residual + self._residual @ half
        pushes, traces = np.zeros((8, len(half))), np.zeros(8)
        for index, (factor, slope) in slopes.items():
            pushes[index], traces[index] = factor * (slope @ weights), 2 * factor * np.vdot(half, slope)
        nugget = kernel.nugget / self.block.visits
        pushes[4], traces[4] = nugget * weights, 2 * half.diagonal() @ nugget
        information = pushes @ half @ pushes.T
        return value - self._residual @ weights / 2, (pushes @ weights - traces) / 2, (information + information.T) / 2

    def _covariance(self, kernel: Kernel) -> tuple[Floats, dict[int, tuple[float, Floats]]]:
        """The covariance, and its derivatives by the position of the parameter, each as a factor and a matrix."""
        distance = self._distance if self._around is None else np.sqrt(self._apart + kernel.detour**2 * self._around)
        rough, decay = np.exp(distance * (-1 / kernel.rough_m)), np.exp(distance * (-1 / kernel.smooth_m))
        far = decay * distance
        smooth = decay + far / kernel.smooth_m
        total = kernel.rough * rough + kernel.smooth * smooth
        rough_slope, smooth_slope = kernel.rough / kernel.rough_m, kernel.smooth / kernel.smooth_m**2
        slopes = {
            0: (kernel.rough, rough),
            1: (rough_slope, rough * distance),
            2: (kernel.smooth, smooth),
            3: (smooth_slope, far * distance),
        }
        if self._lag is not None:
            drift = np.exp(np.maximum(self._lag * (-1 / kernel.drift_s), -50))
            total += kernel.drift * drift
            slopes |= {5: (kernel.drift, drift), 6: (kernel.drift / kernel.drift_s, drift * self._lag)}
        if self._around is not None:
            steepness = rough_slope * rough / (distance + 1e-12) + smooth_slope * decay
            slopes[7] = -(kernel.detour**2), steepness * self._around
        total.flat[:: len(total) + 1] += self._white + kernel.nugget / self.block.visits + JITTER * kernel.sill
        return total, slopes


def cholesky(covariance: Floats) -> Floats:
    """The lower factor. Where rounding has cost the matrix its definiteness, its diagonal is raised."""
    for jitter in (0.0, 1e-6, 1e-3, 1.0):
        covariance.flat[:: len(covariance) + 1] *= 1 + jitter
        lower, failed = lapack.dpotrf(covariance.T, lower=1)
        if not failed:
            return lower
    raise np.linalg.LinAlgError("The covariance is not positive definite.")


@dataclass(frozen=True)
class Prior:
    """Log-normal: each parameter's `median` and the `width` of its logarithm, with no range below `shortest_m`."""

    median: Kernel
    width: Kernel
    shortest_m: float


def most_probable(parts: list[Likelihood], start: Kernel, prior: Prior, steps: int) -> Kernel:
    """The best kernel found in at most `steps` from `start`."""
    least = np.log([1e-12, prior.shortest_m, 1e-12, prior.shortest_m, *[1e-12] * 4])
    centre, precision = np.log(astuple(prior.median)), np.array(astuple(prior.width)) ** -2.0

    def score(logs: Floats) -> tuple[float, Floats, Floats]:
        kernel, pull = Kernel(*np.exp(logs).tolist()), precision * (centre - logs)
        value, gradient, information = (sum(each) for each in zip(*(part.score(kernel) for part in parts), strict=True))
        return value - pull @ (centre - logs) / 2, gradient + pull, information + np.diag(precision)

    logs, damping = np.maximum(np.log(astuple(start)), least), 0.3
    value, gradient, information = score(logs)
    for _ in range(steps):
        held = 1e9 * ((logs < least + 1e-9) & (gradient < 0))
        while abs(step := np.linalg.solve(information + np.diag(damping + held), gradient)).max() > MAX_STEP:
            damping *= 1.5
        if step @ gradient / 2 < SETTLED:
            break
        step = np.maximum(step, least - logs)
        tried = score(logs + step)
        if tried[0] > value:
            logs, (value, gradient, information), damping = logs + step, tried, damping / 3
        else:
            damping = 5 * damping + 1
    return Kernel(*np.exp(logs).tolist())
