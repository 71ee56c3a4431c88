"""A recorder in a process of its own, killed or starved of disk."""

import shutil
import subprocess
import sys
import time

import numpy as np
import pytest

from radiomap.core.readings import Readings
from radiomap.store import recorder
from radiomap.store.reader import read_survey
from radiomap.store.recorder import Recorder

PRELUDE = """
import itertools, os, resource, sys, time
from radiomap.core.readings import Readings
from radiomap.store.reader import read_survey
from radiomap.store.recorder import Recorder
path = sys.argv[1]
def numbered(first, count):
    return Readings.of([(x, 0) for x in range(first, first + count)], [-70] * count)
"""

FLY = """
recorder = Recorder(path)
for number in itertools.count():
    recorder.append(numbered(number, 1), ids=[number])
    if number == 100:
        print("queued", flush=True)
    time.sleep(0.005)
"""

STARVE = """
recorder = Recorder(path)
recorder.append(numbered(0, 100))
assert recorder.flush()
{fill}
recorder.append(numbered(100, 5000))
assert not recorder.flush()
print(recorder.error)
recorder.append(numbered(5100, 100))
assert (recorder.written, recorder.backlog) == (100, 5100)
assert len(read_survey(path).readings) == 100
{free}
while recorder.backlog or recorder.error:
    time.sleep(0.02)
recorder.close()
assert read_survey(path).readings.xyz[:, 0].tolist() == list(range(5200))
"""


def test_kill_9_loses_under_a_second_and_the_survey_resumes(tmp_path):
    path = tmp_path / "survey.db"
    with subprocess.Popen([sys.executable, "-c", PRELUDE + FLY, path], stdout=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout.readline() == "queued\n"
            time.sleep(1.0)
        finally:
            child.kill()
    # What a power cut leaves: the file and its log, without the index that lives in memory.
    cut = tmp_path / "cut"
    cut.mkdir()
    for name in ("survey.db", "survey.db-wal"):
        shutil.copy(tmp_path / name, cut)
    kept = read_survey(path).readings.xyz[:, 0]
    assert len(kept) > 100
    assert kept.tolist() == list(range(len(kept))) == read_survey(cut / "survey.db").readings.xyz[:, 0].tolist()
    numbers = np.arange(len(kept) - 10, len(kept) + 10)
    with Recorder(path) as resumed:
        resumed.append(Readings.of(np.column_stack([numbers, numbers]), np.full(20, -70)), ids=numbers)
    assert resumed.written == 10
    assert read_survey(path).readings.xyz[:, 0].tolist() == list(range(len(kept) + 10))


def starved(command, path, fill, free):
    script = PRELUDE + STARVE.format(fill=fill, free=free)
    done = subprocess.run([*command, sys.executable, "-c", script, path], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_disk_that_refuses_writes_is_reported_and_nothing_is_lost(tmp_path):
    limit = "resource.setrlimit(resource.RLIMIT_FSIZE, ({}, resource.RLIM_INFINITY))"
    said = starved([], tmp_path / "survey.db", limit.format(100_000), limit.format("resource.RLIM_INFINITY"))
    assert "check that its disk has room" in said


def test_a_full_disk_is_reported_and_nothing_is_lost(tmp_path):
    mounted = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs -o size=2m tmpfs "$0" && exec "$@"', str(tmp_path)]
    if not shutil.which("unshare") or subprocess.run([*mounted, "true"], capture_output=True).returncode:
        pytest.skip("needs root, to mount a small disk")
    fill = "os.system(f'cat /dev/zero > {path}.ballast')"
    assert "is full" in starved(mounted, tmp_path / "survey.db", fill, "os.remove(path + '.ballast')")


def test_a_disk_that_fails_from_the_start_costs_bounded_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "MAX_BACKLOG", 4)
    (tmp_path / "card").write_text("in the way of the folder")
    with Recorder(tmp_path / "card" / "survey.db") as flying:
        for _ in range(3):
            flying.append(Readings.of([(0, 0), (1, 1)], [-70, -71]))
        assert "Cannot write" in flying.error
        assert (flying.backlog, flying.dropped) == (4, 2)
        (tmp_path / "card").unlink()
    assert (flying.written, flying.backlog, flying.error) == (4, 0, None)
