"""Parser of the spectrum sweeps of rtl_power, hackrf_sweep and soapy_power, and the mean power in a band."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.core.errors import InputError

_FREQUENCY = r"\s*(\d+\.?\d*(?:e\d)?)\s*([kmg]?)(?:hz)?\s*"
_HERTZ_IN = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
NO_LOCK = re.compile(r"(?i)PLL not locked|no valid PLL")
"""What librtlsdr's tuners print when they cannot tune. rtl_power goes on, and reports levels all the same."""
_HACKRF_ROW_HZ = 5e6
_UNDEFINED = re.compile(r"(?i)-?1\.#\w+|-?nan(\(\w+\))?|-?inf")


@dataclass(frozen=True)
class Band:
    """A range of frequencies, mapped as one source."""

    low_hz: float
    high_hz: float

    @classmethod
    def parse(cls, text: str) -> "Band":
        """From "868M:868.6M". Bare numbers are hertz, or megahertz if they are below 100,000."""
        found = re.fullmatch(f"{_FREQUENCY}[:-]{_FREQUENCY}", text.lower())
        if found:
            low, high = (
                float(number) * (_HERTZ_IN[unit] if unit or float(number) >= 1e5 else _HERTZ_IN[found[4] or "m"])
                for number, unit in (found.group(1, 2), found.group(3, 4))
            )
            if 0 < low < high < 1e12:
                return cls(round(low), round(high))
        raise InputError(f"A band is LOW:HIGH, like 868M:868.6M, not {text!r}.")

    @property
    def name(self) -> str:
        """Like "868-868.6 MHz"."""
        return f"{self.low_hz / 1e6:.10g}-{self.high_hz / 1e6:.10g} MHz"


@dataclass(frozen=True, eq=False)
class Hop:
    """One tuning's power spectrum; a bin's level is NaN if undefined. hackrf_sweep's hops are `interleaved`."""

    stamp: str
    low_hz: float
    high_hz: float
    step_hz: float
    levels_db: Floats
    interleaved: bool = False

    @property
    def first_bin_hz(self) -> float:
        """The first bin's centre. It is `low_hz`, except that hackrf_sweep gives the bin's lower edge."""
        return self.low_hz + self.interleaved * self.step_hz / 2


def parse_hop(line: str, separator: str = ",") -> Hop | None:
    """None for a line that is no hop, or is cut short."""
    if separator != ",":
        line = line.replace(",", ".")
    fields = line.replace('"', "").rstrip(separator + " \r\n").split(separator)
    if len(fields) < 7:
        return None
    try:
        numbers = np.array(fields[2:], float)
    except ValueError:
        try:
            numbers = np.array([_UNDEFINED.sub("nan", each).replace("\u2212", "-") for each in fields[2:]], float)
        except ValueError:
            return None
    low_hz, high_hz, step_hz = numbers[:3].tolist()
    if not (0 <= low_hz < high_hz < 1e12 and step_hz >= 0.01):
        return None
    # rtl_power writes its last bin twice, and cropping can leave one bin more or less than the range holds.
    bins = max(round((high_hz - low_hz) / step_hz), 1)
    levels_db = numbers[4 : 4 + bins]
    if len(levels_db) < bins - 1:
        return None
    levels_db[~(abs(levels_db) < 300)] = np.nan
    # hackrf_sweep writes a quarter of its FFT to a row, and the FFT's size in place of the samples.
    interleaved = bool(high_hz - low_hz == _HACKRF_ROW_HZ and numbers[3] == 4 * bins)
    return Hop(f"{fields[0].strip()} {fields[1].strip()}", low_hz, high_hz, step_hz, levels_db, interleaved)


def band_levels_db(sweeps: Sequence[Sequence[Hop]], bands: Sequence[Band]) -> Floats:
    """(sweeps, bands): the mean power of the bins in each band, or of the bin that holds it; NaN if there is none."""
    tunings: dict[tuple[float, float, int], list[tuple[int, Floats]]] = {}
    for number, sweep in enumerate(sweeps):
        for hop in sweep:
            tunings.setdefault((hop.first_bin_hz, hop.step_hz, len(hop.levels_db)), []).append((number, hop.levels_db))
    power, count = np.zeros((2, len(sweeps), len(bands)))
    for (first_hz, step_hz, bins), members in tunings.items():
        rows, levels_db = [row for row, _ in members], np.array([levels for _, levels in members])
        for column, band in enumerate(bands):
            edges = (np.array([band.low_hz, band.high_hz]) - first_hz) / step_hz
            first, last = np.ceil(edges - 0.01).astype(np.int64)
            if first == last:
                first = round(edges.mean())
                last = first + 1
            if first < bins and last > 0:
                inside = levels_db[:, max(first, 0) : last]
                np.add.at(power[:, column], rows, np.nansum(10 ** (inside / 10), axis=1))
                np.add.at(count[:, column], rows, np.isfinite(inside).sum(axis=1))
    with np.errstate(invalid="ignore"):
        return 10 * np.log10(power / count)
