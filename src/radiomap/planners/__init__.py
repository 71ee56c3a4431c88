"""A field to a path; one method a module."""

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
    """A new planner for one survey on the free cells of `grid`: any method by name, its options as keywords."""
    return build("planner", __name__, PLANNERS, name, grid, **options)
