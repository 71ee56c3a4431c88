"""Reading elevation models, and joining their tiles into the `Terrain` of one site."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from radiomap.core.area import Area, cells_in
from radiomap.core.arrays import Bools, Floats
from radiomap.core.errors import InputError
from radiomap.core.frames import Frame
from radiomap.core.grid import Grid
from radiomap.core.terrain import Terrain
from radiomap.formats.common import files
from radiomap.formats.terrain import geotiff, hgt
from radiomap.formats.terrain.tile import Tile

CELLS, MAX_CELLS = 400, 2048
"""Along the terrain's longer side: as a rule, and for a map with finer cells."""
MARGIN = 0.1
FLOWN_CELL_M = 1.0
HOLE_PIXELS, HOLE_M = 1.5, 10.0
"""A void is filled if no part of it is further from a known elevation than the larger of these."""


def read_terrain(
    paths: Sequence[Path | str],
    frame: Frame | None,
    site: Floats,
    notes: list[str],
    *,
    unit: str | None = None,
    resolution_m: float | None = None,
    to_fly: bool = False,
) -> Terrain:
    """The ground under and around a site. Where tiles overlap, the first that has an elevation gives it.

    Args:
        paths: GeoTIFF or SRTM .hgt files, which may be packed or in a zip.
        frame: Where the site's metres lie on Earth.
        site: (n, 2) metres, whose convex hull the model must cover. Around that, its edge is held if it ends.
        notes: Gets what was taken and filled.
        unit: Of a GeoTIFF's elevations, in place of what it declares.
        resolution_m: The side of the map's cells, if they may be finer than usual.
        to_fly: The site is a fence to fly in, so no void in it is filled: a void is often a cliff or a summit.
    """
    what = "the fence" if to_fly else "the map"
    if frame is None:
        raise InputError(
            f"The terrain needs a {'site' if to_fly else 'log'} that is placed on Earth; "
            "say with --origin where x = y = 0 lies."
        )
    if (unit_m := None if unit is None else geotiff.metres_in(unit)) is None and unit is not None:
        raise InputError(f"--terrain-unit takes metres or feet, not {unit!r}.")
    wanted = (1 + 2 * MARGIN) * np.ptp(site, axis=0).max() / resolution_m if resolution_m else 0
    grid = Grid.around(site, cells=int(np.clip(np.nan_to_num(wanted), CELLS, MAX_CELLS)), margin=MARGIN)
    latlon, names = frame.to_latlon(grid.centres()), ", ".join(Path(each).name for each in paths)
    cells_m, reached, pixel_m = np.full(grid.size, np.nan), np.zeros(grid.size, bool), 0.0
    for path in map(Path, paths):
        with files.reading(path):
            for tile in _tiles(path, latlon, unit_m):
                cells_m = np.where(np.isnan(cells_m), tile.elevation_m(), cells_m)
                reached |= tile.inside
                pixel_m = max(pixel_m, grid.resolution * tile.steps(grid.shape) if tile.inside.any() else 0.0)
    needed = cells_in(grid, shapely.convex_hull(shapely.linestrings(np.vstack([site, site[:1]]))))
    needed[grid.index(site)] = True
    void, reached = np.isnan(cells_m).reshape(grid.shape), reached.reshape(grid.shape)
    away_m, nearest = _nearest_known(void, grid)
    if (lacking := needed & ~reached & (away_m > grid.resolution)).any():
        share = float(lacking.sum() / needed.sum())
        raise InputError(
            f"The terrain in {names} does not cover {f'{max(share, 0.01):.0%} of ' * (share < 0.995)}{what}, "
            f"as at {_farthest(lacking, away_m, latlon)}; give the tile of that place with --terrain."
        )
    holes = needed & reached & void
    if (holes & (to_fly | (away_m > max(HOLE_PIXELS * pixel_m, HOLE_M)))).any():
        raise InputError(
            f"The terrain in {names} has no elevation in {max(holes.sum() / needed.sum(), 0.01):.0%} of {what}, "
            f"as at {_farthest(holes, away_m, latlon)}; give a model whose voids are filled."
        )
    filled_m = _filled(cells_m.reshape(grid.shape), holes, nearest)
    notes.append(
        f"{names}: took the ground, at elevations of {filled_m[needed].min():,.0f} to {filled_m[needed].max():,.0f} m."
    )
    if holes.any():
        notes.append(
            f"{names}: filled small voids, {holes.sum() * grid.resolution**2:,.0f} m² in all, from their rims."
        )
    if (void & ~needed).any():
        notes.append(f"{names}: lacks some of the ground around the site; took the nearest elevation there.")
    return Terrain(grid, filled_m, names)


def with_terrain(area: Area, paths: Sequence[Path | str], notes: list[str], unit: str | None = None) -> Area:
    """The area on the ground that these files give, which must be known all over its fence, for a flight."""
    if area.fence is None:
        raise InputError("The terrain of a flight needs a fence to cover.")
    corners = shapely.get_coordinates(area.fence.convex_hull)
    terrain = read_terrain(paths, area.frame, corners, notes, unit=unit, resolution_m=FLOWN_CELL_M, to_fly=True)
    return replace(area, terrain=terrain)


def _tiles(path: Path, latlon: Floats, unit_m: float | None) -> Iterator[Tile]:
    if files.first_bytes(path).startswith(geotiff.SIGNATURES):
        yield geotiff.read(path, latlon, unit_m)
    elif (data := files.read_bytes(path)).startswith(b"PK\x03\x04"):
        archive = files.open_zip(data)
        members = [each for each in archive.namelist() if each.lower().endswith((".hgt", ".tif", ".tiff"))]
        if not (members := [each for each in members if not Path(each).name.startswith("._")]):
            raise InputError("this zip holds no GeoTIFF and no SRTM .hgt tile.")
        for name in members:
            with files.damaged_as("zip archive"):
                data = archive.read(name)
            with files.reading(Path(name)):
                tile = _tile(data, Path(name).name, latlon, unit_m)
            yield tile
    else:
        yield _tile(data, path.name, latlon, unit_m)


def _tile(data: bytes, name: str, latlon: Floats, unit_m: float | None) -> Tile:
    if data.startswith(geotiff.SIGNATURES):
        return geotiff.read(data, latlon, unit_m)
    if ".hgt" in name.lower() or len(data) in hgt.SIDES:
        return hgt.read(data, name, latlon)
    picture = data.startswith((b"\x89PNG", b"\xff\xd8\xff"))
    raise InputError(f"this is {'a picture, ' * picture}not an elevation model in GeoTIFF or SRTM .hgt.")


def _nearest_known(void: Bools, grid: Grid) -> tuple[Floats, tuple[np.ndarray, ...]]:
    """For each cell, the distance to the nearest one that has an elevation, and that one's index."""
    from scipy.ndimage import distance_transform_edt

    if void.all():
        return np.full(grid.shape, np.inf), ()
    away_m, index = distance_transform_edt(void, grid.resolution, return_indices=True)
    return away_m, tuple(index)


def _farthest(cells: Bools, away_m: Floats, latlon: Floats) -> str:
    return "{:.4f}, {:.4f}".format(*latlon[np.where(cells, away_m, -1).argmax()])


def _filled(cells_m: Floats, holes: Bools, nearest: tuple[np.ndarray, ...]) -> Floats:
    """Holes are spanned from their rims, because a step would cast a shadow. Other voids take the nearest elevation."""
    from scipy.interpolate import griddata
    from scipy.ndimage import binary_dilation, label

    filled_m, void = cells_m[nearest], np.isnan(cells_m)
    if holes.any():
        patches = label(void)[0]
        whole = np.isin(patches, patches[holes])
        rim = binary_dilation(whole, iterations=2) & ~void
        spanned_m = griddata(np.argwhere(rim), cells_m[rim], np.argwhere(whole))
        filled_m[whole] = np.where(np.isnan(spanned_m), filled_m[whole], spanned_m)
    return filled_m
