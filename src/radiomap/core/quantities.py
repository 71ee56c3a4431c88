"""What a level measures: received power, or another quantity with its own unit and its own threshold."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from radiomap.core.errors import InputError


@dataclass(frozen=True)
class Quantity:
    """A kind of level. More is always better.

    Attributes:
        key: Its name in `--quantity`, summary.json and the survey file.
        noun: Its name in a sentence.
        unit: Of a level.
        spread_unit: Of a difference between levels, such as an error.
        threshold: What counts as covered by default; None where only the readings can tell.
        largest: No level is further from zero.
        floor: Radios commonly hear down to this level, whatever the weakest in one log; infinite if none is common.
        bounds: No map or band reaches outside these.
    """

    key: str
    noun: str
    unit: str
    spread_unit: str
    threshold: float | None
    largest: float = 1000.0
    floor: float = math.inf
    bounds: tuple[float, float] = (-math.inf, math.inf)

    @property
    def is_power(self) -> bool:
        """Whether the levels add up as milliwatts do, and fall with distance by a law of path loss."""
        return self in (POWER, RELATIVE)

    @property
    def in_decibels(self) -> bool:
        """Whether the levels differ by decibels, as the estimators assume."""
        return self.spread_unit == "dB"

    @property
    def title(self) -> str:
        """The noun as a heading."""
        return self.noun[0].upper() + self.noun[1:]

    @property
    def a_noun(self) -> str:
        """The noun with its article."""
        return f"{'an' if self.noun.isupper() else 'a'} {self.noun}"

    def level(self, value: float, style: str = "g") -> str:
        """A level with its unit; `style` is as for `format`."""
        return f"{value:{style}}{' ' * (self.unit != '%')}{self.unit}"

    def spread(self, value: float, style: str = ".1f") -> str:
        """A difference between levels with its unit."""
        return f"{value:{style}} {self.spread_unit}"

    def keyed(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Values for a program, with this quantity's units for the endings _dbm and _db; also in lists of records."""
        endings = {"_dbm": self.unit.replace("%", "percent"), "_db": self.spread_unit}

        def renamed(value: Any) -> Any:
            return (
                [self.keyed(each) if isinstance(each, dict) else each for each in value]
                if isinstance(value, list)
                else value
            )

        return {
            re.sub(r"_dbm?$", lambda found: f"_{endings[found[0]].lower()}", key): renamed(value)
            for key, value in values.items()
        }

    def stated(self) -> dict[str, str]:
        """What a program needs to know of it."""
        return {"quantity": self.key, "unit": self.unit}

    def check_threshold(self, threshold: float) -> None:
        """Refuse a threshold that is no level of this kind."""
        if not (abs(threshold) <= self.largest and self.bounds[0] <= threshold <= self.bounds[1]):
            raise InputError(f"The threshold must be a level in {self.unit}, not {threshold}.")

    def require_power(self, job: str) -> None:
        """Refuse a job that only received power can serve."""
        if not self.is_power:
            raise InputError(f"{job} needs received power, but these readings are of {self.noun} ({self.unit}).")


POWER = Quantity("dbm", "signal", "dBm", "dB", -90.0, floor=-100.0)
RELATIVE = Quantity("relative", "relative level", "dB", "dB", None)
"""Power in decibels on the receiver's own scale, as from a software radio."""
SNR = Quantity("snr", "SNR", "dB", "dB", 0.0, floor=-10.0)
RSRQ = Quantity("rsrq", "RSRQ", "dB", "dB", -15.0, floor=-20.0)
QUALITY = Quantity("quality", "link quality", "%", "points", 50.0, floor=0.0, bounds=(0.0, 100.0))
COUNTS = Quantity("counts", "raw level", "counts", "counts", None, 65_535.0, floor=0.0)
QUANTITIES = {each.key: each for each in (POWER, RELATIVE, SNR, RSRQ, QUALITY, COUNTS)}
