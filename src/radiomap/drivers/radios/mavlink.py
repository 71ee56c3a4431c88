"""A telemetry radio through MAVLink's RADIO_STATUS, on an endpoint of its own. Nothing is ever sent."""

import math
import time
from typing import Any

import numpy as np
from pymavlink.dialects.v20.ardupilotmega import MAVLink

from radiomap.core.errors import InputError
from radiomap.drivers.mavlink.link import MOST_READS
from radiomap.drivers.mavlink.ports import Port, opener
from radiomap.drivers.radios.probe import Probe, RadioError, RadioSettings, Sample
from radiomap.formats.radio import radio_status

DEFAULT_ENDPOINT = "udpin:127.0.0.1:14551"
RADIO_BAUD, POLL_S = 57_600, 0.02


class RadioStatus(Probe):
    """A probe of a telemetry link's RSSI at both ends: `local` at the reporting radio, and `remote` at the far end."""

    def __init__(self, settings: RadioSettings) -> None:
        super().__init__(settings)
        self._endpoint = settings.device or DEFAULT_ENDPOINT
        if self._endpoint.startswith("udpout:"):
            raise InputError(f"Nothing is sent, so the device must be udpin, tcp or serial, not {self._endpoint!r}.")
        self._open = opener(self._endpoint, RADIO_BAUD)
        if settings.bands:
            raise InputError("A telemetry radio is not retuned in flight, which would cut its link; give no bands.")
        self.pause_s = 0.0
        self._port: Port | None = None
        self._radio: tuple[tuple[int, int], radio_status.Scale] | None = None
        self._due_s = 0.0
        self._parser = MAVLink(None)
        self._parser.robust_parsing = True

    def measure(self) -> list[Sample]:
        data = b""
        try:
            self._port = self._port or self._open()
            for _ in range(MOST_READS):
                data += self._port.read()[0]
        except BlockingIOError:
            time.sleep(0.0 if data else POLL_S)
        except OSError as error:
            if not data:  # Otherwise the next call meets the same error.
                raise RadioError(f"Cannot read {self._endpoint}: {error.strerror or error}.") from error
        messages = [each for each in self._parser.parse_buffer(data) or [] if each.get_type() in radio_status.MESSAGES]
        # SiK firmware can send each report under both names. Of a backlog, only the newest is of this place.
        newest = {(each.get_srcSystem(), each.get_srcComponent()): each for each in messages}
        samples = [sample for sender, message in newest.items() for sample in self._samples(sender, message)]
        if self._radio and self._radio[1] is radio_status.EXPRESS_LRS and samples:  # It reports 100 times a second.
            if time.monotonic() < self._due_s:
                return []
            self._due_s = time.monotonic() + self.settings.period_s
        return samples

    def _samples(self, sender: tuple[int, int], message: Any) -> list[Sample]:
        """The levels in one report, if it is from the first radio whose scale was recognised."""
        report, name = np.array([radio_status.report_of(message)]), "System {}, component {}".format(*sender)
        if not self.settings.sik:
            levels = radio_status.to_dbm(report[:, :2], sik=False, two_way=sender == radio_status.SIK_SENDER)
        else:
            scale, blank = radio_status.recognise(report, sender)[0], not (report[0, :2] % 255).any()
            if self._radio is None and scale is not None and not blank:
                self._radio, self.warning = (sender, scale), ""
            if self._radio is None:
                if not blank:
                    self.warning = f"{name} reports on a scale that is not known; sik:=false keeps its units."
                return []
            if sender != self._radio[0] or not (blank or scale is self._radio[1]):
                self.warning = f"{name} is another radio than the {self._radio[1].name} one, and is left out."
                return []
            levels = self._radio[1].to_dbm(report)
        pairs = zip(radio_status.SOURCES, levels[0].tolist(), strict=True)
        return [Sample(source, level) for source, level in pairs if not math.isnan(level)]

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            port.close()
