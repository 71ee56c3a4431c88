"""What a Gazebo world shows only to the eye. Sizes are in a `unit_m` that can be seen from where the whole site can."""

import math
from collections.abc import Sequence
from itertools import product
from xml.etree.ElementTree import Element

import shapely
from shapely.geometry.base import BaseGeometry

from radiomap.sim.sdf import add_visual, numbers

ORANGE, WHITE, DARK, RED = (1, 0.35, 0), (1, 1, 1), (0.12, 0.13, 0.15), (0.95, 0.1, 0.15)
H_BARS = (-0.7, 0.35, 2.2), (0, 1.4, 0.35), (0.7, 0.35, 2.2)
"""The place, the width and the length of each."""


def add_likeness(link: Element, unit_m: float) -> None:
    """A quadcopter five units wide, just above the true one."""
    z_m = 0.5 * unit_m
    add_visual(link, (0, 0, z_m), _box(1.5 * unit_m, unit_m, 0.5 * unit_m), WHITE, 0.5)
    for turn in (-1, 1):
        add_visual(link, (0, 0, z_m, 0, 0, turn * math.pi / 4), _box(4.2 * unit_m, 0.4 * unit_m, 0.2 * unit_m), DARK)
    for x, y in product((-1.5 * unit_m, 1.5 * unit_m), repeat=2):
        add_visual(link, (x, y, 1.3 * z_m), _cylinder(unit_m, 0.05 * unit_m), ORANGE, 0.7)
        add_visual(link, (x, y, 1.3 * z_m), _cylinder(0.25 * unit_m, 0.2 * unit_m), DARK)


def pad_shapes(x: float, y: float, unit_m: float) -> tuple[BaseGeometry, BaseGeometry]:
    """A pad's white and its dark part, to be laid on a slope."""
    bars = [shapely.box(east - width / 2, -length / 2, east + width / 2, length / 2) for east, width, length in H_BARS]
    dark = shapely.Point(0, 0).buffer(1.9) - shapely.union_all(bars)
    white, dark = shapely.transform([shapely.Point(0, 0).buffer(2.2) - dark, dark], lambda at: at * unit_m + (x, y))
    return white, dark


def add_pad(link: Element, x: float, y: float, unit_m: float) -> None:
    """A white H on a dark disc, low enough to leave the true quadcopter in sight."""
    add_visual(link, (x, y, 0), _cylinder(2.2 * unit_m, 0.1), WHITE, 0.5)
    add_visual(link, (x, y, 0), _cylinder(1.9 * unit_m, 0.12), DARK)
    for east, width, length in H_BARS:
        add_visual(link, (x + east * unit_m, y, 0), _box(width * unit_m, length * unit_m, 0.14), WHITE, 0.5)


def add_transmitter(link: Element, place: Sequence[float], unit_m: float, ground_m: float = 0.0) -> None:
    """A red ball on a mast, whose height counts from the ground's."""
    x, y, z = place
    if z > 0:
        add_visual(link, (x, y, ground_m + z / 2), _cylinder(0.2 * unit_m, z), WHITE, 0.3)
    add_visual(link, (x, y, ground_m + z), {"sphere/radius": numbers(0.9 * unit_m)}, RED, 0.5)


def _box(*sides_m: float) -> dict[str, str]:
    return {"box/size": numbers(*sides_m)}


def _cylinder(radius_m: float, length_m: float) -> dict[str, str]:
    return {"cylinder/radius": numbers(radius_m), "cylinder/length": numbers(length_m)}
