"""What a person or a program is given shows the dead zones, the levels' own unit, and the warnings."""

import json
import re
import sqlite3
import zipfile
from contextlib import closing
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from made_surveys import FRAME, HOSTILE, flight, measured, room

import radiomap
from radiomap.cli.inputs import LogFlags
from radiomap.cli.main import main
from radiomap.core.quantities import COUNTS, QUALITY, RELATIVE, SNR
from radiomap.core.readings import Readings
from radiomap.formats.logs.reader import LoadedFlights
from radiomap.store.survey_file import SurveyFile

QUICK = {"estimator": "gp", "validate": 1}
WARNING = f"a.csv: {HOSTILE[0]} travels with the logger (--keep-all)."


def degrees(*xy):
    return tuple(FRAME.to_latlon(xy)[0])


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def words_of(folder):
    """The report without its scripts, style and pictures."""
    return re.sub(r"(?s)<script.*</script>|<style.*</style>|base64,[^\"]*", "", (folder / "report.html").read_text())


@pytest.fixture
def run(monkeypatch, capsys):
    def command(*words, status=0):
        monkeypatch.setattr("sys.argv", ["radiomap", *map(str, words)])
        with pytest.raises(SystemExit) as ended:
            main()
        assert (ended.value.code or 0) == status
        return capsys.readouterr()

    return command


@pytest.fixture(scope="module")
def dead_room(tmp_path_factory):
    folder = tmp_path_factory.mktemp("room")
    logs = LoadedFlights(replace(room(), frame=FRAME), [], [])
    radiomap.make_map(logs, threshold=-110, resolution=0.25, **QUICK).save(folder)
    return folder


def test_every_export_shows_a_dead_zone_at_a_threshold_below_any_floor(dead_room):
    table, (layer,) = pd.read_csv(dead_room / "map.csv"), summary_of(dead_room)["layers"]
    assert table.query("x_m > 11.5").coverage_probability.max() == 0
    assert table.query("x_m < 10.5").coverage_probability.min() == 1
    assert 0.7 < layer["coverage_low"] < layer["coverage"] < layer["coverage_high"] < 0.82
    assert layer["not_heard"] == pytest.approx(1 - layer["coverage"])
    assert [12 < each["x_m"] < 14 and 1 < each["y_m"] < 7 for each in layer["holes"]] == [True]
    assert all(each["x_m"] < 11 for each in layer["measure_next"])
    features = json.loads((dead_room / "coverage.geojson").read_text())["features"]
    for xy, covered in (((13, 4), False), ((10, 4), True)):
        place = shapely.Point(degrees(xy[0] + 0.1, xy[1] + 0.1)[::-1])
        (found,) = (each["properties"] for each in features if shapely.geometry.shape(each["geometry"]).covers(place))
        assert (found["covered"], found["sure"]) == (covered, True)
    x_m = table.x_m.unique()
    mask = np.frombuffer((dead_room / "mask.pgm").read_bytes()[-len(table) :], np.uint8).reshape(-1, len(x_m))
    assert not mask[:, x_m > 11].any() and mask[len(mask) // 2, (x_m > 0) & (x_m < 10.5)].all()
    with rasterio.open(dead_room / "map.tif") as image:
        assert image.read(1)[:, x_m > 11.5].max() <= -100
    assert "<td>not heard</td>" in words_of(dead_room) and "is a dead zone" in words_of(dead_room)


@pytest.mark.parametrize("version", [1, 2])
def test_queries_show_a_dead_zone(dead_room, tmp_path, version):
    path = tmp_path / "survey.db"
    path.write_bytes((dead_room / "survey.db").read_bytes())
    if version == 1:  # Its maps held the dead end just below the weakest level.
        field = radiomap.open_survey(path).field()
        old = replace(field, mean=field.mean.clip(-69), std=field.std.clip(0, 2), heard=None)
        with SurveyFile(path) as file:
            file.save_maps({"rss": old})
        with closing(sqlite3.connect(path)) as database:
            database.executescript(
                "DROP TABLE quantity; DROP TABLE warnings; ALTER TABLE maps DROP heard; PRAGMA user_version = 1"
            )
    survey = radiomap.open_survey(path)
    dead, beside = survey.at(degrees(13, 4)), survey.at(degrees(10, 4))
    assert (dead["heard"], beside["heard"]) == (0, 1) and dead["mean_dbm"] <= -100 < -65 < beside["low_dbm"]
    assert "rss is not heard" in str(dead) and "dBm" not in str(dead)
    assert "not heard" in str(survey.route([degrees(0, 4), degrees(14, 4)]))
    assert survey.coverage(-110)["share"] == pytest.approx(summary_of(dead_room)["layers"][0]["coverage"], abs=1e-3)


@pytest.mark.parametrize(
    ("quantity", "gain", "shift", "columns", "above"),
    [
        (SNR, 1, 85, ["mean_db", "std_db"], "an SNR above 0 dB"),
        (RELATIVE, 1, 120, ["mean_db", "std_db"], "a relative level above 32 dB"),
        (QUALITY, 2, 215, ["mean_percent", "std_points"], "a link quality above 50%"),
        (COUNTS, 1000, 110_000, ["mean_counts", "std_counts"], "a raw level above 2\\d{4} counts"),
    ],
)
def test_no_other_quantity_is_ever_called_dbm(tmp_path, quantity, gain, shift, columns, above):
    both = Readings.join([flight(source="a"), flight(source="b", seed=1)])
    logs = LoadedFlights(measured(both, quantity, gain, shift), [], [])
    lines = radiomap.make_map(logs, resolution=10, **QUICK).save(tmp_path).lines
    survey, summary = radiomap.open_survey(tmp_path), summary_of(tmp_path)
    threshold = summary[columns[0].replace("mean", "threshold")]
    place, other = degrees(0, 0), degrees(50, 0)
    replies = [survey.at(place), survey.route([place, other]), survey.coverage(threshold), survey.contents()]
    replies.append(survey.occupancy(threshold, "a"))
    for stated in (summary, *replies):
        assert (stated["quantity"], stated["unit"]) == (quantity.key, quantity.unit)
    texts = [(tmp_path / name).read_text() for name in ("summary.json", "map.csv", "mask.yaml", "coverage.geojson")]
    texts += [words_of(tmp_path), *lines[:-1], repr(survey), *map(str, replies), json.dumps(replies)]
    texts += [zipfile.ZipFile(tmp_path / "map.kmz").read("doc.kml").decode()]
    texts += [f"{axes.get_title()} {axes.get_ylabel()}" for axes in survey.plot().axes]
    assert [each for each in texts if "dbm" in each.lower()] == []
    assert quantity.spread_unit == "dB" or [each for each in texts if re.search(r"dB|_db\b", each)] == []
    assert re.search(above, lines[0]) and re.search(above, (tmp_path / "mask.yaml").read_text())
    assert list(pd.read_csv(tmp_path / "map.csv").columns[4:6]) == columns
    with rasterio.open(tmp_path / "map.tif") as image:
        assert image.units == (quantity.unit, quantity.spread_unit)


def assert_warned(folder):
    assert list(summary_of(folder).items())[1] == ("warnings", [WARNING])
    page = words_of(folder)
    assert page.index("&lt;script&gt;alert(1)&lt;/script&gt; travels with the logger (--keep-all).") < page.index(
        "<h1>"
    )


def test_warnings_come_first_and_outlast_the_survey_file(tmp_path, run):
    made = radiomap.make_map(LoadedFlights(flight(), [], [], warnings=[WARNING]), resolution=10, **QUICK)
    made.save(tmp_path / "first")
    opened = radiomap.open_survey(tmp_path / "first")
    opened.save(tmp_path / "again")
    for survey, name in ((made, "first"), (opened, "again")):
        assert survey.warnings == [WARNING] and repr(survey).startswith(f"Warning: {WARNING}\n")
        assert_warned(tmp_path / name)
    printed = run("query", tmp_path / "again", "--json")
    assert json.loads(printed.out)["warnings"] == [WARNING] and printed.err.startswith(f"Warning: {WARNING}")


def test_a_clean_log_has_no_warnings(dead_room):
    assert summary_of(dead_room)["warnings"] == [] and 'id="warnings"' not in words_of(dead_room)


def test_compare_and_locate_give_the_warnings_and_the_unit(tmp_path, monkeypatch, run):
    logs = LoadedFlights(measured(flight(), COUNTS, 1000, 110_000), [], [], warnings=[WARNING])
    monkeypatch.setattr(LogFlags, "read", lambda flags: logs)
    flags = "--method idw,knn --sensors 8 --jobs 1 --resolution 10 --threshold 20000"
    printed = run("compare", "a.csv", *flags.split(), "--out", tmp_path / "compare").out
    assert "RMSE counts" in printed and "dB" not in printed + words_of(tmp_path / "compare")
    assert 900 < summary_of(tmp_path / "compare")["ranking"][0]["rmse_counts"] < 2500
    assert "needs received power" in run("locate", "a.csv", status=2).err
    logs = replace(logs, readings=flight(gain_db=120))
    run("locate", "a.csv", "--out", tmp_path / "locate", "--json", tmp_path / "fixes.json")
    assert "dbm" not in ((tmp_path / "fixes.json").read_text() + words_of(tmp_path / "locate")).lower()
    for name in ("compare", "locate"):
        assert_warned(tmp_path / name)
