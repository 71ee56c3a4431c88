"""Comparing methods: the ranking, the methods that drop out, the reliability study, and the command."""

import json
import os
import re
from functools import partial

import numpy as np
import pytest

import radiomap
from radiomap.analysis.comparison import Comparison, ComparisonSetup, Method, compare
from radiomap.analysis.process_pool import run_all
from radiomap.analysis.reliability import Sensors, study
from radiomap.core.errors import InputError
from radiomap.core.readings import Readings
from radiomap.estimators.validation import Folds, Validation, blocked_folds

GRID = radiomap.Grid((0, 0), 1.0, (110, 110))
XY = np.random.default_rng(0).uniform(0, 100, (80, 2))
PLANE = Readings.of(XY, XY @ [0.2, -0.1] - 70)
NEAREST, FLAT = Method("nearest", "knn", {"neighbours": 1}), Method("k-lp", "k-lp", {"neighbours": 10})


def test_methods_are_ranked_on_blocks_that_they_have_not_seen_and_one_too_large_says_so():
    folds, heard = blocked_folds(PLANE), []
    methods = [NEAREST, Method("online", "online"), FLAT]
    result = compare(ComparisonSetup(GRID), {"rss": (PLANE, folds)}, methods, 1, heard.append)

    apart = np.linalg.norm(XY[:, None] - XY, axis=2) + 1e9 * (folds.fold[:, None] == folds.fold)
    np.testing.assert_allclose(result.scores[NEAREST].error_db, PLANE.rss_dbm[apart.argmin(axis=1)] - PLANE.rss_dbm)
    assert list(result.scores) == [FLAT, NEAREST]
    assert "12,100 cells" in result.failures[methods[1]]
    assert heard == pytest.approx([1 / 3, 2 / 3, 1])


def test_a_method_past_its_time_says_so():
    with pytest.raises(InputError, match="needs more than 1e-09 s"):
        compare(ComparisonSetup(GRID, limit_s=1e-9), {"rss": (PLANE, blocked_folds(PLANE))}, [FLAT])


@pytest.mark.parametrize(("errors", "choice"), [([1.9, 1.8, 1.9, 1.85, 1.9], "idw"), ([1, 2.5, 1, 2.5, 1], "auto")])
def test_the_default_gives_way_only_to_a_clear_lead(errors, choice):
    folds = Folds(np.arange(5), 5, "a square")
    scores = {
        Method(name, name): Validation(np.array(each, float), np.ones(5), 0.1, folds)
        for name, each in (("idw", errors), ("auto", [2] * 5))
    }
    assert Comparison(scores, {}).verdict().startswith(f"Use {choice}: idw has the least error")


def test_jobs_run_in_other_processes_and_outlive_one_that_dies():
    results = run_all([os.getpid, partial(os._exit, 1), partial(divmod, 1, 0), os.getpid], 2)
    assert os.getpid() not in results
    assert isinstance(results[0], int)
    assert isinstance(results[3], int)
    assert "died" in results[1]
    assert "ZeroDivisionError" in results[2]


def test_the_reliability_study_leaves_out_every_sensor_but_the_corners():
    xy = np.array([(x, y) for y in (0, 31, 60) for x in (0, 20, 45)], float)
    level = np.arange(9.0) ** 2 - 90
    sensors = Sensors.among({"a": Readings.of(np.vstack([xy, xy]), np.append(level - 1, level + 1))}, 9)
    result = study(ComparisonSetup(GRID), sensors, [Method("mean", "knn", {"neighbours": 9})], 1)

    inner = sensors.xy[~sensors.corners]
    assert sorted(map(tuple, inner)) == [(0, 31), (20, 0), (20, 31), (20, 60), (45, 31)]
    assert {count: len(each) for count, each in result.by_count("mean").items()} == {8: 5, 7: 10, 6: 10, 5: 5}
    expected = [abs(np.delete(level, sensor).mean() - level[sensor]) for sensor in (1, 3, 4, 5, 7)]
    np.testing.assert_allclose(sorted(result.by_count("mean")[8]), sorted(expected))
    assert [len(each) for each in result.by_sensor("mean").values()] == [15] * 5


@pytest.fixture
def log(tmp_path):
    rows = [f"{x:.2f},{y:.2f},{level:.2f}" for (x, y), level in zip(XY * 3, PLANE.rss_dbm, strict=True)]
    (tmp_path / "walk.csv").write_text("\n".join(["x,y,rssi", *rows]))
    return tmp_path / "walk.csv"


def test_the_command_prints_the_ranking_and_writes_it_in_the_report(radiomap_cli, log, tmp_path):
    out, methods = tmp_path / "out", ["--method", "knn:neighbours=3", "--method", "online,k-lp"]
    done = radiomap_cli("compare", log, "--out", out, *methods, "--sensors", 8, "--resolution", 3, "--jobs", 2)
    assert re.search(r"1  k-lp +0\.\d\d +\d+% .*\n +2  knn:neighbours=3 .*\n +-  online .* GB", done.stdout)
    page = (out / "report.html").read_text()
    assert "Use k-lp" in page
    assert page.index("<td>k-lp") < page.index("<td>knn:neighbours=3") < page.index("<td>online")
    assert (out / "reliability.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads((out / "summary.json").read_text())["estimator"] == "k-lp"


def test_the_command_refuses_a_wrong_method_before_any_work(radiomap_cli, log, tmp_path):
    done = radiomap_cli("compare", log, "--out", tmp_path / "out", "--method", "idw:powr=2", status=2)
    assert "no option 'powr'" in done.stderr
    assert not done.stdout
