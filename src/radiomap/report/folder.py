"""The output folder: what may be replaced in it, and the list of what the last run wrote there."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

import numpy as np

from radiomap.core.errors import InputError
from radiomap.core.files import atomic
from radiomap.core.readings import Readings
from radiomap.store.reader import is_survey, read_survey
from radiomap.store.records import StorageError
from radiomap.store.survey_file import SurveyFile

SUMMARY = "summary.json"
SUMMARY_VERSION = 1


class Folder:
    """Writes a set of files that take their places together, and never in place of an input or a survey."""

    def __init__(self, path: Path | str, inputs: Iterable[Path | str] = ()) -> None:
        self.path = Path(path)
        self.names: list[str] = []
        self._inputs = [Path(each) for each in inputs]
        self._pending = ExitStack()

    def check(self, names: Iterable[str]) -> None:
        """Refuse, without writing anything, a folder that cannot take these files."""
        existing = next(each for each in (self.path, *self.path.absolute().parents) if os.path.lexists(each))
        if not existing.is_dir():
            raise InputError(f"Cannot write into {self.path}, because {existing} is not a folder.")
        if not os.access(existing, os.W_OK | os.X_OK):
            raise InputError(f"Cannot write into {self.path}, because {existing} is read-only.")
        for name in names:
            if reason := self._protected(self.path / name):
                raise InputError(f"{self.path / name} is {reason}, which would be replaced; choose another --out.")

    @contextmanager
    def writing(self) -> Iterator[None]:
        """If the block fails, every earlier file stays. If not, earlier outputs that were not written anew go."""
        earlier = _summary(self.path).get("files", [])
        with self._pending:
            yield
        for name in set(earlier) - set(self.names):
            path = self.path / name
            if self.path.resolve() in path.resolve().parents and not self._protected(path):
                with suppress(OSError):
                    path.unlink()
                    os.removedirs(path.parent)

    def write(self, name: str, contents: bytes) -> None:
        """Write the file `name`."""
        self.check([name])
        self._scratch(name).write_bytes(contents)

    @contextmanager
    def new_survey(self, name: str) -> Iterator[SurveyFile]:
        """Write the survey file `name`."""
        path = self._scratch(name)
        log, index = Path(f"{path}-wal"), Path(f"{path}-shm")
        failure = StorageError(f"Cannot write {self.path / name}; check that its disk has room.")
        try:
            with SurveyFile(path) as file:
                yield file
        except StorageError as error:
            raise failure from error
        else:
            if log.exists():  # SQLite says nothing when it has no room to fold its log into the file on closing.
                raise failure
        finally:
            log.unlink(missing_ok=True)
            index.unlink(missing_ok=True)

    def survey_name(self, readings: Readings) -> str:
        """survey.db, or survey-2.db and so on: the first that is absent, or that holds nothing but these readings."""
        flights = readings.by_flight()
        names = (f"survey{f'-{number}' * (number > 1)}.db" for number in count(1))
        return next(name for name in names if self._holds_only(self.path / name, flights))

    def _scratch(self, name: str) -> Path:
        self.names.append(name)
        return self._pending.enter_context(atomic(self.path / name))

    def _holds_only(self, path: Path, flights: Mapping[str, Readings]) -> bool:
        if os.path.lexists(f"{path}-wal") or self._is_input(path):
            return False
        try:
            return not os.path.lexists(path) or (
                is_survey(path)
                and all(
                    name in flights and _same(own, flights[name])
                    for name, own in read_survey(path, maps=False).readings.by_flight().items()
                )
            )
        except InputError:
            return False

    def _is_input(self, path: Path) -> bool:
        return path.exists() and any(each.exists() and each.samefile(path) for each in self._inputs)

    def _protected(self, path: Path) -> str:
        if path.is_dir():
            return "a folder"
        return "an input" if self._is_input(path) else "a survey" if is_survey(path) else ""


def survey_in(folder: Path) -> Path:
    """The survey file that the outputs in this folder were made from."""
    name = _summary(folder).get("survey") or "survey.db"
    found: Sequence[Path] = [folder / name] if (folder / name).exists() else sorted(folder.glob("*.db"))
    if not found and any(folder.glob("drone?/survey.db")):
        raise InputError(f"The folder {folder} holds a fleet's survey files; merge them first with `radiomap map`.")
    if len(found) != 1:
        raise InputError(f"The folder {folder} holds {len(found) or 'no'} survey files; name one.")
    return found[0]


def _summary(folder: Path) -> dict:
    """The summary of the last run; empty if there is none, or if the file is not one of ours."""
    with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        summary = json.loads((folder / SUMMARY).read_bytes())
        names = [*summary["files"], summary["survey"] or ""]
        if summary["radiomap_summary"] == SUMMARY_VERSION and all(isinstance(name, str) for name in names):
            return dict(summary)
    return {}


def _same(old: Readings, new: Readings) -> bool:
    before, now = (np.column_stack([each.xyz, each.rss_dbm, each.time]) for each in (old, new))
    return (
        old.frame == new.frame
        and np.array_equal(before, now, equal_nan=True)
        and np.array_equal(old.source, new.source)
        and np.array_equal(old.sensor, new.sensor)
    )
