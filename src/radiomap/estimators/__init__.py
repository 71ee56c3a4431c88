"""Readings to a field; one method a module."""

from typing import Any

from radiomap.core.grid import Grid
from radiomap.core.registry import build
from radiomap.estimators.base import Estimator
from radiomap.estimators.classical import CLASSICAL

ESTIMATORS = {
    "auto": "presets:auto",
    "gp": "presets:gp",
    "hybrid": "presets:hybrid",
    "drue": "drue:Drue",
    **CLASSICAL,
}


def estimator(name: str, grid: Grid, **options: Any) -> Estimator:
    """A new estimator of one source's map on `grid`: any method by name, its options as keywords."""
    return build("estimator", __name__, ESTIMATORS, name, grid, **options)
