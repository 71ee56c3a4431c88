"""The TF tree of a bag, and the positions that it gives."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from radiomap.core.antenna import BASE
from radiomap.core.errors import InputError
from radiomap.core.transforms import ORIGIN, SAME_MOMENT_S, Place, TransformTree, is_odometry
from radiomap.formats.logs import ros_messages

BODIES = ("antenna", BASE, "base_footprint")
"""The names, less any namespace, of the frames that may be the radio's; the best first."""
NOWHERE = (math.nan,) * 3


class BagFrames:
    """The transforms on `topic` and its static twin; with no topic, all that the bag has."""

    def __init__(self, readers: list[Any], types: ros_messages.Types, topic: str, max_gap_s: float) -> None:
        self._tree = TransformTree(max_gap_s)
        self._recorded_s: defaultdict[str, dict[float, float]] = defaultdict(dict)
        for reader in readers:
            own = [
                each
                for each in reader.connections
                if each.msgtype in ros_messages.TRANSFORMS and topic in ("", each.topic.removesuffix("_static"))
            ]
            for connection, recorded_ns, raw in reader.messages(own) if own else ():
                static = connection.topic.endswith("_static")
                for parent, child, stamp_s, transform in ros_messages.links(types.decode(connection, raw)):
                    self._tree.add(parent, child, None if static else stamp_s, transform)
                    self._recorded_s[child.lstrip("/")].setdefault(stamp_s, recorded_ns / 1e9)

    def map_of(self, frame: str) -> str:
        """The frame `map` that it hangs from, or else its root."""
        line = self._tree.ancestors(frame)
        return next((each for each in line if each.rpartition("/")[2] == "map"), line[-1])

    def body(self, named: str, required: bool) -> str | None:
        """The frame whose track to take: the one that is named, or else the only antenna or robot that moves."""
        frames = self._tree.frames
        for kind in BODIES:
            fitting = [named.lstrip("/")] if named else [each for each in frames if each.rpartition("/")[2] == kind]
            moving = [each for each in fitting if self._pace(each)]
            if len(moving) == 1:
                return moving[0]
            if moving:
                break
        if required:
            fault = f"TF does not move the frame {named!r}" if named else "TF does not tell which frame is the radio's"
            raise InputError(f"{fault}; give --column x=TOPIC.FRAME with one of {', '.join(frames[:20])}.")
        return None

    def track(self, body: str) -> tuple[list[tuple], list[float], list[float]]:
        """Its places, with their times of recording and their stamps."""
        child, root = self._pace(body), self.map_of(body)
        stamps_s = list(self._tree.stamps_s(child))
        places: list[tuple] = [self._carry(ORIGIN, body, root, each) for each in stamps_s]
        return places, [self._recorded_s[child][each] for each in stamps_s], stamps_s

    def onto_map(self, places: Sequence[Any], frame: str, stamps_s: Sequence[float]) -> list[tuple] | None:
        """Places in a frame of odometry as ones on its map; None if TF does not lead from the one to the other."""
        if not is_odometry(frame) or (root := self.map_of(frame)) == frame.lstrip("/"):
            return None
        carried: list[tuple] = [self._carry(at, frame, root, each) for at, each in zip(places, stamps_s, strict=True)]
        return carried if any(each is not NOWHERE for each in carried) else None

    def _pace(self, body: str) -> str:
        """The child of the link that moves it most often, a correction of the odometry aside; empty if none does."""
        route = self._tree.route(body, self.map_of(body)) or ()
        moving = [child for child, _ in route if len(self._tree.stamps_s(child)) > 1 and not is_odometry(child)]
        return max(moving, key=lambda child: len(self._tree.stamps_s(child)), default="")

    def _carry(self, place: Place, source: str, target: str, stamp_s: float) -> Place:
        found = self._tree.carry(place, source, target, stamp_s, SAME_MOMENT_S)
        return NOWHERE if isinstance(found, str) else found
