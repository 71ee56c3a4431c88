"""What a level measures: received power, or another quantity with its own unit and its own threshold."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Quantity:
    """A kind of level. More is always better.

    Attributes:
        key: Its name in `--quantity`, summary.json and the survey file.
        noun: Its name in a sentence.
        unit: Of a level.
        spread_unit: Of a difference between levels, such as an error.
        threshold: What counts as covered by default; None where only the readings can tell.
        largest: No level is further from zero.
    """

    key: str
    noun: str
    unit: str
    spread_unit: str
    threshold: float | None
    largest: float = 1000.0


POWER = Quantity("dbm", "signal", "dBm", "dB", -90.0)
RELATIVE = Quantity("relative", "relative level", "dB", "dB", None)
"""Power in decibels on the receiver's own scale, as from a software radio."""
SNR = Quantity("snr", "SNR", "dB", "dB", 0.0)
RSRQ = Quantity("rsrq", "RSRQ", "dB", "dB", -15.0)
QUALITY = Quantity("quality", "link quality", "%", "points", 50.0)
COUNTS = Quantity("counts", "raw level", "counts", "counts", None, 65_535.0)
QUANTITIES = {each.key: each for each in (POWER, RELATIVE, SNR, RSRQ, QUALITY, COUNTS)}
