"""Thin ROS 2 nodes: parameters in, messages converted, work handed on."""

NODES = (
    *("radio", "measurement", "estimator", "planner", "vehicle", "replay", "localizer"),
    *("gazebo", "bridge", "scene", "page", "rviz"),
)
"""The executables. Each is a module in `nodes` with a class `Parameters` and a function `main`."""
