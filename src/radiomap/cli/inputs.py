"""The flags for logs and areas that several verbs share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import asdict, dataclass, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import radiomap
from radiomap.cli.optionals import portable
from radiomap.core.quantities import QUANTITIES
from radiomap.formats.logs import FORMAT_NAMES
from radiomap.report.terminal import say

if TYPE_CHECKING:
    from radiomap.core.area import Area
    from radiomap.core.frames import Frame
    from radiomap.formats.logs.reader import LoadedFlights


def _flag(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, show_default=False)


@dataclass(frozen=True)
class LogFlags:
    """The logs to read, and a flag for each guess that reading makes."""

    log_files: Annotated[
        list[Path], typer.Argument(metavar="LOG...", help="Tables, JSON, flight logs, bags, survey files, or a zip.")
    ]
    column: Annotated[
        list[str] | None,
        _flag(
            "ROLE=NAME",
            "The column, by title or number, for level, source, sensor, latitude, longitude, x, y, height, time or "
            "date; NAME none leaves the role out. May be repeated.",
        ),
    ] = None
    source: Annotated[list[str] | None, _flag("NAME", "Keep only these sources; * and ? are wildcards.")] = None
    track: Annotated[
        list[Path] | None, _flag("FILE", "Place the readings by time on this GPX, NMEA, table or flight log.")
    ] = None
    clock_offset: Annotated[
        str | None, _flag("SECONDS", "Add this to the log's times to get the track's; also as [-]H:MM:SS.")
    ] = None
    timezone: Annotated[str | None, _flag("ZONE", "Of times that name none, like Europe/Berlin or +02:00.")] = None
    max_gap: Annotated[float | None, _flag("SECONDS", "Skip readings between fixes further apart than this.")] = None
    band: Annotated[list[str] | None, _flag("LOW:HIGH", "A band of an rtl_power log to map, like 868M:868.6M.")] = None
    crs: Annotated[
        str | None, _flag("CRS", "What positions are: degrees, metres, mm, feet or a code like EPSG:32633.")
    ] = None
    origin: Annotated[str | None, _flag("LAT,LON", "Where on Earth x = y = 0 is.")] = None
    not_heard: Annotated[list[float] | None, _flag("LEVEL", "A level that means not heard.")] = None
    missing: Annotated[str, _flag("HOW", "What an absent level is: auto, not-heard or skip.")] = "auto"
    keep_all: Annotated[bool, typer.Option("--keep-all", help="Skip no reading as implausible, and warn of none.")] = (
        False
    )
    format: Annotated[str | None, _flag("KIND", f"One of {', '.join(FORMAT_NAMES)}.")] = None
    sheet: Annotated[str | None, _flag("NAME", "The sheet of a workbook, table of a database, or LoRa device.")] = None
    encoding: Annotated[str | None, _flag("NAME", "Of text, like cp1251 or shift_jis.")] = None
    separator: Annotated[str | None, _flag("CHAR", "Between fields: a character, tab or space.")] = None
    decimal: Annotated[str | None, _flag("MARK", "The decimal mark: . or ,")] = None
    date_order: Annotated[str | None, _flag("ORDER", "Of dates like 01/02/24: dmy, mdy or ymd.")] = None
    quantity: Annotated[
        str | None, _flag("KIND", f"What the levels are: {', '.join(QUANTITIES)}, or unsigned-dbm.")
    ] = None
    source_per_file: Annotated[bool, typer.Option("--source-per-file", help="Make each log a source of its own.")] = (
        False
    )
    track_column: Annotated[list[str] | None, _flag("ROLE=NAME", "As --column, for the track.")] = None

    def read(self) -> "LoadedFlights":
        """The readings. Prints the warnings, and then what was taken and skipped."""
        flags = asdict(self)
        logs = radiomap.read_logs(flags.pop("log_files"), **flags)
        for line in repr(logs).split("\n"):
            say(line)
        return logs


@dataclass(frozen=True)
class AreaFlags:
    """The files that give the fence and the obstacles."""

    area: Annotated[
        list[Path] | None,
        _flag("FILE", "Fence and obstacles: GeoJSON, KML, QGroundControl .plan, OpenStreetMap or map_server YAML."),
    ] = None
    no_fly: Annotated[list[Path] | None, _flag("FILE", "A file whose polygons are all no-fly zones.")] = None
    buildings: Annotated[list[Path] | None, _flag("FILE", "A file whose polygons are all buildings.")] = None
    building_height: Annotated[
        float | None, _flag("METRES", "Of buildings that give none; by default taller than any flight.")
    ] = None

    @property
    def files(self) -> list[Path]:
        """Every file named."""
        return [*(self.area or []), *(self.no_fly or []), *(self.buildings or [])]

    def read(self, frame: "Frame | None" = None) -> "Area | None":
        """The area in the frame's metres, or in its own if there is none; None if no file was named."""
        from radiomap.api.maps import drawn_area

        notes: list[str] = []
        area = drawn_area(frame, notes, **asdict(self))
        for note in notes:
            say(note)
        return area


@dataclass(frozen=True)
class GroundFlags:
    """The ground."""

    terrain: Annotated[
        list[Path] | None, _flag("FILE", "An elevation model: GeoTIFF or SRTM .hgt. May be repeated, for tiles.")
    ] = None
    terrain_unit: Annotated[str | None, _flag("UNIT", "Of the model's elevations: metres or feet.")] = None

    def under(self, area: "Area") -> "Area":
        """The area of a flight, on this ground if one is given."""
        if not self.terrain:
            return area
        from radiomap.formats.terrain import with_terrain
        from radiomap.report.terminal import say

        area = with_terrain(area, self.terrain, notes := list[str](), self.terrain_unit)
        for note in notes:
            say(note)
        return area


@dataclass(frozen=True)
class TerrainFlags(GroundFlags):
    """The ground, and how the logs' heights relate to it."""

    height_datum: Annotated[
        str | None, _flag("FROM", "What the logs' heights count from: take-off, ground, sea, or an elevation.")
    ] = None


def shared_flags(run: Callable[..., None]) -> Callable[..., None]:
    """Lets a verb take groups such as `LogFlags` as parameters: their fields become flags, after the verb's own."""
    own = inspect.signature(run, eval_str=True).parameters
    groups: dict[str, Any] = {name: each.annotation for name, each in own.items() if is_dataclass(each.annotation)}
    fields = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @functools.wraps(run)
    def command(**values: Any) -> None:
        made = {name: group(**{key: values.pop(key) for key in fields[name]}) for name, group in groups.items()}
        run(**values, **made)

    flags = [each for name, each in own.items() if name not in groups]
    flags += [each for group in fields.values() for each in group.values()]
    signature = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in flags])
    command.__dict__["__signature__"] = signature
    command.__annotations__ = {each.name: each.annotation for each in flags}
    return portable(command)
