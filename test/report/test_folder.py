"""Writing outputs never leaves half a set, and never destroys an input or a survey."""

import errno
import json
import resource
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely
from made_surveys import flight, result_of, sweep

from radiomap.core.errors import InputError
from radiomap.localize.fix import Fix
from radiomap.mapping.pipeline import MapOptions, map_readings
from radiomap.report import exports
from radiomap.report.folder import survey_in
from radiomap.report.options import Ranked, ReportOptions
from radiomap.report.outputs import check_folder, write_outputs
from radiomap.store.reader import read_survey
from radiomap.store.recorder import Recorder

ONE = result_of({"a": (0, 0)}, frame=None)


@pytest.fixture(autouse=True)
def no_picture(monkeypatch):
    """Drawing it takes most of the time, and it is tested elsewhere."""
    monkeypatch.setattr(exports, "overview", lambda *args: None)
    monkeypatch.setattr(exports, "to_png", lambda figure: b"picture")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_disk_that_fills_leaves_the_last_outputs_whole(tmp_path, monkeypatch):
    write_outputs(ONE, tmp_path)
    before, write = contents(tmp_path), Path.write_bytes

    def fills(path, data):
        write(path, data[:9])
        if path.suffix == ".html":
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fills)
    with pytest.raises(InputError, match=r"report\.html: No space left"):
        write_outputs(ONE, tmp_path, ReportOptions(threshold_dbm=-70))
    assert contents(tmp_path) == before


def test_a_survey_file_that_does_not_fit_leaves_nothing_behind(tmp_path):
    result = replace(ONE, readings=flight(sweep(10, 1000), frame=None))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, limits[1]))
    try:
        with pytest.raises(InputError, match=r"survey\.db; check that its disk has room"):
            write_outputs(result, tmp_path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert contents(tmp_path) == {}


def test_an_input_is_never_replaced_under_any_name(tmp_path):
    log = tmp_path / "map.csv"
    log.write_text("x,y,rssi\n")
    (tmp_path / "link.csv").symlink_to(log)
    for attempt in (check_folder, lambda folder, inputs: write_outputs(ONE, folder, inputs=inputs)):
        with pytest.raises(InputError, match=r"map\.csv is an input"):
            attempt(tmp_path, [tmp_path / "link.csv"])
    assert set(contents(tmp_path).values()) == {b"x,y,rssi\n"}


def test_a_survey_with_other_readings_is_kept(tmp_path):
    write_outputs(ONE, tmp_path)
    write_outputs(ONE, tmp_path)
    assert [each.name for each in tmp_path.glob("*.db")] == ["survey.db"]
    before = (tmp_path / "survey.db").read_bytes()
    written = write_outputs(replace(ONE, readings=flight(seed=5, frame=None).on_flight("one")), tmp_path)
    assert (tmp_path / "survey.db").read_bytes() == before
    assert survey_in(tmp_path) == tmp_path / "survey-2.db" and "survey-2.db" in written.lines[-1]


def test_a_survey_being_recorded_is_kept(tmp_path):
    with Recorder(tmp_path / "survey.db") as recorder:
        write_outputs(ONE, tmp_path)
        recorder.append(flight()[:5])
    assert len(read_survey(tmp_path / "survey.db").readings) == 5


def test_only_the_last_runs_own_files_are_cleared_away(tmp_path):
    folder, outside = tmp_path / "out", tmp_path / "thesis.txt"
    write_outputs(result_of({"a": (0, 0), "b": (50, 0)}, heights=(30.0, 70.0)), folder)
    (folder / "survey.db").unlink()
    mine = folder / "sources" / "notes.txt"
    for each in (mine, outside):
        each.write_text("keep")
    summary = json.loads((folder / "summary.json").read_text())
    summary["files"] += ["../thesis.txt", str(outside)]
    (folder / "summary.json").write_text(json.dumps(summary))
    written = write_outputs(ONE, folder)
    assert set(contents(tmp_path)) == {*written.paths, mine, outside}
    assert not (folder / "height_70m").exists()


def test_a_comparison_leaves_its_ranking_and_its_pictures(tmp_path):
    ranking = [Ranked("gp", 1.25), Ranked("idw", float("nan"), failure="Too few.")]
    write_outputs(ONE, tmp_path, ReportOptions(ranking=ranking, pictures=[("Reliability", b"boxes", "By sensor.")]))
    first, second = json.loads((tmp_path / "summary.json").read_text())["ranking"]
    assert (first["rmse_db"], second) == (1.25, {"method": "idw", "failure": "Too few."})
    assert (tmp_path / "reliability.png").read_bytes() == b"boxes"
    assert "base64,Ym94ZXM=" in (tmp_path / "report.html").read_text()


def test_a_search_opens_with_the_transmitter(tmp_path):
    fix = Fix(np.array([5.0, 6.0]), 12.0, shapely.Point(5, 6).buffer(12), -30.0, 3.0)
    write_outputs(ONE, tmp_path, ReportOptions(fixes={"a": fix}, verdict="It is in the yard."))
    page = (tmp_path / "report.html").read_text()
    assert page.index("It is in the yard.") < page.rindex("x 5.0 m, y 6.0 m") < page.index('id="answer"')
    assert read_survey(tmp_path / "survey.db").transmitters[0].radius_90_m == 12


def test_levels_that_are_not_dbm_get_a_threshold_of_their_own(tmp_path):
    raw = flight(gain_db=120, source="a", frame=None)
    write_outputs(map_readings(raw, MapOptions(estimator="idw", resolution_m=10, validate=0)), tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text())["threshold_db"] == round(np.median(raw.rss_dbm))
    assert "look uncalibrated" in (tmp_path / "report.html").read_text()


def test_a_file_in_place_of_the_folder_is_named(tmp_path):
    (tmp_path / "out").write_text("keep")
    with pytest.raises(InputError, match="out is not a folder"):
        check_folder(tmp_path / "out" / "today")
