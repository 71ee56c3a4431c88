"""Where the radio listened and heard nothing is not covered, at any threshold; all else maps as it was heard."""

from dataclasses import replace

import numpy as np
import pytest
from made_surveys import GRID, exact, flight, measured, room, sweep

from radiomap.analysis import queries
from radiomap.core.quantities import COUNTS, QUALITY, RELATIVE, RSRQ, SNR
from radiomap.core.readings import NOT_HEARD, Readings
from radiomap.estimators import ESTIMATORS
from radiomap.mapping.best_server import best_servers
from radiomap.mapping.dead_zones import with_dead_zones
from radiomap.mapping.pipeline import MapOptions, map_readings


def layer_of(readings, **options):
    quick = {"resolution_m": 0.5, "validate": 0, "replay": False, "estimator": "gp"}
    return map_readings(readings, MapOptions(**quick | options)).layers[0]


def at(field, values, readings):
    return values[field.grid.index(readings.xyz)]


def silenced(readings, rows):
    return replace(readings, rss_dbm=np.where(rows, NOT_HEARD, readings.rss_dbm))


def marked(readings):
    return with_dead_zones({"rss": exact()}, readings)["rss"]


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_dead_room_is_covered_at_no_threshold_and_the_rest_is(estimator):
    readings = room()
    field, dead, heard = (
        layer_of(readings, estimator=estimator).servers.field,
        readings[~readings.heard],
        readings.heard,
    )
    for threshold in (-90, -110, -500):
        chance = at(field, field.probability_above(threshold), readings)
        assert chance[~heard].max() == 0 and chance[heard].min() > 0.99
        assert (at(field, field.covered(threshold, 1.645), readings) == heard).all()
    assert at(field, field.mean, dead).max() <= -100
    assert at(field, field.mean + 1.645 * field.std, dead).min() > -70
    assert abs(at(field, field.mean, readings) - readings.rss_dbm)[readings.xyz[:, 0] == 10].max() < 3


@pytest.mark.parametrize(
    ("quantity", "gain", "shift"),
    [(RELATIVE, 1, 100), (SNR, 1, 70), (RSRQ, 0.2, 0), (QUALITY, 1, 135), (COUNTS, 900, 70_000)],
)
def test_every_quantity_has_its_dead_zones(quantity, gain, shift):
    readings = measured(room(), quantity, gain, shift)
    field, weakest = layer_of(readings).servers.field, readings.rss_dbm[readings.heard].min()
    assert (at(field, field.probability_above(weakest - 10 * max(gain, 1)), readings).round(1) == readings.heard).all()
    assert (
        at(field, field.mean, readings[~readings.heard]).max()
        <= min(weakest - 10 * quantity.in_decibels, quantity.floor) + 1e-9
    )


def test_a_floor_that_is_given_is_where_the_dead_zone_lies():
    field = layer_of(room(), options={"floor_dbm": -70}).servers.field
    assert -80 < field.grid.sample(field.mean, np.array([[14.0, 4.0]]))[0] <= -70
    assert not field.covered(-110)[field.grid.index(np.array([14.0, 4.0]))]


@pytest.mark.parametrize("estimator", ["gp", "rbf"])
def test_a_shielded_room_beside_the_mast_leaves_the_levels_around_it_alone(estimator):
    readings = flight(sweep(12), gain_db=25)
    inside = (abs(readings.xyz[:, :2] - (30, 45)) < 20).all(axis=1)
    whole, walled = (
        layer_of(each, estimator=estimator, resolution_m=4).servers.field
        for each in (readings[~inside], silenced(readings, inside))
    )
    assert (at(walled, walled.covered(-90), readings) == ~inside).all()
    for part in ("mean", "std"):
        one, other = (at(each, getattr(each, part), readings[~inside]) for each in (whole, walled))
        np.testing.assert_allclose(one, other, atol=0.1)


@pytest.mark.parametrize("share", [0, 0.01, 0.1])
def test_failed_decodes_are_no_dead_zone(share):
    field = marked(silenced(flight(gain_db=25), np.random.default_rng(1).random(180) < share))
    assert field.heard is None
    np.testing.assert_array_equal([field.mean, field.std], [exact().mean, exact().std])


def test_a_lone_failure_among_the_weakest_of_strong_readings_is_no_dead_zone():
    readings = room()[room().heard]
    assert layer_of(silenced(readings, readings.rss_dbm == readings.rss_dbm.min())).servers.field.heard is None


def test_a_beacon_that_is_seldom_decoded_anywhere_is_no_dead_zone():
    assert marked(silenced(flight(np.repeat(sweep(), 5, axis=0), gain_db=20), np.arange(900) % 5 > 0)).heard is None


def test_a_long_wait_in_one_silent_place_is_a_dead_zone():
    waited = silenced(flight(np.tile([50.0, 40.0], (8, 1))), True)
    field = marked(Readings.join([flight(), waited]))
    assert at(field, field.heard, waited).max() == 0 and at(field, field.heard, flight()).min() == 1


def test_a_weak_source_serves_in_a_strong_ones_dead_zone_which_adds_no_interference():
    strong = silenced(flight(source="strong"), sweep()[:, 0] > 30)
    weak = replace(exact(), mean=np.full(GRID.shape, -115.0))
    fields = with_dead_zones({"strong": exact(), "weak": weak}, Readings.join([strong, flight(source="weak")]))
    servers, server = best_servers(fields), queries.best_server(fields, (70, 30))
    assert servers.field.covered(-125).all()
    assert (server.signal.source, server.signal.heard, server.interference_dbm) == ("weak", 1, -np.inf)
    assert servers.interference_dbm[GRID.index(np.array([70, 30]))] == -np.inf
    assert queries.coverage(fields, -125, "strong").share == pytest.approx(0.66, abs=0.03)


def test_a_lost_link_is_silence_from_every_access_point_that_the_radio_roams_among():
    xy = sweep(12)
    inside = (abs(xy - (0, 20)) < 16).all(axis=1)
    readings = silenced(flight(xy, source=np.where((np.arange(360) // 30 % 2 == 0) | inside, "a", "b")), inside)
    field = layer_of(readings, resolution_m=4).servers.field
    assert (at(field, field.covered(-110), readings) == ~inside).all()


def test_one_channels_silence_says_nothing_of_the_others_that_a_scanner_visits():
    names = np.array(["a", "b"] * 180)
    readings = silenced(flight(sweep(12), source=names), (names == "a") & (sweep(12)[:, 0] > 0))
    assert layer_of(readings, resolution_m=4).servers.field.audible().all()


def test_a_route_is_weakest_in_a_dead_zone_even_if_it_meets_lower_levels():
    field = marked(silenced(flight(), sweep()[:, 0] > 60))
    field = replace(field, mean=np.where(GRID.x < -60, -130, field.mean))
    weakest = queries.weakest_point({"rss": field}, [(-90, 30), (90, 30)])
    assert weakest.xy[0] > 60 and weakest.signal.in_dead_zone


def test_a_signal_that_fades_out_at_the_floor_keeps_the_estimator_s_levels():
    weak = replace(flight(), rss_dbm=-80 - (sweep()[:, 0] + 95) / 5)
    readings = silenced(weak, weak.rss_dbm < -110)
    plain = replace(exact(), mean=np.full(GRID.shape, -112.0))
    field = with_dead_zones({"rss": plain}, readings)["rss"]
    assert np.array_equal(field.mean, plain.mean) and not field.covered(-130)[:, -1].any()
