"""Readers of geofences, no-fly zones and buildings, one format a module. `read_area` reads any of them."""

from radiomap.formats.areas.reader import read_area, read_route

__all__ = ["read_area", "read_route"]
