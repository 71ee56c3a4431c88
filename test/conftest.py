"""Fixtures and settings for every test."""

import os
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    max_examples=25,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    """The folder of real logs and sample files that RADIOMAP_DATA names."""
    folder = runpy.run_path(str(Path(__file__).resolve().parents[1] / "benchmarks" / "data_folder.py"))["DATA"]
    if not folder.is_dir():
        pytest.skip(f"needs the real data in {folder}; see docs/data.md")
    return folder


@pytest.fixture(scope="session")
def radiomap_cli():
    """Runs the real command; checks its exit status, and returns the finished process."""

    def run(*words, status=0, cwd=None):
        command = [sys.executable, "-m", "radiomap", *map(str, words)]
        done = subprocess.run(command, capture_output=True, text=True, cwd=cwd, env={**os.environ, "COLUMNS": "200"})
        assert done.returncode == status, done.stdout + done.stderr
        return done

    return run
