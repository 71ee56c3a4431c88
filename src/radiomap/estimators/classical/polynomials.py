"""Small least-squares fits of polynomials in x and y, many at once."""

import numpy as np

from radiomap.core.arrays import Floats

TERMS = (1, 3, 6)
"""How many terms a polynomial of order 0, 1 and 2 has."""


def monomials(xy: Floats, order: int = 2) -> Floats:
    """1, x, y, x², xy and y² of (..., 2) points along a last axis, as far as the order goes."""
    x, y = xy[..., 0], xy[..., 1]
    terms = [np.ones_like(x), x, y] + ([x * x, x * y, y * y] if order > 1 else [])
    return np.stack(terms[: TERMS[order]], axis=-1)


def floored_solve(matrices: Floats, right: Floats, floor: float) -> Floats:
    """Solves (..., k, k) symmetric systems for (..., k) vectors, with every eigenvalue raised to `floor`.

    A fit that its places settle is exact. Across a straight track they settle no slope, and this gives next to none.
    """
    values, vectors = np.linalg.eigh(matrices)
    along = np.einsum("...ij,...i->...j", vectors, right) / np.maximum(values, floor)
    return np.einsum("...ij,...j->...i", vectors, along)
