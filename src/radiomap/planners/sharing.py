"""Task allocation in a fleet: a share of the cells for each vehicle, by its place and its budget.

The work fans out in sectors from the middle of the pads. Each vehicle then gets a lane of its own from its pad to its
sector, and whatever it still cannot reach goes to a neighbour that can.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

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
TRIES = 3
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
    sectors, order = _sectors(work.grid, need, workers), list(range(len(workers)))
    best, stuck = _with_lanes(work, need, workers, sectors, claimed, order)
    for _ in range(TRIES - 1):
        if stuck:
            order = stuck + [each for each in order if each not in stuck]
            lanes, still = _with_lanes(work, need, workers, sectors, claimed, order)
            best, stuck = (lanes, still) if len(still) < len(stuck) else (best, stuck)
    return np.where(work.reserved, NOBODY, _joined(work, workers, np.where(best == NOBODY, sectors, best), best))


def _sectors(grid: Grid, need: Floats, workers: Sequence[Worker]) -> Ints:
    """Each cell's worker, in the fan whose sectors are the most compact, and the nearest to their workers."""
    homes, positions = np.array([each.home for each in workers]), np.array([each.position for each in workers])
    budgets_m = np.array([each.budget_m for each in workers])
    xy, weight = grid.centres() - homes.mean(axis=0), need.ravel() / need.sum()
    order = np.arctan2(xy[:, 1], xy[:, 0]).argsort()
    moments = np.cumsum(
        np.tile(weight[order, None] * np.column_stack([xy, (xy**2).sum(axis=1)])[order], (2, 1)), axis=0
    )
    mass = np.cumsum(np.tile(weight[order], 2))

    def fan(start: float, shares: Floats) -> tuple[Floats, float]:
        edges = (start + np.append(0, np.cumsum(shares))).clip(max=mass[-1])
        sums = np.diff(moments[mass.searchsorted(edges)], axis=0)
        middles = sums[:, :2] / shares[:, None]
        return middles + homes.mean(axis=0), math.sqrt(max(sums[:, 2].sum() - shares @ (middles**2).sum(axis=1), 0.0))

    fans = []
    for start in np.arange(TURNS) / TURNS:
        middles = fan(start, np.full(len(workers), 1 / len(workers)))[0]
        turn = linear_sum_assignment(cdist(middles, homes) + cdist(middles, positions))[1]
        shares = budgets_m[turn] / budgets_m.sum()
        middles, spread_m = fan(start, shares)
        ways_m = np.linalg.norm(middles - homes[turn], axis=1) + np.linalg.norm(middles - positions[turn], axis=1)
        fans.append((spread_m + ways_m.mean() / 2, start, turn, shares))
    _, start, turn, shares = min(fans, key=lambda each: each[0])
    sectors = np.empty(grid.size, int)
    sectors[order] = turn[np.cumsum(shares)[:-1].searchsorted((mass[: grid.size] - start) % 1)]
    return sectors.reshape(grid.shape)


def _with_lanes(
    work: Work, need: Floats, workers: Sequence[Worker], sectors: Ints, claimed: Ints, order: list[int]
) -> tuple[Ints, list[int]]:
    """The claims with a lane from each home to the middle of its sector, and the workers for which there is none."""
    grid, claimed, stuck = work.grid, claimed.copy(), []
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
    return claimed, stuck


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
