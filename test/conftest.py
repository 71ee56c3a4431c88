"""Fixtures and settings for every test."""

import ctypes
import os
import runpy
import shutil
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


def pytest_configure(config):
    config.addinivalue_line("markers", "gazebo: runs real Gazebo Harmonic")


@pytest.fixture
def gazebo(monkeypatch):
    """Gazebo is at hand, on loopback. As root, the test and all that it starts get a network of their own."""
    if why := os.environ.get("RADIOMAP_NO_GAZEBO") or ("" if shutil.which("gz") else "there is no command gz."):
        (pytest.fail if os.environ.get("RADIOMAP_REQUIRE_GAZEBO") else pytest.skip)(f"needs Gazebo Harmonic: {why}")
    monkeypatch.setenv("GZ_IP", "127.0.0.1")
    monkeypatch.setenv("GZ_PARTITION", f"test-{os.getpid()}")
    libc, new_network = ctypes.CDLL(None), 0x40000000
    with Path("/proc/thread-self/ns/net").open() as before:
        apart = bool(shutil.which("ip")) and libc.unshare(new_network) == 0
        try:
            if apart:
                subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
            yield
        finally:
            assert not apart or libc.setns(before.fileno(), new_network) == 0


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
