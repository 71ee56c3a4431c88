"""Sums over the readings that share a key."""

import numpy as np

from radiomap.core.arrays import Floats, Ints


def labels(*keys: Floats | Ints) -> Ints:
    """Numbers 0, 1, ... that are equal where all the keys are, in the order of the keys."""
    order = np.lexsort(keys[::-1])
    fresh = np.zeros(len(order), bool)
    for key in keys:
        ordered = key[order]
        fresh[1:] |= ordered[1:] != ordered[:-1]
    label = np.empty(len(order), np.intp)
    label[order] = np.cumsum(fresh)
    return label


def squares(xy: Floats, side_m: float) -> Ints:
    """The label of the square in which each point lies."""
    return labels(np.floor(xy[:, 0] / side_m) * 2.0**26 + np.floor(xy[:, 1] / side_m))


def sums(label: Ints, columns: Floats) -> Floats:
    """(groups, m) sums of the (n, m) columns."""
    return np.column_stack([np.bincount(label, column) for column in columns.T])


def moments(label: Ints, columns: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """The weighted (groups, m) means and variances of the (n, m) columns."""
    total = np.bincount(label, weight)[:, None]
    mean = sums(label, columns * weight[:, None]) / total
    return mean, sums(label, (columns - mean[label]) ** 2 * weight[:, None]) / total
