"""The writer of a survey's output folder: the report, the map in each format, and the survey file."""

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from radiomap.core.readings import Readings
from radiomap.formats.common.escaping import file_stem
from radiomap.mapping.result import MapResult
from radiomap.report import formatting
from radiomap.report.exports import NAMES, exports
from radiomap.report.findings import LayerFindings
from radiomap.report.folder import SUMMARY, SUMMARY_VERSION, Folder
from radiomap.report.html.page import page
from radiomap.report.options import ReportOptions
from radiomap.report.volume_exports import volume_exports
from radiomap.report.volume_findings import VolumeFindings
from radiomap.store.reader import is_survey, read_survey
from radiomap.store.records import Transmitter
from radiomap.store.survey_file import SurveyFile

REPORT, SURVEY = "report.html", "survey.db"


@dataclass(frozen=True)
class OutputFiles:
    """The `paths` of the files, and `lines` for a terminal that give the findings and say where the files are."""

    paths: list[Path]
    lines: list[str]


def check_folder(folder: Path | str, inputs: Iterable[Path | str] = ()) -> None:
    """Refuse a folder that `write_outputs` would refuse, before the long work."""
    Folder(folder, inputs).check([REPORT, SUMMARY, *NAMES])


def write_outputs(
    result: MapResult,
    folder: Path | str,
    extras: ReportOptions | None = None,
    *,
    inputs: Iterable[Path | str] = (),
    recording: bool = False,
    progress: Callable[[float], None] | None = None,
) -> OutputFiles:
    """Write the report and every export. If that fails, the folder's earlier files stay as they were.

    Args:
        result: The finished maps.
        folder: The main layer's files go here, and each other layer's into a folder inside.
        extras: What the report shows beside the maps.
        inputs: Files that must not be replaced.
        recording: Whether the folder's survey.db may be the live record of these readings. If so, it gets the maps.
        progress: Called with the share done.
    """
    extras = completed(extras or ReportOptions(), result)
    out = Folder(folder, [*inputs, *extras.volume.files])
    answers = [LayerFindings.of(result, layer, extras) for layer in result.layers]
    if found := VolumeFindings.of(result, extras):
        extras = replace(extras, notes=[*extras.notes, *found.notes])
    with out.writing():
        preview = b""
        for number, answer in enumerate(answers):
            prefix = f"height_{formatting.height(answer.layer.height_m).replace(' ', '')}/" * (number > 0)
            for name, contents in exports(answer, extras):
                out.write(prefix + name, contents)
                preview = contents if prefix + name == "map.png" else preview
            if progress:
                progress((number + 1) / (len(answers) + 1))
        for name, contents in volume_exports(found) if found else ():
            out.write(name, contents)
        for title, image, _ in extras.pictures:
            out.write(f"{file_stem(title.lower())}.png", image)
        out.write(REPORT, page(result, answers, extras, preview, found).encode("utf-8", "backslashreplace"))
        if recording and _records(out.path / SURVEY, result.readings):
            stored = SURVEY
            with SurveyFile(out.path / stored) as file:
                _store_maps(result, extras, file)
        else:
            stored = out.survey_name(result.readings)
            with out.new_survey(stored) as file:
                file.append_all((own, name, None) for name, own in result.readings.by_flight().items())
                _store_maps(result, extras, file)
        summary = {
            "radiomap_summary": SUMMARY_VERSION,
            "warnings": list(extras.warnings),
            "estimator": result.estimator,
            **extras.quantity.stated(),
            "threshold_dbm": extras.threshold,
            "layers": [each.summary() for each in answers],
            **(found.summary() if found else {}),
            **({"ranking": [each.summary() for each in extras.ranking]} if extras.ranking else {}),
            "survey": stored,
            "files": list(out.names),
        }
        out.write(SUMMARY, json.dumps(extras.quantity.keyed(summary), indent=2).encode())
    return OutputFiles([out.path / name for name in out.names], _lines(answers, found, out, stored))


def completed(extras: ReportOptions, result: MapResult) -> ReportOptions:
    """The options with the known transmitters, the result's quantity, and a threshold that suits its levels."""
    readings = result.layers[0].readings
    extras = replace(extras, quantity=readings.quantity)
    if extras.threshold_dbm is None and readings.quantity.threshold is None:
        median = round(np.median(readings.rss_dbm[readings.heard]))
        level = readings.quantity.level(median)
        note = f"Took the median reading, {level}, as the threshold, because the scale is the receiver's own."
        extras = replace(extras, threshold_dbm=median, notes=[*extras.notes, note])
    given = {each.source: (each.x, each.y) for each in result.transmitters if each.known}
    if world := extras.world:
        given |= zip(world.sources, world.tx_xyz.tolist(), strict=False)
        extras = replace(extras, notes=[*extras.notes, *filter(None, [world.credit])])
    return replace(extras, transmitters={**given, **extras.transmitters})


def _records(path: Path, readings: Readings) -> bool:
    """Whether the file is a survey of the same flights, in the same frame, that lacks none of the readings."""
    if not is_survey(path):
        return False
    held = read_survey(path, maps=False).readings
    return set(held.flight) == set(readings.flight) and held.frame == readings.frame and len(held) >= len(readings)


def _store_maps(result: MapResult, extras: ReportOptions, file: SurveyFile) -> None:
    # A located transmitter goes before an estimator's guess, and the first of a source is kept.
    fixes = [
        Transmitter(source, float(fix.position[0]), float(fix.position[1]), radius_90_m=float(fix.radius_90))
        for source, fix in extras.fixes.items()
    ]
    file.save_models([*fixes, *result.transmitters], result.models, result.offsets)
    file.add_warnings(extras.warnings)
    file.save_area(result.area)
    file.save_fit(result.options, result.datums, result.flight_accuracy)
    file.save_maps([layer.fields for layer in result.layers], result.estimator)


def _lines(answers: Sequence[LayerFindings], found: VolumeFindings | None, out: Folder, stored: str) -> list[str]:
    lines = [line for answer in answers for line in answer.lines()]
    if (main := answers[0]).by_flights and not main.layer.gap_m:
        lines.append(formatting.whole_flight_error(main.by_flights, 0.0, main.quantity))
    lines += found.lines() if found else []
    if stored != SURVEY:
        lines.append(f"Left {out.path / SURVEY} as it was; this run's survey file is {stored}.")
    if answers[0].frame is None:
        lines.append("The positions have no latitude and longitude, so there is no KMZ or GeoJSON.")
    others = dict.fromkeys("".join(name.partition("/")[:2]) for name in out.names if name != REPORT)
    return [*lines, f"Wrote {out.path / REPORT}, and beside it {', '.join(others)}."]
