"""Escaping of untrusted text, such as an SSID, for a spreadsheet cell or a file name."""

import hashlib
import re

_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d")


def printable(text: object) -> str:
    """The text with control characters and broken encodings spelled out."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in str(text))


def cell(text: object) -> str:
    """The text as a spreadsheet will show it: an apostrophe goes before what it would take for a formula."""
    shown = printable(text)
    return f"'{shown}" if shown.lstrip().startswith(("=", "+", "-", "@")) else shown


def file_stem(text: str) -> str:
    """A name that is one harmless file name on every system, and that no other text gives, whatever its case."""
    stem = re.sub(r"[^a-z0-9]+", "-", text.lower())[:60].strip("-")
    if stem == text and stem and not _DEVICES.fullmatch(stem):
        return stem
    return f"{stem or 'source'}_{hashlib.sha256(text.encode('utf-8', 'backslashreplace')).hexdigest()[:8]}"
