"""The operator's flight limits."""

import math
from dataclasses import dataclass, field

from radiomap.core.errors import InputError
from radiomap.flight.battery import BATTERY_TYPES
from radiomap.flight.budget import Budget
from radiomap.flight.energy import CLIMB_S_M, TOP_AIRSPEED_M_S

DESCENT_M_S, TOUCHDOWN_S = 1.0, 10.0
"""A landing is allowed this pace and this much more time: autopilots creep down the last metres."""
BUDGET_RESERVE = 0.02
"""The share of a budget in metres or seconds that is kept back."""


@dataclass(frozen=True)
class Limits:
    """The operator's limits on a flight: speeds, budget, battery reserve and failsafe timeouts.

    Attributes:
        budget: What it may spend; its `endurance_s` is how long a full battery is expected to last.
        reserve: The share of a full battery to land with.
        pose_timeout_s: An older pose is stale.
        planner_timeout_s: A planner that has said nothing for longer is silent.
        hold_s: How long to hold for trouble to pass before turning home.
        battery_type: "lipo" or "li-ion", to tell the charge from the voltage; "none" goes by the count alone.
        top_airspeed_m_s: What the vehicle can keep up against a wind, until it has shown more.
    """

    budget: Budget = field(default_factory=Budget)
    speed_m_s: float = 5.0
    climb_m_s: float = 2.0
    acceleration_m_s2: float = 2.0
    reserve: float = 0.25
    pose_timeout_s: float = 2.0
    planner_timeout_s: float = 5.0
    hold_s: float = 10.0
    battery_type: str = "lipo"
    top_airspeed_m_s: float = TOP_AIRSPEED_M_S

    @property
    def climb_cost(self) -> float:
        """The level metres that a metre of climb takes from the budget."""
        return 1.0 if self.budget.metres else max(self.speed_m_s * (1 / self.climb_m_s + CLIMB_S_M), 1.0)

    def __post_init__(self) -> None:
        motion = "speed_m_s", "climb_m_s", "acceleration_m_s2", "top_airspeed_m_s"
        for name in (*motion, "pose_timeout_s", "planner_timeout_s", "hold_s"):
            if not 0 < getattr(self, name) < math.inf:
                raise InputError(f"{name} must be a positive number, not {getattr(self, name)}.")
        if not 0 <= self.reserve < 1:
            raise InputError(f"The reserve must be a share of the battery from 0 to below 1, not {self.reserve}.")
        if self.battery_type not in BATTERY_TYPES:
            raise InputError(f"battery_type must be one of {', '.join(BATTERY_TYPES)}, not {self.battery_type!r}.")
