"""`radiomap map` and `radiomap query`, as a user runs them."""

import json
import os
import pty
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import rasterio
from made_surveys import FRAME, HOSTILE, flight, level
from made_terrain import write_geotiff
from rasterio.warp import transform

from radiomap.cli.main import main
from radiomap.core.readings import Readings
from radiomap.store.recorder import Recorder

MASTS = {HOSTILE[0]: (60.0, 50.0), HOSTILE[4]: (-60.0, 0.0)}
QUICK = "--estimator", "gp", "--resolution", "4", "--validate", "0"


def degrees(*xy):
    return "{:.7f},{:.7f}".format(*FRAME.to_latlon(xy)[0])


@pytest.fixture
def run(monkeypatch, capsys):
    """Runs the command in this process, which saves its start-up; returns what it printed."""

    def command(*words, status=0):
        monkeypatch.setattr(sys, "argv", ["radiomap", *map(str, words)])
        with pytest.raises(SystemExit) as ended:
            main()
        printed = capsys.readouterr()
        assert (ended.value.code or 0) == status, printed
        return printed

    return command


@pytest.fixture(scope="module")
def mapped(tmp_path_factory):
    """The folder that the real command wrote, and what it showed on a terminal."""
    folder = tmp_path_factory.mktemp("mapped")
    readings = Readings.join([flight(height_m=30, mast=mast, source=name) for name, mast in MASTS.items()])
    table = pd.DataFrame(FRAME.to_latlon(readings.xyz[:, :2]), columns=["latitude", "longitude"])
    table.assign(altitude=30, ssid=readings.source, rssi=readings.rss_dbm).to_csv(folder / "log.csv", index=False)
    ring = FRAME.to_latlon([(-90, -30), (90, -30), (90, 70), (-90, 70), (-90, -30)])[:, ::-1].tolist()
    (folder / "fence.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    command = [sys.executable, "-m", "radiomap", "map", "log.csv", "--area", "fence.geojson", "--threshold", "-80"]
    screen, terminal = pty.openpty()
    environment, shown = {**os.environ, "TERM": "xterm"}, b""
    with subprocess.Popen([*command, *QUICK], cwd=folder, stdout=terminal, stderr=terminal, env=environment) as child:
        os.close(terminal)
        with os.fdopen(screen, "rb", buffering=0) as output, pytest.raises(OSError):  # A terminal ends with an error.
            while chunk := output.read(4096):
                shown += chunk
    assert child.returncode == 0, shown
    return folder / "out", shown.decode()


def test_a_terminal_shows_progress_and_the_answer(mapped):
    _, shown = mapped
    assert "Writing" in shown and "of the area has a signal above -80 dBm at a height of 30 m" in shown
    assert "\x1b[2J" not in shown


def test_every_question_is_answered(mapped, run):
    out, _ = mapped
    questions = "--at", degrees(50, 30), "--coverage", -80, "--route", f"{degrees(-60, 0)} {degrees(60, 50)}"
    at, coverage, route = json.loads(run("query", out, *questions, "--json").out)["answers"]
    levels = [level((50, 30), mast) for mast in MASTS.values()]
    assert (at["source"], at["height_m"], at["extrapolated"]) == (HOSTILE[0], 30, False)
    assert [at["mean_dbm"], at["interference_dbm"]] == pytest.approx(levels, abs=1.5)
    reported = json.loads((out / "summary.json").read_text())["layers"][0]
    assert coverage["share"] == pytest.approx(reported["coverage"], abs=1e-3)
    assert coverage["area_m2"] == reported["area_m2"] == pytest.approx(180 * 100, rel=0.05)
    assert route["along_m"] == pytest.approx(65, abs=8)

    text = run("query", out, *questions, "--occupancy", -80, "--source", HOSTILE[0]).out
    busy = np.mean(flight(mast=MASTS[HOSTILE[0]]).rss_dbm > -80)
    assert f"{HOSTILE[0]} was above -80 dBm in {busy:.0%} of 180 readings." in text
    assert f"{at['mean_dbm']:.1f} dBm" in text and "signal-to-interference" in text


def test_a_survey_file_is_mapped_again_inside_its_own_fence(mapped, run, tmp_path):
    assert "took the fence" in run("map", mapped[0] / "survey.db", "--out", tmp_path, "--threshold", -80, *QUICK).out
    first, again = (json.loads((each / "summary.json").read_text())["layers"] for each in (mapped[0], tmp_path))
    assert again == first


def test_the_terrain_is_used_by_map_and_kept_for_query(mapped, run, tmp_path):
    ground = "--terrain", write_geotiff(tmp_path / "dem.tif"), "--terrain-unit", "m", "--height-datum", 520
    printed = run("map", mapped[0].parent / "log.csv", "--out", tmp_path, *ground, *QUICK).out
    assert "above an elevation of 520 m" in printed and "above the ground: 49 m" in printed
    asked = run("query", tmp_path, "--at", f"{degrees(50, 30)},20", "--json")
    assert json.loads(asked.out)["answers"][0]["height_gap_m"] == 29 and "20 m was not flown" in asked.err


def test_with_no_question_the_contents_are_listed(mapped, run):
    contents = json.loads(run("query", mapped[0], "--json").out)["answers"][0]
    assert contents["sources"] == dict.fromkeys(MASTS, 180)
    text = run("query", mapped[0] / "survey.db").out
    assert "2 sources:" in text and "\x1b" not in text


def test_a_survey_that_is_still_being_recorded_can_be_asked_and_mapped(run, tmp_path):
    path = tmp_path / "survey.db"
    with Recorder(path) as recorder:
        recorder.append(flight(frame=None))
        recorder.flush()
        printed = run("query", path, "--at", "-50,10", "--json")
        run("map", path, "--out", tmp_path, *QUICK)
    (answer,) = json.loads(printed.out)["answers"]
    assert answer["mean_dbm"] == pytest.approx(level((-50, 10)), abs=1.5) and answer["sir_db"] is None
    assert "no map of its latest readings" in printed.err
    assert json.loads((tmp_path / "summary.json").read_text())["survey"] == "survey-2.db"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["query", "out", "--at", "48.2,11.6"], "off the map"),
        (["query", "out", "--at", "500,30"], "takes a latitude and a longitude"),
        (["query", "out", "--at", "48.1,11.6,9000"], "over 1,000 m from the readings"),
        (["query", "out", "--route", "48.1,11.6"], "two or more places"),
        (["query", "out", "--route", "absent.gpx"], "absent.gpx"),
        (["query", "out", "--occupancy", "-80"], "for one source"),
        (["query", "out", "--source", "none"], "no source named 'none'"),
        (["query", "log.csv"], "not a survey file"),
        (["map", "log.csv", "--out", "log.csv"], "not a folder"),
        (["map", "log.csv", "--transmitter", "48.1,11.6"], "SOURCE="),
        (["map", "log.csv", "--threshold", "nan"], "threshold"),
        (["map", "log.csv", "--height", "30", "--flat"], "only one of the two"),
        (["map", "out/map.csv", "--column", "level=mean_dbm"], "is an input"),
    ],
)
def test_a_mistake_gives_one_sentence(mapped, run, monkeypatch, words, cause):
    monkeypatch.chdir(mapped[0].parent)
    (sentence,) = run(*words, status=2).err.splitlines()
    assert cause in sentence


def test_a_real_flight_needs_no_option(data, run, tmp_path):
    log = data / "uav_lte" / "flight_070m.csv"
    run("map", log, "--out", tmp_path)
    table = pd.read_csv(log).query("altitude > 67 and rsrp > -200")
    with rasterio.open(tmp_path / "map.tif") as image:
        xy = transform("EPSG:4326", image.crs, table.longitude.tolist(), table.latitude.tolist())
        error_db = image.read(1)[rasterio.transform.rowcol(image.transform, *xy)] - table.rsrp
    assert abs(error_db.mean()) < 2 and error_db.std() < 0.75 * table.rsrp.std()
    (layer,) = json.loads((tmp_path / "summary.json").read_text())["layers"]
    assert layer["height_m"] == pytest.approx(70, abs=1)
    assert layer["cross_validated_rmse_db"] < 7.5 and 0.8 < layer["cross_validated_band_share"] < 0.98
