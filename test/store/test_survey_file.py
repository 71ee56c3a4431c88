"""What goes into a survey file comes out again, and nothing else is ever taken for one."""

import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from made_surveys import FRAME, GRID, HOSTILE, exact, flight, measured

from radiomap.core.area import Area, Building
from radiomap.core.errors import InputError
from radiomap.core.frames import Frame
from radiomap.core.quantities import COUNTS, POWER, RELATIVE, SNR
from radiomap.core.readings import NOT_HEARD, Readings
from radiomap.core.terrain import Terrain
from radiomap.store.reader import is_survey, read_survey
from radiomap.store.recorder import Recorder
from radiomap.store.records import VERSION, Accuracy, Offset, PathLossRecord, Transmitter
from radiomap.store.survey_file import SurveyFile

VERSION_1 = Path(__file__).with_name("version_1.db")
"""Written by the first release. Never write it anew: add a file for each later version."""
VERSION_2 = VERSION_1.with_name("version_2.db")
VERSION_3 = VERSION_1.with_name("version_3.db")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a survey? #1 100%.db"


def run_sql(path, script):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(script)


names = st.one_of(st.sampled_from(HOSTILE), st.text(max_size=8))
metres = st.floats(-1e6, 1e6)
unknown = st.just(np.nan)
levels = st.floats(-200, 50) | st.just(NOT_HEARD)


@given(st.lists(st.tuples(metres, metres, metres | unknown, levels, st.floats(0, 2e9) | unknown, names, names)))
def test_readings_come_back_exactly(tmp_path_factory, rows):
    path = tmp_path_factory.mktemp("survey") / "survey.db"
    numbers = np.array([row[:5] for row in rows]).reshape(-1, 5)
    sources, sensors = [row[5] for row in rows], [row[6] for row in rows]
    with SurveyFile(path) as file:
        file.append(Readings.of(numbers[:, :3], numbers[:, 3], numbers[:, 4], sources, sensors))
    back = read_survey(path).readings
    np.testing.assert_array_equal(np.column_stack([back.xyz, back.rss_dbm, back.time]), numbers)
    assert (back.source.tolist(), back.sensor.tolist()) == (sources, sensors)


def test_the_next_battery_resumes_the_survey_from_another_origin(path):
    first, elsewhere = flight(), Frame(48.101, 11.602)
    with SurveyFile(path) as file:
        file.append(first, "morning")
    with SurveyFile(path) as file:
        file.append(first.in_frame(elsewhere), "afternoon")
    stored = read_survey(path)
    assert stored.frame == FRAME
    assert list(stored.readings.by_flight()) == ["morning", "afternoon"]
    np.testing.assert_allclose(stored.readings.by_flight()["afternoon"].xyz, first.xyz, atol=1e-4)


def test_readings_sent_again_count_once(path):
    readings = flight()
    with SurveyFile(path) as file:
        assert file.append(readings[:3], ids=[0, 1, 2]).all()
        assert file.append(readings[1:5], ids=[1, 2, 3, 4]).tolist() == [False, False, True, True]
        assert file.append(readings[5:7]).all()
        with pytest.raises(InputError, match="one whole-number id for each"):
            file.append(readings[:2], ids=[9])
        np.testing.assert_array_equal(read_survey(file.path).readings.rss_dbm, readings.rss_dbm[:7])


def test_two_writers_and_a_reader_share_a_file(path):
    with Recorder(path) as one, Recorder(path) as other:
        one.append(flight(sensor="one"))
        other.append(flight(sensor="other"))
        assert one.flush() and other.flush()
        assert len(read_survey(path).readings) == 2 * len(flight())


def test_maps_are_kept_until_newer_readings_outdate_them(path):
    field = exact(grid=GRID.with_blocked(np.eye(*GRID.shape)))
    with SurveyFile(path) as file:
        file.append(flight())
        file.save_maps({"rss": field})
        back = read_survey(file.path).maps[0]["rss"]
        assert back.grid == field.grid
        np.testing.assert_allclose([back.mean, back.std], [field.mean, field.std], atol=1e-4)
        np.testing.assert_array_equal(back.visited, field.visited)
        file.append(flight()[:1])
        assert read_survey(file.path).maps == []


def test_a_known_transmitter_outlasts_estimates(path):
    known = Transmitter("a", 1.0, 2.0, 10.0, known=True)
    with SurveyFile(path) as file:
        file.save_models([known, Transmitter("b", 0.0, 0.0)], [])
        file.save_models([Transmitter("a", 5.0, 5.0), Transmitter("b", 7.0, 7.0)], [])
        assert read_survey(file.path).transmitters == [known, Transmitter("b", 7.0, 7.0)]


def test_the_site_comes_back(path):
    fence = shapely.box(0, 0, 99.125, 50) - shapely.box(10, 10, 20, 20)
    area = Area(fence, (shapely.box(1, 1, 2, 2),), (Building(shapely.box(5, 5, 6, 7), 12.0), Building(fence)), FRAME)
    with SurveyFile(path) as file:
        file.append(flight())
        assert read_survey(file.path).area is None
        file.save_area(area)
    assert read_survey(path).area == area


def test_version_1_still_opens_and_takes_more(tmp_path):
    path = Path(shutil.copyfile(VERSION_1, tmp_path / "old.db"))
    stored = read_survey(path)
    assert stored.frame == Frame(48.1, 11.6)
    assert {name: len(own) for name, own in stored.readings.by_flight().items()} == {"first": 3, "second": 1}
    readings = stored.readings
    np.testing.assert_allclose(readings.xyz, [[0, 0, 30], [10, 5, 30], [20, 5, np.nan], [0, 111.19, 30]], atol=0.01)
    np.testing.assert_array_equal(readings.rss_dbm, [-60.5, NOT_HEARD, -72, -80])
    np.testing.assert_array_equal(readings.time, [1_750_000_000, 1_750_000_000.25, np.nan, 1_750_003_600])
    assert readings.source.tolist() == ["café", "café", "cell 7", "café"]
    assert readings.sensor.tolist() == ["wifi", "wifi", "modem", "wifi"]
    assert stored.offsets == [Offset("second", "wifi", -5.0, 0.5)]
    assert stored.transmitters == [Transmitter("café", 3.0, 4.0, 10.0, known=True)]
    assert stored.models == [PathLossRecord("café", 30.0, -30.0, 2.5, 4.0)]
    assert stored.area == Area(shapely.box(0, 0, 30, 20), (), (Building(shapely.box(20, 0, 30, 10), 40.0),), FRAME)
    field = stored.maps[0]["café"]
    assert (field.grid.bounds, field.height_m) == ((0, 0, 30, 20), 30)
    assert field.mean.tolist() == [[-60, -61, -62], [-70, -71, -72]]
    assert field.grid.blocked.tolist() == [[False, False, True], [False, False, False]]
    with SurveyFile(path) as file:
        file.append(flight(), "third")
        assert len(read_survey(file.path).readings) == 4 + len(flight())
        with pytest.raises(InputError, match="quantity 'dbm', so it cannot take 'snr'"):
            file.append(measured(flight(), SNR))
        file.add_warnings(["Look."])
        file.save_maps({"rss": replace(exact(), heard=np.ones(GRID.shape))})
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (VERSION,)
    more = read_survey(path)
    assert (stored.warnings, more.warnings, more.readings.quantity) == ([], ["Look."], POWER)
    assert more.area == stored.area and more.maps[0]["rss"].heard.all()


def test_version_1_with_levels_too_high_for_dbm_is_relative(path):
    shutil.copyfile(VERSION_1, path)
    run_sql(path, "UPDATE readings SET rss_dbm = rss_dbm + 120")
    stored = read_survey(path)
    assert stored.readings.quantity == stored.maps[0]["café"].quantity == RELATIVE


def test_version_2_still_opens_and_takes_more_of_its_quantity_only(path):
    shutil.copyfile(VERSION_2, path)
    stored = read_survey(path)
    field = stored.maps[0]["link"]
    assert (stored.frame, stored.readings.quantity, field.quantity) == (FRAME, COUNTS, COUNTS)
    assert stored.readings.rss_dbm.tolist() == [65_535, 345, NOT_HEARD]
    assert stored.warnings == ["café.csv: the logs disagree (--source-per-file)."]
    assert (field.mean.tolist(), field.heard.tolist()) == ([[60_000, 400, 0]], [[1, 0.75, 0]])
    with SurveyFile(path) as file:
        with pytest.raises(InputError, match="quantity 'counts', so it cannot take 'dbm'"):
            file.append(flight())
        file.append(stored.readings, "second")
        file.add_warnings(stored.warnings)
    assert (len(read_survey(path).readings), read_survey(path).warnings) == (6, stored.warnings)


@pytest.mark.parametrize("old", [VERSION_1, VERSION_2])
def test_an_older_file_is_raised_whole_and_then_takes_a_terrain(path, old):
    shutil.copyfile(old, path)
    before = read_survey(path)
    name, cells_m = before.readings.flight[0], np.arange(GRID.size).reshape(GRID.shape) / 4
    with SurveyFile(path) as file:
        file.save_area(replace(before.area or Area(), terrain=Terrain(GRID, cells_m)))
        file.save_fit({"without": {"drift"}, "transmitter": np.zeros(2)}, {name: 0.0}, [])
    after = read_survey(path)
    assert (before.datums, after.datums) == ({}, {name: 0})
    assert after.options == {"without": ["drift"], "transmitter": [0, 0]}
    assert after.area.terrain.grid == GRID and np.array_equal(after.area.terrain.cells_m, cells_m)
    assert (after.offsets, after.transmitters, after.warnings) == (before.offsets, before.transmitters, before.warnings)
    np.testing.assert_array_equal(after.readings.xyz, before.readings.xyz)
    for source, field in before.maps[0].items():
        np.testing.assert_array_equal(after.maps[0][source].mean, field.mean)


def test_version_3_still_opens_and_its_options_go_with_its_maps(path):
    shutil.copyfile(VERSION_3, path)
    stored = read_survey(path)
    assert stored.area.terrain.elevation_m(np.array([(5.0, 5.0), (20.0, 15.0)])).tolist() == [500, 513.5]
    assert (stored.estimator, stored.options) == ("idw", {"power": 3})
    assert stored.datums == {"first": "take-off", "second": 498.5}
    assert stored.flight_accuracy == [Accuracy("link", None, 4.5, 0.875, 8, "a whole height", 40.0)]
    with SurveyFile(path) as file:
        file.append(flight(), "third")
    more = read_survey(path)
    assert (more.estimator, more.options, more.flight_accuracy, more.datums) == ("auto", {}, [], stored.datums)


def newer(path):
    shutil.copyfile(VERSION_1, path)
    run_sql(path, f"PRAGMA user_version = {VERSION + 1}")


@pytest.mark.parametrize("opened", [SurveyFile, Recorder, read_survey])
@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (newer, f"version {VERSION + 1} survey.*upgrade"),
        (lambda path: run_sql(path, "CREATE TABLE readings (x)"), "another program's database"),
        (lambda path: path.write_text("latitude,longitude,rssi\n" * 50), "not a survey file"),
        (lambda path: path.write_text("x"), "not a survey file"),
    ],
)
def test_a_newer_or_foreign_file_is_refused_and_left_alone(path, make, cause, opened):
    make(path)
    before = path.read_bytes()
    with pytest.raises(InputError, match=cause):
        opened(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE maps SET mean = x'00'",
        "UPDATE maps SET row_count = 7",
        "UPDATE readings SET x = 'east'",
        "UPDATE shapes SET outline = 'POLY'",
        "DELETE FROM sensors",
        "DELETE FROM flights",
        "DROP TABLE offsets",
    ],
)
def test_damage_is_named(path, damage):
    shutil.copyfile(VERSION_1, path)
    run_sql(path, damage)
    with pytest.raises(InputError, match="is damaged"):
        read_survey(path)


def test_a_copy_that_was_cut_short_is_named(path):
    path.write_bytes(VERSION_1.read_bytes()[:20_000])
    assert is_survey(path)
    with pytest.raises(InputError, match="is damaged"):
        read_survey(path)


def test_reading_leaves_no_trace(path):
    shutil.copyfile(VERSION_1, path)
    assert is_survey(path) and len(read_survey(path).readings)
    assert path.read_bytes() == VERSION_1.read_bytes()
    assert list(path.parent.iterdir()) == [path]
