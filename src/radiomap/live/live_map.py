"""The map in flight: readings come on one thread, maps are made on a second, and models are learnt on a third."""

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from radiomap.core.area import Area
from radiomap.core.arrays import Floats
from radiomap.core.errors import InputError, LimitError
from radiomap.core.field import Field, pooled
from radiomap.core.grid import Grid
from radiomap.core.readings import Readings
from radiomap.estimators.base import unknown
from radiomap.live.streams import RecentKeys, Stream
from radiomap.mapping.multi_source import MultiSourceEstimator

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
        warning: Why some readings are kept but not mapped; empty if all are.
    """

    def __init__(self, new_survey: Callable[[Grid], MultiSourceEstimator], resolution_m: float | None = None) -> None:
        self.survey: MultiSourceEstimator | None = None
        self.warning = ""
        self._new_survey, self._resolution_m = new_survey, resolution_m
        self._streams: dict[str, Stream] = {}
        self._unmapped: deque[Readings] = deque()
        self._lock = threading.Lock()
        self._seen = RecentKeys()
        self._site: tuple[Area, Grid | None] | None = None
        self._mapped_site: object = None
        self._outside = 0
        self._newest_s, self._newest_height_m = np.nan, 0.0

    def __len__(self) -> int:
        with self._lock:
            return sum(map(len, self._streams.values()))

    @property
    def area(self) -> Area:
        """The site, as last placed."""
        return self._site[0] if self._site else Area()

    def place(self, area: Area, grid: Grid | None) -> None:
        """Map on this grid, in the area's frame, from now on. With no grid, one follows the readings."""
        self._site = area, grid

    def add(self, flight: str, readings: Readings) -> None:
        """Take readings. Those that came before under another flight's name, as after a restart, are passed over."""
        keys = zip(readings.time.tolist(), readings.rss_dbm.tolist(), readings.source, readings.sensor, strict=True)
        readings = readings[np.array([self._seen.setdefault(key, flight) == flight for key in keys], bool)]
        if len(readings):
            with self._lock:
                self._streams.setdefault(flight, Stream()).append(readings)
                self._unmapped.append(readings)
            if not readings.time[-1] < self._newest_s:
                self._newest_s, self._newest_height_m = readings.time[-1], np.nan_to_num(readings.xyz[-1, 2])

    def flights(self) -> dict[str, Readings]:
        """Every reading so far by flight, in the site's frame."""
        with self._lock:
            flights = {name: stream.read() for name, stream in self._streams.items()}
        return {name: _in(self.area, readings) for name, readings in flights.items()}

    def refresh(self, heights_m: list[float] | None = None) -> Snapshot | None:
        """The maps with all that has come; None while there is no grid.

        The layer is that of `heights_m` which is nearest to the newest reading; by default it is the fullest.
        """
        newest_s, flown_m = self._newest_s, self._newest_height_m
        self._catch_up()
        if self.survey is None:
            return None
        height_m = min(heights_m, key=lambda height: abs(height - flown_m)) if heights_m else None
        fields, grid = self.survey.fields(height_m), self.survey.grid
        blank = unknown(grid.size)
        together = [*fields.values()] or [Field(grid, blank.mean.reshape(grid.shape), blank.std.reshape(grid.shape))]
        return Snapshot(fields, pooled(together), len(self.survey), newest_s)

    def fields(self, height_m: float) -> dict[str, Field]:
        """Each source's map at another height. Call it on the thread of `refresh`."""
        if self.survey is None or not len(self.survey):
            raise InputError("There is no map yet, because there are no readings.")
        return self.survey.fields(height_m)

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
            readings = Readings.join([_in(area, each) for each in new])
            self._outside += int((~self.survey.grid.contains(readings.xyz)).sum())
            if grid is not None or self._outside <= STRAY_SHARE * len(self.survey):
                self._map(self.survey, readings)
                return
        self._mapped_site = None
        with self._lock:
            self._unmapped.clear()
            flights = [stream.read() for stream in self._streams.values()]
        flights = [_in(area, each) for each in flights]
        if grid is None and not flights:
            return
        self.survey = self._new_survey(grid or self._around(Readings.join(flights).xyz, area))
        self.survey.frame, self._mapped_site, self._outside = area.frame, site, 0
        if flights:
            self._map(self.survey, Readings.join(flights))

    def _map(self, survey: MultiSourceEstimator, readings: Readings) -> None:
        try:
            survey.add(readings)
        except LimitError as error:  # The sources that it has still got their readings.
            self.warning = self.warning or str(error)

    def _around(self, xyz: Floats, area: Area) -> Grid:
        corners = np.quantile(xyz[:, :2], [STRAY_SHARE / 2, 1 - STRAY_SHARE / 2], axis=0, method="nearest")
        height_m = None if np.isnan(xyz[:, 2]).all() else float(np.nanmedian(xyz[:, 2]))
        return area.radio_grid(Grid.around(corners, self._resolution_m, CELLS, margin=0.25), height_m)


def _in(area: Area, readings: Readings) -> Readings:
    """Readings or an area with no origin are taken to share the other's."""
    return readings.in_frame(area.frame) if readings.frame and area.frame else replace(readings, frame=area.frame)
