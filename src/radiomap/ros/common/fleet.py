"""A node's place in a fleet. Each vehicle's nodes run in a namespace of its name, under that of the shared nodes."""

from rclpy.node import Node

from radiomap.core.errors import InputError
from radiomap.core.fleet import vehicle_names


def number_in_fleet(node: Node, vehicles: int) -> int:
    """The index of the vehicle that this node belongs to; 0 if there is no fleet."""
    if not vehicles:
        return 0
    names, name = vehicle_names(vehicles), node.get_namespace().rpartition("/")[2]
    if name not in names:
        raise InputError(
            f"In a fleet of {vehicles}, this node's namespace must end in one of {', '.join(names)}, "
            f"but it is {node.get_namespace()}."
        )
    return names.index(name)


def name_in_fleet(node: Node, vehicles: int) -> str:
    """The name of the vehicle that this node belongs to; empty if there is no fleet."""
    return vehicle_names(vehicles)[number_in_fleet(node, vehicles)] if vehicles else ""


def shared_topic(node: Node, vehicles: int, topic: str) -> str:
    """For a vehicle's node: the name of a topic that the whole fleet shares."""
    return f"{node.get_namespace().rpartition('/')[0]}/{topic}" if vehicles else topic


def vehicle_topics(vehicles: int, topic: str) -> list[str]:
    """For a shared node: the name of each vehicle's topic."""
    return [f"{name}/{topic}" for name in vehicle_names(vehicles)] if vehicles else [topic]
