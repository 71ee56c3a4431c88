"""Geometry of a path: a (k, 2) or (k, 3) array of waypoints in metres, joined by straight legs."""

import numpy as np
from numpy.typing import ArrayLike

from radiomap.core.arrays import Floats


def arc_lengths(path: Floats) -> Floats:
    """The metres flown on reaching each waypoint."""
    return np.concatenate([[0.0], np.cumsum(np.sqrt(((path[1:] - path[:-1]) ** 2).sum(axis=1)))])


def length(path: Floats) -> float:
    """The metres from the first waypoint to the last."""
    return float(arc_lengths(path)[-1])


def ascent_m(path: Floats) -> float:
    """The metres that a (k, 3) path climbs, whatever it descends."""
    return float(np.diff(path[:, 2]).clip(0).sum())


def cost(path: Floats, climb_cost: float) -> float:
    """What a (k, 3) path takes from a budget, if a metre straight up takes `climb_cost`, and no metre less than 1."""
    return length(path) + max(climb_cost - 1, 0.0) * ascent_m(path)


def along(path: Floats, distances_m: ArrayLike) -> Floats:
    """The points at these distances from the start; the end for a distance past it."""
    arc = arc_lengths(path)
    return np.column_stack([np.interp(np.asarray(distances_m, float), arc, axis) for axis in path.T])


def head(path: Floats, distance_m: float) -> Floats:
    """The path as far as the distance."""
    return np.vstack([path[arc_lengths(path) < distance_m], along(path, distance_m)])


def tail(path: Floats, distance_m: float) -> Floats:
    """The path from the distance on."""
    return np.vstack([along(path, distance_m), path[arc_lengths(path) > distance_m]])


def tidy(path: Floats) -> Floats:
    """The same path without repeated waypoints, nor any in the middle of a straight leg."""
    path = path[np.diff(arc_lengths(path), prepend=-1.0) > 1e-9]
    if len(path) < 3:
        return path
    legs = np.diff(path, axis=0)
    heading = legs / np.linalg.norm(legs, axis=1, keepdims=True)
    return path[np.concatenate([[True], abs(np.diff(heading, axis=0)).max(axis=1) > 1e-9, [True]])]


def progress(path: Floats, position: Floats, expected_m: float) -> tuple[float, float]:
    """(metres along the path, metres off it) of a vehicle that follows it.

    Where the path passes the position more than once, takes the pass nearest to `expected_m`.
    """
    if len(path) < 2:
        return 0.0, float(np.linalg.norm(position - path[0]))
    arc, (share, off) = arc_lengths(path), project(path, position)
    at = arc[:-1] + share * np.diff(arc)
    best = int((off + 0.1 * abs(at - expected_m)).argmin())
    return float(at[best]), float(off[best])


def distance(path: Floats, position: Floats) -> float:
    """The metres from the position to the nearest point of the path."""
    return float(project(path if len(path) > 1 else path[[0, 0]], position)[1].min())


def project(path: Floats, position: Floats) -> tuple[Floats, Floats]:
    """For each leg, how far along it the nearest point lies, from 0 to 1, and the metres to that point."""
    legs, since = path[1:] - path[:-1], position - path[:-1]
    share = ((since * legs).sum(axis=1) / np.maximum((legs**2).sum(axis=1), 1e-18)).clip(0, 1)
    return share, np.sqrt(((share[:, None] * legs - since) ** 2).sum(axis=1))


def turns(path: Floats) -> Floats:
    """The change of heading in radians, from 0 to pi, at each waypoint between the first and the last."""
    legs = np.diff(path[:, :2], axis=0)
    return abs((np.diff(np.arctan2(legs[:, 1], legs[:, 0])) + np.pi) % (2 * np.pi) - np.pi)
