"""Making, opening, saving and drawing the map of a survey."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from radiomap.core.area import Area
from radiomap.core.errors import InputError
from radiomap.core.frames import Frame
from radiomap.core.parsing import Place, method_options, several, transmitter_places
from radiomap.formats.areas.reader import Paths, read_area
from radiomap.formats.common.escaping import printable
from radiomap.formats.logs.reader import LoadedFlights
from radiomap.mapping.pipeline import MapOptions, Progress, map_readings, own_cells
from radiomap.mapping.result import MapResult
from radiomap.report import formatting
from radiomap.report.figures import overview, to_png
from radiomap.report.findings import LayerFindings
from radiomap.report.folder import survey_in
from radiomap.report.options import ReportOptions
from radiomap.report.outputs import OutputFiles, completed, write_outputs
from radiomap.report.query_replies import SurveyQuery
from radiomap.store.reader import StoredSurvey, read_survey


class SurveyMap(SurveyQuery):
    """The radio map of a survey, as `make_map` and `open_survey` return it.

    It answers the questions of `radiomap query`, prints its findings, and draws itself in a notebook. A place is
    (latitude, longitude) in degrees, or (x, y) in metres if the survey is not placed on Earth. In each method,
    `source` names the source, by default the best server; and `height` the layer in metres, by default the main one.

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
        threshold: The level that counts as covered, in the readings' unit. By default -90 dBm, or one that suits
            their quantity.
        title: The report's heading.
        resolution: The side of a cell in metres; by default a round one that gives up to 256 cells a side.
        height: Map only the layer at this height, in metres.
        flat: Ignore heights, and map every reading as one surface.
        estimator: The mapping method, as for `radiomap.estimator`.
        option: The method's options, like `{"power": 2}`.
        transmitter: Known transmitters, as `{source: (latitude, longitude[, height])}`; x and y for a log in metres.
            With one source, the place alone will do.
        offsets: Estimate each flight's and sensor's calibration offset, and take it off.
        reference: The log, flight or sensor whose levels are right.
        validate: Cross-validate this many sources, those that serve the most.
        max_sources: Map this many sources, those heard most often.
        mask_confidence: How probable coverage must be, from 0 to 1, for mask.pgm to let a robot in.
        progress: Called with the share done, from 0 to 1, and what is under way.

    Returns:
        The map, to query, draw or `save`. Nothing is written yet.

    Raises:
        RadiomapError: An option or a file is wrong, or the readings cannot be mapped.
    """
    if not isinstance(logs, LoadedFlights):
        raise InputError(f"make_map takes what read_logs returns, not {type(logs).__name__}.")
    readings, notes = logs.readings.on_true_scale(), list[str]()
    files = [*logs.files, *map(Path, [*several(area), *several(no_fly), *several(buildings)])]
    facts = {"Files": ", ".join(path.name for path in files)} if files else {}
    report = ReportOptions(
        title=title,
        threshold_dbm=threshold,
        quantity=readings.quantity,
        mask_confidence=mask_confidence,
        facts=facts,
        notes=logs.notes,
    )
    drawn = drawn_area(readings.frame, notes, area, no_fly, buildings, building_height)
    if logs.area and not drawn:
        notes.append(f"{logs.area_file}: took the fence and the obstacles that it holds (--area).")
    options = MapOptions(
        estimator=estimator,
        options=method_options(option, "--option"),
        area=drawn or logs.area,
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
    progress: Progress | None = None,
) -> SurveyMap:
    """Open a survey file, read-only. If readings came after its maps, new maps are made when first needed.

    Args:
        survey: A survey.db, or the folder that `save` or `radiomap map` wrote.
        area: Files of the fence within which coverage is counted; by default the survey's own. `no_fly`,
            `buildings`, `building_height` and `progress` are as for `make_map`.

    Returns:
        The same kind of result as `make_map`.

    Raises:
        RadiomapError: The file is no survey, is damaged, or is of a newer version.
    """
    path = survey_in(Path(survey)) if Path(survey).is_dir() else Path(survey)
    stored = read_survey(path)
    drawn = drawn_area(stored.frame, stored.notes, area, no_fly, buildings, building_height)
    return SurveyMap(replace(stored, area=drawn or stored.area), ReportOptions(), [path], progress)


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


def _as_stored(result: MapResult) -> StoredSurvey:
    maps = [dict(layer.fields) for layer in result.layers]
    return StoredSurvey(result.readings, [*result.offsets], [*result.transmitters], [*result.models], maps)
