"""Conversion between WGS 84 latitude and longitude and a local east-north frame in metres."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from radiomap.core.arrays import Floats
from radiomap.core.errors import InputError


@dataclass(frozen=True)
class Frame:
    """A local map frame in metres, x east and y north: the azimuthal equidistant projection about a WGS 84 origin."""

    latitude: float
    longitude: float

    def __post_init__(self) -> None:
        if not (abs(self.latitude) <= 90 and abs(self.longitude) <= 180):
            raise InputError(f"Latitude {self.latitude} and longitude {self.longitude} are not a place on Earth.")

    @classmethod
    def around(cls, latitude: ArrayLike, longitude: ArrayLike) -> "Frame":
        """The frame whose origin is amid the places, also across the 180th meridian."""
        east = np.atleast_1d(np.asarray(longitude, float))
        middle = east[0] + np.median((east - east[0] + 180) % 360 - 180)
        return cls(round(float(np.median(np.asarray(latitude, float))), 6), round(float((middle + 180) % 360 - 180), 6))

    @property
    def crs(self) -> str:
        """The frame as a PROJ string."""
        return f"+proj=aeqd +lat_0={self.latitude:.10f} +lon_0={self.longitude:.10f} +datum=WGS84 +units=m +no_defs"

    @cached_property
    def _projection(self) -> Any:
        from pyproj import Proj

        return Proj(self.crs)

    def to_xy(self, latitude: ArrayLike, longitude: ArrayLike) -> Floats:
        """(n, 2) metres of the places."""
        east, north = (np.atleast_1d(np.asarray(each, float)).tolist() for each in (longitude, latitude))
        return np.column_stack(self._projection(east, north))

    def to_latlon(self, xy: ArrayLike) -> Floats:
        """(n, 2) degrees, latitude first, of the (n, 2) metres."""
        points = np.atleast_2d(np.asarray(xy, float))
        return np.column_stack(self._projection(points[:, 0].tolist(), points[:, 1].tolist(), inverse=True)[::-1])
