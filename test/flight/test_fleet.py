"""Real pilots and the fleet's planner on an open field, with a link that the test cuts."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from radiomap.core.area import Area
from radiomap.core.grid import Grid
from radiomap.flight.budget import Budget
from radiomap.flight.fleet_navigator import FleetNavigator, Member
from radiomap.flight.limits import Limits
from radiomap.flight.navigator import Navigator
from radiomap.flight.pads import pad_gap_m, suggest_pads
from radiomap.flight.pilot import Pilot
from radiomap.flight.safety import State
from radiomap.flight.territory import Notice, Territory
from radiomap.sim.crew import lead_fleet
from radiomap.sim.vehicle import SimulatedVehicle

GRID, HEIGHT_M, SEPARATION_M = Grid((0, 0), 4, (45, 45)), 10.0, 10.0


def navigator(*zones):
    return Navigator(GRID, Area(shapely.box(*GRID.bounds), zones), [HEIGHT_M], clearance_m=2, planner="lawnmower")


class Fleet:
    def __init__(self, budgets_m):
        lead, count = navigator(), len(budgets_m)
        self.pads, self.planner = suggest_pads(lead.airspace(), count, SEPARATION_M), FleetNavigator(lead, count, 10)
        self.territories = [Territory(GRID, None, number, count, SEPARATION_M) for number in range(count)]
        self.pilots = [
            Pilot(SimulatedVehicle(pad), lead.airspace(), Limits(Budget(budget_m), speed_m_s=8), territory)
            for pad, budget_m, territory in zip(self.pads, budgets_m, self.territories, strict=True)
        ]
        self.now_s, self.linked, self.closest_m = 0.0, True, np.inf
        self.wait(4)

    def wait(self, seconds, until=lambda: False):
        for _ in range(round(seconds / 0.25)):
            self.now_s += 0.25
            places = np.array([each.tick(self.now_s).position for each in self.pilots]) @ [1, 1j, 0]
            self.closest_m = min(self.closest_m, np.sort(abs(places[:, None] - places))[:, 1].min())
            if self.linked:
                for each in self.pilots:
                    each.hear_planner()
                lead_fleet(self.pilots, self.territories, self.planner, lambda height_m: None, self.now_s)
            if until():
                return

    def start(self, *numbers):
        assert [self.pilots[number].start() for number in numbers] == [[]] * len(numbers)

    def shares(self):
        return [each.held.mean() for each in self.territories]

    def land(self):
        self.wait(300, lambda: all(each.finished for each in self.pilots))
        np.testing.assert_allclose([each.telemetry.position[:2] for each in self.pilots], self.pads, atol=0.5)
        assert [each.state for each in self.pilots] == [State.LANDED] * len(self.pilots)
        assert self.closest_m >= SEPARATION_M


def test_the_work_follows_the_batteries_and_is_shared_again_as_vehicles_join_and_return():
    fleet = Fleet([1000, 500, 700])
    fleet.start(0, 1)
    fleet.wait(10)
    assert fleet.shares() == pytest.approx([0.65, 0.33, 0.02], abs=0.05)
    fleet.wait(10)
    fleet.start(2)
    fleet.wait(15)
    assert fleet.shares()[2] > 0.25
    fleet.pilots[0].stop()
    fleet.wait(60, lambda: fleet.pilots[0].finished)
    fleet.wait(2)
    assert fleet.shares()[0] < 0.03
    fleet.land()
    assert fleet.pilots[2].flown_m > 600


def test_with_the_link_cut_each_keeps_its_airspace_and_flies_home_in_it():
    fleet = Fleet([900] * 3)
    fleet.start(0, 1, 2)
    fleet.wait(25)
    fleet.linked, before = False, fleet.shares()
    fleet.land()
    assert fleet.shares() == before
    assert {each.reason for each in fleet.pilots} == {"the planner is silent"}


def test_a_plan_into_anothers_airspace_is_refused_and_no_wish_takes_the_way_home():
    fleet = Fleet([900] * 2)
    fleet.start(0, 1)
    fleet.wait(20)
    assert "another vehicle's airspace" in fleet.pilots[0].fly([[*fleet.pads[1], 2 * HEIGHT_M]])
    fleet.linked = False
    fleet.pilots[1].fly(np.empty((0, 3)))
    fleet.territories[1].propose(np.zeros(GRID.shape, int))
    fleet.wait(4)
    assert 0.02 < fleet.shares()[1] < 0.15
    fleet.land()


def members(pads, ledger, silent=()):
    homes = np.pad(pads, ((0, 0), (0, 1)))
    return [
        Member(Notice(n, 0, 0, (), ledger), State.TAKING_OFF, home, home, 800, False, silent=n in silent)
        for n, home in enumerate(homes)
    ]


def test_a_silent_vehicles_cells_are_not_shared_out():
    pads, fleet = suggest_pads(navigator().airspace(), 3, SEPARATION_M), FleetNavigator(navigator(), 3, SEPARATION_M)
    ledger = fleet.shares_from(pads, None)
    fleet.step(members(pads, ledger, silent=[1]), lambda height_m: None, 0)
    np.testing.assert_array_equal(fleet.shares == 1, ledger == 1)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(2, 8), st.tuples(st.floats(10, 170), st.floats(10, 170)), st.floats(20, 140))
def test_each_share_is_reached_from_its_own_pad_and_together_they_leave_little_out(count, site, wall_x):
    lead = navigator(shapely.box(wall_x, 60, wall_x + 6, 110))
    pads = suggest_pads(lead.airspace(), count, SEPARATION_M, site)
    assert np.sort(np.linalg.norm(pads[:, None] - pads, axis=2))[:, 1].min() > pad_gap_m(SEPARATION_M, 4) - 1e-3
    shares = FleetNavigator(lead, count, SEPARATION_M).shares_from(pads, None)
    reached = []
    for number, pad in enumerate(pads):
        own = lead.within(~GRID.near(shares != number, SEPARATION_M / 2))
        reached.append(own.router.reachable(pad))
    assert GRID.near(np.any(reached, axis=0), 1.5 * SEPARATION_M).mean() > 0.95
    # A pad between the wall and its neighbours has no lane but one round them, which takes from their shares.
    if count <= 4 and shapely.multipoints(pads).distance(lead.area.no_fly[0]) > pad_gap_m(SEPARATION_M, 4):
        assert min(np.bincount(shares.ravel())) > 0.5 * GRID.size / count
