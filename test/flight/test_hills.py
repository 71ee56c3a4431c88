"""The pilot over terrain and over roofs, judged by the formula that the model was made from."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from flights import Flight
from hypothesis import given, settings
from hypothesis import strategies as st

from radiomap.core.area import Area, Building
from radiomap.core.grid import Grid
from radiomap.core.terrain import FOLLOW_M, Terrain
from radiomap.flight.airspace import Airspace
from radiomap.flight.budget import Budget
from radiomap.flight.limits import Limits
from radiomap.sim.vehicle import SimulatedVehicle

GRID, PAD, HEIGHT_M = Grid((0, 0), 2, (40, 100)), np.array([10.0, 40.0]), 12.0
BEYOND = np.array([[190, 40, HEIGHT_M]])


def ridge_m(xy):
    """30 m high and 1 in 1 at its steepest, above the pad's z."""
    return 30 * np.exp(-0.5 * ((np.asarray(xy)[..., 0] - 100) / 18) ** 2)


TERRAIN = Terrain(GRID, 700 + ridge_m(GRID.centres()).reshape(GRID.shape), "ridge.tif")


def airspace(*buildings, terrain=TERRAIN, **rules):
    area = Area(shapely.box(*GRID.bounds), (), buildings, terrain=terrain)
    return Airspace(GRID, area, [HEIGHT_M], **{"clearance_m": 3, "ceiling_m": 25} | rules)


def flight(space, limits=None, endurance_s=np.inf, kind=SimulatedVehicle):
    made = Flight(kind(PAD, endurance_s, terrain=space.area.terrain), limits, tick_s=0.2)
    made.pilot.airspace = space
    return made


def out_and_home(made, waypoints):
    assert made.take_off().pilot.fly(waypoints) == ""
    made.until(lambda: np.linalg.norm(made.track[-1][:2] - waypoints[-1, :2]) < 1)
    made.wait(8)
    made.pilot.stop()
    made.until("landed")
    np.testing.assert_allclose(made.track[-1], [*PAD, 0], atol=0.3)
    return np.array(made.track)


def test_a_straight_plan_and_the_way_home_follow_a_ridge_higher_than_the_ceiling_at_the_rate_of_climb():
    track = out_and_home(flight(airspace(), Limits(speed_m_s=8, climb_m_s=1.5)), BEYOND)
    away = track[track[:, 0] > 15]
    assert abs(away[:, 2] - ridge_m(away) - HEIGHT_M).max() < 1.2
    assert abs(np.diff(away[:, 2])).max() / 0.2 < 1.15 * 1.5


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.floats(5, 195), st.floats(5, 75), st.floats(9, 24)), min_size=2, max_size=5))
def test_a_draped_plan_keeps_its_height_all_the_way(waypoints):
    space, waypoints = airspace().with_pad(PAD), np.array(waypoints)
    assert space.refusal(waypoints) == ""
    level = space.draped(np.column_stack([waypoints[:, :2], np.full(len(waypoints), waypoints[0, 2])]))
    between = level[:-1, None] + np.linspace(0, 1, 9)[:, None] * np.diff(level, axis=0)[:, None]
    assert abs(between[..., 2] - ridge_m(between) - waypoints[0, 2]).max() < FOLLOW_M + 0.1


def test_the_ground_the_ceiling_and_a_roof_on_a_slope_are_checked_along_each_leg():
    space = airspace(Building(shapely.box(60, 0, 80, 20), 5)).with_pad(PAD)
    assert "of the ground" in space.breach(np.array([[50, 40, 12], [150, 40, 12]]))
    assert "above the ceiling" in space.breach(np.array([[100, 40, 40], [150, 40, 40]]))
    # The roof is 5 m above the ground at x = 80, which is 16 m up; at x = 62 the ground is 3 m up.
    assert "of a building" in space.refusal(np.array([[62, 10, 18]]))
    assert space.refusal(np.array([[62, 10, 24.5]])) == ""


def test_only_the_part_of_a_sloping_leg_that_is_near_a_roof_must_clear_it():
    space = airspace(Building(shapely.box(50, 0, 60, 80), 15), terrain=None)
    assert space.breach(np.array([[20, 40, 10], [56, 40, 22]])) == ""
    assert "building" in space.breach(np.array([[20, 40, 10], [56, 40, 20]]))


@pytest.mark.parametrize("terrain", [None, TERRAIN])
def test_it_climbs_out_of_a_courtyard_by_itself(terrain):
    yard = shapely.box(160, 25, 185, 55)
    block = Building(yard.buffer(5, join_style="mitre") - yard, 16)
    track = out_and_home(flight(airspace(block, terrain=terrain)), np.array([[172, 40, HEIGHT_M]]))
    assert track[shapely.dwithin(block.footprint, shapely.points(track[:, :2]), 2), 2].min() > 18


@pytest.mark.parametrize("rules", [{"ceiling_m": 18}, {"climb_over": False}])
def test_it_finds_no_way_over_what_it_may_not_climb(rules):
    made = flight(airspace(Building(shapely.box(50, 0, 60, 80), 16), terrain=None, **rules)).take_off()
    assert "no safe way" in made.pilot.fly(BEYOND)


@pytest.mark.parametrize(("climb_m_s", "over"), [(4.0, True), (0.3, False)])
def test_the_way_home_is_over_a_building_only_for_a_vehicle_that_climbs_quickly(climb_m_s, over):
    space = airspace(Building(shapely.box(50, 0, 60, 65), 18), terrain=None).paced(8, climb_m_s)
    way = space.route(np.array([80, 10, HEIGHT_M]), np.array([30, 10, HEIGHT_M]))
    assert (way[:, 2].max() > 20) == over


def test_the_climb_back_over_the_ridge_is_paid_for_before_it_turns_home():
    left = []
    for terrain in (None, TERRAIN):
        made = flight(airspace(terrain=terrain), Limits(Budget(endurance_s=420), climb_m_s=1.0), endurance_s=420)
        assert made.take_off().pilot.fly(np.tile([[190, 10, HEIGHT_M], [190, 70, HEIGHT_M]], (40, 1))) == ""
        made.until("returning", 400)
        turned = made.pilot.telemetry.battery
        made.until("landed")
        left.append((turned, made.pilot.telemetry.battery))
    assert left[1][0] > left[0][0] + 0.07
    assert all(0.25 <= landed < 0.36 for _, landed in left)


def test_it_is_left_to_an_autopilots_level_return_only_on_the_near_side_of_the_ridge():
    for x, landed in ((40, True), (160, False)):
        made = flight(airspace()).take_off()
        made.pilot.fly(BEYOND)
        made.until(lambda made=made, x=x: made.track[-1][0] > x)
        made.pilot.close()
        made.wait(60)
        assert made.pilot.telemetry.armed is not landed


@pytest.mark.parametrize(("altitude_m", "refused"), [(708, False), (np.nan, False), (747, True), (213, True)])
def test_a_model_that_belies_the_take_offs_altitude_is_refused_by_name(altitude_m, refused):
    class Told(SimulatedVehicle):
        def read(self, now_s):
            return replace(super().read(now_s), home_altitude_m=altitude_m)

    made = flight(airspace(), kind=Told)
    made.wait(1)
    words = f"the terrain in ridge.tif puts the pad at 700 m, but the autopilot at {altitude_m} m"
    assert [words in each for each in made.pilot.start()] == [True] * refused
