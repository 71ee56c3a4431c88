"""A telemetry radio through MAVLink's RADIO_STATUS, on an endpoint of its own. Nothing is ever sent."""

import re
import socket
from typing import Any

from radiomap.core.errors import InputError
from radiomap.drivers.radios.probe import Probe, RadioError, RadioSettings, Sample
from radiomap.formats.radio.radio_status import MESSAGES, levels_dbm

DEFAULT_ENDPOINT = "udpin:127.0.0.1:14551"
_WAIT_S = 0.2


class RadioStatus(Probe):
    """A probe of a telemetry link's RSSI at both ends: `local` at the reporting radio, and `remote` at the far end."""

    def __init__(self, settings: RadioSettings) -> None:
        super().__init__(settings)
        self._endpoint = settings.device or DEFAULT_ENDPOINT
        self._network = re.fullmatch(r"(udp|udpin|tcp):([\w.-]+):([0-9]{1,5})", self._endpoint)
        self._serial = re.fullmatch(r"(/[^,]+)(?:,([0-9]{3,7}))?", self._endpoint)
        if not (self._serial or (self._network and int(self._network[3]) < 2**16)):
            raise InputError(
                f"The device must be udpin:HOST:PORT, tcp:HOST:PORT or like /dev/ttyUSB0,57600, not {self._endpoint!r}."
            )
        if settings.bands:
            raise InputError("A telemetry radio is not retuned in flight, which would cut its link; give no bands.")
        self.pause_s = 0.0
        self._link: Any = None
        self._parser: Any = None

    def measure(self) -> list[Sample]:
        try:
            data = self._receive()
        except OSError as error:
            raise RadioError(f"Cannot read {self._endpoint}: {error.strerror or error}.") from error
        reports = [each for each in self._parser.parse_buffer(data) or [] if each.get_type() in MESSAGES]
        # SiK firmware can send each report under both names. Of a backlog, only the newest is of this place.
        levels = levels_dbm(reports[-1], self.settings.sik) if reports else {}
        return [Sample(source, level) for source, level in levels.items()]

    def close(self) -> None:
        link, self._link = self._link, None
        if link is not None:
            link.close()

    def _receive(self) -> bytes:
        if self._link is None:
            self._open()
        if not self._network:
            return self._link.read(self._link.in_waiting or 1)
        try:
            data = self._link.recv(2**16)
        except TimeoutError:
            return b""
        if not data and self._network[1] == "tcp":
            raise RadioError(f"{self._endpoint} closed the connection.")
        return data

    def _open(self) -> None:
        from pymavlink.dialects.v20.ardupilotmega import MAVLink

        self._parser = MAVLink(None)
        self._parser.robust_parsing = True
        if self._network:
            address, is_tcp = (self._network[2], int(self._network[3])), self._network[1] == "tcp"
            self._link = socket.socket(type=socket.SOCK_STREAM if is_tcp else socket.SOCK_DGRAM)
            self._link.settimeout(2.0)
            (self._link.connect if is_tcp else self._link.bind)(address)
            self._link.settimeout(_WAIT_S)
        elif self._serial:
            from serial import Serial

            self._link = Serial(self._serial[1], int(self._serial[2] or 57_600), timeout=_WAIT_S)
