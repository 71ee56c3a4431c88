"""Kismet's database: the level of each packet that an access point sent."""

import json
from contextlib import suppress
from typing import Any

import pandas as pd

from radiomap.core.errors import InputError
from radiomap.formats.common.database import Database
from radiomap.formats.logs.log import RawLog, counted
from radiomap.formats.logs.options import LogOptions
from radiomap.formats.logs.table import from_table
from radiomap.formats.tables.table import Table

NO_ADDRESS = "00:00:00:00:00:00"

_SCALED_BEFORE, _SCALE = 5, 100_000
"""Before this version of the database, coordinates are whole numbers in these parts of a degree."""
_NUMBERS = ["ts_sec", "ts_usec", "lat", "lon", "alt", "signal", "error"]


def recognises(database: Database) -> bool:
    """Whether it is Kismet's."""
    return "KISMET" in database.tables


def read(database: Database, options: LogOptions) -> RawLog:
    """Clients move, so they are left out unless `options.sources` asks for some."""
    packets, notes = database.rows("packets", [*_NUMBERS, "sourcemac", "transmac", "datasource"]), list[str]()
    packets[_NUMBERS] = packets[_NUMBERS].apply(pd.to_numeric, errors="coerce").astype(float)
    sender = packets["sourcemac"].fillna(NO_ADDRESS)
    own = packets["transmac"].fillna(NO_ADDRESS).eq(NO_ADDRESS) | packets["transmac"].eq(sender)
    sound = packets["signal"].fillna(0).ne(0) & packets["error"].fillna(0).eq(0) & sender.ne(NO_ADDRESS) & own
    if not sound.any():
        raise InputError(
            "this Kismet log has no packet with a level, and its devices have only a mean place; "
            "record with kis_log_packets=true."
        )
    if not sound.all():
        notes.append(f"skipped {counted((~sound).sum(), 'packet')} damaged, relayed, or with no level or sender.")
    packets, networks = packets[sound], _networks(database)
    fixed = packets["sourcemac"].isin(list(networks))
    if fixed.any() and not fixed.all() and not options.sources:
        notes.append(f"skipped {counted((~fixed).sum(), 'packet')} of clients and other devices (--source).")
        packets = packets[fixed]
    versions = database.rows("KISMET", ["db_version"])["db_version"]
    scale = _SCALE if any(isinstance(each, int) and each < _SCALED_BEFORE for each in versions) else 1
    columns = {
        "time": packets["ts_sec"] + packets["ts_usec"].fillna(0) / 1e6,
        "lat": packets["lat"] / scale,
        "lon": packets["lon"] / scale,
        "alt": packets["alt"] / scale,
        "signal": packets["signal"],
        "sourcemac": packets["sourcemac"],
        "ssid": packets["sourcemac"].map(networks),
    }
    sensors = {"sensor": packets["datasource"]} if packets["datasource"].nunique() > 1 else {}
    return from_columns(columns | sensors, options, notes)


def from_columns(columns: dict[str, Any], options: LogOptions, notes: list[str]) -> RawLog:
    """The log in a wardriving tool's columns, by title. It lists all that it hears, and its altitude is a GPS's."""
    cells = pd.DataFrame(dict(enumerate(columns.values())))
    log = from_table(Table(list(columns), cells.set_axis(cells.index + 1), ".", notes), options, hand_held=True)
    log.scans = True
    return log


def _networks(database: Database) -> dict[str, str]:
    """The SSID of each access point, by its address."""
    if "devices" not in database.tables:
        return {}
    devices = database.rows("devices", ["devmac", "type", "device"]).to_numpy()
    return {address: _ssid(record) for address, kind, record in devices if str(kind).endswith((" AP", " Ad-Hoc"))}


def _ssid(record: Any) -> str:
    with suppress(ValueError, TypeError, LookupError, AttributeError, RecursionError):
        device = json.loads(record)["dot11.device"]
        name = device.get("dot11.device.last_beaconed_ssid")
        name = name or device["dot11.device.last_beaconed_ssid_record"]["dot11.advertisedssid.ssid"]
        return name.encode(errors="replace").decode().replace("\0", "")
    return ""
