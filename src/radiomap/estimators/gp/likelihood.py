"""Maximum a posteriori hyperparameters, by average-information steps (Gilmour and others, 1995)."""

from dataclasses import astuple, dataclass, fields

import numpy as np
from scipy.linalg import lapack

from radiomap.core.arrays import Floats
from radiomap.estimators.gp.blocks import Block
from radiomap.estimators.gp.kernel import Kernel, same_layer, squared_gaps

LEVEL_VARIANCE = 1000.0
"""The prior variance of a block's own level: wide enough that it says nothing."""
JITTER = 4e-6
MAX_STEP = 1.5
SETTLED = 0.05
"""A step that promises less gain than this in log-probability is not taken."""
PLACE = {each.name: index for index, each in enumerate(fields(Kernel))}


class Likelihood:
    """The marginal likelihood of one block's levels under a kernel.

    Args:
        block: The averages.
        embedded: Their (n, m) extra coordinates.
        white: The variance of the noise that is independent from reading to reading.
        shade: Their (n,) depth of shadow, if the model has shadows.
    """

    def __init__(self, block: Block, embedded: Floats, white: float, shade: Floats | None = None) -> None:
        self.block, self._white = block, white / block.readings
        self._apart = squared_gaps(block.xy, block.spread[:, 0])
        self._above = squared_gaps(block.xyz[:, 2:], block.spread[:, 1]) if np.ptp(block.xyz[:, 2]) > 1e-6 else None
        self._shade = None if shade is None else np.outer(shade, shade)
        self._together = None if self._above is None else same_layer(self._above)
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
        pushes, traces = np.zeros((len(PLACE), len(half))), np.zeros(len(PLACE))
        slopes["nugget"] = kernel.nugget, np.diag(1 / self.block.visits)
        for name, (factor, slope) in slopes.items():
            index = PLACE[name]
            pushes[index], traces[index] = factor * (slope @ weights), 2 * factor * np.vdot(half, slope)
        information = pushes @ half @ pushes.T
        return value - self._residual @ weights / 2, (pushes @ weights - traces) / 2, (information + information.T) / 2

    def _covariance(self, kernel: Kernel) -> tuple[Floats, dict[str, tuple[float, Floats]]]:
        """The covariance, and its derivatives by the logarithm of each parameter, as a factor and a matrix."""
        across = self._apart if self._around is None else self._apart + kernel.detour**2 * self._around
        rough_m = smooth_m = self._distance if self._around is None else np.sqrt(across)
        if self._above is not None:
            rough_m, smooth_m = (np.sqrt(across + k**2 * self._above) for k in (kernel.rough_rise, kernel.smooth_rise))
        rough, decay = np.exp(rough_m * (-1 / kernel.rough_m)), np.exp(smooth_m * (-1 / kernel.smooth_m))
        decay = decay if self._shade is None else decay * self._shade
        far = decay * smooth_m
        smooth = decay + far / kernel.smooth_m
        total = kernel.rough * rough + kernel.smooth * smooth
        rough_slope, smooth_slope = kernel.rough / kernel.rough_m, kernel.smooth / kernel.smooth_m**2
        slopes = {
            "rough": (kernel.rough, rough),
            "rough_m": (rough_slope, rough * rough_m),
            "smooth": (kernel.smooth, smooth),
            "smooth_m": (smooth_slope, far * smooth_m),
        }
        if self._shade is not None:
            shade, shade_slope = self._shade * np.exp(smooth_m * (-1 / kernel.shade_m)), kernel.shade / kernel.shade_m
            total += kernel.shade * shade
            slopes |= {"shade": (kernel.shade, shade), "shade_m": (shade_slope, shade * smooth_m)}
        if self._around is not None or self._above is not None:
            steep_rough, steep_smooth = rough_slope * rough / (rough_m + 1e-12), smooth_slope * decay
            if self._shade is not None:
                steep_smooth += shade_slope * shade / (smooth_m + 1e-12)
            if self._around is not None:
                slopes["detour"] = -(kernel.detour**2), (steep_rough + steep_smooth) * self._around
            if self._above is not None:
                slopes["rough_rise"] = -(kernel.rough_rise**2), steep_rough * self._above
                slopes["smooth_rise"] = -(kernel.smooth_rise**2), steep_smooth * self._above
        if self._lag is not None:
            drift = np.exp(np.maximum(self._lag * (-1 / kernel.drift_s), -50))
            total += kernel.drift * drift
            slopes |= {"drift": (kernel.drift, drift), "drift_s": (kernel.drift / kernel.drift_s, drift * self._lag)}
        if self._together is not None:
            total += kernel.offset * self._together
            slopes["offset"] = kernel.offset, self._together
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

    def log_density(self, kernel: Kernel) -> float:
        """Less that at the median."""
        off = np.log(np.divide(astuple(kernel), astuple(self.median))) / astuple(self.width)
        return float(-off @ off / 2)


def most_probable(parts: list[Likelihood], start: Kernel, prior: Prior, steps: int) -> Kernel:
    """The best kernel found in at most `steps` from `start`."""
    least = np.log([prior.shortest_m if name.endswith("_m") else 1e-12 for name in PLACE])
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
