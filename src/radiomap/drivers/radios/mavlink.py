"""A telemetry radio through MAVLink's RADIO_STATUS, on an endpoint of its own. Nothing is ever sent."""

import time

from pymavlink.dialects.v20.ardupilotmega import MAVLink

from radiomap.core.errors import InputError
from radiomap.drivers.mavlink.link import MOST_READS
from radiomap.drivers.mavlink.ports import Port, opener
from radiomap.drivers.radios.probe import Probe, RadioError, RadioSettings, Sample
from radiomap.formats.radio.radio_status import MESSAGES, levels_dbm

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
        reports = [each for each in self._parser.parse_buffer(data) or [] if each.get_type() in MESSAGES]
        # SiK firmware can send each report under both names. Of a backlog, only the newest is of this place.
        levels = levels_dbm(reports[-1], self.settings.sik) if reports else {}
        return [Sample(source, level) for source, level in levels.items()]

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            port.close()
