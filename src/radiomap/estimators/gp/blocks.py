"""Block averages: the few hundred rows to which hyperparameters are fitted, however many readings there are."""

from dataclasses import dataclass, fields

import numpy as np

from radiomap.core.arrays import Floats, Ints
from radiomap.core.groups import cell_labels, moments
from radiomap.core.tracks import PAUSE_S
from radiomap.estimators.gp.samples import Samples

OVERVIEW = 384
DETAIL, DETAILS = 96, 6
VISIT_S = 10.0


@dataclass(frozen=True, eq=False)
class Block:
    """Averages of readings over a square and a span of time, one a row.

    Attributes:
        xy: (n, 2) centres.
        spread: The variance of the places about the centre, in m².
        time: The mean time.
        time_spread: Its variance.
        heading: (n, 2) the mean heading.
        level: The mean level.
        readings: How many readings were averaged.
        visits: How many visits to a cell they came from.
    """

    xy: Floats
    spread: Floats
    time: Floats
    time_spread: Floats
    heading: Floats
    level: Floats
    readings: Floats
    visits: Floats

    def __len__(self) -> int:
        return len(self.level)

    def __getitem__(self, rows: Ints) -> "Block":
        return Block(*(getattr(self, column.name)[rows] for column in fields(self)))

    def merged(self, side_m: float, span_s: float) -> tuple["Block", Floats]:
        """One row for each square and span of time, and the variance of the levels that went into it."""
        label = cell_labels(np.column_stack([cell_labels(self.xy / side_m), self.time // span_s]))
        columns = np.column_stack([self.xy, self.time, self.heading, self.level])
        mean, variance = moments(label, columns, self.visits)
        visits = np.bincount(label, self.visits).astype(float)
        spread, time_spread, inverse = (
            np.bincount(label, self.visits * column) / visits
            for column in (self.spread, self.time_spread, self.visits / self.readings)
        )
        spread, time_spread = spread + variance[:, :2].sum(axis=1), time_spread + variance[:, 2]
        rows = Block(mean[:, :2], spread, mean[:, 2], time_spread, mean[:, 3:5], mean[:, 5], visits / inverse, visits)
        return rows, variance[:, 5]


def summarize(samples: Samples, cell_m: float, timed: bool) -> tuple[list[Block], float]:
    """Blocks, and the variance of the readings within one visit to a cell.

    The first block covers the whole area. If it had to average cells to do so, others follow that keep the detail
    of a few small parts.
    """
    zeros, ones = np.zeros(len(samples.level)), np.ones(len(samples.level))
    time = _seconds(samples.time) if timed else zeros
    each = Block(samples.xy, zeros, time, zeros, samples.heading, samples.level, ones, ones)
    visits, variance = each.merged(cell_m, VISIT_S)
    white = float(variance @ visits.readings / (len(each) - len(visits) + 1))
    visits.visits[:] = 1
    if len(visits) <= OVERVIEW:
        return [visits], white
    overview = _overview(visits, cell_m)
    centres = overview.xy[((np.arange(DETAILS) + 0.5) * len(overview) / DETAILS).astype(int)]
    nearest = (np.argpartition(((visits.xy - centre) ** 2).sum(axis=1), DETAIL)[:DETAIL] for centre in centres)
    return [overview, *(visits[rows] for rows in nearest)], white


def _seconds(time: Floats) -> Floats:
    """Times from the first, with long pauses cut short and a pause before each reading that has no time."""
    order = np.argsort(time, kind="stable")
    seconds = np.zeros(len(time))
    seconds[order[1:]] = np.cumsum(np.fmin(np.diff(time[order]), PAUSE_S))
    return seconds


def _overview(visits: Block, cell_m: float) -> Block:
    """Averages over squares. Passes stay apart, and where there are too many, each square keeps its share."""
    thinned = visits.xy[:: len(visits) // 5000 + 1]
    side_m = cell_m
    while (occupied := cell_labels(thinned / side_m).max() + 1) > 0.7 * OVERVIEW:
        side_m *= max((occupied / OVERVIEW) ** 0.4, 1.15)
    merged = visits.merged(side_m, 3 * VISIT_S)[0]
    square = cell_labels(merged.xy / side_m)
    order = np.lexsort((np.random.default_rng(0).random(len(merged)) / merged.visits, square))
    turn = np.arange(len(order)) - np.searchsorted(square[order], square[order])
    return merged[np.sort(order[np.argsort(turn, kind="stable")[:OVERVIEW]])]
