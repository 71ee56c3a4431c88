"""Terminal output: a progress bar, and lines of plain text."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

from radiomap.formats.common.escaping import printable


class Update(Protocol):
    """Moves a bar to the share `done`, from 0 to 1. Fits `Estimator.progress`."""

    def __call__(self, done: float, text: str | None = None, /) -> None: ...


def say(text: object = "") -> None:
    """Print one line as plain text, in whatever encoding the terminal has."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    print(printable(text).encode(encoding, "backslashreplace").decode(encoding), flush=True)


@contextmanager
def progress(label: str) -> Iterator[Update]:
    """A bar on standard error that vanishes when the block ends. Silent where that is no terminal."""
    if not sys.stderr.isatty():
        yield lambda done, text=None: None
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task(printable(label), total=1.0)

        def update(done: float, text: str | None = None, /) -> None:
            bar.update(task, completed=min(max(done, 0.0), 1.0), description=text and printable(text)[:70])

        yield update
