"""Serial, UDP and TCP ports that never block. pymavlink's own sleep while they reconnect."""

import errno
import os
import re
import socket
from collections.abc import Callable
from typing import Any, Protocol

from radiomap.core.errors import InputError

CHUNK = 65536


class Port(Protocol):
    """A non-blocking byte stream. Methods raise `OSError` once it is broken, and `BlockingIOError` rather than wait."""

    def read(self) -> tuple[bytes, Any]:
        """Some bytes, and who sent them."""

    def write(self, data: bytes, peer: Any) -> None:
        """Send to a peer that `read` named, or with None to the port's own."""

    def close(self) -> None:
        """Free the port."""


def opener(connection: str, baud: int) -> Callable[[], Port]:
    """What opens the connection. A host is looked up now, once, so that no reconnection waits for it."""
    if device := re.fullmatch(r"(/[^,]+)(?:,(\d+))?", connection):
        return lambda: _Serial(device[1], int(device[2] or baud))
    found = re.fullmatch(r"(udp|udpin|udpout|tcp):([^:/\s]+):(\d{1,5})", connection)
    if not found or not 0 < int(found[3]) < 65536:
        raise InputError(
            f"The connection {connection!r} must be a serial device such as /dev/ttyAMA0, "
            "or udpin:HOST:PORT, udpout:HOST:PORT or tcp:HOST:PORT."
        )
    try:
        address = socket.gethostbyname(found[2]), int(found[3])
    except (OSError, UnicodeError) as error:
        raise InputError(f"Cannot find the host of the connection {connection!r}.") from error
    return lambda: _Tcp(address) if found[1] == "tcp" else _Udp(address, listen=found[1] != "udpout")


class _Udp:
    def __init__(self, address: tuple[str, int], listen: bool) -> None:
        self._socket, self._own = socket.socket(type=socket.SOCK_DGRAM), None if listen else address
        self._socket.setblocking(False)
        if listen:
            try:
                self._socket.bind(address)
            except OSError:
                self.close()
                raise

    def read(self) -> tuple[bytes, Any]:
        return self._socket.recvfrom(CHUNK)

    def write(self, data: bytes, peer: Any) -> None:
        if self._own or peer:
            self._socket.sendto(data, self._own or peer)

    def close(self) -> None:
        self._socket.close()


class _Tcp:
    def __init__(self, address: tuple[str, int]) -> None:
        self._socket = socket.socket()
        self._socket.setblocking(False)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if hasattr(socket, "TCP_USER_TIMEOUT"):
            # Otherwise a cable that is plugged back in delivers minutes of old setpoints.
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 2000)
        if (code := self._socket.connect_ex(address)) not in (0, errno.EINPROGRESS):
            self.close()
            raise OSError(code, os.strerror(code))

    def read(self) -> tuple[bytes, Any]:
        if not (data := self._socket.recv(CHUNK)):
            raise ConnectionResetError(errno.ECONNRESET, "The other end closed it")
        return data, None

    def write(self, data: bytes, peer: Any) -> None:
        self._socket.send(data)

    def close(self) -> None:
        self._socket.close()


class _Serial:
    def __init__(self, device: str, baud: int) -> None:
        import serial

        try:
            self._port = serial.Serial(device, baud, timeout=0, exclusive=True)
        except ValueError as error:
            raise OSError(errno.EINVAL, str(error)) from error

    def read(self) -> tuple[bytes, Any]:
        if not (data := self._port.read(CHUNK)):
            raise BlockingIOError
        return data, None

    def write(self, data: bytes, peer: Any) -> None:
        # pyserial's own write spins while the device's buffer is full.
        os.write(self._port.fileno(), data)

    def close(self) -> None:
        self._port.close()
