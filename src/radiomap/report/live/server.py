"""A read-only web server on a thread of its own."""

import asyncio
import errno
import ipaddress
import logging
import os
import socket
import threading
from collections.abc import Mapping
from typing import Any

from aiohttp import web
from aiohttp.http import HttpProcessingError

from radiomap.core.errors import InputError
from radiomap.report.live.files import File

MAX_CONNECTIONS = 32
CONNECTION_S = 30.0
NEXT_PORTS = 10
HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}
LOG = logging.getLogger(__name__)
LOG.addFilter(lambda record: not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError)))
"""A client's malformed requests do not fill the log."""


class PageServer:
    """Serves the files until it is closed. If the port is taken, it takes a free one.

    Attributes:
        port: The port that it got.
        address: For a browser.
    """

    def __init__(self, files: Mapping[str, File], host: str, port: int) -> None:
        self._files, self._socket = files, _listen(host, port)
        bound, self.port = self._socket.getsockname()[:2]
        self._names = names_of(bound)
        self.address = address_of(bound, self.port)
        self._loop, self._closing = asyncio.new_event_loop(), asyncio.Event()
        self._thread = threading.Thread(target=lambda: self._loop.run_until_complete(self._serve()), daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Cut every client off, and free the port."""
        self._loop.call_soon_threadsafe(self._closing.set)
        self._thread.join()
        self._loop.close()

    async def _serve(self) -> None:
        server = _BoundedServer(self._answer, access_log=None, logger=LOG, lingering_time=0, auto_decompress=False)
        listener = await self._loop.create_server(server, sock=self._socket)
        await self._closing.wait()
        listener.close()
        server.keep(0)
        tasks = asyncio.all_tasks() - {asyncio.current_task()}
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def _answer(self, request: web.BaseRequest) -> web.Response:
        if not is_ours(request.headers.get("Host", ""), self._names):
            reply = web.Response(status=403, text="Open this page by the machine's IP address.")
        elif request.method not in ("GET", "HEAD"):
            reply = web.Response(status=405, text="This page is read-only.", headers={"Allow": "GET, HEAD"})
        elif file := self._files.get(request.path):
            reply = web.Response(body=file.read(), content_type=file.kind, charset="utf-8")
        else:
            reply = web.Response(status=404, text="There is no such page.")
        reply.headers.update(HEADERS)
        reply.force_close()
        return reply


class _BoundedServer(web.Server):
    """A connection serves one request, so an old one is stuck: it is cut in time, or sooner to make room."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._open: dict[Any, tuple[asyncio.Transport, asyncio.TimerHandle]] = {}

    def connection_made(self, handler: Any, transport: asyncio.Transport) -> None:
        super().connection_made(handler, transport)
        self.keep(MAX_CONNECTIONS - 1)
        self._open[handler] = transport, asyncio.get_running_loop().call_later(CONNECTION_S, transport.abort)

    def connection_lost(self, handler: Any, exc: BaseException | None = None) -> None:
        super().connection_lost(handler, exc)
        if handler in self._open:
            self._open.pop(handler)[1].cancel()

    def keep(self, count: int) -> None:
        while len(self._open) > count:
            transport, timer = self._open.pop(next(iter(self._open)))
            timer.cancel()
            transport.abort()


def names_of(bound: str) -> set[str]:
    """The names by which a browser may ask for a server at this IP address."""
    own = socket.gethostname().lower()
    return {"localhost"} | (set() if ipaddress.ip_address(bound).is_loopback else {own, f"{own}.local"})


def address_of(bound: str, port: int) -> str:
    """The URL of a server. One that listens everywhere goes by the machine's name."""
    ip = ipaddress.ip_address(bound)
    return f"http://{socket.gethostname() if ip.is_unspecified else f'[{ip}]' if ip.version == 6 else ip}:{port}/"


def is_ours(host: str, names: set[str]) -> bool:
    """Whether a Host header is an IP address or one of the names. A stranger's site can point its own name here."""
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    try:
        return name.lower() in names or bool(ipaddress.ip_address(name))
    except ValueError:
        return False


def _listen(host: str, port: int) -> socket.socket:
    try:
        ip = ipaddress.ip_address("127.0.0.1" if host == "localhost" else host)
    except ValueError:
        raise InputError(f"The page's host must be an IP address, such as 127.0.0.1, not {host!r}.") from None
    family = socket.AF_INET6 if ip.version == 6 else socket.AF_INET
    for each in (*range(port, min(port + NEXT_PORTS, 2**16)), 0):
        try:
            return socket.create_server((str(ip), each), family=family)
        except OSError as error:
            cause = error.errno or 0
            if cause != errno.EADDRINUSE:
                break
    raise InputError(f"The page cannot listen on {host}, port {port}: {os.strerror(cause).lower()}.")
