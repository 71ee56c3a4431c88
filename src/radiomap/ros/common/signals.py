"""Ctrl-C and SIGTERM. In a process that was started as a node, importing this makes either end it at once.

Until a node runs it has nothing to save, and Python's own way is not sure: a library that is being imported can
swallow the `KeyboardInterrupt`, and a process can be started with the signal ignored or blocked.
"""

import os
import signal
import sys
from typing import Any

ENDING = (signal.SIGINT, signal.SIGTERM)


def handle(handler: Any) -> None:
    """Give both signals this handler."""
    for number in ENDING:
        signal.signal(number, handler)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, ENDING)


if "--ros-args" in sys.argv:
    handle(lambda number, frame: os._exit(0))
