"""Naive rules to put in the pilot's place, which the soak must catch."""

import math
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np

from radiomap.flight.airspace import Airspace
from radiomap.flight.budget_tracker import BudgetTracker
from radiomap.flight.ground import Ground
from radiomap.flight.guidance import STRAYED, Guidance
from radiomap.flight.position import PositionMonitor
from radiomap.planners import paths


def _observe(self, seen, now_s, age_s, blind):
    """A hold keeps its old setpoint, however far that now is."""
    self._seen, self._now_s, self._age_s = seen, now_s, age_s
    self.trouble = blind or STRAYED * (math.dist(self._motion().position, self.course.position) > 8)


def _spare(self, way, speed_share=1.0, climb_s=0.0):
    """The way home costs what the flight has cost so far, by the counted charge and whatever the direction."""
    limits, budget, (used, left) = self._limits, self._limits.budget, self._used_and_left()
    pace_m_s = (self.flown_m + 0.85 * limits.speed_m_s * 30) / (self._elapsed_s + 30)
    lasts_s = (self._elapsed_s + 0.02 * budget.endurance_s) / (used + 0.02)
    landing_s, turn_m = climb_s + way[-1, 2] + 10, limits.speed_m_s**2 / limits.acceleration_m_s2
    seconds = {
        "time": 0.98 * (budget.seconds or math.inf) - self._elapsed_s,
        "battery": min((budget.battery or 1) - used, left - limits.reserve) * lasts_s,
    }
    lefts = [((each - landing_s) * pace_m_s - turn_m, limit) for limit, each in seconds.items()]
    left_m, limit = min(*lefts, (self.distance_left_m, "distance"))
    return left_m - paths.length(way), limit


MUTANTS = {
    "old-hold": [(Guidance, "observe", _observe), (PositionMonitor, "update", lambda *_: None)],
    "old-way-home": [(BudgetTracker, "spare", _spare)],
    "level-ground": [(Ground, "_highest", lambda self, terrain, places: np.zeros(len(places)))],
    "no-territory": [(Airspace, "without", lambda self, cells, margin_m: self)],
}


def put_back(name: str | None) -> ExitStack:
    """A context in which the pilot has this fault; None for none."""
    stack = ExitStack()
    for each in MUTANTS[name] if name else ():
        stack.enter_context(patch.object(*each))
    return stack
