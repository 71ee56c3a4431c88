"""Fingerprint localizers, which place a receiver by what it hears; one method a module."""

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
    """Create a fingerprint localizer, which places a receiver by comparing what it hears with a database.

    Args:
        name: "auto" for an ensemble tuned by cross-validation; "wknn" for weighted k nearest neighbours [1];
            "wknn-exp" for the same with exponential weights [2]; "gpr" for Gaussian process regression [2].
        **options: All take `densify`, the name of an estimator that fills in the database between its places, and
            `spacing_m` for the new places. "wknn" takes `k`, "wknn-exp" `k` and `mu`, and "gpr" `length`.

    Returns:
        A `Localizer` with no database: call `fit`, then `predict` or `locate`.

    Raises:
        InputError: There is no such method or option, or an option is out of range.

    References:
        1. Redondi, "Radio Map Interpolation using Graph Signal Processing".
        2. Li, Al-Tous and Tirkkonen, "Adaptive Sampling for Fingerprinting Localization".
    """
    return build("localizer", __name__, LOCALIZERS, name, **options)
