"""The flags for a section and for the volume's file, which `map` and `simulate` share."""

from dataclasses import dataclass
from typing import Annotated

from typer import Option


@dataclass(frozen=True)
class VolumeFlags:
    """The keywords of `make_map` for outputs that span heights, as flags."""

    section: Annotated[
        str | None,
        Option(metavar="FILE|PLACES", help="Draw a vertical section along this route, given as for `query --route`."),
    ] = None
    volume: Annotated[
        list[str] | None, Option(metavar="tif|nc", help="Write the volume, as GeoTIFF or NetCDF. May be repeated.")
    ] = None
    volume_heights: Annotated[
        str | None, Option(metavar="M,M,...|FROM:TO:STEP", help="The volume's heights; by default the report's.")
    ] = None
