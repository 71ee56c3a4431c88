"""Gazebo's window as a place to draw, reached through the command `gz`, which needs no Python bindings."""

import os
import signal
import subprocess
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

from radiomap.core.errors import InputError

MAX_REQUEST = 120_000
"""Characters. Linux refuses an argument of 128 KiB."""
TIMEOUT_S = 2
SERVICE = ("gz", "service", "-s", "/marker_array", "--reqtype", "gz.msgs.Marker_V", "--reptype", "gz.msgs.Boolean")


class Window:
    """Remembers what the window shows, and sends only what differs.

    Args:
        namespace: That of our markers. Others are left alone.

    Attributes:
        open: Whether it answered last time.
    """

    def __init__(self, namespace: str) -> None:
        self.open = False
        self._namespace = namespace
        self._ids: dict[str, int] = {}
        self._shown: dict[str, str] = {}
        self._closing = threading.Event()

    def find(self) -> bool:
        """Whether there is a window. One that has just been found is wiped of an earlier run's markers."""
        return self._call("" if self.open else f'marker{{ns:"{self._namespace}" action:DELETE_ALL}}')

    def show(self, markers: Mapping[str, str]) -> None:
        """Show these and no others. Each is named, and is the inside of a gz.msgs.Marker in protobuf's text format."""
        shown, self._shown = self._shown, dict(markers)
        changed = [name for name in sorted({*shown, *markers}) if shown.get(name) != markers.get(name)]
        for request in _packed(self._addressed(name, markers.get(name, "action:DELETE_MARKER")) for name in changed):
            if not self._call(request):
                return

    def close(self) -> None:
        """Cut short the call in hand, from any thread."""
        self._closing.set()

    def _addressed(self, name: str, text: str) -> str:
        number = self._ids.setdefault(name, len(self._ids) + 1)  # For 0, Gazebo would pick one at random.
        return f'marker{{ns:"{self._namespace}" id:{number} {text}}}'

    def _call(self, request: str) -> bool:
        # With no window it ends with status 0 all the same.
        self.open = b"true" in self._run(*SERVICE, "--timeout", f"{TIMEOUT_S * 1000}", "--req", request or " ")
        if not self.open:
            self._shown = {}
        return self.open

    def _run(self, *words: str) -> bytes:
        try:
            process = subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, preexec_fn=os.setpgrp)
        except OSError as error:
            raise InputError(f"Nothing is drawn, because the command gz cannot be run: {error.strerror}.") from error
        with process:
            for _ in range(TIMEOUT_S * 25):
                with suppress(subprocess.TimeoutExpired):
                    return process.communicate(timeout=0.2)[0]
                if self._closing.is_set():
                    break
            os.killpg(process.pid, signal.SIGKILL)
        return b""


def _packed(markers: Iterable[str]) -> Iterator[str]:
    request = ""
    for marker in markers:
        if request and len(request) + len(marker) > MAX_REQUEST:
            yield request
            request = ""
        request += marker
    if request:
        yield request
