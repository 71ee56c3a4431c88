"""Fences, no-fly zones and buildings from files. One format a module; `read_area` is the way in."""

from radiomap.formats.areas.reader import read_area, read_route

__all__ = ["read_area", "read_route"]
