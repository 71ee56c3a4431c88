"""radiomap locate, run as a user runs it."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely

from radiomap.core.frames import Frame

FRAME, MASTS = Frame(48.1, 11.5), {"north": (60, 170), "south": (140, 30)}


@pytest.fixture
def log(tmp_path):
    rng = np.random.default_rng(0)
    xy = rng.uniform(0, 200, (300, 2))
    table = pd.DataFrame(FRAME.to_latlon(xy), columns=["latitude", "longitude"])
    levels = {name: -30 - 25 * np.log10(np.hypot(*(xy - mast).T) + 1) for name, mast in MASTS.items()}
    parts = [table.assign(ssid=name, rssi=own + rng.normal(0, 1, 300)) for name, own in levels.items()]
    pd.concat([parts[0], parts[1][:250]]).to_csv(tmp_path / "walk.csv", index=False)
    return tmp_path / "walk.csv"


def test_each_source_is_located_and_shown_in_the_report(radiomap_cli, log, tmp_path):
    done = radiomap_cli("locate", log, "--json", tmp_path / "fixes.json", "--out", tmp_path / "out")
    fixes = json.loads((tmp_path / "fixes.json").read_text())["fixes"]
    assert [fix["source"] for fix in fixes] == list(MASTS)
    for fix in fixes:
        assert FRAME.to_xy(fix["latitude"], fix["longitude"])[0] == pytest.approx(MASTS[fix["source"]], abs=4)
        assert shapely.geometry.shape(fix["region_90"]).contains(shapely.Point(fix["longitude"], fix["latitude"]))
        assert f"{fix['source']}: {fix['latitude']:.3f}"[:-1] in done.stdout
    assert "<small>estimated</small>" in (tmp_path / "out/report.html").read_text()


def test_sources_that_are_left_out_are_counted(radiomap_cli, log):
    said = radiomap_cli("locate", log, "--max-sources", 1, "--method", "centroid").stdout
    assert ("north: 48." in said, "south: 48." in said, "Left out 1 source" in said) == (True, False, True)


def test_a_mistake_gives_one_sentence_and_keeps_the_log(radiomap_cli, log):
    before = log.read_bytes()
    assert "choose from auto" in radiomap_cli("locate", log, "--method", "best", status=2).stderr
    assert "would replace the log" in radiomap_cli("locate", log, "--json", log, status=2).stderr
    assert log.read_bytes() == before
