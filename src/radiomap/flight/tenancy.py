"""A pilot's use of its territory: it flies only there, and gives away only what it can do without."""

import math

import numpy as np

from radiomap.core.arrays import Bools, Floats
from radiomap.flight.airspace import Airspace
from radiomap.flight.guidance import Guidance
from radiomap.flight.territory import NOTICE_S, Territory, corridor

RETRY_S = 1.5
"""How often it looks whether the cells that it had to keep are still needed."""


class Tenancy:
    """Call one of `stand` and `fly` at each tick in which the vehicle's place is sure."""

    def __init__(self, territory: Territory) -> None:
        self.territory = territory
        self._open: Airspace | None = None
        self._applied: Bools | None = None
        self._withheld, self._looked_s, self._gave_s = territory.owed, -math.inf, -math.inf

    def enter(self, airspace: Airspace) -> Airspace:
        """The part of the airspace that is the vehicle's own, for the flight that begins in it."""
        self._open, self._applied = airspace, self.territory.held
        return self.own(airspace)

    def own(self, airspace: Airspace) -> Airspace:
        """The part of the airspace that is the vehicle's own now."""
        return airspace.without(~self.territory.held, self.territory.separation_m / 2)

    def stand(self, place: Floats, now_s: float) -> None:
        """On the ground, with the motors off, it keeps only the place where it stands."""
        if self._due(now_s):
            self._give([place[None]])

    def fly(self, guidance: Guidance, now_s: float, steady: bool) -> None:
        """Keep the guidance to the territory. While all is `steady`, give away what its ways do not need."""
        self._confine(guidance)
        if steady and self._due(now_s):
            self._give([np.array([guidance.place, guidance.course.position]), *guidance.course.needed()])
            self._confine(guidance)

    def _due(self, now_s: float) -> bool:
        if now_s - self._looked_s < NOTICE_S:
            return False
        self._looked_s, owed = now_s, self.territory.owed
        if not owed.any() or (now_s - self._gave_s < RETRY_S and np.array_equal(owed, self._withheld)):
            return False
        self._gave_s = now_s
        return True

    def _give(self, needed: list[Floats]) -> None:
        territory = self.territory
        territory.give(corridor(territory.grid, needed, territory.separation_m))
        self._withheld = territory.owed

    def _confine(self, guidance: Guidance) -> None:
        if self._open is not None and self._applied is not self.territory.held:
            guidance.confine(self.enter(self._open))
