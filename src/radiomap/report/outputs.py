"""Everything that a survey hands over: the report, the map in each format, and the survey file."""

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from radiomap.core.area import Area
from radiomap.formats.common.escaping import file_stem
from radiomap.mapping.multi_source import MultiSourceEstimator
from radiomap.mapping.result import MapResult
from radiomap.report import formatting
from radiomap.report.exports import NAMES, exports
from radiomap.report.findings import LayerFindings, own_scale_median
from radiomap.report.folder import SUMMARY, SUMMARY_VERSION, Folder
from radiomap.report.html.page import page
from radiomap.report.options import ReportOptions
from radiomap.store.records import Transmitter
from radiomap.store.survey_file import SurveyFile

REPORT = "report.html"


@dataclass(frozen=True)
class OutputFiles:
    """The `paths` of the files, and `lines` for a terminal that give the findings and say where the files are."""

    paths: list[Path]
    lines: list[str]


def check_folder(folder: Path | str, inputs: Iterable[Path | str] = ()) -> None:
    """Refuse a folder that `write_outputs` would refuse, before the long work."""
    Folder(folder, inputs).check([REPORT, SUMMARY, *NAMES])


def write_outputs(
    survey: MultiSourceEstimator | MapResult,
    folder: Path | str,
    extras: ReportOptions | None = None,
    *,
    inputs: Iterable[Path | str] = (),
    survey_file: bool = True,
    progress: Callable[[float], None] | None = None,
) -> OutputFiles:
    """Write the report and every export. If that fails, the folder's earlier files stay as they were.

    Args:
        survey: A survey as it stands now, or a finished one.
        folder: The main layer's files go here, and each other layer's into a folder inside.
        extras: What the report shows beside the maps.
        inputs: Files that must not be replaced.
        survey_file: Whether to write the readings and maps as a survey file too.
        progress: Called with the share done.
    """
    result = survey if isinstance(survey, MapResult) else MapResult.of(survey)
    extras, out = _completed(extras or ReportOptions(), result), Folder(folder, inputs)
    answers = [LayerFindings.of(result, layer, extras) for layer in result.layers]
    with out.writing():
        preview = b""
        for number, answer in enumerate(answers):
            prefix = f"height_{formatting.height(answer.layer.height_m).replace(' ', '')}/" * (number > 0)
            for name, contents in exports(answer, extras):
                out.write(prefix + name, contents)
                preview = contents if prefix + name == "map.png" else preview
            if progress:
                progress((number + 1) / (len(answers) + 1))
        for title, image, _ in extras.pictures:
            out.write(f"{file_stem(title.lower())}.png", image)
        out.write(REPORT, page(result, answers, extras, preview).encode("utf-8", "backslashreplace"))
        stored = out.survey_name(result.flights) if survey_file else None
        if stored:
            with out.new_survey(stored) as file:
                _store(result, extras, file)
        summary = {
            "radiomap_summary": SUMMARY_VERSION,
            "estimator": result.estimator,
            "threshold_dbm": extras.threshold,
            "layers": [each.summary() for each in answers],
            **({"ranking": [each.summary() for each in extras.ranking]} if extras.ranking else {}),
            "survey": stored,
            "files": list(out.names),
        }
        out.write(SUMMARY, json.dumps(summary, indent=2).encode())
    return OutputFiles([out.path / name for name in out.names], _lines(answers, out, stored))


def _completed(extras: ReportOptions, result: MapResult) -> ReportOptions:
    """The extras in the result's frame, with its known transmitters, and a threshold that suits its levels."""
    if extras.threshold_dbm is None and (median := own_scale_median(result.layers[0])) is not None:
        note = f"Took the median reading, {median:.0f}, as the threshold, because the levels are not in dBm."
        extras = replace(extras, threshold_dbm=round(median), notes=[*extras.notes, note])
    frame = result.layers[0].readings.frame
    given = {each.source: (each.x, each.y) for each in result.transmitters if each.known}
    return replace(
        extras,
        area=extras.area.in_frame(frame) if extras.area and frame else extras.area,
        transmitters={**given, **extras.transmitters},
    )


def _store(result: MapResult, extras: ReportOptions, file: SurveyFile) -> None:
    # A located transmitter goes before an estimator's guess, and the first of a source is kept.
    fixes = [
        Transmitter(source, float(fix.position[0]), float(fix.position[1]), radius_90_m=float(fix.radius_90))
        for source, fix in extras.fixes.items()
    ]
    file.append_all((readings, name, None) for name, readings in result.flights.items())
    file.save_models([*fixes, *result.transmitters], result.models, result.offsets)
    file.save_area(extras.area or Area())
    file.save_maps([layer.fields for layer in result.layers], result.estimator)


def _lines(answers: Sequence[LayerFindings], out: Folder, stored: str | None) -> list[str]:
    lines = [line for answer in answers for line in answer.lines()]
    if stored not in (None, "survey.db"):
        lines.append(f"Left {out.path / 'survey.db'} as it was; this run's survey file is {stored}.")
    if answers[0].frame is None:
        lines.append("The positions have no latitude and longitude, so there is no KMZ or GeoJSON.")
    others = dict.fromkeys("".join(name.partition("/")[:2]) for name in out.names if name != REPORT)
    return [*lines, f"Wrote {out.path / REPORT}, and beside it {', '.join(others)}."]
