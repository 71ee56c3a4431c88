"""Survey planners: informative path planning and coverage baselines; one method a module."""

from typing import Any

from radiomap.core.grid import Grid
from radiomap.core.registry import build
from radiomap.planners.base import Planner

PLANNERS = {
    "auto": "tour:Tour",
    "lawnmower": "lawnmower:Lawnmower",
    "min-cost": "min_cost:MinCost",
    "grid": "baselines:Columns",
    "spiral": "baselines:Spiral",
    "uniform": "baselines:Uniform",
    "batch": "batch:Batch",
}


def planner(name: str, grid: Grid, **options: Any) -> Planner:
    """Create a path planner for one survey.

    Args:
        name: "auto" for the tour that leaves the least expected error; "lawnmower" for parallel lanes; "min-cost" for
            the planner of [1], and "grid", "spiral" and "uniform" for its baselines; "batch" for the batches of [2].
        grid: The cells, blocked wherever the vehicle may not fly.
        **options: The method's options; see docs/planning.md. "auto" takes `objective` ("map", "edge" or
            "transmitter") and, for "edge", `threshold_dbm`.

    Returns:
        A `Planner`. Call its `plan` again whenever the map has changed.

    Raises:
        InputError: There is no such method or option, or an option is out of range.

    References:
        1. Shrestha, Romero and Chepuri, "Spectrum Surveying: Active Radio Map Estimation with Autonomous UAVs".
        2. Li, Al-Tous and Tirkkonen, "Adaptive Sampling for Fingerprinting Localization".
    """
    return build("planner", __name__, PLANNERS, name, grid, **options)
