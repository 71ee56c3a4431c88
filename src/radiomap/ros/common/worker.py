"""A worker thread for heavy jobs, so that no ROS callback waits for one."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

import rclpy.task
from rclpy.node import Node

from radiomap.core.errors import RadiomapError

T = TypeVar("T")


class Worker:
    """A thread that runs `job` when woken. Wakes that come while it runs make one more run, not a queue.

    Attributes:
        error: Why the last run failed in an expected way; None if it did not. Any other failure ends the node.
    """

    def __init__(self, node: Node, job: Callable[[], object]) -> None:
        self.error: str | None = None
        self._job = job
        self._pool = ThreadPoolExecutor(1)
        self._next: Future[None] | None = None
        self._crash: Exception | None = None
        self._alarm = node.create_guard_condition(self._raise_crash)

    def wake(self) -> None:
        """Have the job run soon."""
        if self._next is None or self._next.running() or self._next.done():
            self._next = self._pool.submit(self._run)

    async def call(self, work: Callable[[], T]) -> T:
        """The result of other work, done on the same thread. Await it in a callback that has a group of its own."""
        finished = rclpy.task.Future()

        def finish(_: Any) -> None:
            finished.set_result(True)
            self._alarm.trigger()

        result = self._pool.submit(work)
        result.add_done_callback(finish)
        await finished
        return result.result()

    def close(self) -> None:
        """Wait for the work in hand, and drop the rest."""
        self._pool.shutdown(cancel_futures=True)

    def _run(self) -> None:
        try:
            self._job()
            self.error = None
        except RadiomapError as error:
            self.error = str(error)
        except Exception as error:
            self._crash = error
            self._alarm.trigger()

    def _raise_crash(self) -> None:
        if self._crash:
            raise self._crash
