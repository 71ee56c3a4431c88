"""A survey as a volume: heights that were not flown, flights that wander, and the error between heights."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import shapely
from made_surveys import GRID, flight, sweep

from radiomap.core.area import Area, Building
from radiomap.core.errors import InputError
from radiomap.core.readings import Readings
from radiomap.estimators.validation import whole_flight_folds
from radiomap.mapping.flown_heights import FlownHeights
from radiomap.mapping.multi_source import MultiSourceEstimator
from radiomap.mapping.pipeline import MapOptions, map_readings, restored
from radiomap.report.outputs import write_outputs
from radiomap.store.reader import read_survey

LOW, HIGH = flight(height_m=30, flight="low"), flight(sweep(5), 70, -8, seed=2, flight="high")
BOTH = Readings.join([LOW, HIGH])
XY = sweep(12, 60)
RANDOM = np.random.default_rng(1)


def mapped(readings=BOTH, **options):
    quick = {"resolution_m": 8.0, "validate": 0, "replay": False, "estimator": "gp"}
    return map_readings(readings, MapOptions(**quick | options))


def test_the_roofs_are_those_of_the_tallest_building_over_each_cell():
    boxes = [(0, 0, 20, 20, 12.0), (10, 0, 30, 20, 8.0), (50, 0, 60, 10, np.inf), (900, 0, 990, 90, 5.0)]
    grid = Area(buildings=tuple(Building(shapely.box(*each[:4]), each[4]) for each in boxes)).radio_grid(GRID, 10)
    cells = grid.index(np.array([(15, 5), (25, 5), (55, 5), (40, 5)]))
    assert grid.roofs_m[cells].tolist() == [12, 8, np.inf, 0]
    assert grid.blocked[cells].tolist() == [True, False, True, False]
    assert np.count_nonzero(grid.roofs_m) == 6 * 4 + 4 and Area().radio_grid(GRID).roofs_m is None


def test_a_height_that_was_not_flown_is_mapped_with_a_note():
    result = mapped(height_m=45, area=Area(buildings=(Building(shapely.box(0, 0, 16, 16), 40.0),)))
    (layer,) = result.layers
    assert (layer.height_m, layer.gap_m, layer.fields["rss"].height_m, result.span_m) == (45, 15, 45, (30, 70))
    assert "45 m was not flown: it lies 15 m from the nearest height that was (30, 70 m)" in result.notes[-1]
    assert not layer.grid.blocked.any() and result.layer_at(20).grid.blocked.any() and not result.models


@pytest.mark.parametrize(
    ("readings", "height_m", "cause"),
    [
        (BOTH, -5, "under the ground"),
        (BOTH, 2000, "1,000 m from"),
        (BOTH, np.nan, "finite"),
        (flight(), 9, "no heights"),
    ],
)
def test_a_height_that_cannot_be_mapped_is_named(readings, height_m, cause):
    with pytest.raises(InputError, match=cause):
        mapped(readings, height_m=height_m)


def test_a_survey_file_is_fitted_once_and_only_for_a_new_height(tmp_path, monkeypatch):
    louder = flight(sweep(5, shift_m=3), 30, 6, seed=3, flight="louder")
    options = {"estimator": "idw", "options": {}, "transmitters": {"rss": (60, 50, 20)}}
    made = mapped(Readings.join([BOTH, louder]), **options)
    assert made.offsets[2].offset_db == pytest.approx(6, abs=1)
    write_outputs(made, tmp_path)
    fits, add = [], MultiSourceEstimator.add
    monkeypatch.setattr(MultiSourceEstimator, "add", lambda *each: fits.append(add(*each)))
    opened = restored(read_survey(tmp_path / "survey.db"))
    assert (opened.layer_at(69).height_m, opened.span_m, len(fits)) == (70, (30, 70), 0)
    np.testing.assert_allclose(opened.layer_at(40).fields["rss"].mean, made.layer_at(40).fields["rss"].mean)
    points = [(0, 0, 10), (50, 20, 90)]
    np.testing.assert_allclose(opened.predict(points)["rss"].mean, made.predict(points)["rss"].mean)
    assert len(fits) == 1
    np.testing.assert_allclose(
        pickle.loads(pickle.dumps(made)).predict(points)["rss"].std, made.predict(points)["rss"].std
    )


def test_a_map_between_two_heights_lies_between_them_with_a_wider_band():
    result = mapped()
    fields = [result.layer_at(height_m).fields["rss"] for height_m in (30, 50, 70, 200)]
    low, middle, high, _ = (each.mean.mean() for each in fields)
    assert low - 1 > middle > high + 1
    low, middle, high, far = (each.std.mean() for each in fields)
    assert max(low, high) < middle < far


def test_a_height_at_which_no_mapped_source_was_logged_still_has_a_map():
    readings = Readings.join([LOW, flight(sweep(5), 70, source="other")])
    layer = mapped(readings, max_sources=1).layer_at(70)
    assert list(layer.fields) == ["rss"] and np.isfinite(layer.servers.field.mean).all()


def test_a_dead_zone_fades_toward_a_height_at_which_the_source_was_heard():
    walled = replace(LOW, rss_dbm=np.where(LOW.xyz[:, 0] > 40, -np.inf, LOW.rss_dbm))
    result = mapped(Readings.join([walled, HIGH]), estimator="idw")
    fields = [result.layer_at(height_m).fields["rss"] for height_m in (10, 30, 40, 60, 70, 100)]
    cell = fields[0].grid.index(np.array([80.0, 20.0]))
    assert [1 if each.heard is None else each.heard[cell] for each in fields] == [0, 0, 0.25, 0.75, 1, 1]


@pytest.mark.parametrize(
    ("z", "wanders"),
    [
        (60 + 40 * np.sin(np.arange(len(XY)) / 14), True),
        (RANDOM.uniform(20, 100, len(XY)), True),
        (40 + 0.15 * XY[:, 0] + 10 * np.sin(XY[:, 1] / 40), False),
        (40 + RANDOM.normal(0, 10, len(XY)), False),
        (40 + 8 * np.sin(np.arange(len(XY)) / 14), False),
        (660 + 40 * np.sin(np.arange(len(XY)) / 14), False),
    ],
    ids=["up and down", "scattered", "hills", "GPS jitter", "GPS drift", "above the sea"],
)
def test_only_a_flight_through_a_volume_gets_round_heights(z, wanders):
    heights = FlownHeights.of(flight(XY, z))
    assert sorted(heights.layers_m) == [25, 50, 75, 100] * wanders


def test_a_wandering_flight_is_mapped_at_each_round_height_and_flat_if_asked(tmp_path):
    readings = flight(XY, 60 + 40 * np.sin(np.arange(len(XY)) / 14))
    result = mapped(readings, estimator="idw", validate=1)
    assert len(result.layers) == len(result.accuracy) == 4 and not any(each.gap_m for each in result.layers)
    assert result.span_m == (20, 100) and 3 < result.flight_accuracy[0].gap_m < 15
    assert (result.layer_at(52).height_m, result.layer_at(120).gap_m) == (52, 20)
    assert (tmp_path / "height_50m/map.tif") in write_outputs(result, tmp_path).paths
    assert [each.height_m for each in mapped(readings, estimator="idw", flat=True).layers] == [None]


def test_a_height_is_held_out_with_all_its_flights_and_their_climbs():
    climb = flight(np.zeros((10, 2)), np.linspace(0, 60, 10), flight="high")
    readings = Readings.join([LOW, LOW.on_flight("again"), HIGH, climb])
    split = whole_flight_folds(readings, [readings.xyz[:, 2] == each for each in (30, 70)])
    assert split.fold.tolist() == [0] * 360 + [1] * 150 + [-1] * 10
    assert split.withheld.tolist() == [0] * 360 + [1] * 160


def test_the_folds_of_many_heights_are_capped_and_one_flight_at_one_height_has_none():
    readings = Readings.join([flight(height_m=10 * each) for each in range(1, 11)])
    split = whole_flight_folds(readings, [readings.xyz[:, 2] == 10 * each for each in range(1, 11)])
    assert np.unique(readings.xyz[split.fold >= 0, 2]).tolist() == [10, 40, 70, 100] and (split.withheld < 0).all()
    assert whole_flight_folds(LOW, [LOW.heard]) is None


def test_the_error_between_heights_shows_what_minutes_hide():
    result = mapped(validate=1)
    (whole,) = result.flight_accuracy
    assert [each.height_m for each in result.accuracy] == [30, 70] and all(each.rmse_db < 2 for each in result.accuracy)
    assert (whole.readings, whole.gap_m) == (330, 40) and whole.rmse_db > 4


def test_level_flights_close_above_each_other_are_layers_and_many_are_a_volume():
    flights = [flight(height_m=30 + 5 * each, flight=str(each)) for each in range(12)]
    assert FlownHeights.of(Readings.join(flights[:2])).layers_m == (30, 35)
    assert sorted(FlownHeights.of(Readings.join(flights)).layers_m) == [40, 60, 80]


def test_travel_outside_the_layers_counts_as_flown_and_a_climb_does_not():
    climb = flight(np.zeros((200, 2)), np.linspace(0, 100, 200))
    heights = FlownHeights.of(Readings.join([flight(XY, 30), climb, flight(sweep(6, 80), 70 + np.arange(480) % 21)]))
    assert (heights.layers_m, str(heights)) == ((30,), "30, 70 to 90 m")
    assert [heights.gap_m(each) for each in (50, 80, 100)] == [20, 0, 10]
