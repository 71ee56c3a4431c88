"""Naming of access points and cells: the same in a log as from a live radio, so that the two merge."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase


def network_name(address: str, ssid: str) -> str:
    """The name of an access point: many share an SSID, so the address is part of it."""
    address = address.lower() if re.fullmatch(r"(\w\w[:-]){5}\w\w", address) else address
    return f"{ssid} ({address})" if ssid and address else address


def matches(name: str, patterns: Sequence[str]) -> bool:
    """Whether a pattern, with * and ? as wildcards, names the source; an access point also by SSID or address."""
    spellings = {name, *(name[:-1].rsplit(" (", 1) if name.endswith(")") else ())}
    return any(
        fnmatchcase(spelling.casefold(), pattern.casefold().replace("[", "[[]"))
        for spelling in spellings
        for pattern in patterns
    )
