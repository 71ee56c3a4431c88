"""Grouping rows: spatial binning, cross-validation folds, and statistics by group.

A label numbers the groups 0, 1, ... with none left out, so that it can be given to `numpy.bincount`.
"""

import numpy as np

from radiomap.core.arrays import Floats, Ints


def cell_labels(cells: Floats) -> Ints:
    """(n,) the label of the unit cell that holds each of the (n, 2) or (n, 3) points, ordered by x, y and z."""
    whole = np.floor(cells).astype(np.int64)
    label = np.unique(whole[:, :2] @ [2**32, 1], return_inverse=True)[1]
    varied = whole.shape[1] > 2 and len(whole) and np.ptp(whole[:, 2])
    return cell_labels(np.column_stack([label, whole[:, 2]])) if varied else label


def squares(xy: Floats, side_m: float) -> Ints:
    """(n,) the label of each point's square, on a lattice that starts at the corner of the points' bounding box."""
    if not len(xy):
        return np.empty(0, np.intp)
    return cell_labels((xy - xy.min(axis=0)) // max(side_m, float(np.ptp(xy, axis=0).max()) / 2**31))


def shuffled(label: Ints, seed: int | np.random.Generator = 0) -> Ints:
    """The same groups, numbered in a random order. Modulo k, this deals whole groups evenly to k folds."""
    return np.random.default_rng(seed).permutation(label.max() + 1)[label]


def sums(label: Ints, columns: Floats) -> Floats:
    """(groups, m) sums of the (n, m) columns."""
    return np.column_stack([np.bincount(label, column) for column in columns.T])


def moments(label: Ints, columns: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """The weighted (groups, m) means and variances of the (n, m) columns."""
    total = np.bincount(label, weight)[:, None]
    mean = sums(label, columns * weight[:, None]) / total
    return mean, sums(label, (columns - mean[label]) ** 2 * weight[:, None]) / total


def runs(values: np.ndarray) -> tuple[Ints, Ints]:
    """(first row, length) of each run of equal values."""
    starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    return starts, np.diff(starts, append=len(values))
