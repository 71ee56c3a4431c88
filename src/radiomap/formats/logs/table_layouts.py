"""What is known of the tables of particular loggers, which are told by their titles."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from radiomap.core.arrays import Bools
from radiomap.core.quantities import COUNTS, Quantity
from radiomap.formats.logs.log import counted
from radiomap.formats.logs.options import LogOptions
from radiomap.formats.tables.table import Table

_WIGLE_WORST_M = 100.0

Titles = Mapping[str, int]
"""The columns by their titles, in lower case and with nothing between the words."""


@dataclass(frozen=True)
class Layout:
    """One logger's table.

    Attributes:
        signature: Titles that it has.
        hand_held: Whether its altitude is a GPS receiver's, and so not above the ground.
        scans: Whether it lists all that it hears; None if the readings must tell.
        quantity: What its levels measure, where their title does not say.
        columns: The title for each role that would be mistaken; of several, the first with more than zeros under
            it; none to leave the role out.
        unit: Of its levels, where their titles leave it out.
        rows: Gives the rows that say something of the map, and notes the others.
    """

    signature: set[str]
    hand_held: bool = True
    scans: bool | None = None
    quantity: Quantity | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    unit: str = ""
    rows: Callable[[Table, Titles, LogOptions], Bools] | None = None


def recognised(table: Table, options: LogOptions) -> tuple[Layout, Table, LogOptions]:
    """The table's layout, the rows of it that count, and the options with the layout's columns beside the user's."""
    titles = {name.words.replace(" ", ""): at for at, name in reversed([*enumerate(table.names)])}
    layout = next(each for each in _LAYOUTS if each.signature <= titles.keys())
    own = {}
    for role, words in layout.columns.items():
        found = [titles[word] for word in words.split() if word in titles]
        own[role] = [table.titles[at] for at in sorted(found, key=lambda at: not table.numbers(at).any())[:1]]
    options = replace(options, columns={**own, **options.columns})
    if layout.unit:
        levels = [table.find(title) for title in options.columns["level"]]
        titles_with_unit = [
            f"{title} {layout.unit}" if at in levels else title for at, title in enumerate(table.titles)
        ]
        table = replace(table, titles=titles_with_unit)
        options = replace(options, columns={**options.columns, "level": [titles_with_unit[at] for at in levels]})
    if layout.rows is not None:
        table = replace(table, cells=table.cells[layout.rows(table, titles, options)])
    return layout, table, options


def _skipped(table: Table, rows: Bools, why: str) -> Bools:
    """The rows, with a note; or none, if they are all."""
    if 0 < rows.sum() < len(rows):
        table.notes.append(f"skipped {counted(rows.sum(), 'row')} {why}.")
    return rows & ~rows.all()


def _wigle_rows(table: Table, titles: Titles, options: LogOptions) -> Bools:
    """Wi-Fi alone where the file has it: Bluetooth devices move, and a cell's level is on another scale."""
    keep = np.ones(len(table.cells), bool)
    if "type" in titles and not options.sources:
        kinds = np.char.upper(table.labels(titles["type"]).astype("U8"))
        others = np.isin(kinds, ("BT", "BLE", "GSM", "CDMA", "WCDMA", "UMTS", "LTE", "NR"))
        keep &= ~_skipped(table, others & (kinds == "WIFI").any(), "of Bluetooth and cells (--source)")
    if "accuracy" in titles and not options.keep_all:
        vague = keep & (table.numbers(titles["accuracy"]) > _WIGLE_WORST_M)
        vague &= vague.sum() < keep.sum() / 2
        keep &= ~_skipped(table, vague, f"over {_WIGLE_WORST_M:.0f} m unsure (--keep-all)")
    return keep


def _airodump_rows(table: Table, titles: Titles, options: LogOptions) -> Bools:
    clients = (table.labels(titles["type"]) == "Client") & (not options.sources)
    return ~_skipped(table, clients, "of clients, which move (--source)")


def _meshtastic_rows(table: Table, titles: Titles, options: LogOptions) -> Bools:
    """The packets that came straight from their sender. Each relay takes one off the hop limit."""
    if options.keep_all:
        return np.ones(len(table.cells), bool)
    hops, snr, sender = (
        table.numbers(titles["hoplimit"]),
        table.numbers(titles["rxsnr"]),
        table.labels(titles["from"]),
    )
    relayed = hops < pd.Series(hops).groupby(sender).transform("max").to_numpy()
    unaired = pd.Series(snr == 0).groupby(sender).transform("all").to_numpy()
    relayed = _skipped(table, relayed & ~unaired, "of relayed packets, whose level is the relay's (--keep-all)")
    return ~relayed & ~_skipped(table, unaired, "of nodes whose SNR is always 0, so not heard by radio (--keep-all)")


_WIGLE = Layout({"mac", "ssid", "rssi", "currentlatitude"}, scans=True, rows=_wigle_rows)
_G_NET_TRACK = Layout({"networktech", "level"})
_NETWORK_SURVEY = Layout({"missionid", "recordnumber"})
_PHONE_APP = Layout({"mcc", "mnc"})
_AIRODUMP = Layout({"localtime", "gpstime", "bssid", "power", "type"}, rows=_airodump_rows)
_KISMET_CSV = Layout(
    {"bssid", "bestquality", "gpsbestlat", "gpsbestlon"},
    columns={"latitude": "gpsbestlat", "longitude": "gpsbestlon", "height": "", "level": "bestsignal bestquality"},
)
_TTN_MAPPER = Layout({"nodeaddr", "gwaddr"})
_TTN_MAPPER_3 = Layout({"gatewayid", "locationsource"})
_MESHTASTIC = Layout({"from", "sendername", "rxsnr", "hoplimit"}, columns={"source": "from"}, rows=_meshtastic_rows)
_BLACKBOX = Layout({"loopiteration", "rssi"}, quantity=COUNTS)
_EXPOM_RF = Layout({"seq", "totalrms", "gpslat"}, columns={"level": "totalrms"}, unit="V/m")
_ANY = Layout(set(), hand_held=False)
_LAYOUTS = (
    *(_WIGLE, _G_NET_TRACK, _NETWORK_SURVEY, _PHONE_APP, _AIRODUMP, _KISMET_CSV),
    *(_TTN_MAPPER, _TTN_MAPPER_3, _MESHTASTIC, _BLACKBOX, _EXPOM_RF, _ANY),
)
