"""Which nodes a launch file starts without `ros2 launch`."""

import pytest

from radiomap.ros.tools.launch_file import nodes_in

SHARED, OWN = ["gazebo", "bridge", "scene", "estimator", "planner", "page"], ["vehicle", "radio", "measurement"]


@pytest.mark.parametrize("vehicles", [0, 1, 8])
@pytest.mark.parametrize("namespace", ["", "site"])
def test_gazebo_gets_each_vehicles_nodes_in_its_namespace_and_the_others_once(vehicles, namespace):
    nodes = nodes_in("gazebo", {"vehicles": vehicles, "namespace": namespace, "world": "hills"})
    spaces = [f"{namespace}/drone{number + 1}".strip("/") for number in range(vehicles)] or [namespace]
    wanted = [(namespace, each) for each in SHARED] + [(space, each) for space in spaces for each in OWN]
    assert sorted((each.namespace, each.executable) for each in nodes) == sorted(wanted)
    assert {each.parameters["vehicles"] for each in nodes} == {vehicles}
    assert {each.parameters["world"] for each in nodes if each.executable != "bridge"} == {"hills"}


def test_a_fleets_terrain_goes_to_every_node_if_it_is_given():
    assert [each.parameters.get("terrain") for each in nodes_in("fleet", {"vehicles": 2})] == [None] * 9
    assert [each.parameters["terrain"] for each in nodes_in("fleet", {"terrain": "a.tif"})] == ["a.tif"] * 12
