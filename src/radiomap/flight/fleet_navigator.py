"""Mission planning for a fleet: it proposes who should hold which cells, and plans each vehicle's flight in its own."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import distance_transform_edt
from scipy.spatial.distance import cdist

from radiomap.core.arrays import Bools, Floats, Ints
from radiomap.core.errors import PlanningError
from radiomap.core.field import Field
from radiomap.core.grid import Grid
from radiomap.flight.airspace import inset
from radiomap.flight.navigator import AREA_COVERED, BUDGET_SPENT, Navigator, Plan
from radiomap.flight.safety import State
from radiomap.flight.territory import Notice, corridor, holders
from radiomap.planners.routes import Router
from radiomap.planners.sharing import NOBODY, Work, Worker, share_out

WORKING = (State.TAKING_OFF, State.SURVEYING, State.HOLDING)
HANDOVER_S = 8.0
"""How long a vehicle that has nothing to do waits for its share to be handed to it."""
GROWTH = 0.05
"""A tour is planned afresh once the room for it has grown by this share."""
LEAST_BUDGET_M, MOST_BUDGET_M = 1.0, 1e6


@dataclass(frozen=True, eq=False)
class Member:
    """The latest news of a vehicle, with heights above the ground below.

    Attributes:
        notice: Its pilot's.
        state: Of its safety machine.
        position, home: (3,) metres.
        left_m: What it may still fly, the way home included.
        wants_waypoints: Whether it would fly a plan.
        starved: Whether it needs one now, due or not.
        silent: Whether this news is old.
    """

    notice: Notice
    state: State
    position: Floats
    home: Floats
    left_m: float
    wants_waypoints: bool
    starved: bool = False
    silent: bool = False

    @property
    def aloof(self) -> bool:
        """Whether it neither gives nor uses airspace at a planner's wish."""
        return self.silent or self.state is State.RELEASED or not np.isfinite([self.position, self.home]).all()


@dataclass
class _Job:
    """A vehicle's part: its navigator, the cells that this flies in, and why it has finished."""

    navigator: Navigator | None = None
    cells: Bools | None = None
    source: tuple[Bools, Ints] | None = None
    finished: str = ""


class FleetNavigator:
    """Shares out the work anew whenever a vehicle starts, turns home or falls silent. Nothing here keeps them apart.

    Args:
        navigator: Has the settings for each vehicle's.
        vehicles: How many the fleet has.
        separation_m: As their pilots keep it.

    Attributes:
        shares: The index of the vehicle that should hold each cell; None before any is heard.
    """

    def __init__(self, navigator: Navigator, vehicles: int, separation_m: float) -> None:
        self.navigator, self._separation_m = navigator, separation_m
        self.shares: Ints | None = None
        grid, clearance_m = navigator.grid, navigator.clearance_m
        floors_m = inset(navigator.area.flattened(clearance_m), clearance_m).floors_m(grid, clearance_m)
        self._grid: Grid = grid.with_blocked(floors_m >= max(navigator.top_m, navigator.heights_m[0]))
        self._roofs = floors_m >= navigator.heights_m[0]
        self._open = np.mean([floors_m < height for height in navigator.heights_m], axis=0)
        self._jobs = [_Job() for _ in range(vehicles)]
        self._roles: object = None
        self._homes: Floats = np.empty((0, 3))
        self._shared_s = -math.inf

    def step(
        self, members: Sequence[Member | None], maps: Callable[[float], Field | None], now_s: float
    ) -> dict[int, Plan]:
        """Update `shares`, and make the plans that are due. `maps` gives the map at a height, if there is one yet."""
        heard = {number: each for number, each in enumerate(members) if each}
        for number, each in heard.items():
            if each.state not in WORKING:
                self._jobs[number] = _Job()
        active = {number: each for number, each in heard.items() if not each.aloof}
        working = [n for n, each in active.items() if each.state in WORKING and not self._jobs[n].finished]
        if not heard:
            return {}
        reserved = int((~np.isin(holders(each.notice for each in heard.values()), list(active))).sum())
        homes = np.array([each.home for each in active.values()])
        roles = list(active), working, reserved
        if roles != self._roles or not np.allclose(homes, self._homes, rtol=0, atol=self._grid.resolution):
            self._roles, self._homes, self._shared_s = roles, homes, now_s
            self.shares = self._share(heard, working, maps(self.navigator.heights_m[0]) if working else None)
        plans = {n: self._plan(n, heard[n], maps, now_s) for n in working if heard[n].wants_waypoints}
        return {number: plan for number, plan in plans.items() if plan}

    def shares_from(self, pads: Floats, field: Field | None) -> Ints:
        """Each cell's holder, for vehicles with equal budgets that all take off from these (n, 2) pads."""
        ledger, homes = np.zeros(self._grid.shape, np.int64), np.pad(pads, ((0, 0), (0, 1)))
        members = {
            number: Member(Notice(number, 0, 0, (), ledger), State.TAKING_OFF, home, home, math.inf, False)
            for number, home in enumerate(homes)
        }
        return self._share(members, list(members), field)

    def _share(self, heard: dict[int, Member], working: list[int], field: Field | None) -> Ints:
        """What is not for a worker stays with its holder, but that each vehicle on the ground gets its pad."""
        grid, margin_m = self._grid, self._separation_m / 2
        shares = holders(each.notice for each in heard.values())
        active = {number: each for number, each in heard.items() if not each.aloof}
        reserved, pads = ~np.isin(shares, list(active)), np.zeros(grid.shape, bool)
        if not active:
            return shares
        nearest = cdist(grid.centres(), [each.home[:2] for each in active.values()]).argmin(axis=1).reshape(grid.shape)
        for index, (number, each) in enumerate(active.items()):
            pad = corridor(grid, [each.home[None]], self._separation_m + 2 * grid.resolution) & ~reserved
            pad &= nearest == index
            shares[pad], pads = number, pads | pad
        if not working:
            return shares
        reserved |= pads & ~np.isin(shares, working)
        workers = [self._worker(heard[number], pads & (shares == number), pads) for number in working]
        found = share_out(Work(grid, self._need(field), self._roofs, reserved, margin_m), workers)
        return np.where(found == NOBODY, shares, np.take(working, found))

    def _worker(self, member: Member, pad: Bools, pads: Bools) -> Worker:
        """It keeps its pad and a way there."""
        held, way_m = member.notice.held, 0.0
        position, home, kept = member.position[:2], member.home[:2], pad
        outside = self._grid.near(~held, self._separation_m / 2)
        for closed in (self._roofs, self._grid.blocked):
            with suppress(PlanningError):
                router = Router(self._grid.with_blocked(closed | outside))
                way = router.route(router.nearest_free(position), router.nearest_free(home))
                way_m = math.dist(position, home)
                kept = pad | (
                    corridor(self._grid, [np.vstack([position, way, home])], self._separation_m) & held & ~pads
                )
                break
        return Worker(position, home, float(np.clip(member.left_m - way_m, LEAST_BUDGET_M, MOST_BUDGET_M)), kept)

    def _need(self, field: Field | None) -> Floats:
        """Each open cell counts by its distance from the readings so far, up to that of most of them."""
        if field is None or not len(field.visited):
            return self._open
        unvisited = np.ones(self._grid.shape, bool)
        unvisited[self._grid.index(field.visited)] = False
        away = distance_transform_edt(unvisited)
        return self._open * np.minimum(away, min(np.quantile(away, 0.9), max(self._grid.shape) / 12) + 1)

    def _plan(self, number: int, member: Member, maps: Callable[[float], Field | None], now_s: float) -> Plan | None:
        job, position, home = self._jobs[number], member.position, member.home
        fresh = self._place(job, number, member)
        waiting = now_s - self._shared_s < HANDOVER_S and (~member.notice.held & (self.shares == number)).any()
        navigator = job.navigator
        if navigator and not (fresh or member.starved or navigator.due(position, member.left_m)):
            return None
        plan = Plan(position[None], AREA_COVERED)
        if navigator:
            try:
                plan = navigator.plan(maps(navigator.height_m), position, member.left_m, home)
            except PlanningError:
                plan = Plan(position[None], BUDGET_SPENT)
        if plan.finished == AREA_COVERED and waiting:
            job.navigator = None
            return None
        job.finished = plan.finished
        return plan

    def _place(self, job: _Job, number: int, member: Member) -> bool:
        """Give the job a navigator for what the vehicle holds of its share. Returns whether that is a new one."""
        assert self.shares is not None
        held = member.notice.held
        if job.source and job.source[1] is self.shares and np.array_equal(job.source[0], held):
            return False
        job.source = held, self.shares
        for own in (held & (self.shares == number), held):
            cells = ~self._grid.near(~own, self._separation_m / 2)
            if job.navigator and job.cells is not None:
                before, now = job.cells & ~self._grid.blocked, cells & ~self._grid.blocked
                if not (before & ~now).any() and now.sum() <= (1 + GROWTH) * before.sum():
                    return False
            with suppress(PlanningError):
                navigator = (job.navigator or self.navigator).within(cells)
                navigator.check(member.home[:2], home=member.home[:2])
                job.navigator, job.cells = navigator, cells
                return True
        job.navigator = None
        return False
