"""Making, opening, saving and drawing the map of a survey."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from radiomap.core.area import Area
from radiomap.core.errors import InputError
from radiomap.core.frames import Frame
from radiomap.core.parsing import Place, method_options, several, transmitter_places
from radiomap.core.readings import Readings
from radiomap.formats.areas.reader import Paths, read_area
from radiomap.formats.common.escaping import printable
from radiomap.formats.logs.reader import LoadedFlights
from radiomap.formats.terrain import read_terrain
from radiomap.mapping.datums import checked_datum
from radiomap.mapping.pipeline import MapOptions, Progress, map_readings, own_cells, without_strays
from radiomap.mapping.result import MapResult
from radiomap.report import formatting
from radiomap.report.figures import overview, to_png
from radiomap.report.findings import LayerFindings
from radiomap.report.folder import survey_in
from radiomap.report.options import ReportOptions
from radiomap.report.outputs import OutputFiles, completed, write_outputs
from radiomap.report.query_replies import SurveyQuery
from radiomap.report.volume_options import VolumeOptions
from radiomap.store.reader import StoredSurvey, read_survey


class SurveyMap(SurveyQuery):
    """The radio map of a survey, as `make_map` and `open_survey` return it.

    It answers the questions of `radiomap query`, prints its findings, and draws itself in a notebook. A place is
    (latitude, longitude) in degrees, or (x, y) in metres if the survey is not placed on Earth. In each method,
    `source` names the source, by default the best server; and `height` any height above the ground in metres, by
    default the main layer's.

    Attributes:
        notes: What was left out or assumed.
        warnings: Doubts about the logs that could make the map wrong, each with the flag that settles it.
    """

    def __init__(
        self, stored: StoredSurvey, report: ReportOptions, inputs: Sequence[Path], progress: Progress | None = None
    ) -> None:
        super().__init__(stored, progress)
        self._report, self._inputs = replace(report, warnings=stored.warnings), inputs

    def save(self, out: str | Path = "out") -> OutputFiles:
        """Write all that `radiomap map` writes: report.html, map.tif, the other exports and the survey file.

        Args:
            out: The folder. No input and no other survey in it is replaced.

        Returns:
            The `paths` of the files, and the `lines` that the command prints.
        """
        return write_outputs(self._result, out, self._report, inputs=self._inputs)

    def plot(self, height: float | None = None) -> Any:
        """Draw the best server's signal and its uncertainty side by side.

        Returns:
            A Matplotlib `Figure`, which `savefig` writes to a file.
        """
        return overview(self._findings(height), self._report.title)

    def __repr__(self) -> str:
        return "\n".join(map(printable, [*formatting.warned(self.warnings), *self._findings(None).lines()]))

    def _repr_png_(self) -> bytes:
        return to_png(self.plot(), 90)

    def _findings(self, height_m: float | None) -> LayerFindings:
        return LayerFindings.of(self._result, self._layer(height_m), completed(self._report, self._result))


def make_map(
    logs: LoadedFlights,
    *,
    area: Paths | None = None,
    no_fly: Paths | None = None,
    buildings: Paths | None = None,
    building_height: float | None = None,
    terrain: Paths | None = None,
    terrain_unit: str | None = None,
    height_datum: str | float | None = None,
    threshold: float | None = None,
    title: str = ReportOptions.title,
    resolution: float | None = None,
    height: float | None = None,
    flat: bool = False,
    estimator: str = "auto",
    option: Mapping[str, Any] | Iterable[str] | None = None,
    transmitter: Mapping[str, Place] | Iterable[str] | Place | None = None,
    offsets: bool = True,
    reference: str | None = None,
    validate: int = 3,
    max_sources: int = 250,
    mask_confidence: float = 0.9,
    section: str | Path | Sequence[Place] | None = None,
    volume: str | Iterable[str] | None = None,
    volume_heights: str | Iterable[float] | None = None,
    progress: Progress | None = None,
) -> SurveyMap:
    """Map each source in the logs at each height that was flown, with its uncertainty and a cross-validated error.

    Each keyword but the last is the flag of `radiomap map` of the same name.

    Args:
        logs: What `read_logs` returned.
        area: Files of the fence and obstacles; by default those that a survey file holds.
        no_fly: Files whose polygons are all no-fly zones.
        buildings: Files whose polygons are all buildings.
        building_height: Metres, for buildings that give none; by default taller than any flight.
        terrain: Elevation models, as GeoTIFF or SRTM .hgt; by default the one that a survey file holds. Every height
            is then one above the ground below.
        terrain_unit: "metres" or "feet", for a GeoTIFF that does not declare the unit of its elevations.
        height_datum: What the logs' heights count from, over terrain: "take-off", "ground", "sea", or the take-off's
            elevation in metres. By default it is told from each log, with a note.
        threshold: The level that counts as covered, in the readings' unit. By default -90 dBm, or one that suits
            their quantity.
        title: The report's heading.
        resolution: The side of a cell in metres; by default a round one that gives up to 256 cells a side.
        height: Map only this height above the ground, in metres, whether it was flown or not.
        flat: Ignore heights, and map every reading as one surface.
        estimator: The mapping method, as for `radiomap.estimator`.
        option: The method's options, like `{"power": 2}`.
        transmitter: Known transmitters, as `{source: (latitude, longitude[, height])}`; x and y for a log in metres.
            With one source, the place alone will do.
        offsets: Estimate each flight's and sensor's calibration offset, and take it off.
        reference: The log, flight or sensor whose levels are right.
        validate: Cross-validate this many sources, those that serve the most.
        max_sources: Map this many sources, those heard most often.
        mask_confidence: How probable coverage must be, from 0 to 1, for mask.pgm to let a robot in, and for a
            height to count as the lowest covered.
        section: A route, as for `SurveyMap.route`, along which `save` cuts the volume: in the report, and as
            section.png.
        volume: "tif", "nc" or both, for `save` to write the volume as GeoTIFF or as NetCDF.
        volume_heights: Its heights in metres, or "FROM:TO:STEP"; by default those of the report's slider.
        progress: Called with the share done, from 0 to 1, and what is under way.

    Returns:
        The map, to query, draw or `save`. Nothing is written yet.

    Raises:
        RadiomapError: An option or a file is wrong, or the readings cannot be mapped.
    """
    if not isinstance(logs, LoadedFlights):
        raise InputError(f"make_map takes what read_logs returns, not {type(logs).__name__}.")
    readings, notes = logs.readings.on_true_scale(), list[str]()
    files = [*logs.files, *map(Path, [*several(area), *several(no_fly), *several(buildings), *several(terrain)])]
    facts = {"Files": ", ".join(path.name for path in files)} if files else {}
    report = ReportOptions(
        title=title,
        threshold_dbm=threshold,
        quantity=readings.quantity,
        mask_confidence=mask_confidence,
        volume=VolumeOptions.of(readings.frame, section, volume, volume_heights),
        facts=facts,
        notes=logs.notes,
    )
    drawn = drawn_area(readings.frame, notes, area, no_fly, buildings, building_height)
    if logs.area and not drawn and (logs.area.fence or logs.area.no_fly or logs.area.buildings):
        notes.append(f"{logs.area_file}: took the fence and the obstacles that it holds (--area).")
    site = _site(drawn, logs.area, readings.frame)
    if terrain := several(terrain):
        placed = readings if logs.keep_all else without_strays(readings)
        site = _with_terrain(site, placed, terrain, terrain_unit, resolution, notes)
    elif site.terrain:
        notes.append(f"{logs.area_file}: took the terrain that it holds (--terrain).")
    options = MapOptions(
        estimator=estimator,
        options=method_options(option, "--option"),
        area=site,
        datums=_datums(height_datum, logs.datums, readings, site),
        grid=own_cells(logs.grid, logs.area) if not drawn and resolution is None else None,
        resolution_m=resolution,
        height_m=height,
        flat=flat,
        keep_all=logs.keep_all,
        offsets=offsets,
        reference=reference,
        transmitters=logs.transmitters
        | transmitter_places(transmitter, "--transmitter", readings.frame, readings.source),
        max_sources=max_sources,
        validate=validate,
    )
    result = map_readings(readings, options, progress)
    survey = SurveyMap(replace(_as_stored(result), warnings=logs.warnings), report, files)
    survey._result, survey.notes = result, [*notes, *result.notes]
    survey.notes += [
        f"Offset taken off {each.flight} ({each.sensor}): {formatting.offset(each, readings.quantity)} "
        "(--reference, --no-offsets)."
        for each in result.offsets
        if each.offset_db
    ]
    return survey


def open_survey(
    survey: str | Path,
    *,
    area: Paths | None = None,
    no_fly: Paths | None = None,
    buildings: Paths | None = None,
    building_height: float | None = None,
    terrain: Paths | None = None,
    terrain_unit: str | None = None,
    height_datum: str | float | None = None,
    progress: Progress | None = None,
) -> SurveyMap:
    """Open a survey file, read-only. Maps that it lacks, of later readings or other heights, are made when needed.

    Args:
        survey: A survey.db, or the folder that `save` or `radiomap map` wrote.
        area: Files of the fence within which coverage is counted; by default the survey's own. `no_fly`,
            `buildings`, `building_height` and `progress` are as for `make_map`.
        terrain: Elevation models, in place of the survey's own. With these or with `height_datum`, the maps are made
            anew. They and `terrain_unit` are as for `make_map`.

    Returns:
        The same kind of result as `make_map`.

    Raises:
        RadiomapError: The file is no survey, is damaged, or is of a newer version.
    """
    path = survey_in(Path(survey)) if Path(survey).is_dir() else Path(survey)
    stored = read_survey(path)
    drawn = drawn_area(stored.frame, stored.notes, area, no_fly, buildings, building_height)
    site = _site(drawn, stored.area, stored.frame)
    site = replace(site, buildings=site.buildings or (stored.area.buildings if stored.area else ()))
    if (terrain := several(terrain)) and len(stored.readings):
        site = _with_terrain(site, without_strays(stored.readings), terrain, terrain_unit, None, stored.notes)
    stored = replace(stored, area=site, datums=_datums(height_datum, stored.datums, stored.readings, site))
    if terrain or height_datum is not None:
        stored = replace(stored, maps=[], flight_accuracy=[])
    return SurveyMap(stored, ReportOptions(), [path, *map(Path, terrain)], progress)


def drawn_area(
    frame: Frame | None,
    notes: list[str],
    area: Paths | None,
    no_fly: Paths | None,
    buildings: Paths | None,
    building_height: float | None,
) -> Area | None:
    """The area that the flags of these names give, in the frame's metres or else its own; None if they name no file."""
    area, no_fly, buildings = several(area), several(no_fly), several(buildings)
    if not (area or no_fly or buildings):
        return None
    return read_area(area, frame, no_fly=no_fly, buildings=buildings, building_height_m=building_height, notes=notes)


def _site(drawn: Area | None, saved: Area | None, frame: Frame | None) -> Area:
    """The area that was drawn, or else the saved one; on the saved one's terrain."""
    saved = (saved or Area()).in_frame(frame)
    return replace(drawn.in_frame(frame), terrain=saved.terrain) if drawn else saved


def _with_terrain(
    site: Area, readings: Readings, paths: list[Any], unit: str | None, resolution_m: float | None, notes: list[str]
) -> Area:
    xy = np.concatenate([readings.xyz[:, :2], shapely.get_coordinates(site.fence)])
    return replace(site, terrain=read_terrain(paths, readings.frame, xy, notes, unit=unit, resolution_m=resolution_m))


def _datums(
    given: str | float | None, logged: Mapping[str, str | float], readings: Readings, site: Area
) -> dict[str, str | float]:
    if given is None:
        return dict(logged)
    if not site.terrain:
        raise InputError("--height-datum ties heights to the terrain, so give one with --terrain.")
    return dict.fromkeys(readings.flight, checked_datum(given))


def _as_stored(result: MapResult) -> StoredSurvey:
    maps = [dict(layer.fields) for layer in result.layers]
    return StoredSurvey(
        result.readings, [*result.offsets], [*result.transmitters], [*result.models], maps, area=result.area
    )
