"""Questions at any height, routes with heights of their own, and surveys over terrain."""

import json

import numpy as np
import pandas as pd
import pytest
from made_surveys import FRAME, flight, sweep
from made_terrain import ground_m, write_geotiff

import radiomap
from radiomap.core.readings import Readings

QUICK = {"estimator": "idw", "resolution": 8, "validate": 0}
WEST, EAST = (-80.0, 20.0), (60.0, 50.0)
PAD = np.array([-95.0, -33.0])


def degrees(xy):
    return tuple(FRAME.to_latlon(xy)[0].tolist())


def logs(readings, title="altitude"):
    table = pd.DataFrame(FRAME.to_latlon(readings.xyz[:, :2]), columns=["latitude", "longitude"])
    columns = {title: readings.xyz[:, 2], "source": readings.source, "rssi": readings.rss_dbm}
    return radiomap.read_logs(table.assign(**columns), missing="skip")


def taking_off(heights_m):
    return Readings.join([flight(np.tile(PAD, (20, 1)), np.linspace(0, 40, 20)), flight(height_m=heights_m, seed=1)])


@pytest.fixture(scope="module")
def levels():
    """The upper level is 40 dB weaker, so that a route is weakest where it is highest."""
    readings = Readings.join([flight(height_m=30), flight(sweep(5), 70, -40, seed=2)])
    return radiomap.make_map(logs(readings), **QUICK | {"validate": 1})


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return write_geotiff(tmp_path_factory.mktemp("terrain") / "dem.tif")


def kml(mode, low_m, high_m):
    places = " ".join("{1},{0},{2}".format(*degrees(xy), z) for xy, z in ((WEST, low_m), (EAST, high_m)))
    line = f"<altitudeMode>{mode}</altitudeMode><coordinates>{places}</coordinates>"
    return "route.kml", f"<kml><Placemark><LineString>{line}</LineString></Placemark></kml>"


def plan(frame, low_m, high_m, home_m=0, **more):
    items = [
        {"command": command, "frame": frame, "params": [0, 0, 0, None, *degrees(xy), z], **more}
        for command, xy, z in ((16, WEST, low_m), (16, EAST, high_m), (21, EAST, 0))
    ]
    mission = {"items": items, "plannedHomePosition": [*degrees(PAD), home_m]}
    return "route.plan", json.dumps({"fileType": "Plan", "mission": mission})


def gpx(*points):
    rows = ('<trkpt lat="{}" lon="{}"><ele>{}</ele></trkpt>'.format(*degrees(xy), z) for xy, z in points)
    return "route.gpx", f"<gpx><trk><trkseg>{''.join(rows)}</trkseg></trk></gpx>"


def table(title, low_m, high_m):
    rows = ("{},{},{}\n".format(*degrees(xy), z) for xy, z in ((WEST, low_m), (EAST, high_m)))
    return "route.csv", f"latitude,longitude,{title}\n{''.join(rows)}"


def along(survey, file, tmp_path, **options):
    (tmp_path / file[0]).write_text(file[1])
    return survey.route(tmp_path / file[0], **options)


def test_an_unflown_height_is_answered_with_its_distance_and_its_error(levels, tmp_path):
    levels.save(tmp_path)
    opened = radiomap.open_survey(tmp_path)
    between, above = opened.at((*degrees(EAST), 45)), opened.at(degrees(EAST), height=150)
    assert (between["height_m"], between["height_gap_m"], between["extrapolated"]) == (45, 15, False)
    assert above["extrapolated"] and between["mean_dbm"] == pytest.approx(
        levels.at(degrees(EAST), height=45)["mean_dbm"]
    )
    errors = [each for each in opened.notes if each.startswith("Error with a whole height held out, typically 40 m")]
    assert ["expect more" in each for each in errors] == [False, True]


def test_a_map_at_an_unflown_height_quotes_the_whole_flight_error_or_says_that_it_has_none(tmp_path):
    both = Readings.join([flight(height_m=30), flight(sweep(5), 70, -10, seed=2)])
    lines = radiomap.make_map(logs(both), height=50, **QUICK | {"validate": 1}).save(tmp_path).lines
    (layer,) = json.loads((tmp_path / "summary.json").read_text())["layers"]
    assert layer["cross_validated_rmse_db"] == layer["whole_flight_rmse_db"] == pytest.approx(10, abs=1.5)
    assert (layer["height_gap_m"], layer["whole_flight_gap_m"]) == (20, 40)
    assert sum("RMS" in each for each in lines) == sum("a whole height held out" in each for each in lines) == 1
    alone = radiomap.make_map(logs(flight(height_m=30)), height=50, **QUICK | {"validate": 1})
    assert "The error at this height was not measured" in repr(alone) and "RMS" not in repr(alone)


def test_a_source_is_answered_for_at_a_height_where_it_was_not_logged():
    readings = Readings.join([flight(height_m=30, source="low"), flight(sweep(5), 70, -8, source="high")])
    answer = radiomap.make_map(logs(readings), **QUICK).at(degrees(EAST), "high", 30)
    assert (answer["source"], answer["best_server"]) == ("high", "low")


@pytest.mark.parametrize(
    ("file", "flown"),
    [
        (kml("relativeToGround", 30, 70), True),
        (kml("clampToGround", 530, 570), False),
        (plan(3, 30, 70), True),
        (plan(0, 530, 570, home_m=500), True),
        (table("agl", 30, 70), True),
        (gpx(*[(WEST, 500)] * 3, *[(WEST, 530)] * 4, *[(EAST, 570)] * 4, *[(EAST, 500)] * 3), True),
        (gpx((WEST, 530), (EAST, 533)), False),
    ],
    ids=["KML", "clamped KML", "plan", "plan above the sea", "table", "GPX of a flight", "GPX of a walk"],
)
def test_a_route_is_followed_at_its_own_heights(levels, tmp_path, file, flown):
    answer = along(levels, file, tmp_path)
    assert (answer["height_m"] > 45, answer["mean_dbm"] < -97) == (flown, flown)
    assert along(levels, file, tmp_path, height=30)["height_m"] == 30


def test_an_unknown_altitude_mode_is_refused(levels, tmp_path):
    with pytest.raises(radiomap.RadiomapError, match="altitudeMode 'agl'"):
        along(levels, kml("AGL", 30, 70), tmp_path)


def test_typed_places_take_heights_and_a_climb_has_its_length(levels):
    answer = levels.route([(*degrees(EAST), 30), (*degrees(EAST), 70)])
    assert answer["length_m"] == pytest.approx(40) and answer["height_m"] == pytest.approx(
        30 + answer["along_m"], abs=0.1
    )
    assert answer["mean_dbm"] < levels.at(degrees(EAST))["mean_dbm"] - 30
    with pytest.raises(radiomap.RadiomapError, match="for every place or for none"):
        levels.route([(*degrees(EAST), 30), degrees(WEST)])


@pytest.mark.parametrize(
    "file", [kml("absolute", 530, 570), plan(0, 530, 570), table("altitude", 530, 570), table("alt_msl", 30, 35)]
)
def test_altitudes_above_the_sea_are_never_taken_for_heights(levels, tmp_path, file):
    with pytest.raises(radiomap.RadiomapError, match=r"above the sea.*--terrain"):
        along(levels, file, tmp_path)


@pytest.mark.parametrize(
    ("title", "zero_m", "options", "words"),
    [
        ("altitude", 0, {}, "above its take-off, at an elevation of 479 m"),
        ("altitude", ground_m(PAD), {}, "above the sea"),
        ("altitude", 100, {"height_datum": ground_m(PAD) - 100}, "above an elevation of 379.35 m"),
    ],
)
def test_a_level_flight_over_a_slope_is_one_layer_of_heights_above_the_ground(model, title, zero_m, options, words):
    readings = taking_off(80)
    readings.xyz[:, 2] += zero_m
    survey = radiomap.make_map(logs(readings, title), terrain=model, **QUICK, **options)
    (layer,), clear_m = survey._result.layers, 80 + ground_m(PAD) - ground_m(sweep())
    np.testing.assert_allclose(layer.readings.xyz[:, 2], clear_m, atol=0.1)
    assert layer.height_m == pytest.approx(np.median(clear_m), abs=0.1) and words in " ".join(survey.notes)
    xy = FRAME.to_xy(*layer.readings.frame.to_latlon(layer.grid.centres()).T)
    np.testing.assert_allclose(layer.grid.terrain_m.ravel(), ground_m(xy), atol=0.5)


def test_heights_above_the_ground_stay_and_a_drive_stays_on_the_ground(model):
    assert radiomap.make_map(logs(taking_off(30), "agl"), terrain=model, **QUICK).field().height_m == 30
    drive = flight(height_m=ground_m(sweep()) + np.random.default_rng(0).normal(2, 3, 180))
    for readings in (drive, flight()):
        field = radiomap.make_map(logs(readings), terrain=model, **QUICK).field()
        assert field.height_m is None and field.grid.terrain_m is not None


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "lies up to 3\\d m under the terrain; say what they count from with --height-datum"),
        ({"height_datum": "moon"}, "takes take-off, ground, sea or"),
        ({"height_datum": "sea", "terrain": None}, "give one with --terrain"),
    ],
)
def test_heights_that_do_not_fit_the_terrain_are_named(model, options, cause):
    with pytest.raises(radiomap.RadiomapError, match=cause):
        radiomap.make_map(logs(taking_off(10)), **QUICK | {"terrain": model} | options)


def test_the_terrain_survives_in_the_survey_file(model, tmp_path):
    made = radiomap.make_map(logs(taking_off(80)), terrain=model, height_datum=490, option={"power": 4}, **QUICK)
    made.save(tmp_path)
    opened, again = (
        radiomap.open_survey(tmp_path),
        radiomap.make_map(radiomap.read_logs(tmp_path / "survey.db"), **QUICK),
    )
    assert opened.field().height_m == again.field().height_m == made.field().height_m and opened.contents()["terrain"]
    new, old = opened.field(height=20), made.field(height=20)
    np.testing.assert_allclose(new.grid.terrain_m, old.grid.terrain_m, atol=1e-3)
    np.testing.assert_allclose(new.mean, old.mean, atol=1e-2)


def test_a_survey_is_opened_on_a_terrain_and_routes_keep_their_altitude_over_it(model, tmp_path):
    radiomap.make_map(logs(taking_off(80)), **QUICK).save(tmp_path)
    survey = radiomap.open_survey(tmp_path, terrain=model)
    assert survey.field().height_m == pytest.approx(58, abs=2)
    for file in (kml("absolute", 600, 600), plan(3, *[600 - ground_m(PAD)] * 2), gpx((WEST, 600), (EAST, 600))):
        answer = along(survey, file, tmp_path)
        below_m = ground_m(FRAME.to_xy(answer["latitude"], answer["longitude"])[0])
        assert answer["height_m"] == pytest.approx(600 - below_m, abs=0.2)
    assert along(survey, plan(0, 600, 600, AltitudeMode=3, Altitude=25), tmp_path)["height_m"] == 25
    with pytest.raises(radiomap.RadiomapError, match="under the terrain"):
        along(survey, kml("absolute", 490, 490), tmp_path)
