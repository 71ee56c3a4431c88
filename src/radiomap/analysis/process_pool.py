"""A process pool in which a worker that dies takes no other job with it."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

from radiomap.core.errors import InputError, RadiomapError
from radiomap.core.threads import one_blas_thread

Result = TypeVar("Result")

MAX_WORKERS = 8
"""By default; each holds a copy of the readings."""


def run_all(
    jobs: Sequence[Callable[[], Result]], workers: int | None = None, progress: Callable[[float], None] | None = None
) -> list[Result | str]:
    """Each job's result, or a sentence on why it has none. Jobs must pickle, and `progress` hears the share done.

    One worker means this process; by default there is one a core.
    """
    results: dict[int, Result | str] = {}
    for number, result in _as_completed(jobs, workers):
        results[number] = result
        if progress:
            progress(len(results) / len(jobs))
    return [results[number] for number in range(len(jobs))]


def _as_completed(jobs: Sequence[Callable[[], Result]], workers: int | None) -> Iterator[tuple[int, Result | str]]:
    if workers is not None and workers < 1:
        raise InputError(f"The number of processes must be 1 or more, not {workers}.")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    workers = min(workers or min(cores, MAX_WORKERS), len(jobs))
    if workers <= 1:
        yield from enumerate(map(_attempt, jobs))
        return
    waiting, idle = list(enumerate(jobs))[::-1], [_process() for _ in range(workers)]
    running: dict[Future, tuple[int, ProcessPoolExecutor]] = {}
    try:
        while waiting or running:
            while waiting and idle:
                (number, job), process = waiting.pop(), idle.pop()
                running[process.submit(_attempt, job)] = number, process
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                number, process = running.pop(future)
                died = isinstance(future.exception(), BrokenProcessPool)
                idle.append(_process() if died else process)
                yield number, "Its process died, perhaps for want of memory." if died else future.result()
    finally:
        for process in idle + [process for _, process in running.values()]:
            process.shutdown(cancel_futures=True)


def _process() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _end_with_parent)


def _end_with_parent() -> None:
    """Ctrl-C ends a worker at once, with no traceback, and so does the death of its parent."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _attempt(job: Callable[[], Result]) -> Result | str:
    try:
        with one_blas_thread:
            return job()
    except RadiomapError as error:
        return str(error)
    except MemoryError:
        return "It ran out of memory."
    except Exception as error:
        return f"It failed ({type(error).__name__}: {error})."
