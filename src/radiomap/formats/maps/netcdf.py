"""Maps at several heights as one NetCDF file, by the CF conventions."""

import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from radiomap import __version__
from radiomap.core.arrays import Bools, Ints
from radiomap.core.field import Field
from radiomap.core.frames import Frame
from radiomap.formats.common.escaping import printable

CELLS = ("height", "y", "x")


def netcdf(
    fields: Sequence[Field],
    frame: Frame | None,
    title: str,
    *,
    gaps_m: Sequence[float],
    extrapolated: Sequence[Bools],
    sources: Sequence[str],
    servers: Sequence[Ints],
) -> bytes:
    """The classic format with 64-bit offsets, which every reader opens. Cells in buildings hold the fill value.

    Args:
        fields: On the same cells, at rising heights.
        frame: Where they lie on Earth.
        title: The survey's.
        gaps_m: For each height, the distance to the nearest that was flown.
        extrapolated: For each height, the cells that rest on the model more than on readings.
        sources: The names that `servers` counts.
        servers: For each height, the source that each cell shows.
    """
    from scipy.io import netcdf_file

    grid, quantity, memory = fields[0].grid, fields[0].quantity, io.BytesIO()
    indoors, file = np.array([each.grid.blocked for each in fields]), netcdf_file(memory, "w", version=2)
    names = np.array([printable(each).encode() for each in sources])
    placed = {"grid_mapping": "crs", "coordinates": "latitude longitude"} if frame else {}

    def add(name: str, dimensions: Sequence[str], values: ArrayLike, kind: str, **attributes: Any) -> None:
        variable = file.createVariable(name, np.dtype(kind), dimensions)
        variable.data[...] = values
        _describe(variable, attributes)

    def add_cells(name: str, values: ArrayLike, kind: str, **attributes: Any) -> None:
        fill = np.dtype(kind).type(np.nan if kind == "f4" else -1)
        add(name, CELLS, np.where(indoors, fill, values), kind, _FillValue=fill, **attributes, **placed)

    about = {"Conventions": "CF-1.8", "title": printable(title), "source": f"radiomap {__version__}"}
    _describe(file, about | {"quantity": quantity.key})
    for name, size in zip((*CELLS, "source", "name_length"), (*indoors.shape, len(names), names.itemsize), strict=True):
        file.createDimension(name, size)
    up = {"standard_name": "height", "long_name": "height above the ground", "positive": "up", "axis": "Z"}
    add("height", ["height"], [each.height_m or 0.0 for each in fields], "f8", units="m", **up)
    for name, values in (("y", grid.y), ("x", grid.x)):
        add(name, [name], values, "f8", units="m", standard_name=f"projection_{name}_coordinate", axis=name.upper())
    if frame:
        from pyproj import CRS

        add("crs", [], 0, "i4", **CRS(frame.crs).to_cf())
        latitude, longitude = frame.to_latlon(grid.centres()).T.reshape(2, *grid.shape)
        add("latitude", CELLS[1:], latitude, "f8", units="degrees_north", standard_name="latitude")
        add("longitude", CELLS[1:], longitude, "f8", units="degrees_east", standard_name="longitude")
    gap = "distance to the nearest height that was flown; 0 if this one was"
    add("height_gap", ["height"], gaps_m, "f4", units="m", long_name=gap)
    level = {"long_name": f"mean {quantity.noun}", "ancillary_variables": "std heard extrapolated"}
    add_cells("mean", [each.mean for each in fields], "f4", units=quantity.unit, **level)
    spread = "standard deviation of the mean"
    add_cells("std", [each.std for each in fields], "f4", units=quantity.spread_unit, long_name=spread)
    heard = [np.ones(grid.shape) if each.heard is None else each.heard for each in fields]
    add_cells("heard", heard, "f4", units="1", long_name="chance of being heard; 0.5 or less in a dead zone")
    flags = {"flag_values": np.array([0, 1], "i1"), "flag_meanings": "near_readings extrapolated"}
    add_cells("extrapolated", extrapolated, "i1", long_name="far from the readings, or above or below all", **flags)
    add_cells("server", servers, "i2", long_name="index in source_name of the best server")
    add("source_name", ["source", "name_length"], names.view("S1").reshape(len(names), -1), "S1", _Encoding="utf-8")
    if grid.terrain_m is not None:
        add("ground", CELLS[1:], grid.terrain_m, "f4", units="m", standard_name="surface_altitude", **placed)
    file.flush()
    contents = memory.getvalue()
    memory.close()  # The file would otherwise be written once more when it is dropped.
    return contents


def _describe(holder: Any, attributes: Mapping[str, Any]) -> None:
    """SciPy would write a Python float in single precision, which moves a projection's origin, and only ASCII text."""
    for name, value in attributes.items():
        exact = np.float64(value) if type(value) is float else value
        setattr(holder, name, value.encode() if isinstance(value, str) else exact)
