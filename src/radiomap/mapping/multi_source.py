"""One estimator for each source of a survey, all on one scale whichever radios listened."""

import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from radiomap import estimators
from radiomap.core.arrays import as_floats, as_points
from radiomap.core.errors import InputError, LimitError
from radiomap.core.field import Field
from radiomap.core.grid import Grid
from radiomap.core.readings import ReadingBuffer, Readings
from radiomap.estimators.base import Estimator
from radiomap.estimators.rescaled import Rescaled, Scale
from radiomap.mapping.flown_heights import FlownHeights
from radiomap.mapping.offsets import flown_offsets, without_offsets
from radiomap.store.records import Offset

MAX_SOURCES = 2000
GROWTH = 1.4
"""The offsets are estimated anew when the readings have grown by this factor."""
MOVED_DB = 0.3
"""The maps are made anew when an offset has changed by this much."""


class MultiSourceEstimator:
    """Maps many sources, each with an estimator of its own. `add`, `fields` and `refit` may each have a thread.

    Args:
        grid: The cells of every map, and the obstacles to radio.
        estimator: The method's name.
        options: The method's options, for every source.
        transmitters: (x, y) or (x, y, z) in metres, for the sources whose place is known; for methods that take one.
        auto_refit: False leaves the learning of parameters to `refit`, so that `fields` stays quick in flight.
            `refit` then also estimates the offset of each sensor on each flight, and the maps are made without it.
        scale: For levels that are not in decibels.

    Attributes:
        floors_dbm: The level below which a source is not heard, where that is known before its first reading.
        offsets: What is taken off the readings at present.
    """

    def __init__(
        self,
        grid: Grid,
        estimator: str = "auto",
        options: Mapping[str, Any] | None = None,
        transmitters: Mapping[str, Sequence[float]] | None = None,
        auto_refit: bool = True,
        scale: Scale | None = None,
    ) -> None:
        self.grid, self.estimator = grid, estimator
        self._options, self.transmitters = dict(options or {}), dict(transmitters or {})
        self.floors_dbm: dict[str, float] = {}
        self._auto_refit, self._scale = auto_refit, scale
        self._estimators: dict[str, Estimator] = {}
        self.offsets: list[Offset] = []
        self._logged, self._compared = ReadingBuffer(), 0
        self._lock, self._adding = threading.Lock(), threading.Lock()
        # A wrong name or option is refused now, not at the first reading in the air.
        self._build(self._options)
        for source, place in self.transmitters.items():
            if len(as_points(place, f"The transmitter of {source!r}")) != 1:
                raise InputError(f"The transmitter of {source!r} must be one place, (x, y) or (x, y, z).")

    def __len__(self) -> int:
        return sum(len(each) for each in self.estimators.values())

    @property
    def estimators(self) -> dict[str, Estimator]:
        """Each source's estimator."""
        with self._lock:
            return dict(self._estimators)

    @property
    def floor(self) -> float | None:
        """The weakest level that the radio can hear, if the method's options give it."""
        return None if (floor := self._options.get("floor_dbm")) is None else float(floor)

    def new_estimator(self, source: str) -> Estimator:
        """An empty estimator, set up as this survey's estimator of that source is."""
        options, made = self._options, self._build(self._options)
        known: dict[str, Any] = {"transmitter": self.transmitters.get(source), "floor_dbm": self.floors_dbm.get(source)}
        for name, value in known.items():
            if value is not None:
                with suppress(InputError):  # The other options are sound, so the method does not take this one.
                    made = self._build({**options, name: value})
                    options = {**options, name: value}
        made.auto_refit = self._auto_refit
        return made

    def add(self, readings: Readings) -> None:
        """Take more readings, in the grid's metres. Past `MAX_SOURCES`, known sources still get theirs."""
        with self._adding:
            if not self._auto_refit:
                self._logged.append(replace(readings, frame=None))
            refused = self._give(self._estimators, readings, self.offsets)
        if refused:
            raise LimitError(f"{MAX_SOURCES + refused:,} sources are past the limit of {MAX_SOURCES:,}.")

    def fields(self, height_m: float | None = None) -> dict[str, Field]:
        """Each source's map at `height_m`; by default at its fullest layer."""
        return {source: each.map(height_m) for source, each in self.estimators.items()}

    def refit(self, stopped: Callable[[], bool] = lambda: False) -> None:
        """Learn the offsets and each estimator's parameters anew, where that is due, until `stopped`."""
        if len(self._logged) > GROWTH * self._compared:
            self._calibrate(stopped)
        for each in self.estimators.values():
            if not stopped():
                each.refit()

    def _calibrate(self, stopped: Callable[[], bool]) -> None:
        """An estimator cannot take a reading back, so new ones are fitted while the old ones still serve."""
        logged = self._logged.read()
        self._compared = len(logged)
        if len(logged.tracks()) < 2:
            return
        offsets = flown_offsets(logged, FlownHeights.of(logged.chronological()), lambda: self.grid)
        taken = {(each.flight, each.sensor): each.offset_db for each in self.offsets}
        kept = [replace(each, offset_db=taken.get((each.flight, each.sensor), 0.0)) for each in offsets]
        if all(abs(new.offset_db - old.offset_db) < MOVED_DB for new, old in zip(offsets, kept, strict=True)):
            self.offsets = kept or self.offsets
            return
        fresh: dict[str, Estimator] = {}
        self._give(fresh, logged, offsets)
        for each in fresh.values():
            if stopped():
                return
            each.refit()
        with self._adding:
            self._give(fresh, self._logged.read(len(logged)), offsets)
            with self._lock:
                self._estimators, self.offsets = fresh, offsets

    def _give(self, targets: dict[str, Estimator], readings: Readings, offsets: Sequence[Offset]) -> int:
        """Give each source's estimator its readings. Returns how many sources found no room."""
        refused = 0
        for source, own in (without_offsets(readings, offsets) if offsets else readings).by_source().items():
            with self._lock:
                if source not in targets and len(targets) < MAX_SOURCES:
                    targets[source] = self.new_estimator(source)
            if source in targets:
                targets[source].add_readings(own)
            else:
                refused += 1
        return refused

    def _build(self, options: Mapping[str, Any]) -> Estimator:
        if self._scale and options.get("floor_dbm") is not None:
            options = {**options, "floor_dbm": self._scale.dbm(as_floats(options["floor_dbm"], "floor_dbm"))}
        made = estimators.estimator(self.estimator, self.grid, **options)
        return Rescaled(made, self._scale) if self._scale else made
