"""The executables that become another package's program where it is installed, and say so where it is not."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from radiomap.ros.common.programs import find_executable


def run(*words, **environment):
    command = [sys.executable, "-m", "radiomap.ros", *words]
    return subprocess.run(command, capture_output=True, text=True, env={**os.environ, **environment})


def installed(folder, package, name):
    """An ament prefix with a program that prints its arguments."""
    index, program = folder / "share/ament_index/resource_index/packages" / package, folder / "lib" / package / name
    for path in (index, program):
        path.parent.mkdir(parents=True)
    index.touch()
    program.write_text('#!/bin/sh\nprintf "%s\\n" "$@"\n')
    program.chmod(0o755)
    return {"AMENT_PREFIX_PATH": f"{folder}:{os.environ['AMENT_PREFIX_PATH']}"}


def test_ros_gz_bridge_is_used_where_it_is_installed(tmp_path):
    theirs = installed(tmp_path, "ros_gz_bridge", "parameter_bridge") | {"RADIOMAP_GZ_PYTHON": "/nowhere"}
    assert run("bridge", "check", **theirs).returncode == 0
    assert run("bridge", "--ros-args", "-r", "__ns:=/one", **theirs).stdout.split() == [
        "/clock@rosgraph_msgs/msg/Clock[gz.msgs.Clock",
        "/quadcopter/odometry@nav_msgs/msg/Odometry[gz.msgs.Odometry",
        "/quadcopter/cmd_vel@geometry_msgs/msg/Twist]gz.msgs.Twist",
        "/quadcopter/enable@std_msgs/msg/Bool]gz.msgs.Boolean",
        *("--ros-args", "-r", "__ns:=/one", "--ros-args"),
        *(word for name in ("odometry", "cmd_vel", "enable") for word in ("-r", f"/quadcopter/{name}:=gazebo/{name}")),
    ]
    words = run("bridge", "--ros-args", "-p", "vehicles:=2", **theirs).stdout.split()
    assert [each.partition("@")[0] for each in words if "@" in each] == [
        "/clock",
        *(f"/drone{number}/{name}" for number in (1, 2) for name in ("odometry", "cmd_vel", "enable")),
    ]
    assert words[-1] == "/drone2/enable:=drone2/gazebo/enable"


@pytest.mark.skipif(bool(find_executable("ros_gz_bridge", "parameter_bridge")), reason="ros_gz_bridge is installed")
@pytest.mark.parametrize("python", ["/nowhere", sys.executable])
def test_with_no_way_to_gazebo_the_bridge_says_how_to_get_one(python):
    done = run("bridge", "check", RADIOMAP_GZ_PYTHON=python)
    assert done.returncode and len(done.stderr.splitlines()) == 1 and "install ros-jazzy-ros-gz" in done.stderr


def test_rviz_gets_the_survey_s_displays(tmp_path):
    words = run("rviz", "--ros-args", **installed(tmp_path, "rviz2", "rviz2")).stdout.split("\n")
    assert (words[0], Path(words[1]).name, words[2]) == ("-d", "survey.rviz", "--ros-args")


@pytest.mark.skipif(bool(find_executable("rviz2", "rviz2")), reason="RViz is installed")
def test_a_missing_rviz_is_one_line():
    done = run("rviz")
    assert (done.returncode, done.stderr) == (2, "There is no RViz; install ros-jazzy-rviz2, or watch the live page.\n")
