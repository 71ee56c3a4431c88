"""Transmitter localization during a flight."""

from collections.abc import Collection

import numpy as np

from radiomap.core.frames import Frame
from radiomap.core.readings import Readings
from radiomap.localize import Fix
from radiomap.localize.stations import AIRBORNE_M, with_heights
from radiomap.mapping.transmitters import locate_sources

LEAST_READINGS = 20
GROWTH = 1.2
"""A source is located anew once its readings have grown by this factor."""
FIRST_LEG_M = 30.0
"""A take-off is over once the track is this much wider than it is high."""


class LiveTransmitterLocator:
    """Locates the `count` sources heard most strongly, but for those whose place is `known`.

    Attributes:
        fixes: The newest fix of each.
    """

    def __init__(self, count: int, known: Collection[str] = ()) -> None:
        self.fixes: dict[str, Fix] = {}
        self._count, self._known = count, known
        self._used: dict[str, int] = {}
        self._frame: Frame | None = None

    def locate_all(self, readings: Readings) -> dict[str, Fix]:
        """A fix for each, from all its readings."""
        return dict(locate_sources(readings, self._strongest(readings)))

    def update(self, readings: Readings) -> bool:
        """Locate anew the one source whose readings have grown most, if that is due. Returns whether it was.

        Nothing is located during the take-off: levels that change with the climb would point to the pad.
        """
        if readings.frame != self._frame:
            self._frame, self.fixes, self._used = readings.frame, {}, {}
        sources = {name: own for name, own in self._strongest(readings).items() if not _taking_off(own)}
        growth = {name: len(own) / self._used.get(name, 1) for name, own in sources.items()}
        if max(growth.values(), default=0) < GROWTH:
            return False
        due = max(growth, key=growth.__getitem__)
        self.fixes = {name: fix for name, fix in self.fixes.items() if name in sources}
        self.fixes |= locate_sources(readings, [due])
        self._used = {name: self._used.get(name, 1) for name in self.fixes} | {due: len(sources[due])}
        return True

    def _strongest(self, readings: Readings) -> dict[str, Readings]:
        sources = readings.by_source() if self._count else {}
        fit = [name for name, own in sources.items() if name not in self._known and own.heard.sum() >= LEAST_READINGS]
        return {
            name: sources[name] for name in sorted(fit, key=lambda name: -sources[name].rss_dbm.max())[: self._count]
        }


def _taking_off(readings: Readings) -> bool:
    east_m, north_m, up_m = np.ptp(with_heights(readings.xyz), axis=0)
    return bool(up_m > AIRBORNE_M and np.hypot(east_m, north_m) < up_m + FIRST_LEG_M)
