"""Fitting the Gaussian process's hyperparameters and trend, under priors that keep a handful of readings sane."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from radiomap.core.arrays import Floats
from radiomap.core.grid import Grid
from radiomap.core.heights import HALF_LAYER_M
from radiomap.estimators.gp.blocks import Block, Summary, summarize
from radiomap.estimators.gp.kernel import ABSENT, Kernel
from radiomap.estimators.gp.laws import Laws, depth_of_shadow, usual_loss_db
from radiomap.estimators.gp.likelihood import Likelihood, Prior, most_probable
from radiomap.estimators.gp.obstacles import ObstacleEmbedding
from radiomap.estimators.gp.samples import Samples
from radiomap.estimators.gp.shadows import independent_rows, likely_transmitters
from radiomap.estimators.gp.trend import GAIN_STD_DB, LogDistanceTrend, Trend
from radiomap.propagation.sight import Skyline

PASSES, STEPS = 5, 5
"""The most turns of kernel and trend, and the most steps for the kernel in each."""
TREND_DOUBT = 0.3
"""The share by which the trend may be off while the kernel is fitted to what it leaves."""
MANY = 120
"""From so many rows on, neighbouring readings say where to start the search."""
MOMENT_S = 6.0
PASS_S = 6.0
"""The correlation time of drift. Left free to be slower, it takes up what a single track shows of the map."""
CAUTION = 1.85
ALONG_TRACKS = 25.0
"""Among shadows, a track shows few streets. With so many places apart on it, the variance is nearly doubled."""
SLOW_DRIFT = 0.8
"""A radio that drifts within a pass also does so more slowly, which passes for map. The variance grows by this much."""
PATTERN_ODDS, UNEVEN, SOME = 0.3, 12.0, 40
"""The prior odds of an antenna pattern. It is tried where so many dB² are left to shadowing, among so many rows."""
SHADOW_ODDS = 10.0
"""The prior odds that roofs and hills cast shadows. Readings from above them cannot tell."""
HEIGHT_AMONG_SHADOWS = 0.12
"""The share of the usual change with height that is left to explain when the roofs' shadows are modelled."""
RAYS = 65_536
"""So many points' terms are worked out at a time."""


@dataclass(frozen=True, eq=False)
class Model:
    """The fitted kernel, trend and noise. Variances are in dB².

    Attributes:
        kernel: The covariance of the shadowing and of the errors.
        trend: Path loss, shadows, the antenna's pattern, and the gain by heading.
        embedding: The obstacles' extra coordinates. A trend with shadows has the loss in them as its one instead.
        white: The variance of the noise that is independent from reading to reading.
        heading: The variance of the gain by heading.
        drift_share: The part of a cell's error that it shares with its neighbours along the track.
        caution: The factor on the map's variance for having learnt all this from the same readings.
        varied: Whether the variance of the shadowing may differ across the area.
        has_heights: Whether the readings had any. If not, all places are at one height.
        roofed: Whether the roofs were tried for their shadows. If the trend has none, the readings spoke against them.
    """

    kernel: Kernel
    trend: Trend
    embedding: ObstacleEmbedding
    white: float
    heading: float
    drift_share: float
    caution: float
    varied: bool
    has_heights: bool = False
    roofed: bool = False

    @property
    def noise(self) -> float:
        """The variance of one reading about the map."""
        return self.white + self.kernel.nugget + self.kernel.drift + self.heading

    @property
    def rises(self) -> tuple[float, ...]:
        """How many metres sideways a metre of height counts for in each scale that counts it differently."""
        return (self.kernel.rough_rise, self.kernel.smooth_rise) if self.has_heights else (0.0,)

    @property
    def coordinates(self) -> int:
        """How many extra coordinates a place has."""
        return 1 if self.trend.shadows else len(self.embedding)

    def terms(self, xyz: Floats) -> Floats:
        """(m, n) the extra coordinates, the depth of shadow, and the trend's draws and doubts at (n, 3) points."""
        if len(xyz) > RAYS:
            return np.hstack([self.terms(xyz[start : start + RAYS]) for start in range(0, len(xyz), RAYS)])
        trend = self.trend(xyz)
        extra = trend[:1] if self.trend.shadows else self.embedding(xyz[:, :2]).T
        return np.vstack([self.kernel.detour * extra, trend[1:]], dtype=np.float32)

    def weights(self, step_s: Floats) -> Floats:
        """The precision of readings so far apart in time."""
        return 1 / (self.white + ABSENT + _drift_as_white(self.kernel, step_s))


@dataclass(frozen=True, eq=False)
class _Fit:
    """One hypothesis: its kernel, its trend and its log-probability."""

    kernel: Kernel
    trend: Trend
    evidence: float


def learn(samples: Samples, grid: Grid, has_heights: bool, trends: LogDistanceTrend, without: Collection[str]) -> Model:
    """Fit a model of the open air and, if the grid casts shadows, one with them. The more probable is kept."""
    timed = bool(np.isfinite(samples.step_s).any())
    summary = summarize(samples, grid.resolution, timed)
    blocks, white = summary.blocks, summary.white
    span_m = max(grid.shape) * grid.resolution
    offsets = has_heights and "offsets" not in without
    prior = _prior(span_m, _shortest_m(samples, grid.resolution, span_m), timed, offsets, without)
    skyline, bare = Skyline(grid if has_heights else grid.with_blocked(None)), grid.with_blocked(None)
    casting = skyline.present and not {"trend", "obstacles", "shadows"} & set(without)
    roofed = casting and skyline.roofed
    embedding = ObstacleEmbedding(bare if roofed or "obstacles" in without else grid)
    parts = [Likelihood(block, embedding(block.xy), white) for block in blocks]
    fit = _in_turn(parts, prior, partial(trends.fit, grid=grid, laws=Laws(float(has_heights))), timed)
    if casting:
        shaded = _with_shadows(summary, grid, skyline, trends, prior, fit.trend, has_heights)
        fit = max(fit, shaded, key=lambda each: each.evidence)
    uneven = fit.trend.transmitter is not None and fit.kernel.sill > UNEVEN and len(blocks[0]) >= SOME
    if trends.patterned and uneven and not fit.trend.shadows:
        fit = max(fit, _with_pattern(parts, grid, trends, prior, fit), key=lambda each: each.evidence)

    kernel, trend, some = fit.kernel, fit.trend, slice(None, None, len(samples.level) // 5000 + 1)
    heading = float(np.mean(trend.heading_db(samples.xyz[some], samples.heading[some]) ** 2))
    blur = np.median(_drift_as_white(kernel, samples.step_s[some]))
    per_visit = np.median(blocks[0].readings / blocks[0].visits)
    drift_share = float((blur - kernel.drift) / (blur + white + kernel.nugget * per_visit))
    caution = 1 + CAUTION / sum(map(len, blocks)) ** 0.5
    caution *= 1 + SLOW_DRIFT * kernel.drift / (kernel.drift + white + kernel.nugget + 0.5)
    if trend.shadows:
        apart = independent_rows(summary.spots, grid)
        caution *= 1 + ALONG_TRACKS * (1 / apart - 1 / len(summary.spots))
    varied = "roughness" not in without
    return Model(kernel, trend, embedding, white, heading, drift_share, caution, varied, has_heights, roofed)


def _in_turn(
    parts: list[Likelihood],
    prior: Prior,
    fit_trend: Callable[[Block, Floats], Trend],
    timed: bool,
    first: Trend | None = None,
    start: Kernel | None = None,
) -> _Fit:
    """Fit the kernel and the trend in turn. `fit_trend` takes a block and the whitener of its covariance."""
    blocks = [part.block for part in parts]
    for part in parts:
        _explain(part, first)
    kernel = start or _start(blocks, prior.median)
    for turn in range(PASSES):
        before, kernel = kernel, most_probable(parts, kernel, prior, STEPS)
        trend = fit_trend(blocks[0], parts[0].whitener(kernel))
        flat = not timed and np.var(trend.mean_db(blocks[0])) < kernel.sill / 10
        if (flat and len(blocks) > 1) or (turn and kernel.sill > before.sill / 2):
            break
        for part in parts:
            _explain(part, trend)
    return _Fit(kernel, trend, trend.evidence + prior.log_density(kernel))


def _explain(part: Likelihood, trend: Trend | None) -> None:
    block = part.block
    free = GAIN_STD_DB * block.heading
    if np.ptp(block.xyz[:, 2]) > HALF_LAYER_M:  # Or the change with height passes for offsets.
        rising = Laws(height=1.0)
        heights = (rising.root.T @ rising.features(np.zeros((1, 8)), block.xyz)[0]).T
        free = np.hstack([free, heights - heights.mean(axis=0)])
    if trend is None:
        part.explain(np.zeros(len(block)), free)
    else:
        mean = trend.mean_db(block)
        doubts = np.column_stack([TREND_DOUBT * (mean - mean.mean()), free])
        part.explain(mean + trend.heading_db(block.xyz, block.heading), doubts)


def _with_pattern(parts: list[Likelihood], grid: Grid, trends: LogDistanceTrend, prior: Prior, even: _Fit) -> _Fit:
    """The fit in which the antenna's pattern, and not shadowing, explains what an even antenna has left."""
    sill = even.kernel.sill
    fit_trend = partial(trends.fit, grid=grid, laws=replace(even.trend.laws, pattern_db=min(np.sqrt(sill), 9.0)))
    start = replace(even.kernel, rough=even.kernel.rough / 4, rough_m=even.kernel.rough_m / 4)
    fit = _in_turn(parts, prior, fit_trend, True, fit_trend(parts[0].block, parts[0].whitener(start)), start)
    return replace(fit, evidence=fit.evidence + np.log(PATTERN_ODDS))


def _with_shadows(
    summary: Summary,
    grid: Grid,
    skyline: Skyline,
    trends: LogDistanceTrend,
    prior: Prior,
    hint: Trend,
    has_heights: bool,
) -> _Fit:
    overview, laws = (
        summary.blocks[0],
        Laws(HEIGHT_AMONG_SHADOWS if skyline.roofed else float(has_heights), skyline=skyline),
    )
    masts = partial(trends.places, block=overview, grid=grid, has_heights=has_heights, as_mast=True)
    hints = hint.places[np.argsort(-hint.weights)[:4], :2]
    places, share = likely_transmitters(summary.spots, grid, skyline, masts, hints, trends.patterned)
    parts = []
    for block in summary.blocks:
        xyz = block.members.reshape(-1, 3)
        loss_db = usual_loss_db(laws.features(places, xyz)).mean(axis=0)
        both = np.array([loss_db, depth_of_shadow(loss_db, skyline.in_street(xyz))])
        loss_db, shade = both.reshape(2, len(block), -1).mean(axis=2)
        parts.append(Likelihood(block, loss_db[:, None], summary.white, shade))
    prior, fit_trend = _among_shadows(prior), partial(trends.fit_at, places, laws=laws)
    first = fit_trend(overview, parts[0].whitener(prior.median))
    fit = _in_turn(parts, prior, fit_trend, True, first, prior.median)
    return replace(fit, evidence=fit.evidence + share + np.log(SHADOW_ODDS))


def _drift_as_white(kernel: Kernel, step_s: Floats) -> Floats:
    """The variance of the white noise that blurs a long average as much as the drift does."""
    return kernel.drift / np.tanh(step_s / (2 * kernel.drift_s))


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


def _prior(span_m: float, shortest_m: float, timed: bool, offsets: bool, without: Collection[str]) -> Prior:
    """The median of each parameter, and the standard deviation of its logarithm.

    Ranges grow with the root of the area's side: people map at the scale on which the signal changes, but only roughly.
    """
    root = float(np.sqrt(span_m))
    shade_m = max(1.8 * root, shortest_m)
    prior = Kernel(12.0, 6.0 * root, 2.0, 2.5 * root, 0.015, 0.1, PASS_S, 1.0, 4.0, 1.5, ABSENT, shade_m, 1.0)
    widths = Kernel(1.2, 0.8, 1.5, 0.8, 2.5, 2.0, 0.03, 0.7, 0.7, 0.7, 0.01, 0.5, 1.2)
    absent = {"drift": "drift" in without or not timed, "smooth": "scales" in without, "offset": not offsets}
    gone = [name for name, left_out in absent.items() if left_out]
    prior, widths = replace(prior, **dict.fromkeys(gone, ABSENT)), replace(widths, **dict.fromkeys(gone, 0.01))
    return Prior(prior, widths, shortest_m)


def _among_shadows(prior: Prior) -> Prior:
    """The same where shadows explain much of the shadowing. Their own part is that of ray-traced sites in Munich."""
    median = prior.median
    median = replace(median, rough=2.0, rough_m=median.rough_m / 2, shade=16.0)
    median = replace(median, smooth=4 * median.smooth, smooth_m=max(median.smooth_m / 4, prior.shortest_m))
    return replace(
        prior,
        median=median,
        width=replace(
            prior.width, rough=1.0, smooth=min(prior.width.smooth, 0.5), smooth_m=0.4, shade=0.3, shade_m=0.3
        ),
    )
