"""The flight budget, in distance, time or battery."""

import math
import re

from radiomap.core.errors import InputError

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

    @classmethod
    def parse(cls, text: str, *, speed_m_s: float = 5.0, endurance_s: float = 1200.0) -> "Budget":
        """The budget that a person wrote: "1500" or "1500m", "2km", "600s", "12min", "1h" or "60%"."""
        found = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*(\S*)\s*", text.lower())
        if not found or (found[2] or "m") not in UNITS:
            raise InputError(f"The budget must be like 1500m, 2km, 600s, 12min or 60% (of a battery), not {text!r}.")
        kind, factor = UNITS[found[2] or "m"]
        return cls(**{kind: float(found[1]) * factor}, speed_m_s=speed_m_s, endurance_s=endurance_s)
