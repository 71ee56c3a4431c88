"""The scene node: draws the radio map, the track and the plan in Gazebo's window."""

from radiomap.ros.nodes.scene.node import Parameters, main

__all__ = ["Parameters", "main"]
