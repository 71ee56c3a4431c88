"""The report: one HTML file that needs no network. Its findings and tables read without scripts too."""

import base64
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from radiomap import __version__
from radiomap.formats.common.escaping import printable
from radiomap.mapping.result import MapResult
from radiomap.report import formatting
from radiomap.report.findings import LayerFindings
from radiomap.report.html.payload import payload, shown_cells
from radiomap.report.html.volume_payload import volume_payload
from radiomap.report.options import ReportOptions
from radiomap.report.volume_findings import VolumeFindings

ASSETS = Path(__file__).with_name("assets")


def environment() -> Any:
    """Jinja's, for the templates among the assets."""
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    return Environment(
        loader=FileSystemLoader(ASSETS),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def page(
    result: MapResult,
    answers: Sequence[LayerFindings],
    extras: ReportOptions,
    preview: bytes,
    found: VolumeFindings | None = None,
) -> str:
    """The report's HTML. `preview` is the PNG to show where scripts do not run."""
    templates, quantity = environment(), answers[0].quantity
    templates.filters.update(
        {
            each.__name__: each
            for each in (printable, formatting.percent, formatting.counted, formatting.distance, formatting.surface)
        },
        base64=lambda image: base64.b64encode(image).decode(),
        height=formatting.height,
        without_flags=formatting.without_flags,
        offset=lambda estimate: formatting.offset(estimate, quantity),
        place=lambda xy: formatting.place(xy, answers[0].frame),
        db=lambda level, digits=1: f"{level:.{digits}f}".replace("-", "\N{MINUS SIGN}"),
        level=lambda level, style="g": quantity.level(level, style).replace("-", "\N{MINUS SIGN}"),
        spread=quantity.spread,
    )
    volume = volume_payload(found, shown_cells(answers)) if found and len(found.layers) > 1 else None
    times = result.readings.time
    return templates.get_template("report.html.j2").render(
        result=result,
        answers=answers,
        main=answers[0],
        extras=extras,
        quantity=quantity,
        search=bool(extras.verdict and not extras.ranking),
        period=formatting.period(*np.nanquantile(times, (0, 1))) if np.isfinite(times).any() else "",
        readings=sum(len(each.layer.readings) for each in answers),
        sources=[_source_rows(each) for each in answers],
        source_count=len({name for each in answers for name in each.layer.fields}),
        data=payload(answers, result.area, extras) | {"volume": volume},
        volume=volume,
        preview=preview,
        percents=formatting.percents,
        version=__version__,
    )


def _source_rows(answer: LayerFindings) -> list[dict[str, Any]]:
    """The sources that serve the most area first."""
    layer = answer.layer
    serves = np.bincount(layer.servers.index[answer.cells], minlength=len(layer.fields)) / answer.cells.sum()
    taken, heard = Counter(layer.readings.source), Counter(layer.readings.source[layer.readings.heard])
    rows = [
        {
            "number": number,
            "name": name,
            "readings": taken[name],
            "heard": heard[name] / max(taken[name], 1),
            "peak_dbm": field.mean[answer.cells].max(),
            "covers": field.covered(answer.threshold_dbm)[answer.cells & reach].sum() / answer.cells.sum(),
            "serves": serves[number],
            "accuracy": answer.true_error([name]) or answer.accuracy.get(name),
        }
        for number, ((name, field), reach) in enumerate(zip(layer.fields.items(), layer.servers.reach, strict=True))
    ]
    return sorted(rows, key=lambda row: (-row["serves"], -row["readings"]))
