"""The part of a radio that all drivers share: its thread, calibration, latency, retuning and health."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from radiomap.core.readings import NOT_HEARD
from radiomap.drivers.radios.probe import Probe, RadioError, RadioSettings, Sample, usual_stale_s
from radiomap.formats.radio.source_names import matches

OK, WARN, ERROR, STALE = range(4)
"""The levels of `diagnostic_msgs/DiagnosticStatus`."""
RETRY_S = 1.0
MAX_WAITING = 10_000


@dataclass(frozen=True)
class Reading:
    """One calibrated level, stamped with the moment at which it was measured; -inf for not heard."""

    stamp_s: float
    sensor: str
    source: str
    rss_dbm: float


@dataclass(frozen=True)
class Health:
    """A radio's diagnostic status. `level` is 0 for OK, 1 for a warning, 2 for an error and 3 for stale."""

    level: int
    message: str
    values: dict[str, str]


class Radio:
    """A signal-strength sensor: it turns a driver's samples into calibrated, time-stamped readings.

    `offer` may be called from any thread; the other methods belong to one. Only `close` blocks.

    Args:
        settings: The sensor's name, offset in dB, latency in seconds and so on.
        make_probe: Builds the driver, which then runs on a thread of its own. Without it, samples come by `offer`.
    """

    def __init__(self, settings: RadioSettings, make_probe: Callable[[RadioSettings], Probe] | None = None) -> None:
        self.settings = settings
        self._make_probe = make_probe
        self._probe = make_probe(settings) if make_probe else None
        self._waiting: deque[tuple[Sample, float, RadioSettings]] = deque(maxlen=MAX_WAITING)
        self._stamps_s: dict[str, float] = {}
        self._last: Reading | None = None
        self._heard = True
        self._fresh_s: float | None = None
        self._now_s = -math.inf
        self._count = self._dropped = self._overflowed = 0
        self._error = ""
        self._closed = False
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"radio {settings.name}", daemon=True)
        if self._probe:
            self._thread.start()

    def offer(self, samples: Iterable[Sample]) -> None:
        """Take levels that have just come in."""
        arrived_s = time.monotonic()
        new = [(sample, arrived_s, self.settings) for sample in samples]
        self._overflowed += max(len(self._waiting) + len(new) - MAX_WAITING, 0)
        self._waiting.extend(new)

    def read(self, now_s: float) -> list[Reading]:
        """Collect the readings that are new since the last call. Stale and repeated samples are dropped.

        Args:
            now_s: The caller's time in seconds. Readings are stamped on this clock, less the radio's latency.

        Returns:
            Readings with `stamp_s`, `sensor`, `source` and `rss_dbm` (-inf for not heard), oldest first.
        """
        if now_s < self._now_s:  # The clock was set back, as when a bag starts again.
            self._stamps_s.clear()
            self._fresh_s = now_s
        self._now_s = now_s
        count, ahead_s = len(self._waiting), now_s - time.monotonic()
        waiting = (self._waiting.popleft() for _ in range(count))
        taken = [self._reading(sample, arrived_s + ahead_s, settings) for sample, arrived_s, settings in waiting]
        readings = sorted(filter(None, taken), key=lambda reading: reading.stamp_s)
        if readings:
            heard = [each for each in readings if each.rss_dbm > NOT_HEARD]
            self._last, self._heard, self._fresh_s = (heard or readings)[-1], bool(heard), now_s
            self._count += len(readings)
        return readings

    def health(self, now_s: float) -> Health:
        """The state as of the last `read`."""
        self._fresh_s = now_s if self._fresh_s is None else self._fresh_s
        silent_s, settings = now_s - self._fresh_s, self.settings
        dropped = self._dropped + self._overflowed
        values = {"kind": settings.kind, "readings": str(self._count), "dropped as stale": str(dropped)}
        if self._last:
            values |= {"source": self._last.source, "level (dBm)": f"{self._last.rss_dbm:.1f}"}
            values["age (s)"] = f"{silent_s:.1f}"
        if self._error:
            return Health(ERROR, self._error, values)
        warning = self._probe.warning if self._probe else ""
        if silent_s > self._stale_s:
            wanted = f" of {' or '.join(settings.sources)}" if settings.sources else ""
            return Health(STALE, f"No new level{wanted} for {silent_s:.0f} s. {warning}".strip(), values)
        if self._last is None:
            return Health(WARN, warning or "Waiting for the first level.", values)
        if warning or not self._heard:
            return Health(WARN, warning or "Listening, but nothing is heard.", values)
        return Health(OK, "Measuring.", values)

    def tune(self, settings: RadioSettings) -> None:
        """Go on with these settings. If they are wrong, raises `InputError` and changes nothing."""
        if self._make_probe and _hardware(settings) != _hardware(self.settings):
            self._probe, self._error = self._make_probe(settings), ""
            self._wake.set()
        self.settings = settings

    def close(self) -> None:
        """Stop measuring and free the hardware."""
        self._closed = True
        self._wake.set()
        if self._thread.is_alive():
            self._thread.join(timeout=3)

    @property
    def _stale_s(self) -> float:
        return self.settings.stale_s or (self._probe.stale_s if self._probe else usual_stale_s(self.settings))

    def _reading(self, sample: Sample, arrived_s: float, settings: RadioSettings) -> Reading | None:
        level_dbm = sample.level_dbm
        unwanted = settings.sources and not matches(sample.source, settings.sources)
        if unwanted or not (abs(level_dbm) < 500 or level_dbm == NOT_HEARD):
            return None
        stamp_s = arrived_s - sample.age_s if sample.stamp_s is None else sample.stamp_s
        repeated = sample.stamp_s is not None and self._stamps_s.get(sample.source) == stamp_s
        if repeated or not self._now_s - stamp_s <= self._stale_s:
            self._dropped += 1
            return None
        if len(self._stamps_s) >= MAX_WAITING:
            self._stamps_s.clear()
        self._stamps_s[sample.source] = stamp_s
        return Reading(stamp_s - settings.latency_s, settings.name, sample.source, level_dbm + settings.offset_db)

    def _run(self) -> None:
        while (probe := self._probe) and not self._closed:
            try:
                while probe is self._probe and not self._closed:
                    started_s = time.monotonic()
                    pause_s = self._measure(probe)
                    self._wake.wait(max(pause_s - (time.monotonic() - started_s), 0))
                    self._wake.clear()
            finally:
                probe.close()

    def _measure(self, probe: Probe) -> float:
        """Measures once, and gives the time until the next."""
        samples, error = [], ""
        try:
            samples = probe.measure()
        except Exception as failure:  # A dead thread would leave the rest of the flight without readings.
            error = str(failure) if isinstance(failure, RadioError) else f"{type(failure).__name__}: {failure}"
            probe.close()
        if probe is self._probe:
            self._error = error
            self.offer(samples)
        return max(probe.pause_s, RETRY_S) if error else probe.pause_s


def _hardware(settings: RadioSettings) -> RadioSettings:
    """The settings without those that can change while the hardware runs on."""
    return replace(settings, name="radio", offset_db=0, latency_s=0, stale_s=0, sources=())
