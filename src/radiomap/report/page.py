"""The report: one HTML file that needs no network. Its findings and tables read without scripts too."""

import base64
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from radiomap import __version__
from radiomap.formats.text_safety import printable
from radiomap.mission.atlas import Atlas
from radiomap.report import words
from radiomap.report.answer import Answer
from radiomap.report.contents import Extras
from radiomap.report.payload import payload

ASSETS = Path(__file__).with_name("assets")


def page(atlas: Atlas, answers: Sequence[Answer], extras: Extras, preview: bytes) -> str:
    """The report's HTML. `preview` is the PNG to show where scripts do not run."""
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    templates = Environment(
        loader=FileSystemLoader(ASSETS),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(
        {each.__name__: each for each in (printable, words.percent, words.counted, words.distance, words.surface)},
        base64=lambda image: base64.b64encode(image).decode(),
        height=words.height,
        without_flags=words.without_flags,
        offset=words.offset,
        place=lambda xy: words.place(xy, answers[0].frame),
        db=lambda level, digits=1: f"{level:.{digits}f}".replace("-", "\N{MINUS SIGN}"),
    )
    times = np.concatenate([each.time for each in atlas.flights.values()])
    return templates.get_template("report.html.j2").render(
        atlas=atlas,
        answers=answers,
        main=answers[0],
        extras=extras,
        search=bool(extras.verdict and not extras.ranking),
        period=words.period(np.nanmin(times), np.nanmax(times)) if np.isfinite(times).any() else "",
        readings=sum(len(each.layer.readings) for each in answers),
        sources=[_source_rows(each) for each in answers],
        source_count=len({name for each in answers for name in each.layer.fields}),
        data=payload(answers, extras),
        preview=preview,
        percents=words.percents,
        version=__version__,
    )


def _source_rows(answer: Answer) -> list[dict[str, Any]]:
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
            "covers": (field.mean > answer.threshold_dbm)[answer.cells & reach].sum() / answer.cells.sum(),
            "serves": serves[number],
            "accuracy": answer.true_error([name]) or answer.accuracy.get(name),
        }
        for number, ((name, field), reach) in enumerate(zip(layer.fields.items(), layer.servers.reach, strict=True))
    ]
    return sorted(rows, key=lambda row: (-row["serves"], -row["readings"]))
