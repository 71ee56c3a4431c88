"""Control of BLAS threading. Small matrices are quicker one to a thread than on BLAS's pool."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

Result = TypeVar("Result")
AHEAD = 8


def on_two_cores(work: Callable[..., Result], jobs: Iterable[tuple]) -> Iterator[Result]:
    """`work(*job)` for each job, in order. Only a few results wait at a time, so memory stays flat."""
    waiting: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(2) as pool:
        for job in jobs:
            waiting.append(pool.submit(work, *job))
            if len(waiting) > AHEAD:
                yield waiting.popleft().result()
        yield from (each.result() for each in waiting)


class _OneBlasThread:
    """A context manager that limits BLAS to one thread until the last Python thread has left it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._inside = 0
        self._controller: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if self._controller is None:
                import scipy.linalg  # noqa: F401 - the controller finds only the libraries that are loaded
                from threadpoolctl import ThreadpoolController

                self._controller = ThreadpoolController()
            if not self._inside:
                self._limit = self._controller.limit(limits=1, user_api="blas")
            self._inside += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._limit.restore_original_limits()


one_blas_thread = _OneBlasThread()
