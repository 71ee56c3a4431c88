"""Block averages: the few hundred rows to which hyperparameters are fitted, however many readings there are."""

from dataclasses import dataclass, fields, replace

import numpy as np

from radiomap.core.arrays import Floats, Ints
from radiomap.core.groups import cell_labels, moments
from radiomap.core.tracks import PAUSE_S
from radiomap.estimators.gp.samples import Samples

OVERVIEW = 384
DETAIL, DETAIL_OF_VOLUME, DETAILS = 96, 160, 6
VISIT_S = 10.0
MEMBERS = 3
FLATTER = 4.0
"""A box of the overview is this many times as wide as it is high."""


@dataclass(frozen=True, eq=False)
class Block:
    """Averages of readings over a box and a span of time, one a row.

    Attributes:
        xyz: (n, 3) centres.
        spread: (n, 2) the variance in m² of the places about the centre, sideways and in height.
        time: The mean time.
        time_spread: Its variance.
        heading: (n, 2) the mean heading.
        level: The mean level.
        readings: How many readings were averaged.
        visits: How many visits to a cell they came from.
        members: (n, k, 3) a few of the places, over which to average what changes within a box.
    """

    xyz: Floats
    spread: Floats
    time: Floats
    time_spread: Floats
    heading: Floats
    level: Floats
    readings: Floats
    visits: Floats
    members: Floats

    def __len__(self) -> int:
        return len(self.level)

    def __getitem__(self, rows: Ints) -> "Block":
        return Block(*(getattr(self, column.name)[rows] for column in fields(self)))

    @property
    def xy(self) -> Floats:
        """(n, 2) centres."""
        return self.xyz[:, :2]

    def merged(self, box: Ints, span_s: float) -> tuple["Block", Floats, Ints]:
        """One row for each box and span of time; the variance of its levels; and each old row's new one."""
        label = cell_labels(np.column_stack([box, self.time // span_s]))
        columns = np.column_stack([self.xyz, self.time, self.heading, self.level])
        mean, variance = moments(label, columns, self.visits)
        visits = np.bincount(label, self.visits).astype(float)
        across, up, time_spread, inverse = (
            np.bincount(label, self.visits * column) / visits
            for column in (*self.spread.T, self.time_spread, self.visits / self.readings)
        )
        spread = np.column_stack([across + variance[:, :2].sum(axis=1), up + variance[:, 2]])
        xyz, time, heading, level = mean[:, :3], mean[:, 3], mean[:, 4:6], mean[:, 6]
        time_spread += variance[:, 3]
        rows = Block(xyz, spread, time, time_spread, heading, level, visits / inverse, visits, xyz[:, None])
        return rows, variance[:, 6], label


@dataclass(frozen=True, eq=False)
class Summary:
    """The readings as the fit sees them.

    Attributes:
        blocks: The first covers the whole area. If it had to average cells to do so, others follow that keep the
            detail of a few columns of air.
        spots: Single visits, spread over the whole area.
        white: The variance of the readings within one visit to a cell.
    """

    blocks: list[Block]
    spots: Block
    white: float


def summarize(samples: Samples, cell_m: float, timed: bool) -> Summary:
    """The summary of samples on a grid of such cells."""
    zeros, ones, xyz = np.zeros(len(samples.level)), np.ones(len(samples.level)), samples.xyz
    time = _seconds(samples.time) if timed else zeros
    each = Block(xyz, 0 * xyz[:, :2], time, zeros, samples.heading, samples.level, ones, ones, xyz[:, None])
    visits, variance, _ = each.merged(_boxes(xyz, cell_m, min(cell_m, 3.0)), VISIT_S)
    white = float(variance @ visits.readings / (len(each) - len(visits) + 1))
    visits.visits[:] = 1
    if len(visits) <= OVERVIEW:
        return Summary([visits], visits, white)
    overview, spots = _overview(visits, cell_m)
    centres = overview.xy[((np.arange(DETAILS) + 0.5) * len(overview) / DETAILS).astype(int)]
    count = DETAIL_OF_VOLUME if samples.in_volume else DETAIL
    nearest = (np.argpartition(((visits.xy - centre) ** 2).sum(axis=1), count)[:count] for centre in centres)
    return Summary([overview, *(visits[rows] for rows in nearest)], spots, white)


def _boxes(xyz: Floats, side_m: float, high_m: float) -> Ints:
    """The label of each place's box. The usual height lies in the middle of one, so a level flight is not cut."""
    usual_m = float(np.median(xyz[:: len(xyz) // 1000 + 1, 2]))
    return cell_labels((xyz - (0, 0, usual_m - high_m / 2)) / (side_m, side_m, high_m))


def _seconds(time: Floats) -> Floats:
    """Times from the first, with long pauses cut short and a pause before each reading that has no time."""
    order = np.argsort(time, kind="stable")
    seconds = np.zeros(len(time))
    seconds[order[1:]] = np.cumsum(np.fmin(np.diff(time[order]), PAUSE_S))
    return seconds


def _overview(visits: Block, cell_m: float) -> tuple[Block, Block]:
    """Averages over boxes, and one visit of each. Passes stay apart; of too many, each box keeps its share."""

    def boxes(xyz: Floats) -> Ints:
        return _boxes(xyz, side_m, max(side_m / FLATTER, 3.0))

    thinned, side_m = visits.xyz[:: len(visits) // 5000 + 1], cell_m
    while (occupied := boxes(thinned).max() + 1) > 0.7 * OVERVIEW:
        side_m *= max((occupied / OVERVIEW) ** 0.4, 1.15)
    merged, _, label = visits.merged(boxes(visits.xyz), 3 * VISIT_S)
    box = boxes(merged.xyz)
    order = np.lexsort((np.random.default_rng(0).random(len(merged)) / merged.visits, box))
    turn = np.arange(len(order)) - np.searchsorted(box[order], box[order])
    kept = np.sort(order[np.argsort(turn, kind="stable")[:OVERVIEW]])
    first = (np.cumsum(merged.visits) - merged.visits)[kept, None]
    places = first + merged.visits[kept, None] * (np.arange(MEMBERS) + 0.5) / MEMBERS
    members = np.argsort(label, kind="stable")[places.astype(int)]
    return replace(merged[kept], members=visits.xyz[members]), visits[members[:, MEMBERS // 2]]
