"""A long job in a process of its own: on a thread it would hold the interpreter, and so delay the live map."""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable
from typing import TypeVar

from radiomap.core.errors import RadiomapError

T = TypeVar("T")
NICENESS = 5
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


def in_background(job: Callable[[], T], yielding: bool) -> T:
    """The result of a job that pickles. It outlasts a terminal's Ctrl-C, and if `yielding` gives way to others."""
    environment = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])  # The process inherits this thread's mask.
    try:
        done = subprocess.run(
            [sys.executable, "-c", _START, *sys.path],
            input=pickle.dumps(NICENESS * yielding) + pickle.dumps(job),
            stdout=subprocess.PIPE,
            env=environment,
        )
    except OSError as error:
        raise RadiomapError(f"Cannot start a process ({error.strerror}).") from error
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
    if done.returncode:
        raise RadiomapError(f"A background process failed with status {done.returncode}, perhaps for want of memory.")
    if isinstance(result := pickle.loads(done.stdout), RadiomapError):
        raise result
    return result


def serve() -> None:
    """The other end: run the job on standard input, and answer on standard output."""
    os.nice(pickle.load(sys.stdin.buffer))
    with os.fdopen(os.dup(1), "wb") as answer:
        os.dup2(2, 1)  # What a library prints must not spoil the answer.
        try:
            result = pickle.load(sys.stdin.buffer)()
        except RadiomapError as error:
            result = error
        pickle.dump(result, answer)
