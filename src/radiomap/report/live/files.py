"""All that the live page's server hands out. Nothing is made until it is asked for, and then once for all clients."""

import json
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from radiomap.core.quantities import POWER
from radiomap.report.html.page import ASSETS, environment
from radiomap.report.html.payload import scales
from radiomap.report.live import payload
from radiomap.report.live.board import Board

SCRIPTS = ("data.js", "views.js", "map.js", "frame.js", "live-map.js", "live.js")
STATE_S, PICTURE_S = 0.2, 1.0
"""The least time between two makings, however many ask."""


@dataclass
class File:
    """A media type, and text that serves for `lasts_s` once made."""

    kind: str
    make: Callable[[], str]
    lasts_s: float = math.inf
    _body: bytes = b""
    _until_s: float = -math.inf

    def read(self) -> bytes:
        """The text as UTF-8."""
        if time.monotonic() >= self._until_s:
            self._body = self.make().encode()
            self._until_s = time.monotonic() + self.lasts_s
        return self._body


def files(board: Board) -> dict[str, File]:
    """By path."""
    dumps = partial(json.dumps, allow_nan=False, separators=(",", ":"))
    return {
        "/": File("text/html", _html),
        "/page.css": File("text/css", partial(_joined, "report.css", "live.css")),
        "/page.js": File("text/javascript", partial(_joined, *SCRIPTS)),
        "/state.json": File("application/json", lambda: dumps(payload.state(board)), STATE_S),
        "/picture.json": File("application/json", lambda: dumps(payload.picture(board)), PICTURE_S),
    }


def _html() -> str:
    data = scales(POWER) | {"grid": {"cell": 1, "rows": 1, "columns": 1}, "patience": payload.patience()}
    return environment().get_template("live.html.j2").render(data=data)


def _joined(*names: str) -> str:
    return "\n".join((ASSETS / name).read_text("utf-8") for name in names)
