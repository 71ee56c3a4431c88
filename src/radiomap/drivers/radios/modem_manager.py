"""A cellular modem through ModemManager's `mmcli`: the serving cell's level."""

import re
from contextlib import suppress

from radiomap.core.errors import InputError
from radiomap.core.readings import NOT_HEARD
from radiomap.drivers.radios.probe import Probe, RadioError, RadioSettings, Sample, number, run_tool

_LEVELS = {"lte": ("rsrp",), "5g": ("rsrp",), "umts": ("rscp", "rssi"), "gsm": ("rssi",)}
"""Each technology's measures of level, the best first. The first technology with a level is the serving cell's."""


def parse_keys(text: str) -> dict[str, str]:
    """The keys that have a value, in the output of `mmcli --output-keyvalue`."""
    pairs = (line.partition(":")[::2] for line in text.splitlines())
    return {key.strip(): value.strip() for key, value in pairs if value.strip() not in ("", "--")}


def levels_dbm(signal: dict[str, str]) -> dict[str, float]:
    """By technology. Modems spell "unknown" as -32768, 0 and other numbers that no receiver reports."""
    levels: dict[str, float] = {}
    for technology, measures in _LEVELS.items():
        for measure in measures:
            if -157 <= (level := number(signal.get(f"modem.signal.{technology}.{measure}"))) < -10:
                levels.setdefault(technology, level)
    return levels


def cell_name(technology: str, cell_id: str) -> str:
    """From the hexadecimal identity. An LTE cell goes by its eNodeB and sector, as in G-NetTrack."""
    identity = int(cell_id, 16) if re.fullmatch("[0-9A-Fa-f]{1,9}", cell_id) else 0
    if not identity:
        return technology.upper()
    return f"cell {identity >> 8}-{identity & 255}" if technology == "lte" else f"cell {identity}"


class Modem(Probe):
    """A probe of the serving cell's level, by `mmcli`.

    ModemManager asks the modem once a second at most, and serves the same values until it asks again.
    """

    def __init__(self, settings: RadioSettings) -> None:
        super().__init__(settings)
        for band in settings.bands:
            if not re.fullmatch(r"[a-z][a-z0-9-]*", band):
                raise InputError(f"The bands of a modem are names like eutran-3, or any, not {band!r}.")
        self._rate_s = max(round(settings.period_s), 1)
        self.pause_s, self.stale_s = self._rate_s / 2, max(self.stale_s, 15.0)
        self._ready = False
        self._signal: dict[str, str] = {}
        self._serving = ""

    def measure(self) -> list[Sample]:
        if not self._ready:
            self._set_up()
        signal = self._mmcli("--signal-get")
        levels, repeated, self._signal = levels_dbm(signal), signal == self._signal, signal
        if not levels:
            return self._without_service(signal)
        if repeated:
            return []
        (technology, level), *others = levels.items()
        before, self._serving = self._serving, cell_name(technology, self._cell_id())
        if before not in ("", self._serving):
            return []  # Across a handover, the level may still be the old cell's.
        beside = [Sample("5G", level) for other, level in others if other == "5g"]
        return [Sample(self._serving, level), *beside]

    def close(self) -> None:
        self._ready = False

    def _set_up(self) -> None:
        if self.settings.bands:
            self._mmcli(f"--set-current-bands={'|'.join(self.settings.bands)}", timeout_s=35)
        # What ModemManager holds from an earlier run is no new level.
        self._signal = self._mmcli("--signal-get")
        if self._signal.get("modem.signal.refresh.rate") != str(self._rate_s):
            self._mmcli(f"--signal-setup={self._rate_s}")
        with suppress(RadioError):
            self._mmcli("--location-enable-3gpp")
        self._ready = True

    def _cell_id(self) -> str:
        cell_id = ""
        with suppress(RadioError):
            cell_id = self._mmcli("--location-get").get("modem.location.3gpp.cid", "")
        self.warning = "" if cell_id else "The modem does not say which cell serves it, so all cells count as one."
        return cell_id

    def _without_service(self, signal: dict[str, str]) -> list[Sample]:
        state = self._mmcli().get("modem.generic.state", "unknown")
        if state in ("searching", "enabled") and self._serving:
            return [Sample(self._serving, NOT_HEARD)]
        if state not in ("searching", "enabled", "registered", "connecting", "connected", "disconnecting"):
            raise RadioError(f"The modem's state is {state}; unlock and enable it.")
        self._ready = signal.get("modem.signal.refresh.rate", "0") != "0"
        self.warning = f"The modem is {state}, and reports no level."
        return []

    def _mmcli(self, *words: str, timeout_s: float = 5.0) -> dict[str, str]:
        command = ["mmcli", f"--modem={self.settings.device or 'any'}", "--output-keyvalue", *words]
        return parse_keys(run_tool(command, timeout_s))
