"""Where a receiver or a transmitter is."""

from radiomap.localize.fix import Fix
from radiomap.localize.receivers import localizer
from radiomap.localize.transmitter import locate_transmitter

__all__ = ["Fix", "localizer", "locate_transmitter"]
