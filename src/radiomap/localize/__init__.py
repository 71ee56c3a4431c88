"""Where a receiver or a transmitter is."""

from radiomap.localize.fix import Fix
from radiomap.localize.transmitter import locate_transmitter

__all__ = ["Fix", "locate_transmitter"]
