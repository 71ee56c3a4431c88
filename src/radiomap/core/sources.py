"""Choosing sources by name."""

from collections import Counter
from collections.abc import Collection

from radiomap.core.errors import InputError
from radiomap.core.readings import Readings


def known_source(source: str, names: Collection[str]) -> str:
    """The name, if it is one of the names."""
    if source not in names:
        raise InputError(f"There is no source named {source!r}; choose from {listed(names)}.")
    return source


def listed(names: Collection[str], most: int = 12) -> str:
    """The first few names, for a message."""
    return ", ".join(map(repr, list(names)[:most])) + (f" and {len(names) - most} more" if len(names) > most else "")


def most_heard(readings: Readings) -> list[str]:
    """The sources that were ever heard, those heard most often first."""
    return [name for name, _ in Counter(readings.source[readings.heard]).most_common()]
