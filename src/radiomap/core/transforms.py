"""A tree of coordinate frames that move, as ROS's TF has them, for the nodes and the bag reader alike."""

import bisect
import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from radiomap.core.arrays import MAX_COORDINATE_M
from radiomap.core.glitches import is_jump

Place = tuple[float, float, float]
Transform = Sequence[float]
"""Where a frame lies in its parent: x, y and z in metres, and the quaternion's x, y, z and w."""

ORIGIN: Place = (0.0, 0.0, 0.0)
SAME_MOMENT_S = 0.05
"""A pose this near in time places a reading by itself, if none comes on the other side."""
CORRECTION_S = 10.0
"""A localizer's correction of the odometry changes slowly, and holds for this long."""


def is_odometry(frame: str) -> bool:
    """Whether the frame is named as one that drifts, like `odom` of REP 105."""
    return "odom" in frame


def transform_of(shift: Any, turn: Any) -> Transform:
    """From a message's point or vector, and its quaternion."""
    return shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w


@dataclass
class _Link:
    parent: str
    static: bool
    stamps_s: array = field(default_factory=lambda: array("d"))
    values: array = field(default_factory=lambda: array("d"))

    def __getitem__(self, index: int) -> Transform:
        return self.values[7 * index : 7 * index + 7]


class TransformTree:
    """Each frame's link to its parent, through time. Every link has its own stamps, which may lie in the future.

    Args:
        max_gap_s: A link is not interpolated between two transforms further apart than this.
        kept: How many transforms of each link to keep at least.
    """

    def __init__(self, max_gap_s: float, kept: float = math.inf) -> None:
        self._max_gap_s, self._kept = max_gap_s, kept
        self._links: dict[str, _Link] = {}

    @property
    def frames(self) -> list[str]:
        """Every frame's name, sorted."""
        return sorted({*self._links, *(each.parent for each in self._links.values())})

    def add(self, parent: str, child: str, stamp_s: float | None, transform: Transform) -> bool:
        """Take a transform; with no stamp it holds for all time. Returns False for one that is not valid."""
        parent, child, length = parent.lstrip("/"), child.lstrip("/"), math.hypot(*transform[3:])
        near = all(abs(each) < MAX_COORDINATE_M for each in transform[:3])
        if not (parent and child and parent != child and near and 0.5 < length < 2):
            return False
        link, static = self._links.get(child), stamp_s is None
        if link is None or static or link.static or link.parent != parent:
            link = self._links[child] = _Link(parent, static)
        index = bisect.bisect_left(link.stamps_s, stamp_s := stamp_s or 0.0)
        if index == len(link.stamps_s) or link.stamps_s[index] != stamp_s:
            link.stamps_s.insert(index, stamp_s)
            link.values[7 * index : 7 * index] = array("d", [*transform[:3], *(q / length for q in transform[3:])])
        if len(link.stamps_s) > 2 * self._kept:
            del link.stamps_s[: int(self._kept)], link.values[: 7 * int(self._kept)]
        return True

    def forget(self, *frames: str) -> None:
        """Empty these frames' moving links; by default all."""
        for child, link in self._links.items():
            if not link.static and child in (frames or self._links):
                del link.stamps_s[:], link.values[:]

    def stamps_s(self, child: str) -> Sequence[float]:
        """The times of the frame's link, rising; none if it is static."""
        link = self._links.get(child.lstrip("/"))
        return link.stamps_s if link and not link.static else ()

    def ancestors(self, frame: str) -> list[str]:
        """The frame, its parent, and so on up to the root."""
        line = [frame.lstrip("/")]
        while (link := self._links.get(line[-1])) and link.parent not in line:
            line.append(link.parent)
        return line

    def route(self, source: str, target: str) -> list[tuple[str, bool]] | None:
        """The links from one frame to another, each as its child and whether it is gone down; None if there is none."""
        up, down = self.ancestors(source), self.ancestors(target)
        if (common := next((each for each in up if each in down), None)) is None:
            return None
        up, down = up[: up.index(common)], down[: down.index(common)]
        return [(each, False) for each in up] + [(each, True) for each in reversed(down)]

    def carry(self, place: Place, source: str, target: str, stamp_s: float, slack_s: float = 0.0) -> Place | str:
        """A place in `source` as one in `target` at this time, or a sentence on why that is not known.

        With `slack_s`, no more transforms are expected, and one that is this near in time serves by itself.
        """
        if (route := self.route(source, target)) is None:
            if (root := self.ancestors(source)[-1]) == source.lstrip("/") and root not in self.frames:
                return f"TF has no frame {source!r}."
            return f"TF has no link from {target!r} to {root!r}."
        for child, down in route:
            if (moved := self._across(child, down, place, stamp_s, slack_s)) is None:
                return f"The link from {self._links[child].parent!r} to {child!r} is silent or has jumped."
            place = moved
        return place

    def _across(self, child: str, down: bool, place: Place, stamp_s: float, slack_s: float) -> Place | None:
        link, move = self._links[child], _into_child if down else _into_parent
        if link.static:
            return move(link[0], place)
        stamps_s, after, corrects = link.stamps_s, bisect.bisect_left(link.stamps_s, stamp_s), is_odometry(child)
        if 0 < after < len(stamps_s) and stamps_s[after] != stamp_s:
            gap_s, ends = stamps_s[after] - stamps_s[after - 1], (link[after - 1], link[after])
            # A correction has no speed: where it moves the place far, the robot has been found somewhere else.
            if is_jump(math.dist(*(move(each, place) for each in ends)), 0.0 if corrects else gap_s):
                return None
            if gap_s <= (CORRECTION_S if corrects else self._max_gap_s):
                return move(_between(*ends, (stamp_s - stamps_s[after - 1]) / gap_s), place)
        for index in (after, after - 1):
            if 0 <= index < len(stamps_s) and abs(stamps_s[index] - stamp_s) <= (
                CORRECTION_S if corrects and slack_s else slack_s
            ):
                return move(link[index], place)
        return None


def _between(first: Transform, second: Transform, share: float) -> Transform:
    """Along the straight line, and turning evenly the shorter way."""
    cosine = sum(a * b for a, b in zip(first[3:], second[3:], strict=True))
    angle, old, new = math.acos(min(abs(cosine), 1.0)), 1 - share, share
    if angle > 1e-6:
        old, new = math.sin(old * angle) / math.sin(angle), math.sin(new * angle) / math.sin(angle)
    new = math.copysign(new, cosine)
    shift = [a + share * (b - a) for a, b in zip(first[:3], second[:3], strict=True)]
    return shift + [old * a + new * b for a, b in zip(first[3:], second[3:], strict=True)]


def _turned(place: Place, i: float, j: float, k: float, w: float) -> Place:
    x, y, z = place
    a, b, c = 2 * (j * z - k * y), 2 * (k * x - i * z), 2 * (i * y - j * x)
    return x + w * a + j * c - k * b, y + w * b + k * a - i * c, z + w * c + i * b - j * a


def _into_parent(transform: Transform, place: Place) -> Place:
    x, y, z = _turned(place, *transform[3:])
    return x + transform[0], y + transform[1], z + transform[2]


def _into_child(transform: Transform, place: Place) -> Place:
    x, y, z, i, j, k, w = transform
    return _turned((place[0] - x, place[1] - y, place[2] - z), i, j, k, -w)
