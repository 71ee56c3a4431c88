"""SRTM .hgt tiles: a square degree of big-endian 16-bit metres, row by row from the north, with no header."""

import re

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.core.errors import InputError
from radiomap.formats.terrain.tile import Tile

SIDES = {2 * side**2: side for side in (1201, 3601)}
"""By a file's size, the samples along its side at 3 and at 1 arc-second. The outer ones lie on the edges."""


def read(data: bytes, name: str, latlon: Floats) -> Tile:
    """The tile under (n, 2) degrees. Its name gives its south-west corner."""
    if len(data) not in SIDES:
        sizes = " or ".join(f"{each:,}" for each in SIDES)
        raise InputError(f"it has {len(data):,} bytes, and an SRTM tile has {sizes}; is it cut short?")
    corner = re.search(r"(?<![a-z])([ns])(\d\d)_?([ew])(\d{3})(?!\d)", name.lower())
    if not corner:
        raise InputError("only its name tells where an SRTM tile lies, so name it like N48E011.hgt again.")
    south, west = (int(corner[at + 1]) * (-1 if corner[at] in "sw" else 1) for at in (1, 3))
    side = SIDES[len(data)]
    at = np.array([south + 1 - latlon[:, 0], (latlon[:, 1] - west + 180) % 360 - 180]) * (side - 1)
    inside = abs(at - (side - 1) / 2).max(axis=0) <= side / 2
    return Tile(np.frombuffer(data, ">i2").reshape(side, side).astype(np.float32), at, inside)
