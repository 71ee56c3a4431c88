"""OpenStreetMap PBF gives the buildings that the same data gives as XML."""

import gzip
import sys

import osmium
import pytest

from radiomap.core.errors import InputError, LimitError
from radiomap.core.frames import Frame
from radiomap.formats.areas import osm_pbf
from radiomap.formats.areas.reader import read_area

ORIGIN = Frame(47.25, 9.5)
SQUARES = [(0, 2), (5, 8), (7, 2), (20, 2), (25, 2), (2000, 2)]
"""The corner and the side of each, in 1e-4 degrees from the origin; the nodes of the nth are 10n + 1 to 10n + 4."""
WAYS = {
    1: ([1, 2, 3, 4, 1], {"building": "yes", "height": "12 m"}),
    2: ([11, 12, 13], {}),
    3: ([13, 14, 11], {}),
    4: ([21, 22, 23, 24, 21], {}),
    5: ([31, 32, 33, 999, 31], {"building:part": "<b>", "building:levels": "2", "roof:levels": "2"}),
    6: ([41, 42, 43, 44, 41], {"building": "no"}),
    7: ([51, 52, 53, 54, 51], {"building": "barn"}),
}


@pytest.fixture
def files(tmp_path):
    def tags(pairs):
        return "".join(f'<tag k="{key}" v="{value.replace("<", "&lt;")}"/>' for key, value in pairs.items())

    nodes = "".join(
        f'<node id="{10 * n + k}" lon="{9.5 + (corner + east * side) / 1e4:.7f}" '
        f'lat="{47.25 + (corner + north * side) / 1e4:.7f}"/>'
        for n, (corner, side) in enumerate(SQUARES)
        for k, (east, north) in enumerate([(0, 0), (1, 0), (1, 1), (0, 1)], start=1)
    )
    ways = "".join(
        f'<way id="{n}">' + "".join(f'<nd ref="{ref}"/>' for ref in refs) + f"{tags(own)}</way>"
        for n, (refs, own) in WAYS.items()
    )
    members = "".join(
        f'<member type="way" ref="{n}" role="{role}"/>' for n, role in ((2, "outer"), (3, "outer"), (4, "inner"))
    )
    relation = (
        f'<relation id="1">{members}{tags({"type": "multipolygon", "building": "school", "height": "9"})}</relation>'
    )
    xml, pbf = tmp_path / "a.osm", tmp_path / "a.osm.pbf"
    xml.write_text(f'<osm version="0.6">{nodes}{ways}{relation}</osm>')

    class Copy(osmium.SimpleHandler):
        def node(self, node):
            writer.add_node(node)

        def way(self, way):
            writer.add_way(way)

        def relation(self, relation):
            writer.add_relation(relation)

    writer = osmium.SimpleWriter(str(pbf))
    Copy().apply_file(str(xml))
    writer.close()
    return xml, pbf.rename(tmp_path / "extract")


def outlines(path, frame=ORIGIN, notes=None):
    return [(each.footprint.wkt, each.height_m) for each in read_area(path, frame, notes=notes).buildings]


def test_the_buildings_are_those_of_the_xml(files, save):
    xml, pbf = files
    notes = []
    assert outlines(pbf, notes=notes) == outlines(xml) == outlines(save(gzip.compress(pbf.read_bytes())))
    buildings = read_area(pbf).buildings
    assert [(each.height_m, len(each.footprint.interiors)) for each in buildings] == [
        (12, 0),
        (12, 0),
        (float("inf"), 0),
        (9, 1),
    ]
    assert "1 of its buildings are cut off" in notes[1]


def test_of_a_large_extract_only_what_is_near_is_kept(files, monkeypatch):
    xml, pbf = files
    monkeypatch.setattr(osm_pbf, "MAX_POINTS", 30)
    notes = []
    assert outlines(pbf, notes=notes) == [each for each in outlines(xml) if each[1] < 100]
    assert "within 5 km" in notes[-1]
    with pytest.raises(LimitError, match=r"osmium extract.*--origin"):
        read_area(pbf)
    monkeypatch.setattr(osm_pbf, "MAX_POINTS", 10)
    with pytest.raises(LimitError):
        outlines(pbf)


def test_a_damaged_extract_and_a_missing_library_are_named(files, save, monkeypatch):
    with pytest.raises(InputError, match="not a sound OpenStreetMap PBF"):
        read_area(save(files[1].read_bytes()[:-20]))
    monkeypatch.setitem(sys.modules, "osmium", None)
    with pytest.raises(InputError, match="python3-pyosmium"):
        read_area(files[1])
