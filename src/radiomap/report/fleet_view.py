"""How a fleet looks, in RViz and on the live page alike: each vehicle's colour, and the outline of its airspace."""

from shapely.geometry.base import BaseGeometry

from radiomap.core.area import outline
from radiomap.core.arrays import Bools
from radiomap.core.grid import Grid

COLOURS = ("#ff7a1a", "#19e6ff", "#ff6ee6", "#b4ff3c", "#ffffff", "#ffc9a0", "#b79cff", "#19d98c")
"""By the vehicle's index."""


def vehicle_rgb(number: int) -> tuple[float, ...]:
    """Red, green and blue from 0 to 1."""
    return tuple(each / 255 for each in bytes.fromhex(COLOURS[number][1:]))


def airspace_outline(grid: Grid, held: Bools) -> BaseGeometry:
    """The cells without their stairs, and drawn in, so that a border shows the colours of both its sides."""
    shape = outline(grid, held).simplify(grid.resolution)
    return shape.buffer(-max(grid.shape) * grid.resolution / 150, join_style="mitre")
