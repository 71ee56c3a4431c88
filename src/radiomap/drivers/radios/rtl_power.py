"""An RTL-SDR dongle through `rtl_power`: the power in each of some bands."""

import os
import re
import select
import subprocess
import time

from radiomap.core.errors import InputError
from radiomap.drivers.radios.probe import Probe, RadioError, RadioSettings, Sample, cannot_run, tool_environment
from radiomap.formats.radio.sweeps import NO_LOCK, Band, Hop, band_levels_db, parse_hop

BIN_HZ = 10_000
MAX_SPAN_HZ, HOP_HZ = 2e9, 2.8e6
R82XX_HZ = (24e6, 1766e6)
_COMPLAINT = re.compile(r"(?i)^no |fail|error|too (wide|narrow)")
_QUIET_S = 0.1
"""rtl_power prints a sweep's lines all at once, so this much silence ends the sweep."""


class _Lock:
    """Tells from one run's messages whether the tuner has failed to lock on a band.

    Setting the sample rate tunes an R82xx to 0 Hz, so one failure at the start is usual. A band of one hop is tuned
    only once, so the second counts. A Blog V4 does lock at 0 Hz, and the Blog's driver has its one failure before it
    leaves direct sampling.
    """

    def __init__(self, bands: list[Band]) -> None:
        self._bands, self._failures, self._words = bands, 0, ""
        self._usual = int(all(R82XX_HZ[0] <= each.low_hz and each.high_hz <= R82XX_HZ[1] for each in bands))

    def note(self, line: str) -> None:
        """Take a line that is not of a sweep."""
        if NO_LOCK.search(line):
            named = re.search(r"for (\d+) Hz", line)
            if not named or any(each.low_hz - HOP_HZ < int(named[1]) < each.high_hz + HOP_HZ for each in self._bands):
                self._failures, self._words = self._failures + 1 + bool(named), line.strip()[:200]
        if "Tuner gain set" in line or "Disabled direct sampling" in line:
            self._failures = 0
        if "Blog V4" in line or "Disabled direct sampling" in line:
            self._usual = 0

    def trouble(self) -> str:
        """Why the sweep that is being printed is worthless; empty if it is not."""
        failed, self._failures, self._usual = self._failures > self._usual, 0, 0
        names = " or ".join(each.name for each in self._bands)
        return f"The dongle cannot tune to {names} ({self._words}); choose bands within its range." * failed


class RtlPower(Probe):
    """A probe of band power, by one running rtl_power. The gain is fixed: an automatic one would flatten the map."""

    def __init__(self, settings: RadioSettings) -> None:
        super().__init__(settings)
        self._bands = [Band.parse(each) for each in settings.bands]
        if not self._bands:
            raise InputError("rtl-power needs bands to measure, like 868M:868.6M.")
        low_hz, high_hz = min(each.low_hz for each in self._bands), max(each.high_hz for each in self._bands)
        if high_hz - low_hz > MAX_SPAN_HZ:
            raise InputError(f"rtl-power sweeps all that lies between its bands, at most {MAX_SPAN_HZ / 1e9:g} GHz.")
        self._interval_s = max(round(settings.period_s), 1)
        self._command = ["rtl_power", "-f", f"{low_hz:.0f}:{high_hz:.0f}:{BIN_HZ}", "-i", str(self._interval_s)]
        self._command += ["-g", f"{settings.gain_db:g}", "-d", settings.device or "0", "-"]
        # A hop of about 2.5 MHz takes some 50 ms, and a sweep is never cut short.
        self.pause_s, self.stale_s = 0.0, self.stale_s + (high_hz - low_hz) / 20e6
        self._process: subprocess.Popen[bytes] | None = None
        self._partial, self._complaint = b"", ""
        self._hops: list[Hop] = []
        self._lock = _Lock(self._bands)
        self._printed_s = self._swept_s = 0.0

    def measure(self) -> list[Sample]:
        process = self._process or self._start()
        assert process.stdout is not None
        if select.select([process.stdout], [], [], _QUIET_S)[0]:
            chunk = os.read(process.stdout.fileno(), 2**16)
            if chunk:
                return self._take(chunk)
            if not self._hops:
                raise RadioError(f"rtl_power stopped: {self._complaint or 'it did not say why'}.")
        elif time.monotonic() - self._printed_s > 2 * self.stale_s:
            raise RadioError(f"rtl_power printed nothing for {2 * self.stale_s:.0f} s.")
        return self._finish_sweep()

    def close(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            with process:
                process.terminate()
                try:
                    process.wait(timeout=1)
                except subprocess.TimeoutExpired:
                    process.kill()

    def _start(self) -> "subprocess.Popen[bytes]":
        self._partial, self._complaint, self._hops, self._lock = b"", "", [], _Lock(self._bands)
        self._printed_s = self._swept_s = time.monotonic()
        try:
            self._process = subprocess.Popen(
                self._command,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env=tool_environment(),
            )
        except OSError as error:
            raise cannot_run("rtl_power", error) from error
        return self._process

    def _take(self, chunk: bytes) -> list[Sample]:
        *lines, self._partial = (self._partial + chunk).split(b"\n")
        samples = []
        for line in (each.decode(errors="replace") for each in lines):
            if (hop := parse_hop(line)) is None:
                self._lock.note(line)
                if _COMPLAINT.search(line):
                    self._complaint = line.strip().rstrip(".")[:200]
                continue
            self.warning = self._lock.trouble()  # It stands while the next run starts.
            if self.warning:
                raise RadioError(self.warning)
            if self._hops and hop.low_hz <= self._hops[-1].low_hz:
                samples += self._finish_sweep()
            self._hops.append(hop)
            self._printed_s = time.monotonic()
        return samples

    def _finish_sweep(self) -> list[Sample]:
        """A sweep is the mean since the one before, so it belongs to the middle of that time."""
        if not self._hops:
            return []
        levels_db, self._hops = band_levels_db([self._hops], self._bands)[0], []
        age_s, self._swept_s = time.monotonic() - (self._swept_s + self._printed_s) / 2, self._printed_s
        return [Sample(band.name, float(db), age_s=age_s) for band, db in zip(self._bands, levels_db, strict=True)]
