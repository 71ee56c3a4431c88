"""A background writer of the survey file, so that a slow or full disk never holds up a flight."""

import threading
from collections import deque
from collections.abc import Callable
from itertools import islice
from pathlib import Path

from numpy.typing import ArrayLike

from radiomap.core.arrays import Ints
from radiomap.core.errors import InputError
from radiomap.core.readings import Readings
from radiomap.store.records import StorageError
from radiomap.store.survey_file import SurveyFile, checked_ids

PERIOD_S = 0.25
MAX_BACKLOG = 500_000
BATCHES_A_COMMIT = 2000


class Recorder:
    """Syncs readings to a survey file four times a second. While the disk fails, it holds them and tries again.

    A file that is no survey is refused at once with `InputError`; a disk that is full at the start is not.

    Attributes:
        file: The survey file; None until the disk has let it be opened.
        error: Why the last write failed; None while all is well.
        written: How many new readings are safe on the disk.
        backlog: How many wait in memory.
        dropped: How many were given up because `MAX_BACKLOG` were waiting.
    """

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        self.file: SurveyFile | None = None
        self.error: str | None = None
        self.written = self.backlog = self.dropped = 0
        self._waiting: deque[tuple[Readings, str, Ints | None]] = deque()
        self._changes: deque[Callable[[SurveyFile], None]] = deque()
        self._lock, self._writing, self._closing = threading.Lock(), threading.Lock(), threading.Event()
        try:
            self.file = SurveyFile(path)
        except StorageError as error:
            self.error = str(error)
        self._thread = threading.Thread(target=self._run, name="survey-recorder", daemon=True)
        self._thread.start()

    def __enter__(self) -> "Recorder":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def append(self, readings: Readings, flight: str = "flight", ids: ArrayLike | None = None) -> None:
        """Queue readings for `SurveyFile.append`, and return at once."""
        batch = readings, flight, checked_ids(ids, len(readings))
        with self._lock:
            if self.backlog >= MAX_BACKLOG:
                self.dropped += len(readings)
            else:
                self._waiting.append(batch)
                self.backlog += len(readings)

    def describe(self, change: Callable[[SurveyFile], None]) -> None:
        """Queue a change to the file. It is made with the next readings, just before they are written."""
        self._changes.append(change)

    def flush(self) -> bool:
        """Write what waits now. Returns whether that worked; if not, `error` says why."""
        with self._writing:
            try:
                self.file = self.file or SurveyFile(self.path)
                for _ in range(0, len(self._waiting), BATCHES_A_COMMIT):
                    with self._lock:
                        batches = list(islice(self._waiting, BATCHES_A_COMMIT))
                    while self._changes:
                        self._changes[0](self.file)
                        self._changes.popleft()
                    new = self.file.append_all(batches)
                    with self._lock:
                        self.written += sum(int(each.sum()) for each in new)
                        self.backlog -= sum(len(self._waiting.popleft()[0]) for _ in batches)
                self.error = None
            except InputError as error:
                self.error = str(error)
            return self.error is None

    def close(self) -> None:
        """Write what is left and close the file. Afterwards `backlog` counts the readings that were lost."""
        if not self._closing.is_set():
            self._closing.set()
            self._thread.join()
            self.flush()
            if self.file is not None:
                self.file.close()

    def _run(self) -> None:
        while not self._closing.wait(PERIOD_S):
            self.flush()
