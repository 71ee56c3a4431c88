"""What the live page is told of a survey. Places are metres in the survey's frame, and NaN is unknown."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

from radiomap.core.area import Area
from radiomap.core.arrays import Floats
from radiomap.core.errors import RadiomapError
from radiomap.core.field import Field
from radiomap.core.frames import Frame
from radiomap.core.grid import Grid

T = TypeVar("T")


class News(Generic[T]):
    """Something that came at `heard_s` on the steady clock. It is not read until a page asks for its `value`."""

    def __init__(self, read: Callable[[], T]) -> None:
        self._read, self.heard_s = read, time.monotonic()

    @cached_property
    def value(self) -> T | None:
        """None if it is malformed."""
        try:
            return self._read()
        except (ValueError, RadiomapError):
            return None

    @property
    def age_s(self) -> float:
        """In wall time, whatever a simulator's clock does."""
        return time.monotonic() - self.heard_s


def value_of(news: News[T] | None) -> T | None:
    """What the news says, if any has come."""
    return news.value if news else None


@dataclass(frozen=True, eq=False)
class Vehicle:
    """As in VehicleStatus.msg."""

    state: str
    reason: str
    wants_waypoints: bool
    finished: bool
    position: Floats
    home: Floats
    flown_m: float
    remaining_m: float
    battery: float


@dataclass(frozen=True, eq=False)
class Map:
    """All sources together, their names, and the survey's count of readings."""

    field: Field
    sources: Sequence[str]
    readings: int


@dataclass(frozen=True, eq=False)
class Mast:
    """An estimated transmitter, and the radius and the (n, 2) outline of its 90% region."""

    source: str
    place: Floats
    radius_m: float
    region: Floats


@dataclass(frozen=True, eq=False)
class Ground:
    """The site as it is placed now. There is no grid without a fence."""

    area: Area
    grid: Grid | None
    frame: Frame | None


@dataclass(frozen=True)
class Diagnosis:
    """A node's word on itself. The level is 0 if all is well, 1 for a warning, and more for an error."""

    level: int
    message: str
