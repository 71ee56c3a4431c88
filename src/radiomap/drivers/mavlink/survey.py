"""The flight that an autopilot is checked for, and the names of the checks that can be waived."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from radiomap.core.area import Area
from radiomap.core.errors import InputError
from radiomap.core.fleet import SEPARATION_M
from radiomap.core.frames import Frame
from radiomap.drivers.mavlink.firmware import FIRMWARES

ACTIONS = tuple(dict.fromkeys(name for each in FIRMWARES.values() for name in each.failsafes))
OTHERS = (
    "return-height",
    "return-place",
    "fence-height",
    "battery-level",
    "setpoint-timeout",
    "computer-id",
    "sticks",
    "speed",
    "climb",
)


@dataclass(frozen=True)
class Survey:
    """The flight that an autopilot is checked for. Its heights count from the ground below.

    Attributes:
        area: Gives the site in a frame's metres; with None, while the autopilot has no origin, in any metres.
        height_m: The lowest height of the survey.
        reserve: The share of a full battery that we land with.
        waive: The checks that neither refuse nor warn.
        top_m: The highest height of the survey, if it has several.
        number: The vehicle's in a fleet, from 1; 0 if it flies alone.
    """

    area: Callable[[Frame | None], Area] = Area().in_frame
    height_m: float = 30.0
    clearance_m: float = 2.0
    ceiling_m: float = 120.0
    speed_m_s: float = 5.0
    climb_m_s: float = 2.0
    reserve: float = 0.25
    waive: Collection[str] = ()
    top_m: float = 0.0
    number: int = 0
    separation_m: float = SEPARATION_M

    def __post_init__(self) -> None:
        for name in self.waive:
            if name not in (*ACTIONS, *OTHERS):
                raise InputError(f"No check called {name!r} can be waived; these can: {', '.join(ACTIONS + OTHERS)}.")
