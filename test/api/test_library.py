"""read_logs, make_map and open_survey, as a Python user calls them."""

import inspect
import json

import numpy as np
import pandas as pd
import pytest
import rasterio
from made_surveys import FRAME, NOON, flight, level

import radiomap
from radiomap.cli import map as map_verb
from radiomap.store.survey_file import SurveyFile

PLACE = tuple(FRAME.to_latlon([20.0, 10.0])[0])
QUICK = {"resolution": 8, "validate": 1, "estimator": "gp", "threshold": -80}


@pytest.fixture(scope="module")
def table():
    readings = flight()
    latitude, longitude = FRAME.to_latlon(readings.xyz[:, :2]).T
    when = pd.to_datetime(readings.time, unit="s", utc=True)
    return pd.DataFrame({"time": when, "lat": latitude, "lon": longitude, "rsrp": readings.rss_dbm})


@pytest.fixture(scope="module")
def log(table, tmp_path_factory):
    path = tmp_path_factory.mktemp("log") / "flight.csv"
    table.to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def result(log):
    return radiomap.make_map(radiomap.read_logs(log), **QUICK)


def test_every_flag_of_map_is_a_keyword_with_the_same_default():
    keywords = inspect.signature(radiomap.read_logs).parameters | inspect.signature(radiomap.make_map).parameters
    for name, flag in inspect.signature(map_verb.run).parameters.items():
        assert name in ("log_files", "out") or keywords[name].default == flag.default


def test_save_writes_what_the_command_writes(result, log, tmp_path, radiomap_cli):
    written = result.save(tmp_path / "library")
    radiomap_cli("map", log, "--out", tmp_path / "command", *(f"--{name}={each}" for name, each in QUICK.items()))
    assert {path.name for path in written.paths} == {path.name for path in (tmp_path / "command").iterdir()}
    for name in ("map.tif", "map.csv", "summary.json", "report.html"):
        assert (tmp_path / "library" / name).read_bytes() == (tmp_path / "command" / name).read_bytes()


def test_a_result_and_its_survey_file_answer_as_query_does(result, tmp_path, radiomap_cli):
    result.save(tmp_path)
    route = [PLACE, tuple(FRAME.to_latlon([-80.0, -20.0])[0])]
    texts = [",".join(map(str, each)) for each in route]
    flags = "--at", texts[0], "--coverage", -80, "--route", " ".join(texts), "--occupancy", -80
    expected = json.loads(radiomap_cli("query", tmp_path, "--json", *flags).stdout)["answers"]
    opened = radiomap.open_survey(tmp_path / "survey.db")
    assert [opened.at(PLACE), opened.coverage(-80), opened.route(route), opened.occupancy(-80)] == expected
    assert [result.at(PLACE), result.coverage(-80), result.route(route)] == [
        pytest.approx(each, abs=1e-3) for each in expected[:3]
    ]
    assert result.contents() == opened.contents()
    assert result.at(PLACE)["mean_dbm"] == pytest.approx(level([20.0, 10.0]), abs=1.5)
    assert str(opened.at(PLACE)) + "\n" == radiomap_cli("query", tmp_path, "--at", texts[0]).stdout


def test_an_opened_survey_saves_its_own_maps_and_is_left_alone(result, tmp_path):
    result.save(tmp_path)
    before = (tmp_path / "survey.db").read_bytes()
    radiomap.open_survey(tmp_path).save(tmp_path)
    assert (tmp_path / "survey.db").read_bytes() == before
    with rasterio.open(tmp_path / "map.tif") as image:
        np.testing.assert_allclose(image.read(1)[::-1], result.field().mean, atol=1e-4)
    assert json.loads((tmp_path / "summary.json").read_text())["estimator"] == "gp"


def test_a_survey_without_maps_is_mapped_when_asked(tmp_path):
    with SurveyFile(tmp_path / "survey.db") as file:
        file.append(flight())
    opened = radiomap.open_survey(tmp_path)
    assert (opened.contents()["readings"], opened.notes) == (180, [])
    assert opened.at(PLACE)["mean_dbm"] == pytest.approx(level([20.0, 10.0]), abs=1.5)
    assert "made one" in opened.notes[0]


@pytest.mark.parametrize(
    "form",
    [
        lambda table: table,
        lambda table: table.set_index("time"),
        lambda table: table.set_index("time").rename_axis(None),
        lambda table: table.set_axis(np.arange(len(table)) * 7),
        lambda table: table.assign(time=table.time.dt.tz_convert("Asia/Kolkata")),
        lambda table: table.assign(note='a "quoted", two-line\nremark').convert_dtypes(),
    ],
    ids=["plain", "named index", "dated index", "row numbers", "another zone", "text and nullable types"],
)
def test_a_data_frame_reads_as_its_file_does(table, log, form):
    found, expected = radiomap.read_logs(form(table)).readings, radiomap.read_logs(log).readings
    assert (found.frame, found.time[0]) == (expected.frame, NOON)
    for column in ("xyz", "rss_dbm", "time"):
        np.testing.assert_array_equal(getattr(found, column), getattr(expected, column))


def test_data_frames_are_flights_or_tracks_and_take_the_flags(table):
    assert len(set(radiomap.read_logs([table, table]).readings.flight)) == 2
    levels = table[["time", "rsrp"]].rename(columns={"rsrp": "q"}).assign(time=table.time - pd.Timedelta(hours=1))
    found = radiomap.read_logs(levels, track=table.drop(columns="rsrp"), column={"level": "q"}, clock_offset=3600)
    np.testing.assert_allclose(found.readings.xyz, radiomap.read_logs(table).readings.xyz, atol=1e-6)
    assert "DataFrame 1: read 180 readings" in str(found)


def test_options_take_python_values(log):
    mast = tuple(FRAME.to_latlon([60.0, 50.0])[0])
    logs = radiomap.read_logs(log, origin=(FRAME.latitude, FRAME.longitude), column={"time": None})
    assert np.isnan(logs.readings.time).all()
    for transmitter in (mast, {"rsrp": mast}):
        made = radiomap.make_map(logs, **QUICK | {"estimator": "idw"}, option={"power": 2}, transmitter=transmitter)
        (found,) = made.contents()["transmitters"]
        assert (found["x_m"], found["y_m"], found["known"]) == (60, 50, True)


def test_a_result_draws_itself(result):
    assert result._repr_png_().startswith(b"\x89PNG")
    np.testing.assert_array_equal(result.plot().axes[0].images[0].get_array(), result.field().mean)
    assert "has a signal above -80 dBm" in repr(result)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda result: radiomap.make_map("flight.csv"), "what read_logs returns"),
        (lambda result: radiomap.read_logs(np.zeros((3, 3))), "path or a pandas DataFrame"),
        (lambda result: radiomap.read_logs(pd.DataFrame()), "DataFrame 1"),
        (lambda result: radiomap.read_logs(pd.DataFrame({"x": [1, 2], "y": [3, 4]})), "--column level"),
        (lambda result: radiomap.open_survey("no such file"), "no survey file"),
        (lambda result: result.at(48.1), "takes 2 to 3 numbers"),
        (lambda result: result.at((200, 300)), "latitude and a longitude"),
        (lambda result: result.field("other"), "no source named 'other'"),
        (lambda result: result.route([PLACE]), "two or more places"),
    ],
)
def test_a_mistake_is_named(result, call, cause):
    with pytest.raises(radiomap.RadiomapError, match=cause):
        call(result)
