"""The levels in MAVLink's RADIO_STATUS and the older RADIO, for a live link and for logs alike.

The message has no unit, and each firmware fills it in its own way. The sender does not tell them apart, since mLRS
signs as SiK does and most logs leave it out; the fields that a firmware has no use for do.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from radiomap.core.arrays import Bools, Floats
from radiomap.core.readings import NOT_HEARD

MESSAGES = ("RADIO_STATUS", "RADIO")
FIELDS = ("rssi", "remrssi", "txbuf", "noise", "remnoise", "rxerrors", "fixed")
"""The columns of an array of reports."""
SOURCES = ("local", "remote")
"""What the radio that reports hears, and what the far end hears of it."""
SIK_SENDER = (ord("3"), ord("D"))
"""The system and component as which SiK firmware signs its reports."""
_LINK_QUALITIES = [*(int(percent * 2.55) for percent in range(101)), 255]


@dataclass(frozen=True)
class Scale:
    """A firmware's name, its rule in words, and the function from (n, 7) reports to (n, 2) dBm of `SOURCES`."""

    name: str
    rule: str
    to_dbm: Callable[[Floats], Floats]


def to_dbm(raw: ArrayLike, sik: bool = True, two_way: bool = True) -> Floats:
    """(n, 2) local and remote device units as dBm on a SiK radio's scale, or else unchanged.

    255 is unknown, so NaN, and 0 is not heard. A `two_way` radio that has lost its link reports 0 for the far end,
    and its own noise as the local level.
    """
    units = np.array(raw, float, ndmin=2)
    lost = (units <= 0) | (two_way & (units[:, 1:] == 0))
    return np.select([units >= 255, lost], [np.nan, NOT_HEARD], units / 1.9 - 127 if sik else units)


def _express_lrs(reports: Floats) -> Floats:
    """`rssi` is the link's quality. `remrssi` is the receiver's own level, which stands still once that is 0."""
    return _local(np.where(reports[:, 0] > 0, -reports[:, 1], NOT_HEARD))


def _mlrs(reports: Floats) -> Floats:
    return np.where(reports[:, :2] < 255, reports[:, :2] * 70 / 254 - 120, np.nan)


def _wfb(reports: Floats) -> Floats:
    """Both fields hold one level, and -128 once the link is lost."""
    return _local(np.where(reports[:, 0] > 128, reports[:, 0] - 256, NOT_HEARD))


def _signed(reports: Floats) -> Floats:
    return np.where((reports[:, :2] > 128) & (reports[:, :2] < 255), reports[:, :2] - 256, np.nan)


def _local(dbm: Floats) -> Floats:
    return np.column_stack([dbm, np.full(len(dbm), np.nan)])


SIK = Scale("SiK", "raw / 1.9 - 127 dBm", lambda reports: to_dbm(reports[:, :2]))
PERHAPS_SIK = Scale("SiK", SIK.rule, lambda each: to_dbm(each[:, :2], two_way=bool((each[:, 1] % 255).any())))
"""For a log that names no sender, and shows no other firmware's marks."""
EXPRESS_LRS = Scale("ExpressLRS", "-remrssi dBm", _express_lrs)
MLRS = Scale("mLRS", "raw x 70 / 254 - 120 dBm, up to -50", _mlrs)
WFB = Scale("wfb-ng", "dBm as a signed byte", _wfb)
BRIDGE = Scale("Wi-Fi bridge", "dBm as a signed byte", _signed)


def recognise(reports: Floats, sender: tuple[int, int] | None) -> tuple[Scale | None, Bools]:
    """The scale of most of the (n, 7) reports, None if it is unknown, and which of them are on it."""
    rssi, remrssi, txbuf, noise, remnoise, errors, fixed = reports.T
    blank, countless = (rssi % 255 == 0) & (remrssi % 255 == 0), (errors == 0) & (fixed == 0)
    bare = countless & (remnoise == 0) & (remrssi > 0) & (remrssi < 160)
    quality = np.isin(rssi, _LINK_QUALITIES)
    marks: dict[Scale | None, Bools] = {MLRS: countless & (remnoise == 255) & (noise < 128)}
    if sender != SIK_SENDER:
        marks[WFB] = (rssi == remrssi) & (rssi >= 128) & (txbuf == 100) & (remnoise < 4) & (noise >= 128)
        # Two in five of any radio's levels are a link quality by chance.
        marks[EXPRESS_LRS] = bare & quality & ((bare & quality).sum() >= 0.95 * bare.sum())
        drone_bridge = (txbuf == 0) & ((noise >= 128) | (remnoise >= 128))
        esp8266 = (txbuf == 100) & (remrssi == 0) & (noise == 0)
        marks[BRIDGE] = (drone_bridge | esp8266) & (rssi > 128)
        marks[None] = drone_bridge
    rest = SIK if sender == SIK_SENDER else PERHAPS_SIK if sender is None else None
    scales = [*marks, rest]
    kind = np.argmax([*marks.values(), np.ones(len(reports), bool)], axis=0)
    main = int(np.bincount(kind if blank.all() else kind[~blank]).argmax())
    return scales[main], (kind == main) | blank


def report_of(message: Any) -> tuple[float, ...]:
    """The `FIELDS` of a MAVLink or MAVROS message."""
    return tuple(float(getattr(message, name, 0)) for name in FIELDS)
