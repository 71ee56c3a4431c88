"""Task allocation in a fleet: a share of the cells for each vehicle, by its place and its budget.

The work fans out in sectors from the middle of the pads. Each vehicle then gets a lane of its own from its pad to its
sector, and whatever it still cannot reach goes to a neighbour that can.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.ndimage import distance_transform_edt, label
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

from radiomap.core.arrays import Bools, Floats, Ints
from radiomap.core.grid import Grid
from radiomap.planners.routes import Router, walk

TURNS = 24
"""How many bearings are tried for the first sector's edge."""
ABROAD, ROOF = 3.0, 2.0
"""What a metre of lane costs in another's sector, and over a building."""
HUBS = (0.0, 0.5, 1.0)
"""How far behind the middle of the pads a fan may begin, in widths of their spread."""
ALIKE = 0.3
"""Two fans that differ about less than this share of the work count as one."""
MOST_LANES = 15
"""Fans are tried until so many lanes have been laid."""
UNFAIR = 0.15
"""No other fan is tried once no more than this much of one share is with the wrong workers."""
NOBODY = -1


@dataclass(frozen=True, eq=False)
class Worker:
    """A vehicle that wants work: its (2,) position and home, its metres for it, and the cells that it must keep."""

    position: Floats
    home: Floats
    budget_m: float
    kept: Bools


@dataclass(frozen=True, eq=False)
class Work:
    """What there is to share.

    Attributes:
        grid: The cells, blocked where no vehicle may pass at any height.
        need: (rows, columns) how much flight each deserves.
        roofs: The cells that can be passed only by a climb.
        reserved: The cells that are not to be had.
        margin_m: How far a vehicle keeps from all cells but its own.
    """

    grid: Grid
    need: Floats
    roofs: Bools
    reserved: Bools
    margin_m: float

    def room(self, own: Bools) -> Bools:
        """Where the holder of these cells can fly."""
        return ~self.grid.blocked & ~self.grid.near(~own, self.margin_m)


def share_out(work: Work, workers: Sequence[Worker]) -> Ints:
    """For each cell, the index of its worker; `NOBODY` where it is reserved."""
    claimed = np.where(work.reserved, len(workers), NOBODY)
    for number, worker in enumerate(workers):
        claimed[worker.kept & (claimed == NOBODY)] = number
    need = work.need * work.room(~work.reserved)
    if len(workers) == 1 or not need.any():
        return np.where(work.reserved, NOBODY, np.maximum(claimed, 0))
    budgets_m, tried = np.array([each.budget_m for each in workers]), []
    homes = np.array([each.home for each in workers])
    # Those in the middle have the least choice of a lane.
    order = np.linalg.norm(homes - homes.mean(axis=0), axis=1).argsort().tolist()
    for sectors in islice(_fans(work.grid, need, workers), MOST_LANES // len(workers)):
        lanes, stuck = _with_lanes(work, need, workers, sectors, claimed, order)
        if stuck:
            order = stuck + [each for each in order if each not in stuck]
            lanes = _with_lanes(work, need, workers, sectors, claimed, order)[0]
        shares = _joined(work, workers, np.where(lanes == NOBODY, sectors, lanes), lanes)
        shares = np.where(work.reserved, NOBODY, shares)
        got = np.array([need[shares == number].sum() for number in range(len(workers))])
        tried.append((np.minimum(got / need.sum(), budgets_m / budgets_m.sum()).sum(), shares))
        if tried[-1][0] > 1 - UNFAIR / len(workers):
            break
    return max(tried, key=lambda each: each[0])[1]


def _fans(grid: Grid, need: Floats, workers: Sequence[Worker]) -> Iterator[Ints]:
    """Each cell's worker, in fans from a few hubs among the pads and behind them, the most promising first."""
    homes, xy = np.array([each.home for each in workers]), grid.centres()
    middle, weight = homes.mean(axis=0), need.ravel() / need.sum()
    back = middle - weight @ xy
    back *= 2 * np.linalg.norm(homes - middle, axis=1).mean() / max(math.hypot(*back), 1e-9)
    fans = [each for far in HUBS for each in _fans_from(middle + far * back, xy, weight, workers)]
    return (sectors.reshape(grid.shape) for _, sectors in sorted(fans, key=lambda each: each[0]))


def _fans_from(hub: Floats, xy: Floats, weight: Floats, workers: Sequence[Worker]) -> Iterator[tuple[float, Ints]]:
    """A few fans whose sectors are compact and near to their workers, each with the sum of those metres."""
    places = np.array([[each.home, each.position] for each in workers]) - hub
    budgets_m, xy = np.array([each.budget_m for each in workers]), xy - hub
    bearings = np.arctan2(xy[:, 1], xy[:, 0])
    order = bearings.argsort()
    bearings, mass = np.append(bearings[order], bearings[order] + math.tau), np.cumsum(np.tile(weight[order], 2))
    moments = np.cumsum(np.tile((weight * [*xy.T, (xy**2).sum(axis=1)]).T[order], (2, 1)), axis=0)
    fans = []
    for start in (np.arange(TURNS) / TURNS + mass[bearings.searchsorted(np.arctan2(*-(weight @ xy)[::-1]))]) % 1:
        turn, shares = np.arange(len(workers)), np.full(len(workers), 1 / len(workers))
        for assigned in (False, True):
            edges = mass.searchsorted((start + np.append(0, np.cumsum(shares))).clip(max=mass[-1]))
            sums = np.diff(moments[edges], axis=0)
            middles = sums[:, :2] / shares[:, None]
            if not assigned:
                turn = linear_sum_assignment(cdist(middles, places.mean(axis=1), "sqeuclidean"))[1]
                shares = budgets_m[turn] / budgets_m.sum()
        spread_m = math.sqrt(max(sums[:, 2].sum() - shares @ (middles**2).sum(axis=1), 0.0))
        half, own = np.diff(bearings[edges])[:, None] / 2, places[turn] @ [1, 1j]
        outside = abs(np.angle(own / np.exp(1j * (bearings[edges[:-1], None] + half)))) - half
        fans.append((spread_m + (abs(own) * np.sin(outside.clip(0, math.pi / 2))).mean(), start, turn, shares))
    seen: list[Ints] = []
    for cost_m, start, turn, shares in sorted(fans, key=lambda each: each[0]):
        sectors = np.empty(len(xy), int)
        sectors[order] = turn[np.cumsum(shares)[:-1].searchsorted((mass[: len(xy)] - start) % 1)]
        if all(weight @ (sectors != each) > ALIKE for each in seen):
            seen.append(sectors)
            yield cost_m, sectors
        if len(seen) == len(HUBS):
            return


def _with_lanes(
    work: Work, need: Floats, workers: Sequence[Worker], sectors: Ints, claimed: Ints, order: Iterable[int]
) -> tuple[Ints, list[int]]:
    """The claims with a lane from each home to the middle of its sector, and the workers for which there is none."""
    grid, claimed, stuck = work.grid, claimed.copy(), []
    wider = np.full(grid.shape, NOBODY)
    for number in order:
        room = work.room((claimed == NOBODY) | (claimed == number))
        wanted = (need * (sectors == number) * room).ravel()
        if not wanted.any():
            continue
        router = Router(grid.with_blocked(~room))
        toll = np.where(sectors == number, 1.0, ABROAD) * np.where(work.roofs, ROOF, 1.0)
        graph = router.graph.copy()
        graph.data *= toll.ravel()[graph.indices]
        home = router.cell(router.nearest_free(workers[number].home))
        metres, before = dijkstra(graph, indices=home, return_predecessors=True)
        if wanted[np.isfinite(metres)].sum() < wanted.sum() / 2:
            stuck.append(number)
        if len(goals := np.flatnonzero(np.isfinite(metres) & (wanted > 0))):
            middle = np.average(router.centres(goals), axis=0, weights=wanted[goals])
            goal = goals[np.linalg.norm(router.centres(goals) - middle, axis=1).argmin()]
            rows, columns = np.divmod(walk(before, goal), grid.shape[1])
            lane = np.zeros(grid.shape, bool)
            lane[rows, columns] = lane[rows[:-1], columns[1:]] = True
            claimed[grid.near(lane, work.margin_m) & (claimed == NOBODY)] = number
            wider[grid.near(lane, work.margin_m + grid.resolution)] = number
    return np.where(claimed == NOBODY, wider, claimed), stuck


def _joined(work: Work, workers: Sequence[Worker], shares: Ints, claimed: Ints) -> Ints:
    """The shares, with what a worker cannot reach from its home given to the nearest that can."""
    grid, sure = work.grid, (claimed != NOBODY) & ~work.reserved
    for number, worker in enumerate(workers):
        if (room := work.room(shares == number)).any():
            parts = label(room)[0]
            away_m = np.linalg.norm(grid.centres()[room.ravel()] - worker.home, axis=1)
            sure |= grid.near(parts == parts[room][away_m.argmin()], work.margin_m) & (shares == number)
    router = Router(grid.with_blocked(grid.blocked | work.reserved))
    if len(sources := np.flatnonzero(sure & ~router.grid.blocked)):
        metres, _, nearest = dijkstra(router.graph, indices=sources, return_predecessors=True, min_only=True)
        found = np.isfinite(metres).reshape(grid.shape)
        shares, sure = np.where(found, shares.ravel()[nearest.clip(0)].reshape(grid.shape), shares), sure | found
    if not sure.any():
        return shares
    return shares[tuple(distance_transform_edt(~sure, return_distances=False, return_indices=True))]
