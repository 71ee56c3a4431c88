"""The interface that a radio driver implements, and the settings that it is given."""

import math
import os
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass

from radiomap.core.errors import InputError, RadiomapError


class RadioError(RadiomapError):
    """The hardware or its tool did not answer. It shows in the radio's health, and the radio tries again."""


@dataclass(frozen=True)
class RadioSettings:
    """The configuration of one sensor.

    Attributes:
        kind: A key of `RADIOS`.
        name: The sensor's name in its readings.
        device: The interface, modem, dongle or MAVLink endpoint; empty for the first or usual one.
        offset_db: Added to every level, to calibrate it.
        latency_s: How long before the radio reports a level it has measured it.
        period_s: The time between measurements, where the hardware is that quick.
        stale_s: With no new level for this long the radio is stale, and an older level is dropped; 0 suits the kind.
        sources: Keep only these sources; * and ? are wildcards.
        bands: What to tune to: channels in MHz for iw-scan, LOW:HIGH for rtl-power, names like eutran-3 for modem.
        gain_db: The fixed gain of an SDR.
        sik: Whether MAVLink levels are converted to dBm, on SiK's scale or that of whichever radio is recognised; if
            not, they stay in device units.
    """

    kind: str
    name: str = "radio"
    device: str = ""
    offset_db: float = 0.0
    latency_s: float = 0.0
    period_s: float = 0.5
    stale_s: float = 0.0
    sources: Sequence[str] = ()
    bands: Sequence[str] = ()
    gain_db: float = 20.0
    sik: bool = True

    def __post_init__(self) -> None:
        if not self.name.strip():
            raise InputError("A radio needs a name.")
        ranges = {
            "offset_db": (-300, 300),
            "latency_s": (0, 60),
            "period_s": (0.001, 3600),
            "stale_s": (0, 86_400),
            "gain_db": (0, 60),
        }
        for name, (low, high) in ranges.items():
            if not low <= getattr(self, name) <= high:
                raise InputError(f"A radio's {name} must be from {low:g} to {high:g}, not {getattr(self, name)}.")
        for name in ("sources", "bands"):
            given = getattr(self, name)
            object.__setattr__(self, name, tuple(filter(None, [given] if isinstance(given, str) else given)))


@dataclass(frozen=True)
class Sample:
    """One uncalibrated signal level, as a driver reports it.

    Attributes:
        source: The name of what was heard: an access point, a cell or a band.
        level_dbm: The level in dBm, or in dB on the device's scale; -inf for not heard, NaN for no measurement.
        stamp_s: When it was reported, in seconds on the clock that `Radio.read` is given; None for a radio that
            does not say.
        age_s: With no stamp, how many seconds before now it was reported.
    """

    source: str
    level_dbm: float
    stamp_s: float | None = None
    age_s: float = 0.0


class Probe:
    """Base class of radio drivers: it reads levels from one kind of hardware.

    The constructor only checks the settings; all else runs on the radio's thread.

    Args:
        settings: The sensor's device, bands, period and so on.

    Attributes:
        pause_s: The least time in seconds from the start of one `measure` to the next.
        stale_s: How many seconds it is usual to go without a new level.
        warning: What makes the levels worse than they could be; empty if nothing does.
    """

    def __init__(self, settings: RadioSettings) -> None:
        self.settings = settings
        self.pause_s = settings.period_s
        self.stale_s = usual_stale_s(settings)
        self.warning = ""

    def measure(self) -> list[Sample]:
        """Read the hardware once. It may block for a moment.

        Returns:
            The samples that are new since the last call.

        Raises:
            RadioError: The hardware failed. The probe is closed, and tried again later.
        """
        raise NotImplementedError

    def close(self) -> None:
        """Free the hardware. A later `measure` takes it again."""


def usual_stale_s(settings: RadioSettings) -> float:
    """How long a radio that reports every period may be silent."""
    return max(5.0, 3 * settings.period_s)


def tool_environment() -> dict[str, str]:
    """The environment in which a tool's output is not translated."""
    return {**os.environ, "LC_ALL": "C", "LANGUAGE": "C"}


def run_tool(command: Sequence[str], timeout_s: float = 5.0) -> str:
    """What the tool prints. Its complaint becomes a `RadioError`."""
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=timeout_s, env=tool_environment()
        )
    except subprocess.TimeoutExpired:
        raise RadioError(f"{command[0]} did not answer in {timeout_s:g} s.") from None
    except OSError as error:
        raise cannot_run(command[0], error) from error
    if done.returncode:
        complaint = " ".join((done.stderr or done.stdout).decode(errors="replace").split())[:200].rstrip(".")
        raise RadioError(f"{' '.join(command)} failed: {complaint or f'exit status {done.returncode}'}.")
    return done.stdout.decode(errors="replace")


def cannot_run(tool: str, error: OSError) -> RadioError:
    """The failure of a tool that did not start."""
    return RadioError(f"Cannot run {tool} ({error.strerror}); is it installed?")


def number(text: str | None) -> float:
    """NaN for anything else."""
    try:
        return float(text or "")
    except ValueError:
        return math.nan
