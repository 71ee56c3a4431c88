"""Elevation models: GeoTIFF and SRTM."""

from radiomap.formats.terrain.reader import read_terrain, with_terrain

__all__ = ["read_terrain", "with_terrain"]
