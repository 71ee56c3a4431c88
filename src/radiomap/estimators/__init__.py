"""Readings to a field; one method a module."""

from typing import Any

from radiomap.core.grid import Grid
from radiomap.core.registry import build
from radiomap.estimators.base import Estimator
from radiomap.estimators.classical import CLASSICAL

ESTIMATORS = {
    "auto": "auto:Auto",
    "gp": "gp:GaussianProcess",
    "hybrid": "hybrid:Hybrid",
    "drue": "drue:Drue",
    **CLASSICAL,
}


def estimator(name: str, grid: Grid, **options: Any) -> Estimator:
    """A new estimator of one source's map on `grid`: any method by name, its options as keywords."""
    return build("estimator", __name__, ESTIMATORS, name, grid, **options)
