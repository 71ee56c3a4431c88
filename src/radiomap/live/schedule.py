"""The schedule of the online map: when it is refitted, when transmitters are located, and when the report is due."""

import time
from collections.abc import Callable

from radiomap.live.live_map import LiveMap
from radiomap.live.transmitters import LiveTransmitterLocator

SETTLE_S, GIVE_UP_S = 1.0, 60.0
"""The report waits for the readings up to `SETTLE_S` after the landing, but not for a sender that stays silent."""
LOST_S = 30.0
"""Nor does it wait for a vehicle in the air that has been silent for this long."""
LOCATE_SHARE = 0.2
"""The share of the time that may go to locating transmitters."""


class Schedule:
    """Decides which of the slow jobs on a live map are due. `clock` gives steady seconds."""

    def __init__(
        self, live: LiveMap, locator: LiveTransmitterLocator, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._live, self._locator, self._clock = live, locator, clock
        self._learnt, self._locate_s, self._last_landed = 0, 0.0, ""
        self._landed: set[str] = set()
        self._airborne_s: dict[str, float] = {}
        self._landing: tuple[float, float] | None = None

    @property
    def landed(self) -> bool:
        """Whether a vehicle has landed, and no other was last heard of in the air."""
        return bool(self._landed) and not self._airborne_s

    def learn(self, stopped: Callable[[], bool]) -> bool:
        """Refit the estimators if readings have come, and then locate. Returns whether there is a new fix."""
        if (survey := self._live.survey) is None:
            return False
        if (count := len(survey)) != self._learnt:
            survey.refit(stopped)
            self._learnt, self._live.stale = count, True
        if stopped() or (began_s := self._clock()) < self._locate_s:
            return False
        located = self._locator.update(self._live.readings())
        self._locate_s = began_s + (self._clock() - began_s) / LOCATE_SHARE
        return located

    def note_flight(
        self, finished: bool, stamp_s: float, wants_report: bool, vehicle: str = "", idle: bool = False
    ) -> None:
        """Take a vehicle's state at this time on its own clock. An `idle` one has not started."""
        if finished and vehicle not in self._landed and wants_report:
            self._landing, self._last_landed = (stamp_s + SETTLE_S, self._clock() + GIVE_UP_S), vehicle
        elif self._landing and vehicle == self._last_landed:  # Its clock may have been set back since.
            self._landing = min(self._landing[0], stamp_s + SETTLE_S), self._landing[1]
        (self._landed.add if finished else self._landed.discard)(vehicle)
        self._airborne_s.pop(vehicle, None)
        if not (finished or idle):
            self._airborne_s[vehicle] = self._clock()

    def report_due(self, has_all_until: Callable[[float], bool]) -> bool:
        """True once for each landing that leaves no other vehicle in the air, when every reading up to it has come."""
        others_s = [heard_s for name, heard_s in self._airborne_s.items() if name != self._last_landed]
        if self._landing is None or any(self._clock() < heard_s + LOST_S for heard_s in others_s):
            return False
        settled_s, give_up_s = self._landing
        if (len(self._live) and has_all_until(settled_s)) or self._clock() > give_up_s:
            self._landing = None
        return self._landing is None
