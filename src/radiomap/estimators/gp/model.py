"""Everything that is learnt from the readings, and the priors that keep a handful of them sane."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.core.grid import Grid
from radiomap.estimators.gp.blocks import summarize
from radiomap.estimators.gp.kernel import Kernel
from radiomap.estimators.gp.likelihood import Likelihood, most_probable
from radiomap.estimators.gp.obstacles import Detours
from radiomap.estimators.gp.samples import Samples
from radiomap.estimators.gp.trend import GAIN_STD_DB, Search, Trend, fit_trend

CFG = dict(
    rough=8.0,
    rm=6.0,
    smooth=4.0,
    sm=2.5,
    nugget=0.03,
    drift=0.1,
    detour=1.0,
    wr=1.2,
    wrm=0.8,
    ws=1.5,
    wsm=0.8,
    wn=2.5,
    wd=2.0,
    wdet=0.7,
    tv=0.3,
    s1=4,
    s2=6,
)
ABSENT = 1e-9


@dataclass(frozen=True, eq=False)
class Model:
    """The `kernel` and the `trend`, and the variances of the `white` noise and of the gain by `heading`."""

    kernel: Kernel
    trend: Trend
    white: float
    heading: float

    @property
    def noise(self) -> float:
        """The variance of one reading about the map."""
        return self.white + self.kernel.nugget + self.kernel.drift + self.heading

    def weights(self, step_s: Floats) -> Floats:
        """The precision of readings so far apart in time, with the drift as the white noise that blurs as much."""
        return 1 / (self.white + ABSENT + self.kernel.drift / np.tanh(step_s / (2 * self.kernel.drift_s)))


def learn(
    samples: Samples, grid: Grid, detours: Detours, known: tuple[Floats, float | None] | None, without: Collection[str]
) -> Model:
    """Fit the kernel and the trend in turn. `known` is the transmitter's (x, y) and its height from the flight."""
    timed = bool(np.isfinite(samples.step_s).any())
    blocks, white = summarize(samples, grid.resolution, timed)
    size_m = np.array(grid.shape[::-1]) * grid.resolution
    span_m = float(size_m.max())
    search = Search(known[0], span_m, True, known[1]) if known else Search(size_m / 2, span_m)
    prior, widths = _prior(span_m, timed, without)
    parts = [Likelihood(block, detours(block.xy), white) for block in blocks]
    for part in parts:
        part.explain(np.zeros(len(part.block)), GAIN_STD_DB * part.block.heading)
    kernel = prior
    for steps in (CFG["s1"], CFG["s2"]):
        kernel = most_probable(parts, kernel, prior, widths, steps)
        trend = fit_trend(blocks[0], parts[0].whitener(kernel), search, "trend" not in without)
        for part in parts:
            block = part.block
            mean = trend.weights @ trend(block.xy, block.spread)
            part.explain(mean + trend.heading_db(block.xy, block.heading), CFG["tv"] * (mean - mean.mean())[:, None])
    stride = len(samples.level) // 5000 + 1
    return Model(
        kernel, trend, white, float(np.mean(trend.heading_db(samples.xy[::stride], samples.heading[::stride]) ** 2))
    )


def _prior(span_m: float, timed: bool, without: Collection[str]) -> tuple[Kernel, Kernel]:
    """The median of each parameter, and the standard deviation of its logarithm.

    Ranges grow with the root of the area's side: people map at the scale on which the signal changes, but only roughly.
    """
    c = CFG
    root = float(np.sqrt(span_m))
    prior = Kernel(c["rough"], c["rm"] * root, c["smooth"], c["sm"] * root, c["nugget"], c["drift"], 8.0, c["detour"])
    widths = Kernel(c["wr"], c["wrm"], c["ws"], c["wsm"], c["wn"], c["wd"], 0.7, c["wdet"])
    absent = {"drift": "drift" in without or not timed, "smooth": "scales" in without}
    gone = [name for name, left_out in absent.items() if left_out]
    return replace(prior, **dict.fromkeys(gone, ABSENT)), replace(widths, **dict.fromkeys(gone, 0.01))
