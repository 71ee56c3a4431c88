"""radiomap inspect: what would be taken from logs and what skipped, without mapping."""

import numpy as np

from radiomap.cli.inputs import LogFlags, shared_flags
from radiomap.core.readings import Readings
from radiomap.formats.common.escaping import printable
from radiomap.report import formatting
from radiomap.report.terminal import say

MOST_SOURCES = 20


@shared_flags
def run(logs: LogFlags) -> None:
    """Show what `map` would take from these logs and what it would skip. Nothing is mapped or written."""
    readings = logs.read().readings
    for line in ("", *_overview(readings), "", *_sources(readings)):
        say(line)


def _overview(readings: Readings) -> list[str]:
    xy, heights, times = readings.xyz[:, :2], *(each[np.isfinite(each)] for each in (readings.xyz[:, 2], readings.time))
    size = " by ".join(map(formatting.distance, np.ptp(xy, axis=0)))
    middle = formatting.place((xy.min(axis=0) + xy.max(axis=0)) / 2, readings.frame)
    return [
        f"Levels:  {readings.quantity.noun} in {readings.quantity.unit}",
        f"Area:    {size}, around {middle}",
        f"Heights: {f'{heights.min():.0f} to {heights.max():.0f} m' if len(heights) else 'none'}",
        f"Times:   {formatting.period(times.min(), times.max()) if len(times) else 'none'}",
    ]


def _sources(readings: Readings) -> list[str]:
    """A table of those heard most often."""
    ranked = sorted(readings.by_source().items(), key=lambda each: -each[1].heard.sum())
    lines = [f"{'Heard':>9} {'Not heard':>9} {'Lowest':>8} {'Median':>8} {'Highest':>8}  Source"]
    for name, own in ranked[:MOST_SOURCES]:
        levels = own.rss_dbm[own.heard]
        marks = [f"{each:.1f}" for each in np.percentile(levels, [0, 50, 100])] if len(levels) else ["-"] * 3
        counts = f"{len(levels):9,} {len(own) - len(levels):9,}"
        lines.append(f"{counts} {' '.join(each.rjust(8) for each in marks)}  {printable(name)}")
    return lines + [f"and {len(ranked) - MOST_SOURCES:,} more"] * (len(ranked) > MOST_SOURCES)
