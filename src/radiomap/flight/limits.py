"""The operator's flight limits, and the tracking of budget and battery against them."""

import math
from dataclasses import dataclass, field

from radiomap.core.errors import InputError
from radiomap.flight.budget import Budget

DESCENT_M_S, TOUCHDOWN_S = 1.0, 10.0
"""A landing is allowed this pace and this much more time: autopilots creep down the last metres."""
BUDGET_RESERVE = 0.02
"""The share of a budget in metres or seconds that is kept back."""
REASONS = {
    "distance": "the budget just covers the way home",
    "time": "the time just covers the way home",
    "battery": "the battery just covers the way home",
}


@dataclass(frozen=True)
class Limits:
    """The operator's limits on a flight: speeds, budget, battery reserve and failsafe timeouts.

    Attributes:
        budget: What it may spend; its `endurance_s` is how long a full battery is expected to last.
        reserve: The share of a full battery to land with.
        pose_timeout_s: An older pose is stale.
        planner_timeout_s: A planner that has said nothing for longer is silent.
        hold_s: How long to hold for trouble to pass before turning home.
    """

    budget: Budget = field(default_factory=Budget)
    speed_m_s: float = 5.0
    climb_m_s: float = 2.0
    acceleration_m_s2: float = 2.0
    reserve: float = 0.25
    pose_timeout_s: float = 2.0
    planner_timeout_s: float = 5.0
    hold_s: float = 10.0

    def __post_init__(self) -> None:
        for name in ("speed_m_s", "climb_m_s", "acceleration_m_s2", "pose_timeout_s", "planner_timeout_s", "hold_s"):
            if not 0 < getattr(self, name) < math.inf:
                raise InputError(f"{name} must be a positive number, not {getattr(self, name)}.")
        if not 0 <= self.reserve < 1:
            raise InputError(f"The reserve must be a share of the battery from 0 to below 1, not {self.reserve}.")


class BudgetTracker:
    """An account of the distance, time and battery that a flight has used since `start_s`.

    The battery limits the flight too, if its charge is known.

    Attributes:
        flown_m: The metres that count against the budget, which the climb from the ground and the landing do not.
    """

    def __init__(self, limits: Limits, start_s: float, knows_battery: bool) -> None:
        given, self._limits, self._start_s, self.flown_m = limits.budget, limits, start_s, 0.0
        self._budget = Budget(
            given.metres and given.metres * (1 - BUDGET_RESERVE),
            given.seconds and given.seconds * (1 - BUDGET_RESERVE),
            given.battery or (1.0 if knows_battery else None),
            speed_m_s=limits.speed_m_s,
            endurance_s=given.endurance_s,
        )

    def left(self, now_s: float, battery: float, height_m: float, climb_s: float = 0.0) -> tuple[float, str]:
        """The level metres that still leave the reserve after landing from this height, and what limits them."""
        left_m, limit = self._budget.tightest(
            self.flown_m,
            now_s - self._start_s,
            battery,
            landing_s=climb_s + height_m / DESCENT_M_S + TOUCHDOWN_S,
            reserve=self._limits.reserve,
        )
        turning_round_m = self._limits.speed_m_s**2 / self._limits.acceleration_m_s2
        return left_m - turning_round_m, limit
