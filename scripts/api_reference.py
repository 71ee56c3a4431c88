"""Writes docs/api.md from the signatures and the Google-style docstrings of the public names.

Run it as `python scripts/api_reference.py`; with `--check` it only says whether the page is current.
"""

import inspect
import re
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import radiomap

PAGE = Path(__file__).resolve().parents[1] / "docs" / "api.md"
INTRODUCTION = """# Python API

<!-- scripts/api_reference.py writes this page from the docstrings. -->

A name that begins with `radiomap.` is imported by that path. The other classes are what those names return.
[Mapping a log](mapping.md#from-python) and [examples/](../examples) show them in use.
"""
SECTIONS = {
    "Logs and maps": ["read_logs", "make_map", "open_survey", "->make_map"],
    "Grids and fields": ["Grid", "Field", "->core.field.Prediction"],
    "Estimators and planners": ["estimator", "->estimator", "planner", "->planner"],
    "Locating": [
        "locate_transmitter",
        "->locate_transmitter",
        "localizer",
        "->localizer",
        "->localize.receivers.base.PositionEstimate",
    ],
    "Channel state": [
        "formats.csi.read_csi",
        "localize.log_covariance",
        "localize.VectorKriging",
        "localize.adaptive_sample",
    ],
    "Graph interpolation": ["estimators.classical.graph.interpolate_sources"],
    "Simulation": ["sim.hall.Hall", "sim.acoustic.acoustic", "sim.worlds.save_world"],
    "Radio drivers": ["drivers.radios.Probe", "drivers.radios.Sample", "drivers.radios.Radio"],
    "Errors": ["RadiomapError", "drivers.radios.probe.RadioError"],
}
"""Paths under `radiomap`. An arrow marks a class that users get but do not import, or the function that returns it."""
LISTS = ("Args", "Attributes", "Raises")


def markdown(thing: Any) -> str:
    """The docstring, with each section under a bold title, and its named entries as a list."""
    if not inspect.getdoc(thing):
        sys.exit(f"{thing!r} is public, but has no docstring.")

    def section(found: re.Match[str]) -> str:
        title, body = found[1], textwrap.dedent(found[2]).strip()
        if title in LISTS:
            body = re.sub(r"(?m)^(\S[^:\n]*):", r"- `\1`:", re.sub(r"\n +", " ", body))
        elif title.startswith("Example"):
            body = f"```\n{body}\n```"
        return f"**{title}**\n\n{body}\n\n"

    return re.sub(r"(?m)^(\w+):\n((?:    .*\n|\n)+)", section, f"{inspect.getdoc(thing)}\n").strip()


def call(name: str, function: Any) -> str:
    """The signature without its annotations, as a block of code."""
    given = inspect.signature(function).parameters.values()
    bare = inspect.Signature([each.replace(annotation=each.empty) for each in given if each.name != "self"])
    unbroken = re.sub(r"(?<!,) ", "\0", f"{name}{bare}")  # Lines end only after a comma.
    lines = textwrap.fill(unbroken, 110, subsequent_indent="    ", break_on_hyphens=False).replace("\0", " ")
    return f"```\n{lines}\n```"


def entry(path: str) -> Iterator[str]:
    """The paragraphs on one function, or on one class and its public methods and properties."""
    returned, name = path.startswith("->"), f"radiomap.{path.removeprefix('->')}"
    thing = resolve_name(name)
    if returned and not inspect.isclass(thing):
        thing = inspect.signature(thing, eval_str=True).return_annotation
    yield f"### {thing.__name__ if returned else name}"
    is_error = inspect.isclass(thing) and issubclass(thing, Exception)
    if not returned and not is_error:
        yield call(thing.__name__, thing)
    yield markdown(thing)
    for owner in thing.__mro__ if inspect.isclass(thing) and not is_error else ():
        for key, member in vars(owner).items():
            if key.startswith("_") or member is not inspect.getattr_static(thing, key):
                continue
            if isinstance(member, property):
                yield from (f"#### {thing.__name__}.{key}", markdown(member))
            elif inspect.isroutine(member):
                method = getattr(thing, key)
                yield from (f"#### {thing.__name__}.{key}", call(key, method), markdown(method))


def page() -> str:
    """The whole page."""
    if missing := set(radiomap.__all__).difference(*SECTIONS.values()):
        sys.exit(f"Give {', '.join(sorted(missing))} a place in SECTIONS of scripts/api_reference.py.")
    parts = [INTRODUCTION.strip()]
    for title, paths in SECTIONS.items():
        parts += [f"## {title}", *(paragraph for path in paths for paragraph in entry(path))]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    if "--check" not in sys.argv:
        PAGE.write_text(page(), "utf-8")
    elif page() != PAGE.read_text("utf-8"):
        sys.exit("docs/api.md is out of date; run: python scripts/api_reference.py")
