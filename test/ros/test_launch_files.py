"""There are no wheels of `ros2 launch`, so launch and parameter files are checked as data against the nodes."""

import os
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml
from ament_index_python.packages import get_package_prefix
from ros_harness import ROOT

from radiomap.core.errors import InputError
from radiomap.core.fleet import vehicle_names
from radiomap.ros import NODES
from radiomap.ros.common.parameters import declarations
from radiomap.ros.common.site import SiteParameters
from radiomap.ros.tools.launch_file import nodes_in

LAUNCH_FILES = sorted(ROOT.glob("launch/*.launch.xml"))
PARAMETER_FILES = [path for path in sorted(ROOT.glob("config/*.yaml")) if "ros__parameters" in path.read_text()]
SHARE = "$(find-pkg-share radio_survey)"
VARIABLE = re.compile(r"\$\(var (\w+)\)")


def declared(executable):
    return declarations(import_module(f"radiomap.ros.nodes.{executable}").Parameters)


def wrong_values(values, known):
    for name, value in values.items():
        if name not in (*known, "use_sim_time"):
            yield f"no parameter {name}"
        elif name in known and value is not ...:
            try:
                known[name].checked(value)
            except InputError as error:
                yield str(error)


def parameter_faults(text):
    for pattern, section in yaml.safe_load(text).items():
        node = pattern.rpartition("/")[2]
        if node in ("**", *NODES):
            known = declarations(SiteParameters) if node == "**" else declared(node)
            yield from wrong_values(section["ros__parameters"], known)
        else:
            yield f"no node {node}"


def launch_faults(text):
    root = ElementTree.fromstring(text)
    arguments = {each.get("name"): each.get("default") for each in root.findall("arg")}
    variables = arguments | {each.get("name"): each.get("value") for each in root.iter("let")}
    used = set(VARIABLE.findall(text))
    yield from (f"no argument {name}" for name in used - set(variables))
    for name in re.findall(re.escape(SHARE) + r"/(launch/\w+_vehicle.launch.xml)", text):
        used |= set(VARIABLE.findall((ROOT / name).read_text()))  # It shares the arguments around it.
    yield from (f"unused argument {name}" for name in set(arguments) - used)
    for name in re.findall(re.escape(SHARE) + r"/([\w./-]+)", text):
        if not (ROOT / name).exists():
            yield f"no file {name}"

    def default(value):
        """What a parameter gets when no argument is given; `...` if only a launch can tell."""
        value = VARIABLE.sub(lambda found: "$(" if (own := variables.get(found[1])) is None else own, value or "$(")
        return ... if "$(" in value else yaml.safe_load(value) if value else ""

    for node in root.iter("node"):
        if node.get("pkg") != "radio_survey":
            continue
        if node.get("exec") not in NODES:
            yield f"no executable {node.get('exec')}"
            continue
        values = {each.get("name"): default(each.get("value")) for each in node.findall("param") if each.get("name")}
        yield from wrong_values(values, declared(node.get("exec")))
    for each in root.iter("set_parameter"):
        names = re.sub(r"\$\(if .*\) (\w+ \w+)\)", r"\1", each.get("name")).split()
        yield from wrong_values(dict.fromkeys(names, ...), declarations(SiteParameters))
    for include in root.iter("include"):
        path = Path(VARIABLE.sub(lambda found: variables[found[1]], include.get("file")).replace(SHARE, str(ROOT)))
        if path.exists():
            theirs = {each.get("name") for each in ElementTree.parse(path).findall("arg")}
            yield from (f"{path.name} has no {each.get('name')}" for each in include if each.get("name") not in theirs)


@pytest.mark.parametrize("path", LAUNCH_FILES, ids=lambda path: path.name)
def test_a_launch_file_fits_the_nodes(path):
    assert list(launch_faults(path.read_text())) == []


@pytest.mark.parametrize("path", PARAMETER_FILES, ids=lambda path: path.name)
def test_a_parameter_file_fits_the_nodes(path):
    assert list(parameter_faults(path.read_text())) == []


@pytest.mark.parametrize(
    ("file", "old", "new", "fault"),
    [
        ("launch/sim.launch.xml", 'exec="planner"', 'exec="plan"', "no executable plan"),
        ("launch/sim.launch.xml", '<param name="budget"', '<param name="fuel"', "no parameter fuel"),
        ("launch/sim.launch.xml", "$(var rviz)", "$(var viz)", "no argument viz"),
        ("launch/sim.launch.xml", "$(var budget)", "1km", "unused argument budget"),
        ("launch/sim.launch.xml", "sim.yaml", "gone.yaml", "no file config/gone.yaml"),
        ("launch/sim.launch.xml", 'default="true"', 'default="7"', "autostart takes a value of type bool"),
        ("launch/sim.launch.xml", '<arg name="namespace" value', '<arg name="ns" value', "rviz.launch.xml has no ns"),
        ("launch/fleet.launch.xml", '"name" value="drone8"', '"id" value="drone8"', "vehicle.launch.xml has no id"),
        ("launch/sim.launch.xml", 'set_parameter name="terrain"', 'set_parameter name="dem"', "no parameter dem"),
        ("config/sim.yaml", "driver: sim", "driver: simulated", "driver must be one of"),
        ("config/sim.yaml", "/**/radio", "/**/wireless", "no node wireless"),
    ],
)
def test_the_check_finds_a_fault(file, old, new, fault):
    check = launch_faults if file.endswith(".xml") else parameter_faults
    assert fault in " ".join(check((ROOT / file).read_text().replace(old, new)))


@pytest.mark.parametrize("vehicles", range(1, 9))
def test_a_fleet_has_each_vehicles_nodes_in_its_namespace_and_all_know_its_size(vehicles):
    nodes = nodes_in("fleet", {"vehicles": vehicles, "namespace": "a"})
    own = [f"a/{name}/{node}" for name in vehicle_names(vehicles) for node in ("vehicle", "radio", "measurement")]
    assert [f"{each.namespace}/{each.executable}" for each in nodes] == [*own, "a/estimator", "a/planner", "a/page"]
    assert {(each.parameters["vehicles"], each.config.name) for each in nodes} == {(vehicles, "fleet.yaml")}


def test_a_real_drone_of_a_fleet_launches_only_its_own_nodes_and_never_starts_by_itself():
    nodes = nodes_in("fleet_vehicle", {"name": "drone2"})
    assert [each.executable for each in nodes] == ["vehicle", "radio", "measurement"]
    assert {(each.namespace, each.config.name) for each in nodes} == {("drone2", "drone.yaml")}
    assert not {"autostart", "world", "budget", "terrain"} & set(nodes[0].parameters)


@pytest.mark.parametrize("name", NODES)
def test_colcon_installs_the_executable(name):
    assert os.access(Path(get_package_prefix("radio_survey"), "lib", "radio_survey", name), os.X_OK)
    assert callable(import_module(f"radiomap.ros.nodes.{name}").main)


def test_the_reference_is_made_from_the_declarations():
    done = subprocess.run(
        [sys.executable, ROOT / "scripts/ros_reference.py", "--check"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
