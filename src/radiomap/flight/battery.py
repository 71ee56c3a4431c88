"""The battery's state of charge by its voltage, as a check on the charge that the autopilot counts."""

import math

import numpy as np

from radiomap.drivers.vehicle import Telemetry
from radiomap.flight.energy import CLIMB_S_M

CHARGES = (0.0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
RESTING_V = {
    "lipo": (3.27, 3.61, 3.69, 3.73, 3.77, 3.80, 3.84, 3.87, 3.95, 4.02, 4.11, 4.20),
    "li-ion": (2.90, 3.20, 3.33, 3.46, 3.55, 3.64, 3.73, 3.82, 3.91, 4.01, 4.08, 4.20),
}
"""The usual open-circuit voltage of a cell at each of the charges."""
BATTERY_TYPES = (*RESTING_V, "none")
CELL_COUNTS, FULLEST_V = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 18, 20, 24, 28), 4.4
SAG_FROM_S, SAG_UNTIL_S, AIRBORNE_M = 1.0, 5.0, 1.0
"""The sag under load is measured over this stretch after the take-off."""
USUAL_SAG_V, MOST_SAG_V = 0.2, 0.5
TOLERANCE_V = 0.025
"""By how much the cells of sound packs differ from the usual curve."""
WEAK_FROM, WEAK_BY = 0.03, 0.06
"""A pack is suspect once its voltage has lost so much more charge than the count, and is taken for weak at this."""
SMOOTHING_S = 6.0


class BatteryMonitor:
    """Finds a pack that is weaker, or was less full, than the count says. It never adds to the counted charge.

    Attributes:
        charge: From 0 to 1, by the voltage alone; NaN if unknown.
        collapsed: Whether the voltage under load is below that of an empty cell.
    """

    def __init__(self, battery_type: str) -> None:
        self._curve, self._cells = list(RESTING_V.get(battery_type, ())), 0
        self._used = self._flown_s = self._sag_v = self._sag_a = self._effort = 0.0
        self._samples = 0
        self._rest(math.nan, math.nan)

    @property
    def deficit(self) -> float:
        """By how much the count is too high. A pack has the benefit of the doubt until it proves weak."""
        return max(self._least_gap + self._suspicion * (self._gap - self._least_gap), 0.0)

    @property
    def weakness(self) -> float:
        """The true charge that one unit of counted charge may cost."""
        return 1 + self._suspicion * (self._gap - self._first_gap + WEAK_FROM) / max(self._used, 0.1)

    def update(self, seen: Telemetry, dt_s: float, effort: float) -> None:
        """Take the vehicle's news, on the ground too. `effort` is the drain as a multiple of that of hovering."""
        if not self._curve or not seen.voltage_v > RESTING_V["li-ion"][0]:
            self.charge = math.nan
            return
        if not (seen.armed and self._cells):
            self._cells = next((each for each in CELL_COUNTS if seen.voltage_v <= each * FULLEST_V), CELL_COUNTS[-1])
        cell_v = seen.voltage_v / self._cells
        if not seen.armed:
            self._rest(cell_v, seen.battery)
            return
        self._flown_s += dt_s if self._flown_s or seen.position[2] > AIRBORNE_M else 0.0
        self._used = self._first_count - seen.battery if self._first_count >= seen.battery else self._used
        if self._flown_s >= SAG_UNTIL_S:
            load = seen.current_a / self._sag_a if seen.current_a > 0 and self._sag_a > 1 else effort / self._effort
            self._judge(cell_v, min(load * self._sag_v, 2 * MOST_SAG_V), seen.battery, min(dt_s / SMOOTHING_S, 1.0))
        elif self._flown_s >= SAG_FROM_S and self._first_charge >= 0:
            resting_v = float(np.interp(self._first_charge - self._used, CHARGES, self._curve))
            self._samples += 1
            self._sag_v += (min(max(resting_v - cell_v, 0.0), MOST_SAG_V) - self._sag_v) / self._samples
            self._sag_a += (seen.current_a - self._sag_a) / self._samples
            # For want of a measured current, the load of that stretch is that of its climb.
            self._effort += (1 + CLIMB_S_M * max(seen.velocity[2], 0.0) - self._effort) / self._samples

    @property
    def _suspicion(self) -> float:
        return min(max((self._gap - self._first_gap - WEAK_FROM) / (WEAK_BY - WEAK_FROM), 0.0), 1.0)

    def _rest(self, cell_v: float, counted: float) -> None:
        charge, most = self._charges_at(cell_v)
        self.charge = self._first_charge = charge
        self._gap, self._least_gap = (counted - charge, counted - most) if counted + charge >= 0 else (0.0, 0.0)
        self._first_gap, self._first_count, self._used, self._flown_s = self._gap, counted, 0.0, 0.0
        self._samples, self._sag_v, self._sag_a, self._effort = 0, USUAL_SAG_V, 0.0, 1.0
        self.collapsed, self._loaded_v = False, FULLEST_V

    def _judge(self, cell_v: float, sag_v: float, counted: float, share: float) -> None:
        charge, most = self._charges_at(cell_v + sag_v)
        self.charge = self.charge + share * (charge - self.charge) if self.charge >= 0 else charge
        if counted >= 0:
            self._gap += share * (counted - charge - self._gap)
            self._least_gap += share * (counted - most - self._least_gap)
        self._loaded_v += share * (cell_v - self._loaded_v)
        self.collapsed = self._loaded_v < self._curve[0] and self.charge < CHARGES[1]

    def _charges_at(self, cell_v: float) -> list[float]:
        """The charge of a usual cell at this resting voltage, and the most that a sound one may have."""
        return np.interp([cell_v, cell_v + TOLERANCE_V], self._curve, CHARGES).tolist() if self._curve else [cell_v] * 2
