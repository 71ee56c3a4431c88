"""The priors of the kernel, which keep a handful of readings sane, and where the search for it begins."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from radiomap.estimators.gp.blocks import Block
from radiomap.estimators.gp.kernel import ABSENT, Kernel
from radiomap.estimators.gp.likelihood import Prior
from radiomap.estimators.gp.samples import Samples

MANY = 120
"""From so many rows on, neighbouring readings say where to start the search."""
MOMENT_S = 6.0
PASS_S = 6.0
"""The correlation time of drift. Left free to be slower, it takes up what a single track shows of the map."""


def shortest_range_m(samples: Samples, cell_m: float, span_m: float) -> float:
    """The shortest range that counts as map. What changes within a cell, or a moment's travel, is fading."""
    rows = np.argsort(samples.track, kind="stable")[:5000]
    speeds = np.linalg.norm(np.diff(samples.xy[rows], axis=0), axis=1) / samples.step_s[rows[1:]]
    speeds = speeds[np.diff(samples.track[rows]) == 0]
    travel_m = MOMENT_S * np.median(speeds) if len(speeds) else 0.0
    return float(max(cell_m, min(travel_m, span_m / 20)))


def first_guess(blocks: list[Block], prior: Kernel) -> Kernel:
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


def in_the_open(span_m: float, shortest_m: float, timed: bool, offsets: bool, without: Collection[str]) -> Prior:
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


def among_shadows(prior: Prior) -> Prior:
    """The same where shadows explain much of the shadowing. Their own part is that of ray-traced sites in Munich."""
    usual = prior.median
    median = replace(usual, rough=2.0, rough_m=usual.rough_m / 2, shade=16.0)
    median = replace(median, smooth=4 * usual.smooth, smooth_m=max(usual.smooth_m / 4, prior.shortest_m))
    width = replace(prior.width, rough=1.0, smooth=min(prior.width.smooth, 0.5), smooth_m=0.4, shade=0.3, shade_m=0.3)
    return Prior(median, width, prior.shortest_m)
