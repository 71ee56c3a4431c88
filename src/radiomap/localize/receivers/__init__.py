"""A fingerprint to a position; one method a module."""

from typing import Any

from radiomap.core.registry import build
from radiomap.localize.receivers.base import Localizer

LOCALIZERS = {
    "auto": "auto:Auto",
    "wknn": "wknn:InverseSquare",
    "wknn-exp": "wknn:Exponential",
    "gpr": "gpr:MultiTaskGp",
}


def localizer(name: str = "auto", **options: Any) -> Localizer:
    """A new fingerprint localizer: any method by name, its options as keywords."""
    return build("localizer", __name__, LOCALIZERS, name, **options)
