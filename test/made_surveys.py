"""Small surveys whose true maps are known, for the tests of mapping, the survey file and the report."""

from dataclasses import replace

import numpy as np

from radiomap.core.field import Field
from radiomap.core.frames import Frame
from radiomap.core.grid import Grid
from radiomap.core.readings import Readings
from radiomap.mapping.result import Layer, MapResult

FRAME = Frame(48.1, 11.6)
GRID = Grid((-100.0, -40.0), 5.0, (24, 40))
HOSTILE = ["<script>alert(1)</script>", "=1+1", "../x", "'); DROP TABLE readings;--", "$\\frac{$ [bold]\x1b[2J"]
NOON = 1_750_000_000.0


def level(xy, mast=(60.0, 50.0), power_dbm=-30.0):
    """Log-distance path loss from a mast 10 m away in height."""
    return power_dbm - 15 * np.log10(((np.asarray(xy)[..., :2] - mast) ** 2).sum(axis=-1) + 100)


def sweep(legs=6, points=30, shift_m=0.0):
    """A lawnmower's places over `GRID`."""
    x = np.linspace(-95, 95, points)
    rows = np.linspace(-33, 73, legs) + shift_m
    return np.concatenate([np.column_stack([x[:: (-1) ** n], np.full(points, y)]) for n, y in enumerate(rows)])


def flight(xy=None, height_m=None, gain_db=0.0, mast=(60.0, 50.0), seed=0, frame=FRAME, **names):
    """Readings of `level`, a second apart, with 1 dB of noise."""
    xy = sweep() if xy is None else xy
    rss = level(xy, mast) + gain_db + np.random.default_rng(seed).normal(0, 1, len(xy))
    xyz = xy if height_m is None else np.column_stack([xy, np.broadcast_to(height_m, len(xy))])
    return Readings.of(xyz, rss, NOON + 1000 * seed + np.arange(len(xy)), frame=frame, **names)


def measured(readings, quantity, gain=1.0, shift=0.0):
    """The same readings on the scale of another quantity."""
    return replace(readings, rss_dbm=gain * readings.rss_dbm + shift, quantity=quantity)


def room():
    """40 readings 2 m apart. They are strong up to x = 10 m, and the last 10, behind a wall, are not heard."""
    xy = np.array([(x, y) for y in range(0, 10, 2) for x in range(0, 16, 2)], float)
    rss = -40 - 18 * np.log10(np.hypot(*xy.T) + 1) + np.random.default_rng(0).normal(0, 1, 40)
    return Readings.of(xy, np.where(xy[:, 0] < 12, rss, np.nan))


def exact(mast=(60.0, 50.0), grid=GRID, visited=None, std_db=2.0):
    """The true map as a field."""
    mean = level(grid.centres(), mast).reshape(grid.shape)
    visited = sweep() if visited is None else visited
    return Field(grid, mean, np.full(grid.shape, std_db), correlation_m=30.0, visited=visited, readings=len(visited))


def result_of(masts, frame=FRAME, grid=GRID, heights=(None,)):
    """A result of exact maps, from each source's name and mast. Each layer is 10 dB weaker than the one before."""
    layers = []
    for number, height_m in enumerate(heights):
        parts = [flight(None, height_m, -10 * number, mast, 0, frame, source=name) for name, mast in masts.items()]
        fields = {name: exact(mast, grid) for name, mast in masts.items()}
        fields = {name: replace(each, mean=each.mean - 10 * number, height_m=height_m) for name, each in fields.items()}
        layers.append(Layer(height_m, fields, Readings.join(parts)))
    return MapResult(
        layers=layers, readings=Readings.join([each.readings for each in layers]).on_flight("one"), estimator="exact"
    )
