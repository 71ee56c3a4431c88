"""The online map: readings come on one thread, maps are made on a second, and models are learnt on a third."""

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from radiomap.core.area import Area
from radiomap.core.arrays import Floats
from radiomap.core.errors import InputError, LimitError
from radiomap.core.field import Field, pooled, unknown_field
from radiomap.core.grid import Grid
from radiomap.core.heights import nearest_layer
from radiomap.core.readings import ReadingBuffer, Readings
from radiomap.live.streams import RecentKeys
from radiomap.mapping.dead_zones import with_dead_zones
from radiomap.mapping.flown_heights import FlownHeights
from radiomap.mapping.multi_source import MultiSourceEstimator
from radiomap.mapping.volume import Volume

CELLS = 128
"""Along the longer side of a live map, unless a resolution is given."""
STRAY_SHARE = 0.01
"""With no fence, the map grows once this share of the readings lies off it; fewer may be stray fixes."""


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Each source's map at one height, all of them `pooled`, their count of readings, and the newest one's time."""

    fields: dict[str, Field]
    pooled: Field
    readings: int
    newest_s: float


class LiveMap:
    """Holds every flight of a survey, and maps them wherever the site is placed.

    Args:
        new_survey: Makes an empty survey on a grid.
        resolution_m: The side of a cell where there is no fence; by default a round one.

    Attributes:
        survey: The estimators, which a third thread may `refit`; None while there is no grid.
        stale: Whether anything has changed since the last refresh began.
        warning: Why some readings are kept but not mapped; empty if all are.
    """

    def __init__(self, new_survey: Callable[[Grid], MultiSourceEstimator], resolution_m: float | None = None) -> None:
        self.survey: MultiSourceEstimator | None = None
        self.stale, self.warning = True, ""
        self._new_survey, self._resolution_m = new_survey, resolution_m
        self._flights: dict[str, ReadingBuffer] = {}
        self._unmapped: deque[Readings] = deque()
        self._lock = threading.Lock()
        self._seen = RecentKeys()
        self._site: tuple[Area, Grid | None] | None = None
        self._mapped_site: object = None
        self._outside = 0
        self._newest_s, self._newest_height_m, self._newest_flight = np.nan, 0.0, ""

    def __len__(self) -> int:
        with self._lock:
            return sum(map(len, self._flights.values()))

    @property
    def area(self) -> Area:
        """The site, as last placed."""
        return self._site[0] if self._site else Area()

    def place(self, area: Area, grid: Grid | None) -> None:
        """Map on this grid, in the area's frame, from now on. With no grid, one follows the readings."""
        self._site, self.stale = (area, grid), True

    def add(self, readings: Readings) -> None:
        """Take readings of one flight. Those that came before under another's name, as after a restart, are skipped."""
        keys = zip(readings.time.tolist(), readings.rss_dbm.tolist(), readings.source, readings.sensor, strict=True)
        new = [self._seen.setdefault(key, flight) == flight for key, flight in zip(keys, readings.flight, strict=True)]
        if len(readings := readings[np.array(new, bool)]):
            with self._lock:
                self._flights.setdefault(readings.flight[0], ReadingBuffer()).append(readings)
                self._unmapped.append(readings)
            self.stale = True
            # Flights are named by the date, which rises even where a simulator's clock was set back.
            if not readings.time[-1] < self._newest_s or readings.flight[0] > self._newest_flight:
                self._newest_flight = readings.flight[0]
                self._newest_s, self._newest_height_m = readings.time[-1], np.nan_to_num(readings.xyz[-1, 2])

    def readings(self) -> Readings:
        """Every reading so far, flight after flight, in the site's frame."""
        with self._lock:
            flights = [each.read() for each in self._flights.values()]
        return _joined(self.area, flights)

    def refresh(self, heights_m: list[float] | None = None) -> Snapshot | None:
        """The maps with all that has come; None while there is no grid.

        The layer is that of `heights_m` which is nearest to the newest reading; by default it is the fullest.
        """
        self.stale = False
        newest_s, flown_m = self._newest_s, self._newest_height_m
        self._catch_up()
        if self.survey is None:
            return None
        fields = self.survey.fields(heights_m[nearest_layer(heights_m, flown_m) or 0] if heights_m else None)
        return Snapshot(
            fields, pooled([*fields.values()] or [unknown_field(self.survey.grid)]), len(self.survey), newest_s
        )

    def volume(self) -> Volume:
        """The map at any height. Use it on the thread of `refresh`, and until the next one."""
        survey, readings = self.survey, self.readings().on_true_scale()
        if survey is None or not survey.estimators:
            raise InputError("There is no map yet, because there are no readings.")
        readings = readings.of_sources(survey.estimators)
        return Volume(lambda: survey, readings, FlownHeights.of(readings, trusted=True))

    def marked(self, fields: dict[str, Field]) -> dict[str, Field]:
        """The maps with their dead zones, for questions. Planners take them without: a wide band would draw them in."""
        return with_dead_zones(fields, self.readings().on_true_scale(), self.survey.floor if self.survey else None)

    def _catch_up(self) -> None:
        site = self._site
        if site is None:
            return
        area, grid = site
        with self._lock:
            new = [self._unmapped.popleft() for _ in range(len(self._unmapped))]
        if self.survey is not None and site is self._mapped_site:
            if not new:
                return
            readings = _joined(area, new)
            self._outside += int((~self.survey.grid.contains(readings.xyz)).sum())
            if grid is not None or self._outside <= STRAY_SHARE * len(self.survey):
                self._map(self.survey, readings)
                return
        self._mapped_site = None
        with self._lock:
            self._unmapped.clear()
            flights = [each.read() for each in self._flights.values()]
        if grid is not None or flights:
            readings = _joined(area, flights)
            self.survey = self._new_survey(grid or self._around(readings.xyz, area))
            self._mapped_site, self._outside = site, 0
            self._map(self.survey, readings)

    def _map(self, survey: MultiSourceEstimator, readings: Readings) -> None:
        try:
            survey.add(readings)
        except LimitError as error:  # The sources that it has still got their readings.
            self.warning = self.warning or str(error)

    def _around(self, xyz: Floats, area: Area) -> Grid:
        corners = np.quantile(xyz[:, :2], [STRAY_SHARE / 2, 1 - STRAY_SHARE / 2], axis=0, method="nearest")
        height_m = None if np.isnan(xyz[:, 2]).all() else float(np.nanmedian(xyz[:, 2]))
        return area.radio_grid(Grid.around(corners, self._resolution_m, CELLS, margin=0.25), height_m)


def _joined(area: Area, parts: list[Readings]) -> Readings:
    """The parts in the area's frame. Readings or an area with no origin are taken to share the other's."""
    frame = area.frame
    return Readings.join(
        [each.in_frame(frame) if each.frame and frame else replace(each, frame=frame) for each in parts]
    )
