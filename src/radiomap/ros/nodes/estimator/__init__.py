"""The estimator node."""

from radiomap.ros.nodes.estimator.node import main
from radiomap.ros.nodes.estimator.parameters import Parameters

__all__ = ["Parameters", "main"]
