"""The clearance from the fence, and the margin that a vehicle is given when it tracks badly."""

import math

import numpy as np
import pytest
import shapely
from flights import CLEARANCE_M, FENCE, HEIGHT_M, WALL, ZONE, Flight, least_clearance_m, walled_airspace
from hypothesis import given, settings
from hypothesis import strategies as st

from radiomap.sim.vehicle import SimulatedVehicle
from radiomap.sim.wind import Wind

AIRSPACE = walled_airspace()
WALLS = shapely.union_all([WALL, ZONE, FENCE.boundary])
places = st.tuples(st.floats(-7, 87), st.floats(-7, 67), st.just(HEIGHT_M)).map(np.array)


def test_a_plan_keeps_the_clearance_from_the_fence_too():
    flight = Flight(SimulatedVehicle((5, 5)), tick_s=0.2).take_off()
    assert flight.pilot.fly([(5, 69, HEIGHT_M)]) == "the plan is within 2 m of the fence"
    assert flight.pilot.fly([(5, 68, HEIGHT_M)]) == ""


def test_a_pad_in_the_corner_of_the_fence_can_be_left_and_reached():
    flight = Flight(SimulatedVehicle((-10, -10)), tick_s=0.2).take_off()
    assert flight.pilot.fly([(-9.5, 30, HEIGHT_M)]) == "the plan is within 2 m of the fence"
    flight.go_behind_the_wall().pilot.stop()
    flight.until("landed")
    assert math.dist(flight.track[-1][:2], (-10, -10)) < 0.5


def test_in_gusts_that_exceed_the_clearance_it_flies_slower_and_wider():
    along_the_wall = [(10, 30, HEIGHT_M), (10, 0, HEIGHT_M), *[(27.9, -2, HEIGHT_M), (27.9, 36, HEIGHT_M)] * 6]
    along_the_wall.append((10, 36, HEIGHT_M))
    flight = Flight(SimulatedVehicle((5, 5), wind=Wind((5, 0), 5.0, seed=2)), tick_s=0.2).take_off()
    assert flight.pilot.fly(along_the_wall) == ""
    setpoints = []
    flight.beside = lambda _: setpoints.append(flight.pilot.setpoint)
    flight.wait(110)
    assert max(map(math.dist, setpoints[1:], flight.track[-len(setpoints) :])) > CLEARANCE_M
    assert least_clearance_m(flight.track) > 1
    assert max(map(math.dist, setpoints[-200:], setpoints[-199:])) < 0.8 * 5 * flight.tick_s


@settings(max_examples=40)
@given(places, places, st.floats(2.5, 10))
def test_a_widened_path_keeps_its_ends_and_the_clearance(a, b, margin_m):
    if (path := AIRSPACE.route(a, b)) is not None:
        wide = AIRSPACE.widened(path, margin_m)
        assert wide[[0, -1]] == pytest.approx(path[[0, -1]], abs=1e-6)
        assert shapely.LineString(np.vstack([wide, wide[-1]])[:, :2]).distance(WALLS) > CLEARANCE_M - 0.02


def test_a_path_round_a_corner_is_widened_to_the_margin():
    path = AIRSPACE.route(np.array([15, 20, HEIGHT_M]), np.array([48, 28, HEIGHT_M]))
    assert least_clearance_m(path) < 5.5
    assert least_clearance_m(AIRSPACE.widened(path, 8)) == pytest.approx(8, abs=0.3)


@settings(max_examples=60)
@given(st.floats(-14, 94), st.floats(-14, 74))
def test_the_way_out_of_the_clearance_is_short_and_never_through_a_wall(x, y):
    safe = AIRSPACE.nearest_safe(np.array([x, y, HEIGHT_M]))
    if WALL.buffer(-0.02).contains(shapely.Point(x, y)):
        assert safe is None
    elif safe is not None:
        assert shapely.Point(safe[:2]).distance(WALLS) > CLEARANCE_M - 0.02
        assert not shapely.LineString([(x, y), safe[:2] + 1e-9]).intersects(WALL.buffer(-0.02))
    else:
        assert not FENCE.contains(shapely.Point(x, y)) or WALL.distance(shapely.Point(x, y)) < 0.02
