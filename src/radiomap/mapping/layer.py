"""A survey's maps at one height."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from radiomap.core.field import Field
from radiomap.core.grid import Grid
from radiomap.core.readings import Readings
from radiomap.mapping.best_server import BestServers, best_servers


@dataclass(frozen=True, eq=False)
class Stage:
    """Coarse maps from the first `share` of a layer's readings, for the replay."""

    share: float
    fields: Mapping[str, Field]


@dataclass(frozen=True, eq=False)
class Layer:
    """Each source's map at one height.

    Attributes:
        readings: Those at this height in the order in which they were taken or, if it was not flown, those at the
            heights next below and above.
        gap_m: How far the nearest height that was flown is; 0 if this one was.
    """

    height_m: float | None
    fields: Mapping[str, Field]
    readings: Readings
    stages: Sequence[Stage] = ()
    gap_m: float = 0.0

    @cached_property
    def servers(self) -> BestServers:
        """The best server in each cell."""
        return best_servers(self.fields)

    @property
    def grid(self) -> Grid:
        """The cells, and the buildings that reach this height."""
        return self.servers.field.grid
