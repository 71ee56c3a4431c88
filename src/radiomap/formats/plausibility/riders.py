"""Does a source travel with the logger? A fixed one cannot be strong all along a long way."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from radiomap.core.quantities import POWER
from radiomap.core.readings import Readings, groups
from radiomap.core.sources import listed
from radiomap.formats.logs.log import RawLog, counted
from radiomap.formats.radio.source_names import matches

WIFI_AT_1_M_DBM, ANY_AT_1_M_DBM = 0.0, 45.0
"""The most that free space leaves at 1 m: of 4 W at 2.4 GHz heard with some gain, and of a macro cell at 700 MHz."""
USUAL_AT_1_M_DBM = -15.0
"""An ordinary access point gives less than this."""
STEADY_DB, TOWERING_DB = 10.0, 15.0
_ADDRESS = re.compile(r"(?<![\w:-])(\w\w[:-]){5}\w\w(?![\w:-])")


@dataclass(frozen=True)
class _Source:
    """A source whose level is steady: no higher in one part of its way than in another.

    Attributes:
        level_dbm: Its median.
        radius_m: The median distance of its readings from their middle.
    """

    name: str
    level_dbm: float
    radius_m: float

    @property
    def at_1_m_dbm(self) -> float:
        """What a fixed transmitter would have to give at 1 m, with nothing in the way."""
        return self.level_dbm + 20 * float(np.log10(self.radius_m))

    @property
    def impossible(self) -> bool:
        return self.at_1_m_dbm > (WIFI_AT_1_M_DBM if _ADDRESS.search(self.name) else ANY_AT_1_M_DBM)

    def __str__(self) -> str:
        return f"stays near {self.level_dbm:.0f} dBm over {2 * self.radius_m:,.0f} m"


def without_riders(readings: Readings, wanted: Sequence[str], log: RawLog) -> Readings:
    """Leaves out the few sources that no fixed transmitter can explain, unless the user has asked for them."""
    heard = readings[readings.heard]
    riders = [each for each in _steady(heard) if each.impossible and not matches(each.name, wanted)]
    names = [each.name for each in riders]
    if not riders or 2 * len(riders) > len(set(heard.source)):
        return readings
    kept = readings.of_sources(set(readings.source) - set(names))
    log.notes.append(
        f"left out {counted(len(readings) - len(kept), 'reading')} of {listed(names)}, which travelled with the "
        f"logger: the level {riders[0]} (--keep-all)."
    )
    return kept


def doubts(readings: Readings) -> list[str]:
    """A warning of the strongest source that may travel with the logger."""
    heard = readings[readings.heard]
    for each in sorted(_steady(heard), key=lambda each: -each.at_1_m_dbm)[:10]:
        others = heard.rss_dbm[heard.source != each.name]
        towers = len(others) >= 10 and each.level_dbm > max(np.percentile(others, 95) + TOWERING_DB, -55)
        if each.impossible or (each.at_1_m_dbm > USUAL_AT_1_M_DBM and towers):
            return [
                f"{each.name!r} {each}, so it may travel with the logger and decide the whole map, or the "
                "positions may not be metres (--source, --crs, --keep-all)."
            ]
    return []


def _steady(heard: Readings) -> list[_Source]:
    found = []
    for rows in groups(heard.source) if heard.quantity is POWER else ():
        if len(rows) < 4:
            continue
        rows = rows[:: len(rows) // 1000 + 1]
        # One reading a place, so that a long stop beside a fixed transmitter does not count as a way.
        rows = rows[np.unique((heard.xyz[rows, :2] / 10).round() @ [1, 1j], return_index=True)[1]]
        xy, rss = heard.xyz[rows, :2], heard.rss_dbm[rows]
        low, middle, high = np.percentile(rss, [25, 50, 75])
        if len(rows) < 4 or high - low > STEADY_DB:
            continue
        radius_m = float(np.median(np.hypot(*(xy - np.median(xy, axis=0)).T)))
        from_peak_m = np.hypot(*(xy - xy[rss.argmax()]).T)
        near = from_peak_m <= np.percentile(from_peak_m, 25)
        if radius_m > 0 and not (len(rows) >= 12 and np.median(rss[near]) - np.median(rss[~near]) > STEADY_DB / 2):
            found.append(_Source(heard.source[rows[0]], float(middle), radius_m))
    return found
