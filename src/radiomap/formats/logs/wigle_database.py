"""The backup of the WiGLE app's database, read as its CSV export is."""

import pandas as pd

from radiomap.formats.common.database import Database
from radiomap.formats.logs.kismet import from_columns
from radiomap.formats.logs.log import RawLog
from radiomap.formats.logs.options import LogOptions

_TYPES = {"W": "WIFI", "B": "BT", "E": "BLE", "G": "GSM", "C": "CDMA", "D": "WCDMA", "L": "LTE", "N": "NR"}
_TITLES = {
    "bssid": "MAC",
    "level": "RSSI",
    "lat": "CurrentLatitude",
    "lon": "CurrentLongitude",
    "altitude": "AltitudeMeters",
    "accuracy": "AccuracyMeters",
    "time": "FirstSeen",
}


def recognises(database: Database) -> bool:
    """Whether it is WiGLE's."""
    return {*database.columns("location")} >= {*_TITLES} and "bssid" in database.columns("network")


def read(database: Database, options: LogOptions) -> RawLog:
    """The app's own observations. Those that it has fetched from the site are marked as external."""
    seen = database.rows("location", [*_TITLES, "external"])
    seen = seen[~seen["external"].isin([1])]
    networks = database.rows("network", ["bssid", "ssid", "type"]).drop_duplicates("bssid").set_index("bssid")
    columns: dict[str, pd.Series] = {title: seen[name] for name, title in _TITLES.items()}
    columns |= {"SSID": seen["bssid"].map(networks["ssid"]), "Type": seen["bssid"].map(networks["type"]).map(_TYPES)}
    return from_columns(columns, options, [])
