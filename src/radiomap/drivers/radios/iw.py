"""Wi-Fi on Linux through `iw`: the access point that the interface is connected to, or all that a scan hears."""

import math
import re
import time
from dataclasses import dataclass

from radiomap.core.errors import InputError
from radiomap.core.readings import NOT_HEARD
from radiomap.drivers.radios.probe import Probe, RadioError, RadioSettings, Sample, number, run_tool
from radiomap.formats.radio.source_names import network_name

SCAN_TIMEOUT_S = 20.0
MISSES = 2
"""One scan often misses a strong access point, so it takes this many in a row to make it not heard."""
MAX_REMEMBERED = 250
_JITTER_S = 0.25


@dataclass(frozen=True)
class Network:
    """One access point (BSS), as parsed from the output of `iw`.

    Attributes:
        level_dbm: NaN if the driver gives none in dBm.
        age_s: Since it was last seen.
        frame_mark: Differs once another frame from it has come in; empty if `iw` shows nothing of the kind.
    """

    address: str
    ssid: str
    level_dbm: float
    age_s: float
    frame_mark: str


def parse_networks(text: str) -> list[Network]:
    """The access points in the output of `iw dev NAME scan` or `iw dev NAME link`."""
    _, *parts = re.split(r"(?m)^(?:BSS|Connected to|Joined IBSS) ((?:[0-9a-fA-F]{2}:){5}[0-9a-fA-F]{2})", text)
    networks = []
    for address, block in zip(parts[::2], parts[1::2], strict=True):
        level_dbm = number(_field(block, r"signal:\s*(-\d+\.?\d*) dBm"))
        age_s = int(_field(block, r"last seen: (\d{1,12}) ms ago") or 0) / 1000
        marks = (r"last seen: ([\d.]+)s \[boottime\]", r"TSF: ([1-9]\d*) usec", r"RX: (\d+) bytes")
        mark = " ".join(filter(None, (_field(block, each) for each in marks)))
        networks.append(Network(address.lower(), _unescaped(_field(block, r"SSID: (.*)")), level_dbm, age_s, mark))
    return networks


def _field(block: str, pattern: str) -> str:
    found = re.search(rf"(?m)^[ \t]+{pattern}", block)
    return found[1].rstrip("\r") if found else ""


def _unescaped(ssid: str) -> str:
    r"""`iw` writes every byte outside plain ASCII as \xNN. A hidden network's name is zeros."""
    raw = re.sub(rb"\\x([0-9a-f]{2})", lambda code: bytes([int(code[1], 16)]), ssid.encode(errors="replace"))
    return raw.replace(b"\0", b"").decode(errors="backslashreplace").strip()


class _Interface(Probe):
    def __init__(self, settings: RadioSettings) -> None:
        super().__init__(settings)
        if settings.device and not re.fullmatch(r"\w[\w.:-]{0,14}", settings.device):
            raise InputError(f"The device must be a Wi-Fi interface like wlan0, not {settings.device!r}.")
        self._name = settings.device

    def _iw(self, *words: str, timeout_s: float = 5.0) -> str:
        if not self._name:
            names = re.findall(r"(?m)^\s*Interface (\S+)", run_tool(["iw", "dev"]))
            if not names:
                raise RadioError("iw lists no Wi-Fi interface.")
            self._name = min(names)
        return run_tool(["iw", "dev", self._name, *words], timeout_s)


class Link(_Interface):
    """A probe of the connected access point, by `iw link`. It needs no privilege, and does not disturb the link."""

    def __init__(self, settings: RadioSettings) -> None:
        super().__init__(settings)
        if settings.bands:
            raise InputError("iw-link measures the channel that it is connected on; to choose bands, use iw-scan.")
        self._last: Network | None = None

    def measure(self) -> list[Sample]:
        now, last = next(iter(parse_networks(self._iw("link"))), None), self._last
        if now is None:
            if last is None:
                raise RadioError(f"{self._name} is not connected to an access point.")
            return [Sample(network_name(last.address, last.ssid), NOT_HEARD)]
        if math.isnan(now.level_dbm):
            raise RadioError(f"The driver of {self._name} gives no level in dBm.")
        self._last = now
        # The driver repeats the last frame's level until another frame comes in.
        return [] if now == last else [Sample(network_name(now.address, now.ssid), now.level_dbm)]


@dataclass
class _Known:
    name: str
    seen_s: float
    frame_mark: str
    misses: int = 0


class Scan(_Interface):
    """A probe of all access points, by `iw scan`. Without the right to scan, it reads other programs' scans."""

    def __init__(self, settings: RadioSettings) -> None:
        super().__init__(settings)
        for band in settings.bands:
            if not (re.fullmatch(r"[0-9]{3,5}", band) and int(band) >= 700):
                raise InputError(f"The bands of iw-scan are channels' frequencies in MHz, like 2437, not {band!r}.")
        self.stale_s = max(self.stale_s, SCAN_TIMEOUT_S)
        self._known: dict[str, _Known] = {}
        self._since_s = time.monotonic() - _JITTER_S

    def measure(self) -> list[Sample]:
        started_s = time.monotonic()
        text, own = self._scan()
        now_s, networks = time.monotonic(), parse_networks(text)
        if networks and all(math.isnan(each.level_dbm) for each in networks):
            raise RadioError(f"The driver of {self._name} gives no level in dBm.")
        for known in self._known.values():
            known.misses += own
        samples = [sample for each in networks if (sample := self._if_new(each, now_s))]
        if own:
            silent = (each.name for each in self._known.values() if each.misses >= MISSES)
            samples += [Sample(name, NOT_HEARD, age_s=(now_s - started_s) / 2) for name in silent]
        self._known = dict(sorted(self._known.items(), key=lambda item: -item[1].seen_s)[:MAX_REMEMBERED])
        return samples

    def _scan(self) -> tuple[str, bool]:
        """(the list of access points, whether a whole scan of our own made it)."""
        channels = ["freq", *self.settings.bands] if self.settings.bands else []
        self.warning = ""
        try:
            text = self._iw("scan", *channels, timeout_s=SCAN_TIMEOUT_S)
        except RadioError as error:
            if "(-1)" in str(error):
                self.warning = "iw may not scan, so only other programs' scans are read; give it CAP_NET_ADMIN."
            elif "(-16)" not in str(error):  # Busy: another program is scanning, and its results serve too.
                raise
            return self._iw("scan", "dump"), False
        return text, not text.startswith("scan aborted")

    def _if_new(self, network: Network, now_s: float) -> Sample | None:
        """The kernel lists an access point for half a minute after it was last seen, with its level of then."""
        known, seen_s = self._known.get(network.address), now_s - network.age_s
        if seen_s < self._since_s or math.isnan(network.level_dbm):
            return None
        if known and (
            network.frame_mark == known.frame_mark if network.frame_mark else seen_s < known.seen_s + _JITTER_S
        ):
            return None
        name = known.name if known else network_name(network.address, network.ssid)
        self._known[network.address] = _Known(name, seen_s, network.frame_mark)
        return Sample(name, network.level_dbm, age_s=network.age_s)
