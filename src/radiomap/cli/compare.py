"""radiomap compare: which mapping method suits a log."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from radiomap.cli.inputs import AreaFlags, LogFlags, shared_flags
from radiomap.core.errors import InputError
from radiomap.core.parsing import method_options, transmitter_places
from radiomap.report.terminal import progress, say

if TYPE_CHECKING:
    from radiomap.analysis.comparison import Comparison, Method
    from radiomap.core.readings import Readings
    from radiomap.estimators.validation import Folds


@shared_flags
def run(
    logs: LogFlags,
    area: AreaFlags,
    out: Annotated[Path, Option(help="The folder for report.html and the chosen method's map.")] = Path("out"),
    method: Annotated[
        list[str] | None,
        Option(metavar="NAME[:OPTION=VALUE]...", help="A method to compare, like idw or idw:power=2; by default all."),
    ] = None,
    folds: Annotated[int, Option(metavar="N", help="Into how many parts the blocks are dealt.")] = 5,
    blocks: Annotated[str, Option(metavar="BY", help="Hold out blocks by auto, time or space.")] = "auto",
    block_size: Annotated[float | None, Option(metavar="S|M", help="Seconds or metres, as --blocks says.")] = None,
    max_sources: Annotated[int, Option(metavar="N", help="Pool this many sources, those heard most often.")] = 1,
    sensors: Annotated[
        int | None, Option(metavar="N", help="Also take N places as fixed sensors, leave some out, and plot the error.")
    ] = None,
    time_limit: Annotated[float, Option(metavar="SECONDS", help="Processor time for each method.")] = 60.0,
    jobs: Annotated[int | None, Option(metavar="N", min=1, help="Processes; by default one a core.")] = None,
    resolution: Annotated[float | None, Option(metavar="M", help="The side of a cell.")] = None,
    height: Annotated[float | None, Option(metavar="M", help="The layer to use; by default the fullest.")] = None,
    flat: Annotated[bool, Option("--flat", help="Ignore heights: take every reading as on one surface.")] = False,
    transmitter: Annotated[
        list[str] | None,
        Option(metavar="[SOURCE=]LAT,LON[,M]", help="A known transmitter, for the methods that take one."),
    ] = None,
    threshold: Annotated[
        float | None, Option(metavar="LEVEL", help="The level that counts as covered.  [default: -90 dBm]")
    ] = None,
) -> None:
    """Cross-validate the mapping methods in blocks of your own log, and rank them by error, band and time."""
    from dataclasses import replace

    from radiomap.analysis import reliability
    from radiomap.analysis.comparison import DEFAULT, ComparisonSetup, compare
    from radiomap.estimators import ESTIMATORS
    from radiomap.estimators.rescaled import Scale
    from radiomap.mapping.dead_zones import without_cliffs
    from radiomap.mapping.pipeline import MapOptions, map_readings
    from radiomap.mapping.result import Accuracy
    from radiomap.report import boxplots
    from radiomap.report.options import Ranked, ReportOptions
    from radiomap.report.outputs import check_folder, write_outputs

    methods = _methods(method or ESTIMATORS, check=bool(method))
    loaded = logs.read()
    outline, inputs = area.read(loaded.readings.frame), [*loaded.files, *area.files]
    check_folder(out, inputs)
    readings = loaded.readings.on_true_scale()
    quantity = readings.quantity
    extras = ReportOptions(title="Which method suits this log", threshold_dbm=threshold, quantity=quantity)
    known = loaded.transmitters | transmitter_places(transmitter, "--transmitter", readings.frame, readings.source)
    options = MapOptions(
        area=outline,
        resolution_m=resolution,
        height_m=height,
        flat=flat,
        keep_all=loaded.keep_all,
        transmitters=known,
        max_sources=max_sources,
        validate=0,
        replay=False,
    )
    pictures: list[tuple[str, bytes, str]] = []
    notes: list[str] = []
    with progress("Preparing") as update:
        result = map_readings(loaded.readings, options, lambda done, text: update(0.05 * done, text))
        layer = result.layers[0]
        bench = ComparisonSetup(layer.grid, known, time_limit, Scale.of(layer.readings))
        sources = without_cliffs(layer.readings, layer.grid).by_source()
        splits = _splits(sources, folds, blocks, block_size, notes)
        fixed = None if sensors is None else reliability.Sensors.among(sources, sensors)
        end = 0.7 if fixed else 0.9
        comparison = compare(bench, splits, methods, jobs, lambda done: update(0.05 + (end - 0.05) * done, "Comparing"))
        if fixed:
            studied = methods if method else _methods(reliability.FAMILY, check=False)
            study = reliability.study(bench, fixed, studied, jobs, lambda done: update(end + 0.2 * done, "Sensors"))
            notes += [f"The reliability study leaves out {name}. {why}" for name, why in study.failures.items()]
            if study.error_db:
                pictures = [("Reliability", boxplots.boxplots(study, quantity.spread_unit), boxplots.CAPTION)]
        update(0.9, f"Mapping with {comparison.choice.label}")
        if comparison.choice.label != DEFAULT:
            chosen = replace(options, estimator=comparison.choice.name, options=comparison.choice.options)
            result = map_readings(loaded.readings, chosen)
        if len(splits) == 1:
            own = comparison.scores[comparison.choice]
            error = Accuracy(
                next(iter(splits)), layer.height_m, own.rmse_db, own.coverage_90, own.count, own.folds.block
            )
            result = replace(result, accuracy=[error])
        held_out = _held_out(comparison, list(splits), layer.height_m)
        ranking = [
            Ranked(each.label, score.rmse_db, score.error_db, score.coverage_90, score.seconds)
            for each, score in comparison.scores.items()
        ]
        ranking += [Ranked(each.label, float("nan"), failure=why) for each, why in comparison.failures.items()]
        extras = replace(
            extras,
            ranking=ranking,
            verdict=f"{comparison.verdict(quantity)} {held_out}",
            pictures=pictures,
            facts={"Files": ", ".join(path.name for path in inputs)},
            notes=[*loaded.notes, *notes],
            warnings=loaded.warnings,
        )
        write_outputs(result, out, extras, inputs=inputs)
    for line in (
        *result.notes,
        *notes,
        "",
        held_out,
        "",
        *_table(comparison, quantity.spread_unit),
        "",
        comparison.verdict(quantity),
    ):
        say(line)
    say(
        f"Wrote {out / 'report.html'}, with the map by {comparison.choice.label}{' and the box plots' * len(pictures)}."
    )


def _methods(texts: Iterable[str], check: bool) -> list["Method"]:
    """Each "NAME:OPTION=VALUE:..." or "NAME,NAME,...". A wrong name or option is refused before the long work."""
    from radiomap.analysis.comparison import Method
    from radiomap.core.grid import Grid
    from radiomap.estimators import estimator

    methods = {}
    for text in texts:
        for label in [text] if ":" in text else text.split(","):
            name, *pairs = label.strip().split(":")
            if not all("=" in pair for pair in pairs):
                raise InputError(f"--method takes NAME or NAME:OPTION=VALUE, not {text!r}.")
            methods[label.strip()] = made = Method(label.strip(), name, method_options(pairs, "--method"))
            if check:
                estimator(name, Grid((0, 0), 1, (2, 2)), **made.options)
    return list(methods.values())


def _splits(
    sources: Mapping[str, "Readings"], folds: int, by: str, size: float | None, notes: list[str]
) -> dict[str, tuple["Readings", "Folds"]]:
    from radiomap.estimators.validation import blocked_folds

    splits, refused = {}, {}
    for name, own in sources.items():
        try:
            splits[name] = own, blocked_folds(own, folds, by, size)
        except InputError as error:
            refused[name] = error
    if not splits:
        raise next(iter(refused.values()))
    notes += [f"Left {name!r} out of the comparison. {error}" for name, error in refused.items()]
    return splits


def _held_out(comparison: "Comparison", sources: list[str], height_m: float | None) -> str:
    score = comparison.scores[comparison.choice]
    whose = repr(sources[0]) if len(sources) == 1 else f"{len(sources)} sources"
    where = "" if height_m is None else f" at {height_m:g} m"
    return (
        f"Each method predicted {score.count:,} readings of {whose}{where} in {score.folds.count} folds; "
        f"a block is {score.folds.block}. Time is processor time a fold."
    )


def _table(comparison: "Comparison", unit: str) -> Iterator[str]:
    width = max(len(each.label) for each in (*comparison.scores, *comparison.failures)) + 2
    width = max(width, len("Method"))
    yield f"Rank  {'Method':<{width}}  RMSE {unit}  In 90% band  Time s"
    for rank, (each, score) in enumerate(comparison.scores.items(), 1):
        error = f"{score.rmse_db:{len(unit) + 5}.2f}"
        yield f"{rank:>4}  {each.label:<{width}}  {error}  {score.coverage_90:11.0%}  {score.seconds:6.2f}"
    for each, why in comparison.failures.items():
        yield f"   -  {each.label:<{width}}  {why}"
