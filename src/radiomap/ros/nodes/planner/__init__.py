"""The planner node."""

from radiomap.ros.nodes.planner.node import Parameters, PlannerNode, main

__all__ = ["Parameters", "PlannerNode", "main"]
