"""The buildings in an OpenStreetMap PBF extract, through pyosmium. The nodes' places are kept on disk."""

import math
from pathlib import Path
from typing import Any

from radiomap.core.errors import InputError, LimitError
from radiomap.core.frames import Frame
from radiomap.formats.areas.osm import Line, Outline, buildings, is_building
from radiomap.formats.areas.shapes import Shapes
from radiomap.formats.common.files import damaged_as, on_disk

MAX_POINTS = 2_000_000
"""Of the outlines that are kept, which is about 250,000 buildings; and of the members of multipolygons."""
NEAR_M = 5_000.0
"""Of an extract with more, only what lies this far east, west, north or south of the origin is kept."""
_DEGREE_M = 110_500.0


def read(source: Path | bytes, frame: Frame | None) -> Shapes:
    """The same buildings as in the XML of the same data."""
    try:
        import osmium
    except ImportError as error:
        raise InputError(
            "a PBF file needs a library that rosdep does not bring: apt install python3-pyosmium."
        ) from error

    found = _Extract(frame)
    with on_disk(source, "extract.osm.pbf") as path, damaged_as("OpenStreetMap PBF file"):
        osmium.make_simple_handler(relation=found.add_relation).apply_file(str(path))
        index = f"sparse_file_array,{path.with_name('nodes')}"
        osmium.make_simple_handler(way=found.add_way).apply_file(str(path), locations=True, idx=index)
    shapes = buildings(found.outlines())
    if found.cropped:
        shapes.lack += f" within {NEAR_M / 1000:g} km of the origin"
        shapes.notes.append(
            f"it is large, so only the buildings within {NEAR_M / 1000:g} km of the origin are known; "
            "for others, cut it with osmium extract."
        )
    return shapes


class _Extract:
    """Gathers the buildings' relations, and then the ways that are buildings or belong to one."""

    def __init__(self, frame: Frame | None) -> None:
        self.frame, self.cropped, self.points = frame, False, 0
        self.relations: list[tuple[dict[str, str], list[int]]] = []
        self.members: set[int] = set()
        self.ways: dict[int, tuple[dict[str, str], Line]] = {}

    def add_relation(self, relation: Any) -> None:
        if is_building(relation.tags):
            self.relations.append((_tags(relation), [each.ref for each in relation.members if each.type == "w"]))
            self.members.update(self.relations[-1][1])
            if len(self.members) + len(self.relations) > MAX_POINTS:
                raise self._too_large()

    def add_way(self, way: Any) -> None:
        if not (way.id in self.members or is_building(way.tags)):
            return
        line: Line = [(node.lon, node.lat) if node.location.valid() else None for node in way.nodes]
        if self.cropped and not self._is_near(line):
            return
        self.ways[way.id] = _tags(way), line
        self.points += len(line) + 1
        if self.points > MAX_POINTS and self.frame and not self.cropped:
            self.ways = {number: each for number, each in self.ways.items() if self._is_near(each[1])}
            self.cropped, self.points = True, sum(len(line) + 1 for _, line in self.ways.values())
        if self.points > MAX_POINTS:
            raise self._too_large()

    def outlines(self) -> list[Outline]:
        found: list[Outline] = [(tags, [line]) for tags, line in self.ways.values() if is_building(tags)]
        for tags, members in self.relations:
            lines = [self.ways[each][1] if each in self.ways else [] for each in members]
            found += [(tags, lines)] if any(lines) or not self.cropped else []
        if sum(len(line) for _, lines in found for line in lines) > 2 * MAX_POINTS:  # Relations can share ways.
            raise self._too_large()
        return found

    def _is_near(self, line: Line) -> bool:
        assert self.frame
        latitude, longitude, reach = self.frame.latitude, self.frame.longitude, NEAR_M / _DEGREE_M
        narrowing = math.cos(math.radians(latitude))
        return any(
            abs(north - latitude) <= reach and abs((east - longitude + 180) % 360 - 180) * narrowing <= reach
            for east, north in filter(None, line)
        )

    def _too_large(self) -> LimitError:
        return LimitError(
            f"its buildings are past the limit of {MAX_POINTS:,} corners; cut the site out with osmium extract --bbox"
            f"{'' if self.frame else ', or give --origin'}."
        )


def _tags(element: Any) -> dict[str, str]:
    """Those that say what it is and how tall."""
    return {tag.k: tag.v for tag in element.tags if tag.k.startswith(("building", "roof:levels")) or "height" in tag.k}
