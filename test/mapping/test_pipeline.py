"""From flights to a result: layers, offsets, sources, and awkward logs."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from made_surveys import FRAME, GRID, flight, level, sweep

from radiomap.core.area import Area, Building
from radiomap.core.errors import InputError, LimitError
from radiomap.core.frames import Frame
from radiomap.core.readings import Readings
from radiomap.formats.logs.reader import load_logs
from radiomap.mapping import multi_source as survey_module
from radiomap.mapping.multi_source import MultiSourceEstimator
from radiomap.mapping.offsets import estimate_offsets
from radiomap.mapping.pipeline import MapOptions, map_readings
from radiomap.report.outputs import write_outputs


def joined(flights):
    return Readings.join([each.on_flight(name) for name, each in flights.items()])


def mapped(*flights, **options):
    quick = {"resolution_m": 8.0, "validate": 0, "replay": False, "estimator": "gp"}
    return map_readings(joined({f"flight {n}": each for n, each in enumerate(flights)}), MapOptions(**quick | options))


def error_db(layer, gain_db=0.0):
    field, xy = layer.servers.field, sweep(5, 9, shift_m=3)
    return np.sqrt(np.mean((field.grid.sample(field.mean, xy) - level(xy) - gain_db) ** 2))


def test_a_flight_gives_its_map_its_error_its_model_and_a_replay():
    shares = []
    options = MapOptions(estimator="gp", resolution_m=8.0, transmitters={"rss": (60, 50, 20)})
    result = map_readings(flight(height_m=30), options, lambda done, text: shares.append(done))
    (layer,), (accuracy,), (model,) = result.layers, result.accuracy, result.models
    assert error_db(layer) < 1
    assert 0.9 < accuracy.rmse_db < 1.6 and accuracy.band_share > 0.8
    assert (model.power_dbm, model.exponent) == pytest.approx((-30, 3), rel=0.1)
    doubt = [stage.fields["rss"].std.mean() for stage in layer.stages]
    assert doubt[0] > 1.5 * doubt[-1]
    assert shares == sorted(shares) and 0 <= shares[0] < shares[-1] <= 1


def test_each_height_is_a_layer_and_take_off_is_given_to_the_estimator():
    climb = flight(np.tile([-95.0, -33.0], (60, 1)), np.linspace(0, 25, 60), gain_db=-40)
    low, high = flight(height_m=30, seed=1), flight(sweep(5), height_m=70, gain_db=-8, seed=2)
    result = mapped(Readings.join([climb, low]), high)
    assert [(each.height_m, len(each.readings)) for each in result.layers] == [(30, 180), (70, 150)]
    assert error_db(result.layers[0]) < 1 and error_db(result.layers[1], -8) < 1
    assert len(result.volume.survey.estimators["rss"]) == 390
    assert [each.height_m for each in mapped(low, high, height_m=69).layers] == [70]


def test_offsets_of_flights_and_sensors_are_found_and_taken_off():
    second = flight(sweep(5, shift_m=4), gain_db=-5, seed=1).in_frame(Frame(48.101, 11.6))
    third = Readings.join([flight(seed=2, sensor="a"), flight(gain_db=7, seed=3, sensor="b")])
    result = mapped(flight(), second, third)
    assert [each.offset_db for each in result.offsets] == pytest.approx([0, -5, 0, 7], abs=0.5)
    assert error_db(result.layers[0]) < 1
    assert result.readings.by_flight()["flight 1"].frame == FRAME
    np.testing.assert_array_equal(result.readings.by_flight()["flight 1"].rss_dbm, second.rss_dbm)


def test_no_offsets_leaves_the_estimator_none_to_take_off():
    west, east = sweep()[sweep()[:, 0] < 10], sweep()[sweep()[:, 0] > -10]
    field = mapped(flight(west), flight(east, gain_db=12, seed=1), offsets=False).layers[0].fields["rss"]
    places = np.array([(-70.0, 9.0), (70.0, 9.0)])
    assert field.grid.sample(field.mean, places) - level(places) == pytest.approx([0, 12], abs=1.5)


def test_flights_at_other_heights_are_compared_in_their_climbs():
    def climbing(height_m, gain_db, seed):
        z = np.arange(0.0, height_m, 0.5)
        climb = flight(np.tile([-95.0 + seed, -33.0], (len(z), 1)), z, gain_db - z / 5, seed=seed)
        return Readings.join([climb, flight(height_m=height_m, gain_db=gain_db - height_m / 5, seed=seed)])

    flights = {"low": climbing(30, -5, 0), "mid": climbing(70, 0, 1), "high": climbing(110, 0, 2)}
    for reference, expected in ((None, [-5, 0, 0]), ("low", [0, 5, 5])):
        offsets = estimate_offsets(joined(flights), [30, 70, 110], reference)
        assert [each.offset_db for each in offsets] == pytest.approx(expected, abs=0.6)


def test_the_real_flight_from_another_day_is_found_to_be_5_db_low(data):
    flights = load_logs(sorted((data / "uav_lte").glob("*.csv"))).readings
    assert [each.offset_db for each in estimate_offsets(flights, [30, 70, 110])] == pytest.approx([-5, 0, 0], abs=1.5)


@pytest.mark.parametrize(
    ("one", "other", "heights"),
    [
        (flight(sweep()[:60]), flight(sweep()[-60:], seed=1), [None]),
        (flight(height_m=30), flight(height_m=70, gain_db=-8, seed=1), [30, 70]),
        (flight(source="a"), flight(gain_db=-8, seed=1, source="b"), [None]),
    ],
    ids=["other places", "other heights", "other sources"],
)
def test_a_true_difference_is_not_taken_for_an_offset(one, other, heights):
    assert [each.offset_db for each in estimate_offsets(joined({"one": one, "other": other}), heights)] == [0, 0]


def test_a_source_heard_only_near_its_mast_does_not_cover_the_silence():
    rare = flight(source="rare", gain_db=5)
    rare = replace(rare, rss_dbm=np.where(rare.rss_dbm > -63, rare.rss_dbm, -np.inf))
    field = mapped(flight(source="usual"), rare).layers[0].fields["rare"]
    assert field.grid.sample(field.mean, np.array([[-80.0, -20.0]])) < -85


def test_what_is_left_out_is_said():
    never = replace(flight(source="never"), rss_dbm=np.full(180, -np.inf))
    stray = flight(np.array([[50_000.0, 0.0]]))
    result = mapped(Readings.join([flight(), stray, never, flight(source="seldom")[:9]]), max_sources=1)
    assert list(result.layers[0].fields) == ["rss"] and result.layers[0].grid.bounds[2] < 200
    for words in ("never heard", "heard most often, of 2", "stray fixes"):
        assert words in " ".join(result.notes)


def test_keep_all_keeps_a_stray_fix():
    readings = Readings.join([flight(), flight(np.array([[5000.0, 0.0]]))])
    assert mapped(readings, keep_all=True, resolution_m=50).layers[0].grid.bounds[2] > 5000


def test_the_map_reaches_a_place_beyond_the_readings():
    assert mapped(flight(), cover=[(0, 200)]).layers[0].grid.bounds[3] > 200


def test_the_fence_bounds_the_map_and_only_tall_buildings_block_it():
    buildings = Building(shapely.box(0, 0, 16, 16), 40.0), Building(shapely.box(32, 0, 48, 16), 10.0)
    grid = mapped(flight(height_m=30), area=Area(shapely.box(-20, -20, 80, 60), (), buildings)).layers[0].grid
    assert grid.bounds == pytest.approx((-20, -20, 80, 60), abs=12)
    assert grid.blocked[grid.index(np.array([(8, 8), (40, 8)]))].tolist() == [True, False]


@pytest.mark.parametrize(
    ("readings", "options", "cause"),
    [
        (flight()[:0], {}, "no readings"),
        (Readings.of(sweep(), np.full(180, np.nan)), {}, "Nothing was heard"),
        (flight(), {"area": Area(shapely.box(900, 0, 990, 90))}, "No reading lies in the area"),
        (flight(), {"transmitters": {"mast": (0, 0)}}, "no source named 'mast'"),
        (flight(), {"reference": "lab"}, "no flight or sensor named 'lab'"),
        (flight(), {"resolution_m": 0.001}, "coarser resolution"),
        (flight(), {"options": {"colour": 1}}, "no option 'colour'"),
    ],
)
def test_a_job_that_cannot_be_done_is_named(readings, options, cause):
    with pytest.raises(InputError, match=cause):
        mapped(readings, **options)


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
@pytest.mark.parametrize(
    "readings",
    [flight()[:1], flight(np.zeros((40, 2))), flight()[:30], replace(flight(), rss_dbm=np.full(180, -70.0))],
    ids=["one reading", "hovering", "one leg", "all equal"],
)
def test_an_awkward_log_still_gives_a_report(readings, tmp_path):
    result = mapped(replace(readings, frame=None), validate=1)
    field = result.layers[0].fields["rss"]
    assert field.grid.sample(field.mean, readings.xyz) == pytest.approx(readings.rss_dbm, abs=4)
    assert "nan" not in " ".join(write_outputs(result, tmp_path).lines[:-1])


def test_a_survey_keeps_each_source_apart():
    survey = MultiSourceEstimator(GRID, "knn", transmitters={"a": (60, 50)})
    readings = Readings.join([flight(source="a", height_m=30), flight(gain_db=-20, source="b", height_m=30)])
    for start in range(0, 360, 7):
        survey.add(readings[start : start + 7])
    fields = survey.fields()
    np.testing.assert_allclose(fields["a"].mean - fields["b"].mean, 20, atol=1e-6)
    assert (fields["a"].height_m, len(survey)) == (30, 360)


def test_known_sources_are_still_mapped_past_the_limit(monkeypatch):
    monkeypatch.setattr(survey_module, "MAX_SOURCES", 1)
    survey = MultiSourceEstimator(GRID, "knn")
    with pytest.raises(LimitError, match="past the limit of 1"):
        survey.add(Readings.of(np.zeros((3, 2)), [-60, -70, -80], source=["a", "b", "a"]))
    assert (list(survey.estimators), len(survey)) == (["a"], 2)
