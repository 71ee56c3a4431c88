"""Meshtastic's packets in JSON, from MQTT or from its Python library. A source is the node that heard them."""

from typing import Any

from radiomap.core.errors import InputError
from radiomap.formats.logs.log import RawLog, counted
from radiomap.formats.logs.options import LogOptions
from radiomap.formats.logs.record_layout import Layout
from radiomap.formats.logs.records import from_records

SHARP_BITS = 20
"""A position cut to fewer bits is blurred by over 20 m."""

_PACKETS = Layout(
    level=r"^(rssi|rxRssi)$",
    place=r"^(payload|decoded\.position)\.l\w+(_i|I)$",
    times=(r"^(timestamp|rxTime)$", r"^line time$"),
    sources=(r"^sender$",),
    devices=(r"^from$",),
    lack="none of these Meshtastic packets holds a position",
    scans=False,
)


def holds_packets(records: list[dict[str, Any]]) -> bool:
    """Whether the records are Meshtastic's."""
    return any({"from", "to"} <= each.keys() and {"sender", "rxTime", "rxRssi"} & each.keys() for each in records[:50])


def from_packets(packets: list[dict[str, Any]], options: LogOptions, notes: list[str]) -> RawLog:
    """The level of each packet that was heard directly, at its sender's position."""
    direct = [each for each in packets if not _is_relayed(each)]
    if len(direct) < len(packets):
        notes.append(f"skipped {counted(len(packets) - len(direct), 'relayed packet')}: the level is the relay's.")
    sharp = [each for each in direct if options.keep_all or options.tracks or not _is_blurred(each)]
    if len(sharp) < len(direct):
        notes.append(f"skipped {counted(len(direct) - len(sharp), 'position')} blurred by the channel (--keep-all).")
    if not any({"rssi", "rxRssi"} & each.keys() for each in sharp):
        raise InputError(
            "none of its Meshtastic packets has a level, was heard directly and is free of a blurred position; "
            "turn on precise location, or give a --track."
        )
    log = from_records([{**each, "from": _node(each.get("from"))} for each in sharp], options, notes, _PACKETS)
    if not any({"hops_away", "hopStart"} & each.keys() for each in packets):
        log.warnings.append(
            "its packets give no hop count, so a level may be a relay's; record with firmware 2.3 or later."
        )
    return log


def _is_relayed(packet: dict[str, Any]) -> bool:
    spent = "hopStart" in packet and packet["hopStart"] != packet.get("hopLimit", 0)
    return bool(spent or packet.get("hops_away") or packet.get("viaMqtt"))


def _is_blurred(packet: dict[str, Any]) -> bool:
    body = packet.get("payload") or packet.get("decoded")
    position = body.get("position", body) if isinstance(body, dict) else None
    bits = position.get("precision_bits", position.get("precisionBits")) if isinstance(position, dict) else None
    return isinstance(bits, int) and 0 < bits < SHARP_BITS


def _node(number: Any) -> Any:
    """As the apps show it."""
    return f"!{number:08x}" if isinstance(number, int) else number
