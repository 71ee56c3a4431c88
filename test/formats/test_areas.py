"""Fences, no-fly zones and buildings."""

import io
import json
import math
import zipfile

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from radiomap.core.errors import InputError
from radiomap.core.frames import Frame
from radiomap.formats.areas import read_area, read_route

FRAME = Frame(-33.9, 151.2)


def ring(west, south, side, frame=FRAME):
    """A square in metres, as closed (longitude, latitude) pairs."""
    corners = shapely.get_coordinates(shapely.box(west, south, west + side, south + side))
    return frame.to_latlon(corners)[:, ::-1].tolist()


def geojson(*features):
    polygons = [
        {"type": "Feature", "properties": properties, "geometry": {"type": "Polygon", "coordinates": rings}}
        for properties, *rings in features
    ]
    return json.dumps({"type": "FeatureCollection", "features": polygons})


def kml(*placemarks, height=0):
    def boundary(tag, points):
        text = " ".join(f"{east},{north},{height}" for east, north in points)
        return f"<{tag}><LinearRing><coordinates>{text}</coordinates></LinearRing></{tag}>"

    body = "".join(
        f"<Placemark><name>{name}</name><Polygon><altitudeMode>relativeToGround</altitudeMode>"
        f"{boundary('outerBoundaryIs', outer)}{''.join(boundary('innerBoundaryIs', each) for each in holes)}"
        "</Polygon></Placemark>"
        for name, outer, *holes in placemarks
    )
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{body}</Document></kml>'


def kmz(text):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("doc.kml", text)
    return file.getvalue()


def plan(polygons, circles=()):
    polygons = [{"inclusion": inside, "polygon": [point[::-1] for point in points[:-1]]} for inside, points in polygons]
    return json.dumps({"fileType": "Plan", "geoFence": {"version": 2, "polygons": polygons, "circles": circles}})


def osm(ways, extra=""):
    nodes, lines = "", ""
    for number, (tags, points) in enumerate(ways, start=1):
        nodes += "".join(f'<node id="{number}{n}" lon="{x}" lat="{y}"/>' for n, (x, y) in enumerate(points[:-1]))
        lines += f'<way id="{number}">' + "".join(f'<nd ref="{number}{n % 4}"/>' for n in range(5))
        lines += "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items()) + "</way>"
    return f"<osm>{nodes}{lines}{extra}</osm>"


SITE, ZONE = ring(0, 0, 200), ring(50, 50, 20)
SAME = {
    "a.geojson": geojson(({"name": "Site"}, SITE), ({"kind": "no-fly"}, ZONE)),
    "a.kml": kml(("Site", SITE), ("No fly zone 1", ZONE)),
    "a.kmz": kmz(kml(("Site", SITE), ("NFZ", ZONE))),
    "a.plan": plan([(True, SITE), (False, ZONE)]),
    "hole.kml": kml(("Site", SITE, ZONE)),
    "utf-16.json": geojson(({}, SITE, ZONE)).encode("utf-16"),
}


@pytest.mark.parametrize("name", SAME)
def test_every_format_gives_the_same_place_to_fly(save, name):
    expected = shapely.box(0, 0, 200, 200) - shapely.box(50, 50, 70, 70)
    assert (read_area(save(SAME[name], name), FRAME).flyable() ^ expected).area < 0.01


@given(latitude=st.floats(-80, 80), longitude=st.floats(-180, 180) | st.just(179.9999), side_m=st.floats(5, 5000))
def test_a_fence_keeps_its_size_anywhere_on_earth(save, latitude, longitude, side_m):
    square = ring(0, 0, side_m, Frame(latitude, longitude))
    assert read_area(save(geojson(({}, square)), "a.geojson")).fence.area == pytest.approx(side_m**2, rel=1e-4)


def test_circles_err_on_the_safe_side(save):
    circles = [{"inclusion": r > 50, "circle": {"center": [-33.9, 151.2], "radius": r}} for r in (100, 20)]
    area = read_area(save(plan([], circles), "a.plan"), FRAME)
    assert 99.9 < shapely.Point(0, 0).hausdorff_distance(area.fence) <= 100 + 1e-6
    assert 20 <= shapely.Point(0, 0).distance(area.no_fly[0].boundary) < 20.1


def test_the_fences_of_a_plan_all_hold_as_on_an_autopilot_and_those_of_a_drawing_add_up(save):
    squares, notes = [SITE, ring(100, 100, 200)], []
    circle = {"inclusion": True, "circle": {"center": FRAME.to_latlon((100, 100))[0].tolist(), "radius": 80}}
    text = plan([(True, each) for each in squares], [circle])
    assert read_area(save(text, "a.plan"), FRAME, notes=notes).fence.area == pytest.approx(math.pi * 1600, rel=1e-3)
    assert "only what its inclusion fences share" in notes[-1]
    assert read_area(save(geojson(*(({}, each) for each in squares)), "a.json")).fence.area == pytest.approx(70_000)


@pytest.mark.parametrize(
    ("tags", "height_m"),
    [
        ({"height": "12.5"}, 12.5),
        ({"height": "12,5 m"}, 12.5),
        ({"height": "40 ft"}, 12.192),
        ({"building:levels": "4"}, 15),
        ({"building:levels": "2", "height": "9"}, 9),
        ({"height": "tall"}, math.inf),
    ],
)
def test_a_buildings_height_comes_from_its_tags(save, tags, height_m):
    tags = {"building": "yes", **tags}
    for text in (osm([(tags, ZONE), ({"landuse": "grass"}, SITE)]), geojson((tags, ZONE))):
        (building,) = read_area(save(text, "buildings"), FRAME).buildings
        assert (building.height_m, building.footprint.area) == pytest.approx((height_m, 400))


def test_a_courtyard_is_open(save):
    members = '<member type="way" ref="1" role="outer"/><member type="way" ref="2" role="inner"/>'
    relation = f'<relation id="9">{members}<tag k="building" v="yes"/></relation>'
    (building,) = read_area(save(osm([({}, SITE), ({}, ZONE)], relation), "a.osm"), FRAME).buildings
    assert building.footprint.area == pytest.approx(200**2 - 20**2)


def test_a_file_can_be_all_zones_or_all_buildings(save):
    fence, other = save(kml(("A", SITE)), "fence.kml"), save(kml(("B", ZONE), height=18), "other.kml")
    area = read_area(fence, FRAME, no_fly=other, buildings=other)
    assert (area.fence.area, area.no_fly[0].area, area.buildings[0].height_m) == pytest.approx((40_000, 400, 18))


def test_a_map_server_map_is_turned_about_its_origin(save):
    pixels = np.full((4, 6), 254, np.uint8)
    pixels[0, 5], pixels[:, 0] = 0, 205
    save(b"P5 6 4 255\n" + pixels.tobytes(), "room.pgm")
    area = read_area(save(f"image: room.pgm\nresolution: 0.5\norigin: [10, 20, {math.pi / 2}]\n", "room.yaml"))
    assert area.fence.bounds == pytest.approx((8, 20.5, 10, 23))
    assert area.buildings[0].footprint.bounds == pytest.approx((8, 22.5, 8.5, 23))


def test_geojson_in_a_named_system_or_in_local_metres(save):
    square = shapely.geometry.mapping(shapely.box(500_000, 4_982_950, 500_100, 4_983_050))
    named = read_area(save(json.dumps({**square, "crs": {"properties": {"name": "EPSG:32633"}}}), "a.json"))
    assert (named.frame.latitude, named.frame.longitude) == pytest.approx((45, 15), abs=0.002)
    local = read_area(save(shapely.to_geojson(shapely.box(0, 0, 80, 60)), "a.json"))
    assert (local.frame, local.fence.area) == (None, 4800)


def test_a_route_is_the_line_in_the_file(save):
    text = json.dumps({"type": "LineString", "coordinates": SITE[:2]})
    np.testing.assert_allclose(read_route(save(text, "a.geojson"), FRAME).xyz[:, :2], [[200, 0], [200, 200]], atol=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (geojson(({}, [point[::-1] for point in SITE])), "longitude must come first"),
        (geojson(({}, ring(0, 0, 100, Frame(48, 11)))), "km from the survey"),
        (geojson(({}, [SITE[0], SITE[1], SITE[1], SITE[0]])), "encloses no area"),
        ('{"type": "Point", "coordinates": [151, -33]}', "no polygon"),
        ('{"type": "Polygon"}', "not a sound GeoJSON"),
        (SAME["a.geojson"][:-5], "not sound JSON"),
        (SAME["a.kml"][:-5], "not sound XML"),
        (plan([]), "no geofence"),
        (plan([(True, SITE), (True, ring(300, 0, 50))]), "2 inclusion fences have no place in common"),
        (osm([({}, SITE)]), "no buildings"),
        ("image: nowhere.pgm\nresolution: 1\norigin: [0, 0, 0]", "is missing"),
        ("x,y\n1,2", "not GeoJSON, KML"),
    ],
    ids=lambda text: text[:25],
)
def test_a_refusal_names_the_file_and_the_cause(save, text, cause):
    with pytest.raises(InputError, match=f"site: .*{cause}"):
        read_area(save(text, "site"), FRAME)
