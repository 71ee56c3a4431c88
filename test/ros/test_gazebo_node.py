"""The gazebo node starts the server and the window, and leaves neither behind."""

import os
import shutil
import signal
import sys
from pathlib import Path

import pytest

STAND_IN = """
import os, pathlib, signal, sys, time
signal.signal(signal.SIGINT, signal.SIG_IGN if "deaf" in sys.argv else signal.SIG_DFL)
pathlib.Path(sys.argv[1], "window" if "-g" in sys.argv else "server").symlink_to(f"/proc/{os.getpid()}")
time.sleep(600)
"""


def alive(link):
    try:
        return "zombie" not in Path(link, "status").read_text()
    except OSError:
        return False


def start(graph, folder, *words, display=":none"):
    (folder / "gz.py").write_text(STAND_IN)
    graph.environment |= {"DISPLAY": display, "WAYLAND_DISPLAY": ""}
    command = [sys.executable, "-I", folder / "gz.py", folder, *words]
    graph.start("gazebo", {"world": "open", "out": folder, "command": command})
    parts = [folder / "server", folder / "window"][: 1 + bool(display)]
    graph.until(lambda: all(map(alive, parts)), "Gazebo's processes")
    return parts


@pytest.mark.parametrize(("how", "words"), [(signal.SIGINT, ()), (signal.SIGTERM, ("deaf",)), (signal.SIGKILL, ())])
def test_a_signal_ends_the_server_and_the_window(graph, tmp_path, how, words):
    if how == signal.SIGKILL and not shutil.which("setpriv"):
        pytest.skip("needs setpriv, from util-linux")
    parts = start(graph, tmp_path, *words)
    assert graph.end("gazebo", how) == (-how if how == signal.SIGKILL else 0)
    graph.until(lambda: not any(map(alive, parts)), "their end")


@pytest.mark.parametrize(("part", "how", "status"), [("window", signal.SIGINT, 0), ("server", signal.SIGKILL, 2)])
def test_the_end_of_either_ends_the_other_and_the_node(graph, tmp_path, part, how, status):
    parts = start(graph, tmp_path)
    os.kill(int((tmp_path / part).readlink().name), how)
    assert graph.end("gazebo", None) == status
    assert not any(map(alive, parts))
    assert (f"Gazebo's {part} ended with status" in graph.log("gazebo")) == bool(status)


def test_with_no_display_it_runs_without_the_window_and_says_so(graph, tmp_path):
    start(graph, tmp_path, display="")
    assert graph.end("gazebo", signal.SIGINT) == 0
    assert "There is no display" in graph.log("gazebo") and not (tmp_path / "window").is_symlink()
