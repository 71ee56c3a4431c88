"""scripts/with-gazebo on a machine that has no Gazebo, with each way to install it and with none."""

import shutil
import subprocess
from pathlib import Path

import pytest

SCRIPT = Path(__file__).resolve().parents[2] / "scripts" / "with-gazebo"
TOOLS = ("bash", "realpath", "mkdir", "flock", "cat", "head", "tail", "rm", "chmod", "mv", "printenv")


@pytest.fixture
def bare(tmp_path):
    """Runs the script with only the shell's own tools on the path, and any scripts that are given."""
    folder = tmp_path / "bin"
    folder.mkdir()
    for name in TOOLS:
        (folder / name).symlink_to(shutil.which(name))

    def run(*words, **scripts):
        for name, text in scripts.items():
            (folder / name).write_text(f"#!/bin/sh\n{text}\n")
            (folder / name).chmod(0o755)
        environment = {"PATH": str(folder), "RADIOMAP_CACHE": str(tmp_path / "a cache")}
        return subprocess.run([folder / "bash", SCRIPT, *words], capture_output=True, text=True, env=environment)

    return run


def test_with_no_installer_one_line_says_how_to_get_one(bare):
    done = bare("printenv")
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (2, "", 1)
    assert "micromamba, mamba or conda" in done.stderr and "https://" in done.stderr


@pytest.mark.parametrize(("scripts", "why"), [({}, "there is none"), ({"conda": "exit 1"}, "could not be installed")])
def test_tests_go_on_without_gazebo_and_are_told_why(bare, scripts, why):
    done = bare("--if-possible", "printenv", "RADIOMAP_NO_GAZEBO", **scripts)
    assert done.returncode == 0 and why in done.stdout


@pytest.mark.parametrize("installer", ["micromamba", "mamba", "conda"])
def test_each_installer_is_asked_once_and_for_conda_forge_alone(bare, tmp_path, installer):
    for _ in range(2):
        assert bare("printenv", **{installer: f'echo "$*" >> {tmp_path}/asked'}).returncode == 0
    asked = [line for line in (tmp_path / "asked").read_text().splitlines() if "gz-sim8" in line]
    assert asked == [f"create -y -p {tmp_path}/a cache/gazebo/sim --override-channels -c conda-forge gz-sim8 gz-tools2"]


def test_a_harmonic_that_is_there_is_used(bare, tmp_path):
    done = bare("bash", "-c", "type -P gz", gz="echo 8.9.0", conda=f'echo "$*" >> {tmp_path}/asked')
    assert done.stdout.strip() == str(tmp_path / "bin" / "gz")
    assert not (tmp_path / "asked").exists() or "gz-sim" not in (tmp_path / "asked").read_text()
