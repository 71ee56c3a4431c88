"""Checks of the heights that an autopilot counts from home: that of its Return, and that of its own fence."""

import math

import numpy as np

from radiomap.core.arrays import Bools, Floats
from radiomap.drivers.mavlink.firmware import PX4
from radiomap.drivers.mavlink.obstacles import Obstacles
from radiomap.drivers.mavlink.readout import Readout
from radiomap.drivers.mavlink.survey import Survey
from radiomap.drivers.mavlink.verdicts import Finding, Verdict, warn

SLOT_M = 1.0
"""How far a return height may be from the vehicle's own level in a fleet."""
USUAL_LIMIT_M = 120.0
UNPLACED = "it cannot be compared with the terrain until the pad's place is known"


class HeightChecks:
    """Return climbs, never descends on its way, and flies level. All heights here are above home."""

    def __init__(self, readout: Readout, survey: Survey, obstacles: Obstacles) -> None:
        self._readout, self._get, self._survey, self._obstacles = readout, readout.get, survey, obstacles
        self._px4 = readout.firmware is PX4

    def walls(self) -> Bools:
        """The obstacles that Return may not clear, and that no height under the ceiling would."""
        return self._hits() & (self._obstacles.own_m > self._survey.ceiling_m)

    def return_height(self) -> Finding:
        """Whether Return clears the site, and in a fleet the other vehicles."""
        height_m, survey, obstacles = self._get("return_height"), self._survey, self._obstacles
        if not obstacles.placed:
            return warn(UNPLACED)
        if survey.number:
            return self._own_level(height_m)
        hits = self._hits() & ~self.walls()
        if not hits.any():
            return self._under_the_ceiling(min(height_m, self._cap_m()))
        needed_m, remedies = self._needed_m(), []
        if height_m < (most_m := needed_m[hits].max()):
            remedies.append(f"{self._setting('return_height', math.ceil(most_m))} or more")
        remedies += self._raising_the_fence(most_m)
        if (self._cone_m() < needed_m)[hits].any():
            remedies.append(self._setting("cone_angle" if self._px4 else "cone_slope", 0))
        return self._failure(f"does not clear {obstacles.worst(hits)}; set {' and '.join(remedies)}")

    def fence_height(self) -> Finding:
        """Whether the survey stays under the autopilot's own fence. ArduCopter would fly on without climbing."""
        survey, high_m = self._survey, self._obstacles.high_m
        self._get("fence_on" if not self._px4 and not self._get("fence_on", 1) else "fence_height")
        if math.isfinite(self._cap_m()) and not self._obstacles.placed:
            return warn(UNPLACED)
        top_m = high_m + max(survey.height_m, survey.top_m)
        if not (remedies := self._raising_the_fence(top_m + self._px4 * survey.clearance_m)):
            return None
        hill = high_m + survey.clearance_m > self._cap_m()
        finding = f"the survey climbs to {top_m:.0f} m above the pad, into the autopilot's fence; set {remedies[0]}"
        return Verdict.REFUSED if hill else Verdict.WARNING, finding

    def _own_level(self, height_m: float) -> Finding:
        """The levels are elevations, each a separation above the last, and the first above every pilot's ceiling."""
        survey, obstacles = self._survey, self._obstacles
        level_m = obstacles.high_m + survey.ceiling_m + survey.number * survey.separation_m
        remedies = [self._setting("return_height", round(level_m))] * (abs(height_m - level_m) > SLOT_M)
        remedies += self._raising_the_fence(level_m + SLOT_M)
        changers = ("cone_angle", "cone_slope", "return_follows", "return_climb")
        remedies += [self._setting(role, 0) for role in changers if self._get(role, 0)]
        above_m = level_m - obstacles.low_m
        lofty = f"up to {above_m:.0f} m above the ground, which a lower ceiling for the whole fleet would lower"
        if remedies:
            return self._failure(
                f"may meet another vehicle; for the level of drone{survey.number}, set {' and '.join(remedies)}"
                + f" (that is {lofty})" * (above_m > USUAL_LIMIT_M)
            )
        return warn(f"Return flies {lofty}") if above_m > USUAL_LIMIT_M else None

    def _under_the_ceiling(self, height_m: float) -> Finding:
        ceiling_m, obstacles = self._survey.ceiling_m, self._obstacles
        if height_m <= (most_m := ceiling_m + (0.0 if self._follows else obstacles.low_m)):
            return None
        finding = f"Return climbs above the ceiling of {ceiling_m:g} m"
        in_the_way = self._hits(most_m := math.floor(most_m)) & (obstacles.own_m <= ceiling_m)
        if in_the_way.any() or most_m <= 0:
            return warn(f"{finding} over the lowest ground, as it must at this site; let no failsafe return")
        return warn(f"{finding}; set {self._readout.in_units('return_height', most_m)} or less")

    def _failure(self, what: str) -> Finding:
        users = self._readout.returning()
        who = f"Return, which {' and '.join(users)} ask{'s' * (len(users) == 1)} for," if users else "a pilot's Return"
        return Verdict.REFUSED if users else Verdict.WARNING, f"{who} {what}"

    def _setting(self, role: str, metres: float) -> str:
        return f"{self._readout.name(role)} to {self._readout.in_units(role, metres)}"

    def _raising_the_fence(self, height_m: float) -> list[str]:
        if self._cap_m() >= height_m:
            return []
        return [f"{self._setting('fence_height', math.ceil(height_m) + self._get('fence_margin', 0))} or more"]

    @property
    def _follows(self) -> bool:
        """ArduCopter can follow the terrain home. Without a rangefinder's or a database's news it flies level."""
        return self._get("return_follows", 0) == 1

    def _needed_m(self) -> Floats:
        obstacles = self._obstacles
        return np.maximum(obstacles.safe_m, obstacles.own_m) if self._follows else obstacles.safe_m

    def _cap_m(self) -> float:
        """ArduCopter climbs no higher than its fence allows. PX4 does, and then takes the fence's action."""
        if self._px4:
            return (self._get("fence-breach", 2) > 1 and self._get("fence_height", 0)) or math.inf
        capped = self._get("fence_on", 0) and int(self._get("fence_kinds", 0)) & 1
        return self._get("fence_height", math.inf) - self._get("fence_margin", 0) if capped else math.inf

    def _cone_m(self) -> Floats:
        """Near home Return climbs less: the height to which that limits it behind each obstacle."""
        beyond_m = self._obstacles.beyond_m
        if (slope := self._get("cone_slope", 0)) >= 0.5:
            return beyond_m * slope
        if angle := self._get("cone_angle", 0):
            cone_m = beyond_m / math.tan(math.radians(min(max(angle, 1), 89)))
            return np.where(beyond_m <= self._get("cone_radius", math.inf), cone_m, math.inf)
        return np.full(len(beyond_m), math.inf)

    def _hits(self, height_m: float | None = None) -> Bools:
        """The obstacles that Return may not clear, if it begins as low as the survey flies."""
        obstacles, lowest_m = self._obstacles, self._survey.height_m
        height_m = self._get("return_height", self._survey.ceiling_m) if height_m is None else height_m
        climbed_m = np.minimum(min(height_m, self._cap_m()), self._cone_m())
        hits = obstacles.safe_m > np.maximum(climbed_m, lowest_m + obstacles.low_m) + 0.01
        return hits | (self._follows & (obstacles.own_m > np.maximum(climbed_m, lowest_m) + 0.01))
