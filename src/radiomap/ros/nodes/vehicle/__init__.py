"""The vehicle node."""

from radiomap.ros.nodes.vehicle.node import main
from radiomap.ros.nodes.vehicle.parameters import Parameters

__all__ = ["Parameters", "main"]
