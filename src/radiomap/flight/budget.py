"""The flight budget in distance, time or battery, and its conversion to the metres left to fly."""

import math
import re

from radiomap.core.errors import InputError

CRUISE_SHARE = 0.85
"""The share of its top speed that a vehicle averages through the turns, until its own pace is known."""
PRIOR_S, PRIOR_BATTERY = 30.0, 0.02
"""How much flight the nominal pace and drain are worth beside the measured ones."""
UNITS = {
    "m": ("metres", 1.0),
    "km": ("metres", 1000.0),
    "s": ("seconds", 1.0),
    "min": ("seconds", 60.0),
    "h": ("seconds", 3600.0),
    "%": ("battery", 0.01),
}


class Budget:
    """Limits on one survey, the way home included. The tightest holds; with none, the budget is endless.

    Args:
        metres: The distance to fly.
        seconds: The time to fly.
        battery: The share of a full battery to spend, from 0 to 1.
        speed_m_s: The vehicle's cruising speed.
        endurance_s: How long a full battery is expected to last.
    """

    def __init__(
        self,
        metres: float | None = None,
        seconds: float | None = None,
        battery: float | None = None,
        *,
        speed_m_s: float = 5.0,
        endurance_s: float = 1200.0,
    ) -> None:
        for name, value in (("budget in metres", metres), ("budget in seconds", seconds)):
            if value is not None and not value > 0:
                raise InputError(f"The {name} must be a positive number, not {value:g}.")
        for name, value in (("speed", speed_m_s), ("endurance", endurance_s)):
            if not 0 < value < math.inf:
                raise InputError(f"The {name} must be a positive number, not {value:g}.")
        if battery is not None and not 0 < battery <= 1:
            raise InputError(f"The battery to spend must be above 0% and at most 100%, not {battery * 100:g}%.")
        self.metres, self.seconds, self.battery = metres, seconds, battery
        self.speed_m_s, self.endurance_s = speed_m_s, endurance_s
        self._first_level: float | None = None
        self._last_known = 0.0, 0.0

    @classmethod
    def parse(cls, text: str, *, speed_m_s: float = 5.0, endurance_s: float = 1200.0) -> "Budget":
        """The budget that a person wrote: "1500" or "1500m", "2km", "600s", "12min", "1h" or "60%"."""
        found = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*(\S*)\s*", text.lower())
        if not found or (found[2] or "m") not in UNITS:
            raise InputError(f"The budget must be like 1500m, 2km, 600s, 12min or 60% (of a battery), not {text!r}.")
        kind, factor = UNITS[found[2] or "m"]
        return cls(**{kind: float(found[1]) * factor}, speed_m_s=speed_m_s, endurance_s=endurance_s)

    def tightest(
        self, flown_m: float, elapsed_s: float, battery: float | None, *, landing_s: float = 0.0, reserve: float = 0.0
    ) -> tuple[float, str]:
        """The metres left at the pace and drain so far, negative once overdrawn, and the limit that sets them.

        Keeps back `landing_s` of flight, and the share `reserve` of a full battery.
        """
        nominal_m_s = CRUISE_SHARE * self.speed_m_s
        pace_m_s = (flown_m + nominal_m_s * PRIOR_S) / (elapsed_s + PRIOR_S)
        left = [(math.inf if self.metres is None else self.metres - flown_m, "distance")]
        if self.seconds is not None:
            left.append(((self.seconds - elapsed_s - landing_s) * pace_m_s, "time"))
        if self.battery is not None:
            first, used = self._drain(elapsed_s, battery)
            lasts_s = (elapsed_s + self.endurance_s * PRIOR_BATTERY) / (used + PRIOR_BATTERY)
            left.append((((min(self.battery, first - reserve) - used) * lasts_s - landing_s) * pace_m_s, "battery"))
        return min(left)

    def _drain(self, elapsed_s: float, battery: float | None) -> tuple[float, float]:
        """The charge at the start, and how much has gone since."""
        known_s, used = self._last_known
        used += (elapsed_s - known_s) * max(1 / self.endurance_s, used / max(known_s, PRIOR_S))
        if battery is not None and 0 <= battery <= 1:
            if self._first_level is None:
                self._first_level = battery + used
            used = max(self._first_level - battery, 0.0)
            self._last_known = elapsed_s, used
        return 1.0 if self._first_level is None else self._first_level, used
