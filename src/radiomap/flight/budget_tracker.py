"""The account of a flight's distance, time and battery, and what they leave once the way home is paid for."""

import math

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.drivers.vehicle import Telemetry
from radiomap.flight.battery import BatteryMonitor
from radiomap.flight.energy import EnergyModel
from radiomap.flight.ground import Ground
from radiomap.flight.limits import BUDGET_RESERVE, DESCENT_M_S, TOUCHDOWN_S, Limits
from radiomap.planners import paths

CRUISE_SHARE, PRIOR_S = 0.85, 30.0
"""The share of its top speed that a vehicle averages through the turns, and how much flight that guess is worth."""
SLOPE_SHARE = 0.7
"""A slope takes no longer than level flight while it needs no more than this share of the rate of climb."""
LAST_CHARGE = 0.03
"""With no more than this beyond what the landing takes, the vehicle must come down where it is."""
REASONS = {
    "distance": "the budget just covers the way home",
    "time": "the time just covers the way home",
    "battery": "the battery just covers the way home",
    "battery voltage": "by its voltage, the battery just covers the way home",
}


class BudgetTracker:
    """What one flight has used. The battery limits it too, if its charge is known.

    Attributes:
        flown_m: The metres that count against the budget, which the climb from the ground and the landing do not.
        energy: The wind and the cost of flying, as learnt so far.
        ground: What it lands on.
    """

    def __init__(self, limits: Limits, battery: BatteryMonitor) -> None:
        self._limits, self._battery = limits, battery
        self.energy = EnergyModel(limits.speed_m_s, limits.budget.endurance_s, limits.top_airspeed_m_s)
        self.flown_m = self._elapsed_s = self._moving_s = 0.0
        self._first_charge = self._charge = math.nan
        self._counted, self.ground = False, Ground(None)

    @property
    def distance_left_m(self) -> float:
        """What is left of a budget in metres, less the room to turn round."""
        limits = self._limits
        budget_m = (limits.budget.metres or math.inf) * (1 - BUDGET_RESERVE)
        return budget_m - self.flown_m - limits.speed_m_s**2 / limits.acceleration_m_s2

    def update(self, dt_s: float, seen: Telemetry, fresh: bool) -> None:
        """Take a step of time. Unless its news is `fresh`, the battery is taken to drain as before."""
        self._elapsed_s += dt_s
        self._counted |= seen.battery >= 0
        charge = seen.battery if self._counted else self._battery.charge
        self._charge = charge if fresh and 0 <= charge <= 1 else math.nan
        if math.isnan(self._first_charge) and self._charge >= 0:
            self._first_charge = self._charge + self.energy.used
        if seen.armed:
            velocity = complex(seen.velocity[0], seen.velocity[1]) if fresh else 0j
            self.energy.update(dt_s, velocity, self._first_charge - self._charge, seen.wind, seen.velocity[2] * fresh)

    def count(self, moved_m: float, dt_s: float) -> None:
        """Take the metres that the setpoint has moved while it had somewhere to go."""
        self.flown_m += moved_m
        self._moving_s += dt_s

    def spare(self, way: Floats, speed_share: float = 1.0, climb_s: float = 0.0) -> tuple[float, str]:
        """The metres of survey that still leave the reserve after this (k, 3) way home, and what limits them."""
        budget, pace_m_s = self._limits.budget, self._pace_m_s(speed_share)
        spares = [(self.distance_left_m - paths.length(way), "distance")]
        if budget.seconds is None and budget.battery is None and math.isnan(self._first_charge):
            return spares[0]
        seconds, charge = self._cost(way, speed_share, climb_s)
        if budget.seconds is not None:
            spares.append(((budget.seconds * (1 - BUDGET_RESERVE) - self._elapsed_s - seconds) * pace_m_s, "time"))
        if budget.battery is not None or not math.isnan(self._first_charge):
            battery, (used, left) = self._battery, self._used_and_left()
            counted = min((budget.battery or 1.0) - used, left - self._limits.reserve)
            truly_left = (
                left - battery.deficit if self._charge >= 0 else np.fmin(left - battery.deficit, battery.charge)
            )
            by_voltage = float(truly_left - self._limits.reserve) / battery.weakness
            limit = "battery voltage" if by_voltage < counted - LAST_CHARGE else "battery"
            spares.append(((min(counted, by_voltage) - charge) / self.energy.drain * pace_m_s, limit))
        return min(spares)

    def exhausted(self, way: Floats) -> bool:
        """Whether the battery is about to give out, before the end of this way home."""
        if self._battery.collapsed:
            return True
        left = self._used_and_left()[1]
        if not self._charge >= 0 or left > 0.25:
            return False
        return left < min(self._cost(way[:1])[1] + LAST_CHARGE, self._cost(way)[1])

    def _used_and_left(self) -> tuple[float, float]:
        first = 1.0 if math.isnan(self._first_charge) else self._first_charge
        used = first - self._charge if self._charge >= 0 else self.energy.used
        return used, first - used

    def _pace_m_s(self, speed_share: float) -> float:
        speed_m_s = self._limits.speed_m_s
        measured_m_s = (self.flown_m + CRUISE_SHARE * speed_m_s * PRIOR_S) / (self._moving_s + PRIOR_S)
        return min(measured_m_s, speed_share * speed_m_s)

    def _cost(self, way: Floats, speed_share: float = 1.0, climb_s: float = 0.0) -> tuple[float, float]:
        """The seconds and the charge to turn round, fly the way and land."""
        limits, length_m = self._limits, paths.length(way)
        speed_m_s = speed_share * limits.speed_m_s
        stop_s = speed_m_s / limits.acceleration_m_s2
        corners_s = stop_s * float(np.minimum(paths.turns(way), 1.0).sum())
        pace_m_s = min(self._pace_m_s(speed_share), max(length_m, 1.0) / (max(length_m, 1.0) / speed_m_s + corners_s))
        legs = np.diff(way, axis=0)
        steep_s = (abs(legs[:, 2]) / limits.climb_m_s - SLOPE_SHARE * np.hypot(*legs.T[:2]) / speed_m_s).clip(0).sum()
        vertical_s = climb_s + steep_s + self.ground.heights(way[-1])[2] / DESCENT_M_S
        return self.energy.cost(way, speed_m_s, pace_m_s, 1.5 * stop_s + vertical_s + TOUCHDOWN_S)
