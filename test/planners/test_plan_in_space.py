"""radiomap plan over terrain and for a fleet, with its files read back by pymavlink and our reader of fences."""

from itertools import combinations

import numpy as np
import pytest
import shapely
from made_surveys import FRAME
from made_terrain import ground_m, write_geotiff
from pymavlink import mavwp

from radiomap.formats.areas import read_area

FENCE = shapely.box(-120, -90, 120, 90)


def degrees(x, y):
    return ",".join(map(str, FRAME.to_latlon((x, y))[0]))


@pytest.fixture
def site(tmp_path):
    outline = shapely.transform(FENCE, lambda xy: FRAME.to_latlon(xy)[:, ::-1])
    (tmp_path / "fence.geojson").write_text(shapely.to_geojson(outline))
    return ["--area", tmp_path / "fence.geojson", "--out", tmp_path / "out", "--budget", "700m", "--resolution", 3]


def waypoints_in(folder):
    loader = mavwp.MAVWPLoader()
    items = [loader.wp(number) for number in range(1, loader.load(str(folder / "survey.waypoints")))]
    rows = np.array([(each.x, each.y, each.z) for each in items if each.command == 16 and each.frame == 3])
    return np.column_stack([FRAME.to_xy(rows[:, 0], rows[:, 1]), rows[:, 2]])


def test_a_mission_follows_the_hillside_in_heights_above_the_pad(radiomap_cli, site, tmp_path):
    model = write_geotiff(tmp_path / "ground.tif")
    radiomap_cli("plan", *site, "--terrain", model, "--height", 15, "--start", degrees(60, 0))
    path = waypoints_in(tmp_path / "out")
    np.testing.assert_allclose(path[:, 2] + ground_m([60, 0]) - ground_m(path), 15, atol=0.3)
    assert path[:, 2].min() < -5
    assert 600 < np.linalg.norm(np.diff(path, axis=0), axis=1).sum() <= 700.1


def with_void(values):
    values[0, 30, 30] = np.nan
    return values


@pytest.mark.parametrize(
    ("spoilt", "words"), [({"shift": 25}, "does not cover"), ({"change": with_void}, "has no elevation")]
)
def test_a_model_that_lacks_any_of_the_fence_is_refused_by_name(radiomap_cli, site, tmp_path, spoilt, words):
    said = radiomap_cli("plan", *site, "--terrain", write_geotiff(tmp_path / "ground.tif", **spoilt), status=2).stderr
    assert f"ground.tif {words}" in said
    assert "of the fence" in said
    assert not (tmp_path / "out").exists()


def test_each_vehicle_gets_a_mission_and_a_geofence_that_keep_from_the_others(radiomap_cli, site, tmp_path):
    pads = [(-30, -70), (0, -70), (30, -70)]
    radiomap_cli("plan", *site, "--vehicles", 3, *(each for pad in pads for each in ("--pad", degrees(*pad))))
    folders = [tmp_path / "out" / f"drone{number}" for number in (1, 2, 3)]
    lines = [shapely.LineString(waypoints_in(each)[:, :2]) for each in folders]
    fences = [read_area([each / "survey.plan"], FRAME).fence for each in folders]
    np.testing.assert_allclose([each.coords[0] for each in lines], pads, atol=0.01)
    assert shapely.covers(fences, lines).all()
    np.testing.assert_allclose(shapely.length(lines), 650, atol=50.1)
    assert min(a.distance(b) for a, b in combinations(lines, 2)) >= 10
    assert max((a & b).area for a, b in combinations(fences, 2)) < 1
    assert (FENCE - shapely.union_all(lines).buffer(25)).area < 0.05 * FENCE.area


@pytest.mark.parametrize(("pads", "words"), [([(0, 0), (9, 0)], "within 22 m"), ([(0, 0)] * 3, "each of the 2")])
def test_pads_that_do_not_suit_the_fleet_are_refused(radiomap_cli, site, pads, words):
    starts = [each for pad in pads for each in ("--pad", degrees(*pad))]
    assert words in radiomap_cli("plan", *site, "--vehicles", 2, *starts, status=2).stderr
