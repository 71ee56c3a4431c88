"""The live estimate of where the strongest transmitters are."""

import threading
from collections.abc import Collection

import numpy as np

from radiomap.core.readings import Readings
from radiomap.localize import Fix, locate_transmitter

LEAST_READINGS = 20
GROWTH = 1.2
"""A source is located anew once its readings have grown by this factor."""


class Locator:
    """Keeps a fix for each of the `count` sources heard most strongly, but for those whose place is `known`.

    Attributes:
        fixes: The newest fix of each. An update replaces the mapping, so any thread may read it.
    """

    def __init__(self, count: int, known: Collection[str] = ()) -> None:
        self.fixes: dict[str, Fix] = {}
        self._count, self._known = count, known
        self._used: dict[str, int] = {}
        self._checked = Readings.of([], [])
        self._lock = threading.Lock()

    def update(self, readings: Readings, most: int | None = None) -> bool:
        """Locate up to `most` of the sources that are due, the most overdue first. Returns whether any was."""
        with self._lock:
            if readings.frame != self._checked.frame:
                self.fixes, self._used = {}, {}
            elif not self._count or len(readings) == len(self._checked):
                return False
            sources = {
                name: own
                for name, own in readings.by_source().items()
                if name not in self._known and own.heard.sum() >= LEAST_READINGS
            }
            strongest = sorted(sources, key=lambda name: -np.max(sources[name].rss_dbm))[: self._count]
            growth = {name: len(sources[name]) / self._used.get(name, 1) for name in strongest}
            due = sorted((name for name in strongest if growth[name] >= GROWTH), key=lambda name: -growth[name])
            self._checked = readings[:0] if due[:most] != due else readings
            fixes = {name: fix for name, fix in self.fixes.items() if name in strongest}
            self._used = {name: self._used[name] for name in fixes}
            for name in due[:most]:
                own = sources[name]
                fixes[name], self._used[name] = locate_transmitter(own.xyz, own.rss_dbm, own.time), len(own)
            self.fixes = fixes
            return bool(due)
