"""The levels in MAVLink's RADIO_STATUS and the older RADIO, for a live link and for logs alike."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from radiomap.core.arrays import Floats
from radiomap.core.readings import NOT_HEARD

MESSAGES = ("RADIO_STATUS", "RADIO")
SOURCES = ("local", "remote")
"""What the radio that reports hears, and what the far end hears of it."""
SIK_SENDER = (ord("3"), ord("D"))
"""The system and component as which SiK firmware signs its reports."""


def to_dbm(raw: ArrayLike, sik: bool = True, two_way: bool = True) -> Floats:
    """(n, 2) local and remote device units as dBm on a SiK radio's scale, or else unchanged.

    255 is unknown, so NaN, and 0 is not heard. A `two_way` radio that has lost its link reports 0 for the far end,
    and its own noise as the local level.
    """
    units = np.array(raw, float, ndmin=2)
    lost = (units <= 0) | (two_way & (units[:, 1:] == 0))
    return np.select([units >= 255, lost], [np.nan, NOT_HEARD], units / 1.9 - 127 if sik else units)


def levels_dbm(message: Any, sik: bool = True) -> dict[str, float]:
    """The known levels of one message, by source."""
    two_way = (message.get_srcSystem(), message.get_srcComponent()) == SIK_SENDER
    levels = to_dbm([message.rssi, message.remrssi], sik, two_way)[0]
    return {source: float(level) for source, level in zip(SOURCES, levels, strict=True) if not np.isnan(level)}
