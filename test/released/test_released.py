"""Today's checkout offers all that each release did. The lists beside this file are never edited."""

import json
import os
import runpy
import shutil
import subprocess
import sys
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import pytest

HERE = Path(__file__).resolve().parent
RECORD = runpy.run_path(str(HERE / "record.py"))
RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted(HERE.glob("*.json"))}
HAS_ROS = all(find_spec(name) for name in ("rclpy", "radio_survey"))
NEEDS_ROS = pytest.mark.skipif(not HAS_ROS and not os.environ.get("RADIOMAP_REQUIRE_ROS"), reason="needs ROS")
NEVER_PUBLIC = {"/estimator()/evidence is gone"}
"""Recorded for want of an underscore: a hook for training, which took an internal class and was in no manual."""


def broken(released, today, where=""):
    """What is lost or changed. A dict may gain keys, a list may grow at its end, and None promises only the key."""
    if isinstance(released, dict) and isinstance(today, dict):
        for key, value in released.items():
            if key not in today:
                yield f"{where}/{key} is gone"
            elif key == "required":
                yield from (f"{where} now requires {name}" for name in today[key] if name not in value)
            else:
                yield from broken(value, today[key], f"{where}/{key}")
    elif isinstance(released, list) and isinstance(today, list) and len(today) >= len(released):
        for index, value in enumerate(released):
            yield from broken(value, today[index], f"{where}/{index}")
    elif released is not None and released != today:
        yield f"{where} was {released}, and is {today}"


def recorded(*parts, root=RECORD["ROOT"]):
    """The parts as a fresh process finds them in the checkout at `root`."""
    path = os.pathsep.join(filter(None, [str(root / "src"), os.environ.get("PYTHONPATH")]))
    command = [sys.executable, HERE / "record.py", *parts]
    done = subprocess.run(command, capture_output=True, text=True, env={**os.environ, "PYTHONPATH": path})
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@cache
def offered(part):
    return recorded(part)[part] if part == "nodes" else RECORD["PARTS"][part]()


@pytest.mark.parametrize("version", RELEASES)
@pytest.mark.parametrize(
    "part", [pytest.param(part, marks=[pytest.mark.ros, NEEDS_ROS] * (part == "nodes")) for part in RECORD["PARTS"]]
)
def test_all_that_was_released_is_still_offered(version, part):
    assert set(broken(RELEASES[version][part], offered(part))) - NEVER_PUBLIC == set()


def test_breaking_edits_to_a_copy_of_the_source_are_found(tmp_path):
    for folder in ("src", "msg", "srv", "launch"):
        shutil.copytree(RECORD["ROOT"] / folder, tmp_path / folder, ignore=shutil.ignore_patterns("*.onnx"))
    edits = [
        ("src/radiomap/core/grid.py", "def centres(", "def centers(", "radiomap.Grid/members/centres is gone"),
        ("src/radiomap/sim/hall.py", "seed: int = 0", "seed: int = 1", "Hall/call/defaults/seed was 0, and is 1"),
        ("src/radiomap/planners/__init__.py", '"spiral":', '"rings":', "PLANNERS/spiral is gone"),
        ("src/radiomap/cli/main.py", '"--version"', '"--release"', "flags/--version is gone"),
        ("msg/Rss.msg", "float32 rss_dbm", "float64 rss_dbm", "was float32 rss_dbm, and is float64 rss_dbm"),
        ("launch/sim.launch.xml", 'default="2000m"', "", "sim.launch.xml now requires budget"),
    ]
    for file, old, new, _ in edits:
        (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    today = recorded("names", "methods", "verbs", "interfaces", "launch", root=tmp_path)
    faults = "\n".join(broken({part: RELEASES["0.1.0"][part] for part in today}, today))
    assert [fault for *_, fault in edits if fault not in faults] == []


@pytest.mark.parametrize(
    ("today", "is_compatible"),
    [
        (lambda a, b=1, *, c=2: 0, True),
        (lambda a, b=1, d=0, *, e=0, c=2: 0, True),
        (lambda a=0, b=1, c=2: 0, True),
        (lambda a, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, d=0, b=1, *, c=2: 0, False),
        (lambda a, b=1, *, c=3: 0, False),
        (lambda a, b, *, c=2: 0, False),
        (lambda a, b=1, *, c=2, d: 0, False),
    ],
)
def test_a_signature_may_only_grow(today, is_compatible):
    released = RECORD["signature"](lambda a, b=1, *, c=2: 0)
    assert (not list(broken(released, RECORD["signature"](today)))) == is_compatible
