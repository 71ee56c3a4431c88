"""The turn for home in wind, and by the battery's voltage."""

import math
from dataclasses import replace

import numpy as np
import pytest

from radiomap.core.errors import InputError
from radiomap.core.grid import Grid
from radiomap.flight.airspace import Airspace
from radiomap.flight.budget import Budget
from radiomap.flight.energy import EnergyModel
from radiomap.flight.limits import Limits
from radiomap.flight.pilot import Pilot
from radiomap.sim.vehicle import SimulatedVehicle
from radiomap.sim.wind import GUST_S, Wind

NO_WIND = np.full(2, np.nan)
EAST, WEST = np.array([[0, 0, 30.0], [1000, 0, 30]]), np.array([[0, 0, 30.0], [-1000, 0, 30]])


def out_and_back(vehicle, endurance_s, **limits):
    """Flies east at 10 m/s until the pilot turns. Returns the pilot and the furthest metre."""
    limits = Limits(Budget(endurance_s=endurance_s), speed_m_s=10, **limits)
    pilot, now_s, furthest_m = Pilot(vehicle, Airspace(Grid((-100, -100), 100, (2, 80)), None, [10]), limits), 0.0, 0.0
    pilot.hear_planner()
    pilot.tick(now_s)
    assert pilot.start() == []
    while pilot.state not in ("landed", "released"):
        now_s, before = now_s + 0.2, pilot.state
        furthest_m = max(furthest_m, pilot.tick(now_s).position[0])
        pilot.hear_planner()
        if before != pilot.state == "surveying":
            pilot.fly([(7800, 0, 10)])
    return pilot, furthest_m


def at_home(pilot):
    return math.hypot(*pilot.telemetry.position) < 1


@pytest.mark.parametrize("wind", [(0, 0), (4, 0), (7, 0), (10, 0), (-10, 0), (0, 10)])
def test_it_lands_at_home_with_the_reserve_in_any_wind_up_to_its_speed(wind):
    pilot, furthest_m = out_and_back(SimulatedVehicle(endurance_s=600, wind=Wind(wind, 1.0)), 600)
    assert at_home(pilot)
    assert pilot.telemetry.battery > 0.25
    assert furthest_m > 700


@pytest.mark.parametrize("declared", [False, True])
def test_a_slow_vehicle_keeps_its_reserve_only_if_its_airspeed_is_given(declared):
    vehicle = SimulatedVehicle(endurance_s=600, wind=Wind((9, 0)))
    vehicle.top_airspeed_m_s = 11.0
    pilot, _ = out_and_back(vehicle, 600, **({"top_airspeed_m_s": 11.0} if declared else {}))
    assert (at_home(pilot) and pilot.telemetry.battery > 0.25) is declared


def fly_a_square(model, wind, laps=3):
    """The drain is the built-in vehicle's, and is reported in whole percent. Returns the charge for a second."""

    def drain(velocity):
        return (0.9 + 0.9 * (abs(velocity - wind) / 18) ** 3) / 600

    used = 0.0
    for velocity in np.repeat([10, 10j, -10, -10j] * laps, 30):
        used += drain(velocity)
        model.update(1.0, velocity, round(used, 2), NO_WIND)
    return drain


@pytest.mark.parametrize("wind", [0j, 8 + 0j, -4 + 6j])
def test_the_wind_and_the_cost_of_each_direction_are_learnt_from_the_battery(wind):
    model = EnergyModel(10, 900)
    drain = fly_a_square(model, wind)
    assert abs(complex(*model.wind) - wind) < 2.5
    for path, velocity in ((EAST, 10), (WEST, -10)):
        assert 1 < model.cost(path, 10, 10, 0)[1] / (100 * drain(velocity)) < 1.3


def test_a_direction_is_dear_until_it_has_been_flown():
    model = EnergyModel(10, 600)
    for second in range(1, 120):
        model.update(1.0, 10, round(second / 600, 2), NO_WIND)
    assert model.cost(WEST, 10, 10, 0)[1] > 2 * model.cost(EAST, 10, 10, 0)[1]


def test_the_autopilots_wind_counts():
    model = EnergyModel(10, 600)
    model.update(2.0, 0j, math.nan, np.array([-8.0, 0]))
    assert model.wind[0] < -3
    assert model.cost(EAST, 10, 10, 0)[1] > 1.2 * model.cost(WEST, 10, 10, 0)[1]


class Pack(SimulatedVehicle):
    """Six cells that hold only a share of the charge that the autopilot counts down from."""

    def __init__(self, share=1.0, curve=(3.3, 3.68, 3.75, 3.83, 3.98, 4.2), silent_below=0.0):
        super().__init__(endurance_s=300 * share)
        self.share, self.curve, self.silent_below = share, curve, silent_below

    def read(self, now_s):
        seen = super().read(now_s)
        self.charge = seen.battery
        cell_v = np.interp(seen.battery, (0, 0.1, 0.25, 0.5, 0.75, 1), self.curve) - 0.2 * seen.armed
        if seen.battery < self.silent_below:
            return replace(seen, battery=math.nan)
        return replace(seen, battery=1 - (1 - seen.battery) * self.share, voltage_v=6 * cell_v)


def test_a_weak_pack_is_found_by_its_voltage():
    pilot, _ = out_and_back(Pack(0.55), 300)
    assert pilot.reason == "by its voltage, the battery just covers the way home"
    assert at_home(pilot)
    assert pilot.vehicle.charge > 0.2


@pytest.mark.parametrize(
    ("battery_type", "curve"), [("lipo", Pack().curve), ("li-ion", (2.9, 3.3, 3.5, 3.72, 3.95, 4.2))]
)
def test_a_sound_pack_that_sags_flies_nearly_as_far_as_by_the_count(battery_type, curve):
    by_count_m = out_and_back(Pack(curve=curve), 300, battery_type="none")[1]
    assert out_and_back(Pack(curve=curve), 300, battery_type=battery_type)[1] > 0.93 * by_count_m


def test_a_battery_that_falls_silent_goes_on_draining_as_fast():
    pilot, _ = out_and_back(Pack(silent_below=0.85), 1200)
    assert at_home(pilot)
    assert pilot.vehicle.charge > 0.2


def test_a_battery_that_cannot_reach_home_lands_while_it_still_can():
    class Failing(SimulatedVehicle):
        def read(self, now_s):
            self._battery = min(self._battery, 0.12 if now_s > 60 else 1.0)
            return super().read(now_s)

    pilot, _ = out_and_back(Failing(endurance_s=300), 300)
    assert pilot.reason == "the battery cannot reach home"
    assert pilot.telemetry.battery > 0.01


def test_an_unknown_battery_type_is_refused():
    with pytest.raises(InputError, match="lipo, li-ion, none"):
        Limits(battery_type="lead")


def test_gusts_have_their_spread_and_correlation_time():
    wind = Wind((3, -4), 2.0, seed=1)
    samples = np.array([wind.step(GUST_S / 2) for _ in range(8000)])
    assert samples.mean() == pytest.approx(3 - 4j, abs=0.2)
    assert samples.real.std() == pytest.approx(2, rel=0.06)
    assert np.corrcoef(samples.imag[2:], samples.imag[:-2])[0, 1] == pytest.approx(1 / math.e, abs=0.05)
