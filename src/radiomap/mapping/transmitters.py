"""Transmitter localization for a whole survey."""

from collections.abc import Iterable, Iterator

from radiomap.core.readings import Readings
from radiomap.localize import Fix
from radiomap.localize.transmitter import locate_readings
from radiomap.mapping.offsets import without_offsets
from radiomap.mapping.pipeline import MapOptions, calibrated, without_strays


def locate_sources(
    readings: Readings, sources: Iterable[str], method: str = "auto", keep_all: bool = False
) -> Iterator[tuple[str, Fix]]:
    """Each source's name and fix. Offsets come off first, or a louder radio would pull the fix toward its track."""
    readings.quantity.require_power("Locating a transmitter")
    offsets = calibrated(readings, MapOptions(keep_all=keep_all), [])[2]
    corrected = without_offsets(readings if keep_all else without_strays(readings), offsets).by_source()
    for name in sources:
        if name in corrected and corrected[name].heard.any():
            yield name, locate_readings(corrected[name], method)
