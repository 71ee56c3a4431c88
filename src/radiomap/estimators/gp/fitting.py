"""Fitting the kernel and the trend, and choosing between an even antenna, a pattern and shadows."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.core.grid import Grid
from radiomap.core.heights import HALF_LAYER_M
from radiomap.estimators.gp.blocks import Block, Summary, summarize
from radiomap.estimators.gp.kernel import Kernel
from radiomap.estimators.gp.laws import HEIGHT_STD_DB, Laws, depth_of_shadow, height_shapes, usual_loss_db
from radiomap.estimators.gp.likelihood import Likelihood, Prior, most_probable
from radiomap.estimators.gp.model import Model, drift_as_white
from radiomap.estimators.gp.obstacles import ObstacleEmbedding
from radiomap.estimators.gp.priors import among_shadows, first_guess, in_the_open, shortest_range_m
from radiomap.estimators.gp.samples import Samples
from radiomap.estimators.gp.shadows import independent_rows, likely_transmitters
from radiomap.estimators.gp.trend import GAIN_STD_DB, LogDistanceTrend, Trend
from radiomap.propagation.sight import Skyline

PASSES, STEPS = 5, 5
"""The most turns of kernel and trend, and the most steps for the kernel in each."""
TREND_DOUBT = 0.3
"""The share by which the trend may be off while the kernel is fitted to what it leaves."""
CAUTION = 1.85
ALONG_TRACKS = 32.0
"""Among shadows, a track shows few streets. The variance grows by about this, over the places apart on it."""
SLOW_DRIFT = 0.8
"""A radio that drifts within a pass also does so more slowly, which passes for map. The variance grows by this much."""
PATTERN_ODDS, UNEVEN, SOME = 0.03, 12.0, 40
"""The prior odds of an antenna pattern. It is tried where so many dB² are left to shadowing, among so many rows."""
SHADOW_ODDS = 10.0
"""The prior odds that roofs and hills cast shadows. Readings from above them cannot tell."""
HEIGHT_AMONG_SHADOWS = 0.12
"""The share of the usual change with height that is left to explain when the roofs' shadows are modelled."""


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
    prior = in_the_open(span_m, shortest_range_m(samples, grid.resolution, span_m), timed, offsets, without)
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
    # Buildings' shadows fan out as a pattern does, and would be taken for one.
    if trends.patterned and uneven and not fit.trend.shadows and not len(embedding):
        fit = max(fit, _with_pattern(parts, grid, trends, prior, fit), key=lambda each: each.evidence)

    kernel, trend, some = fit.kernel, fit.trend, slice(None, None, len(samples.level) // 5000 + 1)
    heading = float(np.mean(trend.heading_db(samples.xyz[some], samples.heading[some]) ** 2))
    blur = np.median(drift_as_white(kernel, samples.step_s[some]))
    per_visit = np.median(blocks[0].readings / blocks[0].visits)
    drift_share = float((blur - kernel.drift) / (blur + white + kernel.nugget * per_visit))
    caution = 1 + CAUTION / sum(map(len, blocks)) ** 0.5
    caution *= 1 + SLOW_DRIFT * kernel.drift / (kernel.drift + white + kernel.nugget + 0.5)
    if trend.shadows:
        apart = independent_rows(summary.spots, grid)
        caution *= 1 + ALONG_TRACKS * (1 / (apart + 10) - 1 / (len(summary.spots) + 10))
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
    kernel = start or first_guess(blocks, prior.median)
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
        heights = height_shapes(block.xyz[:, 2]).T * HEIGHT_STD_DB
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
    height = HEIGHT_AMONG_SHADOWS if skyline.roofed else float(has_heights)
    overview, laws = summary.blocks[0], Laws(height, skyline=skyline)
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
    prior, fit_trend = among_shadows(prior), partial(trends.fit_at, places, laws=laws)
    first = fit_trend(overview, parts[0].whitener(prior.median))
    fit = _in_turn(parts, prior, fit_trend, True, first, prior.median)
    return replace(fit, evidence=fit.evidence + share + np.log(SHADOW_ODDS))
