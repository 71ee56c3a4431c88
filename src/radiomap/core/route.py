"""A route as a file gives it, before its heights are brought to the ground."""

from collections.abc import Sequence
from dataclasses import dataclass

from radiomap.core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Route:
    """Waypoints in local metres, joined by straight legs.

    Attributes:
        xyz: (k, 3); a height is NaN where the file gives none.
        datums: What each height counts from: one of `terrain.DATUMS`, or "" if the file does not say.
        hand_held: Whether altitudes may be only the ground's elevation, as in a walker's track.
        home: (x, y) of the take-off, if it is not the first waypoint.
        home_m: Its elevation, if the file gives it.
    """

    xyz: Floats
    datums: Sequence[str]
    hand_held: bool = False
    home: tuple[float, float] | None = None
    home_m: float | None = None
