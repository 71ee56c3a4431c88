"""radiomap locate: where the transmitters in a log are."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from radiomap.cli.inputs import LogFlags, shared_flags
from radiomap.report.terminal import progress, say

if TYPE_CHECKING:
    from radiomap.core.frames import Frame
    from radiomap.formats.logs.reader import LoadedFlights
    from radiomap.localize import Fix

VERSION = 1


@shared_flags
def run(
    logs: LogFlags,
    method: Annotated[str, Option(metavar="NAME", help="auto, ml, svd, centroid or strongest.")] = "auto",
    max_sources: Annotated[
        int, Option(metavar="N", min=1, help="Locate this many sources, those heard most often.")
    ] = 20,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Also write a map and a report that show the regions.")
    ] = None,
    json_file: Annotated[Path | None, Option("--json", metavar="FILE", help="Also write the fixes as JSON.")] = None,
) -> None:
    """Find each source's transmitter: its position, its 90% region, its power and the path-loss exponent."""
    from radiomap.core.errors import InputError
    from radiomap.core.files import atomic
    from radiomap.core.sources import most_heard
    from radiomap.mapping.transmitters import locate_sources
    from radiomap.report import formatting
    from radiomap.report.outputs import check_folder

    loaded = logs.read()
    frame, quantity = loaded.readings.frame, loaded.readings.on_true_scale().quantity
    if out:
        check_folder(out, loaded.files)
    if json_file and json_file.exists() and any(json_file.samefile(each) for each in loaded.files):
        raise InputError(f"--json would replace the log {json_file}; choose another file.")
    sources, fixes = most_heard(loaded.readings)[:max_sources], {}
    with progress("Locating") as update:
        for source, fix in locate_sources(loaded.readings, sources, method, loaded.keep_all):
            fixes[source] = fix
            update(len(fixes) / len(sources), f"Located {source}")
    if not fixes:
        raise InputError("No source was ever heard, so there is nothing to locate.")
    for source, fix in fixes.items():
        say()
        say(_headline(source, fix, frame))
        say(f"  Level at 1 m {fix.power_dbm:.1f} dB on the log's scale; path-loss exponent {fix.exponent:.1f}.")
        if fix.note:
            say(f"  {fix.note}")
    if others := len(set(loaded.readings.source)) - len(fixes):
        say(f"Left out {formatting.counted(others, 'source')}, heard less often or never (--source, --max-sources).")
    if json_file:
        rows = [quantity.keyed(_as_data(source, fix, frame)) for source, fix in fixes.items()]
        with atomic(json_file) as scratch:
            about = {"radiomap_fixes": VERSION, "warnings": loaded.warnings, **quantity.stated(), "method": method}
            scratch.write_text(json.dumps({**about, "fixes": rows}, indent=2))
        say(f"Fixes: {json_file}")
    if out:
        _report(loaded, fixes, out)


def _headline(source: str, fix: "Fix", frame: "Frame | None") -> str:
    from radiomap.report import formatting

    return f"{source}: {formatting.place(fix.position, frame)}, within {formatting.distance(fix.radius_90)} (90%)"


def _as_data(source: str, fix: "Fix", frame: "Frame | None") -> dict[str, Any]:
    """The region is a GeoJSON geometry: longitude and latitude, or the log's metres if it is not placed on Earth."""
    import shapely
    from shapely.geometry import mapping

    from radiomap.report import formatting

    region = shapely.transform(
        fix.region_90, lambda xy: frame.to_latlon(xy)[:, ::-1].round(7) if frame else xy.round(2)
    )
    return {
        "source": source,
        **formatting.position(fix.position, frame),
        "radius_90_m": round(fix.radius_90, 2),
        "power_dbm": round(fix.power_dbm, 2),
        "exponent": round(fix.exponent, 2),
        "note": fix.note,
        "region_90": mapping(region),
    }


def _report(loaded: "LoadedFlights", fixes: "dict[str, Fix]", out: Path) -> None:
    import numpy as np

    from radiomap.mapping.pipeline import MapOptions, map_readings
    from radiomap.report.options import ReportOptions
    from radiomap.report.outputs import REPORT, write_outputs

    verdict = f"The transmitter of {_headline(*next(iter(fixes.items())), loaded.readings.frame)}."
    flown_m = float(np.ptp(loaded.readings.xyz[:, :2], axis=0).max())
    cover = [(fix.position + side * min(fix.radius_90, flown_m)).tolist() for fix in fixes.values() for side in (-1, 1)]
    facts = {"Files": ", ".join(path.name for path in loaded.files)}
    with progress("Mapping") as update:
        options = MapOptions(
            transmitters=loaded.transmitters, cover=cover, keep_all=loaded.keep_all, validate=0, replay=False
        )
        result = map_readings(loaded.readings, options, update)
        extras = ReportOptions(
            title="Transmitter search",
            fixes=fixes,
            facts=facts,
            notes=loaded.notes,
            warnings=loaded.warnings,
            verdict=verdict,
        )
        write_outputs(result, out, extras, inputs=loaded.files)
    say(f"Report: {out / REPORT}")
