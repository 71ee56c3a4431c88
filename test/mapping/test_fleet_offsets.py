"""Offsets between the radios of vehicles that fly at once, each over a strip of its own."""

from dataclasses import replace

import numpy as np
import pytest

from radiomap.core.metrics import rmse
from radiomap.core.readings import Readings
from radiomap.mapping.fleet_offsets import side_by_side
from radiomap.mapping.multi_source import MultiSourceEstimator
from radiomap.mapping.pipeline import MapOptions, calibrated
from radiomap.planners import paths
from radiomap.sim.worlds import gudmundson

WORLD, TRUE_DB = gudmundson(seed=3), [4.0, -3.0, -1.0]


def fleet(offsets_db, names=("drone1", "drone2", "drone3"), start_s=0.0):
    """Three lanes each, and 14 m between the nearest lanes of two vehicles."""
    flights, random = [], np.random.default_rng(0)
    for number, (name, offset_db) in enumerate(zip(names, offsets_db, strict=True)):
        corners = np.array([(0, 2), (0, 94), (10, 94), (10, 2), (20, 2), (20, 94)]) + np.array([4 + 34 * number, 0])
        xyz = np.insert(paths.along(corners, np.arange(0, 296, 3.0)), 2, WORLD.altitude_m, axis=1)
        for source, levels in zip(WORLD.sources, WORLD.measure(xyz, random, 1.0).T, strict=True):
            flights.append(Readings.of(xyz, levels + offset_db, start_s + np.arange(len(xyz)), source, flight=name))
    return Readings.join(flights)


def found(readings, **options):
    return calibrated(readings, MapOptions(grid=WORLD.grid, **options), [])[2]


def test_radios_that_are_alike_are_left_alone_and_others_are_brought_to_their_mean_or_to_a_reference():
    assert [each.offset_db for each in found(fleet([0, 0, 0]))] == [0, 0, 0]
    for each, true_db in zip(found(fleet(TRUE_DB)), TRUE_DB, strict=True):
        assert abs(each.offset_db - true_db) < 2 * each.std_db < 2.5
    first, *others = found(fleet(TRUE_DB), reference="drone1")
    assert (first.offset_db, first.std_db) == (0, 0)
    assert [each.offset_db for each in others] == pytest.approx([-7, -5], abs=2 * others[1].std_db)


def test_in_flight_a_refit_takes_the_offsets_off_the_earlier_readings_and_the_later():
    readings, survey = fleet(TRUE_DB), MultiSourceEstimator(WORLD.grid, auto_refit=False)

    def error_db():
        return rmse(survey.fields()["tx1"], WORLD.rss_dbm[0])

    survey.add(readings[readings.time < 75])
    before_db = error_db()
    survey.refit()
    survey.add(readings[readings.time >= 75])
    assert len(survey) == len(readings)
    assert [each.offset_db for each in survey.offsets] == pytest.approx(TRUE_DB, abs=1.5)
    assert before_db > 2.5 and error_db() < 1.5


def test_only_flights_on_one_clock_that_overlap_and_keep_apart_are_side_by_side():
    def together(readings):
        return side_by_side(readings, readings.tracks())

    dated = fleet(TRUE_DB, "abc", 1.7e9)
    assert together(dated) and not together(fleet(TRUE_DB, "abc"))
    assert not together(replace(dated, time=dated.time + 1000 * np.unique(dated.flight, return_inverse=True)[1]))
    assert not together(replace(dated, xyz=dated.xyz * [0, 1, 1]))
