"""The MAVLink connection to one autopilot, over a port that is reopened whenever it breaks."""

import math
import os
from contextlib import suppress
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from radiomap.core.errors import InputError
from radiomap.drivers.mavlink.ports import Port, opener

REOPEN_S = 1.0
MOST_READS = 500
"""A flood of packets holds up a tick by no more than this many."""


class Link:
    """A non-blocking MAVLink connection. A port that is missing at first is no error: the autopilot may boot later.

    Args:
        connection: A serial device, or udpin:HOST:PORT, udpout:HOST:PORT or tcp:HOST:PORT.
        target_system: The autopilot's ID; 0 takes the first that is heard.
        listen_only: Never write a byte to the connection.
        forward: udpout:HOST:PORT, which gets a copy of every packet received.

    Attributes:
        mav: pymavlink's sender, as in `link.mav.heartbeat_send(...)`.
        target: The autopilot's system and component; None until its heartbeat is heard.
        strangers: The IDs of other autopilots heard while `target_system` left the choice open.
        fault: Why the port does not work; empty if it may.
    """

    def __init__(
        self,
        connection: str,
        *,
        baud: int = 921600,
        source_system: int = 245,
        target_system: int = 0,
        listen_only: bool = False,
        forward: str = "",
    ) -> None:
        if listen_only and connection.startswith("udpout:"):
            raise InputError("A udpout connection hears nothing until it has spoken, so listen_only needs udpin.")
        if forward and not forward.startswith("udpout:"):
            raise InputError(f"forward must be udpout:HOST:PORT, not {forward!r}.")
        self.name, self.listen_only, self.source_system, self.fault = connection, listen_only, source_system, ""
        self.target: tuple[int, int] | None = None
        self.strangers: set[int] = set()
        self.mav = mavlink.MAVLink(self, source_system, mavlink.MAV_COMP_ID_ONBOARD_COMPUTER)
        self.mav.robust_parsing = True
        self._open, self._wanted, self._opened_s = opener(connection, baud), target_system, -math.inf
        self._copies = opener(forward, baud)() if forward else None
        self._port: Port | None = None
        self._peer: Any = None

    def receive(self, now_s: float) -> list[Any]:
        """The autopilot's messages since the last call. Those of ground stations, gimbals and radios are left out."""
        messages = []
        try:
            if self._port is None and abs(now_s - self._opened_s) >= REOPEN_S:
                self._opened_s = now_s
                self._port = self._open()
            for _ in range(MOST_READS):
                if self._port is None:
                    break
                data, peer = self._port.read()
                self.fault = ""
                if own := [each for each in self._parse(data) if self._is_ours(each)]:
                    messages += own
                    self._peer = peer
        except BlockingIOError:
            pass
        except OSError as error:
            self._drop(error)
        return messages

    def command(self, number: int, *parameters: float) -> None:
        """Send a COMMAND_LONG, once."""
        if self.target:
            self.mav.command_long_send(*self.target, number, 0, *parameters, *[0] * (7 - len(parameters)))

    def write(self, packet: bytes) -> None:
        """Where `mav` puts its packets. One that the port has no room for is dropped."""
        try:
            if self._port and not self.listen_only:
                self._port.write(packet, self._peer)
        except BlockingIOError:
            pass
        except OSError as error:
            self._drop(error)

    def close(self) -> None:
        """Free the ports."""
        for port in (self._port, self._copies):
            if port:
                port.close()
        self._port = self._copies = None

    def _parse(self, data: bytes) -> list[Any]:
        messages = [each for each in self.mav.parse_buffer(data) or () if each.get_type() != "BAD_DATA"]
        if self._copies and messages:
            with suppress(OSError):
                for each in messages:
                    self._copies.write(each.get_msgbuf(), None)
        return messages

    def _is_ours(self, message: Any) -> bool:
        sender = message.get_srcSystem(), message.get_srcComponent()
        if message.get_type() == "HEARTBEAT" and _is_autopilot(message) and self._wanted in (0, sender[0]):
            self.target = self.target or sender
            self.strangers |= {sender[0]} - {self.target[0]}
        return sender == self.target

    def _drop(self, error: OSError) -> None:
        self.fault = os.strerror(error.errno) if error.errno else str(error)
        if self._port:
            self._port.close()
        self._port = None


def _is_autopilot(heartbeat: Any) -> bool:
    accessory = heartbeat.type in (mavlink.MAV_TYPE_GCS, mavlink.MAV_TYPE_GIMBAL, mavlink.MAV_TYPE_ONBOARD_CONTROLLER)
    return heartbeat.autopilot != mavlink.MAV_AUTOPILOT_INVALID and not accessory
