"""Low-rank matrix completion, by nuclear norm minimisation and by alternating least squares."""

import numpy as np

from radiomap.core.arrays import Floats


def least_nuclear_norm(low: Floats, high: Floats, tolerance: float, steps: int = 1000) -> Floats:
    """The matrix of least nuclear norm between `low` and `high`, which are infinite where nothing is known.

    By the alternating direction method of multipliers: singular values are shrunk, then entries are clipped, with a
    step that keeps both residuals alike. It stops when both are within `tolerance` of their scale. The result always
    keeps the bounds.
    """
    if low.shape[0] > low.shape[1]:
        return least_nuclear_norm(low.T, high.T, tolerance, steps).T
    inside, dual = np.zeros(low.shape).clip(low, high), np.zeros(low.shape)
    size = float(np.linalg.norm(inside))
    if not size:
        return inside
    shrink = size / 20
    for step in range(steps):
        shrunk = _shrunk(inside - dual, shrink)
        relaxed = 1.6 * shrunk - 0.6 * inside + dual
        before, inside = inside, relaxed.clip(low, high)
        dual = relaxed - inside
        apart = np.linalg.norm(shrunk - inside) / size
        moved = np.linalg.norm(inside - before) / max(float(np.linalg.norm(dual)), 1e-12 * size)
        if max(apart, moved / 10) < tolerance:
            break
        if step % 5 == 4 and step < steps / 2 and not 0.2 < 10 * apart / max(moved, 1e-300) < 5:
            factor = 0.5 if 10 * apart > moved else 2.0
            shrink, dual = shrink * factor, dual * factor
    return inside


def _shrunk(matrix: Floats, by: float) -> Floats:
    """Each singular value less `by`, or 0. The small Gram matrix gives them in half the time of an SVD."""
    squares, vectors = np.linalg.eigh(matrix @ matrix.T)
    kept = squares > by**2
    return (vectors[:, kept] * (1 - by / np.sqrt(squares[kept]))) @ (vectors[:, kept].T @ matrix)


def alternating_least_squares(
    values: Floats, weights: Floats, rank: int, tolerance: float, ridge: float = 0.003, steps: int = 200
) -> Floats:
    """The matrix of that rank nearest to `values` in the norm of `weights` times the difference; 0 where unknown.

    The `ridge` on both factors, a share of the greatest singular value, settles rows with too few entries.
    """
    squared = weights**2 / np.mean(weights[weights > 0] ** 2)
    left, singular, right = np.linalg.svd(values * (weights > 0), full_matrices=False)
    rank = min(rank, len(singular))
    left, right = left[:, :rank] * np.sqrt(singular[:rank]), right[:rank].T * np.sqrt(singular[:rank])
    damping = (ridge * singular[0] + 1e-12) * np.eye(rank)

    def solve(squared: Floats, values: Floats, fixed: Floats) -> Floats:
        gram = (squared @ (fixed[:, :, None] * fixed[:, None]).reshape(len(fixed), -1)).reshape(-1, rank, rank)
        return np.linalg.solve(gram + damping, ((squared * values) @ fixed)[..., None])[..., 0]

    matrix = left @ right.T
    for _ in range(steps):
        left = solve(squared, values, right)
        right = solve(squared.T, values.T, left)
        before, matrix = matrix, left @ right.T
        if np.linalg.norm(matrix - before) <= tolerance * np.linalg.norm(matrix):
            break
    return matrix
