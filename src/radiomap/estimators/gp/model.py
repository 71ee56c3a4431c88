"""Fitting the Gaussian process's hyperparameters and trend, under priors that keep a handful of readings sane."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from radiomap.core.arrays import Floats
from radiomap.core.grid import Grid
from radiomap.estimators.gp.blocks import Block, summarize
from radiomap.estimators.gp.kernel import Kernel
from radiomap.estimators.gp.likelihood import Likelihood, Prior, most_probable
from radiomap.estimators.gp.obstacles import ObstacleEmbedding
from radiomap.estimators.gp.samples import Samples
from radiomap.estimators.gp.trend import GAIN_STD_DB, Trend

PASSES, STEPS = 5, 5
"""The most turns of kernel and trend, and the most steps for the kernel in each."""
TREND_DOUBT = 0.3
"""The share by which the trend may be off while the kernel is fitted to what it leaves."""
MANY = 120
"""From so many rows on, neighbouring readings say where to start the search."""
MOMENT_S = 6.0
PASS_S = 6.0
"""Drift slower than this does not average out along one pass, so counting it as more noise only blurs the map."""
CAUTION = 1.85
ABSENT = 1e-9


@dataclass(frozen=True, eq=False)
class Model:
    """The fitted kernel, trend and noise. Variances are in dB².

    Attributes:
        kernel: The covariance of the shadowing and of the errors.
        trend: Path loss, and the gain by heading.
        white: The variance of the noise that is independent from reading to reading.
        heading: The variance of the gain by heading.
        drift_share: The part of a cell's error that it shares with its neighbours along the track.
        caution: The factor on the map's variance for having learnt all this from the same readings.
        varied: Whether the variance of the shadowing may differ across the area.
    """

    kernel: Kernel
    trend: Trend
    white: float
    heading: float
    drift_share: float
    caution: float
    varied: bool

    @property
    def noise(self) -> float:
        """The variance of one reading about the map."""
        return self.white + self.kernel.nugget + self.kernel.drift + self.heading

    def weights(self, step_s: Floats) -> Floats:
        """The precision of readings so far apart in time."""
        return 1 / (self.white + ABSENT + _drift_as_white(self.kernel, step_s))


def learn(
    samples: Samples,
    grid: Grid,
    embedding: ObstacleEmbedding,
    fit_trend: Callable[[Block, Floats], Trend],
    without: Collection[str],
) -> Model:
    """Fit the kernel and the trend in turn. `fit_trend` takes a block and the whitener of its covariance."""
    timed = bool(np.isfinite(samples.step_s).any())
    blocks, white = summarize(samples, grid.resolution, timed)
    span_m = max(grid.shape) * grid.resolution
    prior = Prior(*_prior(span_m, timed, without), _shortest_m(samples, grid.resolution, span_m))
    parts = [Likelihood(block, embedding(block.xy), white) for block in blocks]
    for part in parts:
        part.explain(np.zeros(len(part.block)), GAIN_STD_DB * part.block.heading)
    kernel = _start(blocks, prior.median)
    for turn in range(PASSES):
        before, kernel = kernel, most_probable(parts, kernel, prior, STEPS)
        trend = fit_trend(blocks[0], parts[0].whitener(kernel))
        flat = not timed and np.var(trend.weights @ trend(blocks[0].xy)) < kernel.sill / 10
        if (flat and len(blocks) > 1) or (turn and kernel.sill > before.sill / 2):
            break
        for part in parts:
            block = part.block
            mean = trend.weights @ trend(block.xy, block.spread)
            doubts = np.column_stack([TREND_DOUBT * (mean - mean.mean()), GAIN_STD_DB * block.heading])
            part.explain(mean + trend.heading_db(block.xy, block.heading), doubts)
    some = slice(None, None, len(samples.level) // 5000 + 1)
    heading = float(np.mean(trend.heading_db(samples.xy[some], samples.heading[some]) ** 2))
    blur = np.median(_drift_as_white(kernel, samples.step_s[some]))
    per_visit = np.median(blocks[0].readings / blocks[0].visits)
    drift_share = float((blur - kernel.drift) / (blur + white + kernel.nugget * per_visit))
    caution = 1 + CAUTION / sum(map(len, blocks)) ** 0.5
    return Model(kernel, trend, white, heading, drift_share, caution, "roughness" not in without)


def _drift_as_white(kernel: Kernel, step_s: Floats) -> Floats:
    """The variance of the white noise that blurs a long average as much as the drift does."""
    return kernel.drift / np.tanh(step_s / (2 * min(kernel.drift_s, PASS_S)))


def _shortest_m(samples: Samples, cell_m: float, span_m: float) -> float:
    """The shortest range that counts as map. What changes within a cell, or a moment's travel, is fading."""
    rows = np.argsort(samples.track, kind="stable")[:5000]
    speeds = np.linalg.norm(np.diff(samples.xy[rows], axis=0), axis=1) / samples.step_s[rows[1:]]
    speeds = speeds[np.diff(samples.track[rows]) == 0]
    travel_m = MOMENT_S * np.median(speeds) if len(speeds) else 0.0
    return float(max(cell_m, min(travel_m, span_m / 20)))


def _start(blocks: list[Block], prior: Kernel) -> Kernel:
    """Where the search begins. From the prior alone it can miss fine structure, and take noise for roughness."""
    if len(blocks[0]) < MANY:
        return prior
    gaps, steps = [], []
    for block in blocks[1:] or blocks:
        distance, nearest = cKDTree(block.xy).query(block.xy, [2])
        gaps.append(distance[:, 0])
        steps.append(block.level - block.level[nearest[:, 0]])
    semivariance, gap_m = np.mean(np.concatenate(steps) ** 2) / 2 + prior.nugget, np.concatenate(gaps).mean()
    smooth_m = float(np.clip(2 * gap_m, prior.smooth_m / 20, prior.smooth_m))
    nugget = float(0.3 * semivariance)
    return replace(prior, smooth_m=smooth_m, nugget=nugget, drift=nugget if prior.drift > ABSENT else ABSENT)


def _prior(span_m: float, timed: bool, without: Collection[str]) -> tuple[Kernel, Kernel]:
    """The median of each parameter, and the standard deviation of its logarithm.

    Ranges grow with the root of the area's side: people map at the scale on which the signal changes, but only roughly.
    """
    root = float(np.sqrt(span_m))
    prior = Kernel(12.0, 6.0 * root, 2.0, 2.5 * root, nugget=0.015, drift=0.1, drift_s=8.0, detour=1.0)
    widths = Kernel(1.2, 0.8, 1.5, 0.8, nugget=2.5, drift=2.0, drift_s=0.7, detour=0.7)
    absent = {"drift": "drift" in without or not timed, "smooth": "scales" in without}
    gone = [name for name, left_out in absent.items() if left_out]
    return replace(prior, **dict.fromkeys(gone, ABSENT)), replace(widths, **dict.fromkeys(gone, 0.01))
