"""LoRaWAN uplinks in the JSON of The Things Stack and Network, ChirpStack and Helium. A source is a gateway."""

import re
from typing import Any

from radiomap.formats.logs.log import RawLog, counted
from radiomap.formats.logs.options import LogOptions
from radiomap.formats.logs.record_layout import Layout
from radiomap.formats.logs.records import from_records

SIGNATURE = re.compile(
    r'"(rx_metadata|rxInfo|rx_info|gtw_id)\\?"\s*:|"hotspots"\s*:\s*\[\s*\{[^\[\]]{0,2000}"spreading"|"(dev_eui|fcnt)"\s*:[^\[\]]{0,2000}"hotspots"'
)

_GATEWAYS = r"(^|\.)(rx_metadata|rxInfo|rx_info|hotspots|gateways)\."
_OWN = r"^(?!.*(rx_metadata|rxInfo|rx_info|hotspots|gateways|settings|decoded\w*|payload_fields|object\w*)\.)(.*\.)?"
_UPLINKS = Layout(
    level=rf"{_GATEWAYS}(rssi|channel_rssi)$",
    # The Things Stack's `locations` is not here: it is the registry's, or is left over from an earlier uplink.
    place=r"(^|\.)(decoded_payload|normalized_payload|payload_fields|decoded|object|objectJSON|object_json)\.",
    times=(
        rf"{_OWN}(received_at|reported_at)$",
        rf"{_OWN}(time|publishedAt)$",
        rf"{_GATEWAYS}(time|nsTime|gwTime)$",
    ),
    sources=(
        rf"{_GATEWAYS}packet_broker\.forwarder_gateway_id$",
        rf"{_GATEWAYS}packet_broker\.forwarder_gateway_eui$",
        rf"{_GATEWAYS}name$",
        rf"{_GATEWAYS}(gateway_ids\.gateway_id|gateway_id|gatewayI[Dd]|gtw_id|mac|id)$",
    ),
    devices=(rf"{_OWN}(end_device_ids\.device_id|dev_id|deviceName)$", rf"{_OWN}dev_?(eui|EUI|Eui)$"),
    lack="these LoRaWAN uplinks have no position in a decoded payload, and a gateway's location is not the device's",
    scans=True,
)
_FORWARDED = "as.up.data.forward"


def from_uplinks(records: list[Any], options: LogOptions, notes: list[str]) -> RawLog:
    """Each gateway's level, at the position in the device's payload."""
    # The console's export has an uplink once for each server that it passes through.
    events = [each for each in records if isinstance(each, dict) and each.get("name") == _FORWARDED]
    real = [each for each in events or records if not _is_simulated(each)]
    if simulated := len(events or records) - len(real):
        notes.append(f"skipped {counted(simulated, 'simulated uplink')}.")
    notes.append("an uplink that no gateway heard is not in it, so the worst dead zones are missing.")
    log = from_records(real, options, notes, _UPLINKS)
    if log.levels is not None and "packetbroker" in log.levels.source:
        log.warnings.append("'packetbroker' stands for any gateway that hides its name; choose others with --source.")
    return log


def _is_simulated(record: Any) -> bool:
    """Whether it was typed into the console, and has a made-up level."""
    bodies = (record, record.get("result"), record.get("data")) if isinstance(record, dict) else ()
    return any(isinstance(each, dict) and each.get("simulated") is True for each in bodies)
