"""Record the interface that this checkout offers, as the list that later releases must keep.

    scripts/with-ros python test/released/record.py > test/released/VERSION.json

Name parts after the script to record only those. test_released.py checks every list in this folder.
"""

import inspect
import json
import os
import pkgutil
import sys
import tempfile
from importlib import import_module
from pathlib import Path
from unittest import mock
from xml.etree import ElementTree

import numpy as np

import radiomap

ROOT = Path(radiomap.__file__).resolve().parents[2]
NAMED_IN_THE_MANUAL = (
    "radiomap.drivers.radios.Probe",
    "radiomap.drivers.radios.Radio",
    "radiomap.drivers.radios.Sample",
    "radiomap.drivers.radios.probe.RadioError",
    "radiomap.estimators.base.Estimator",
    "radiomap.estimators.classical.graph.interpolate_sources",
    "radiomap.formats.csi.read_csi",
    "radiomap.localize.VectorKriging",
    "radiomap.localize.adaptive_sample",
    "radiomap.localize.log_covariance",
    "radiomap.planners.base.Planner",
    "radiomap.sim.acoustic.acoustic",
    "radiomap.sim.hall.Hall",
    "radiomap.sim.worlds.save_world",
)
REGISTRIES = {
    "radiomap.estimators.ESTIMATORS": {"grid"},
    "radiomap.planners.PLANNERS": {"grid"},
    "radiomap.localize.receivers.LOCALIZERS": set(),
    "radiomap.drivers.radios.RADIOS": {"settings"},
}
"""Each registry, and the arguments of its methods that are not the user's options."""
MODES = {
    "radio": ["driver:=sim"],
    "measurement": ["position:=pose", "position:=fix"],
    "vehicle": ["time_scale:=1.0", "backend:=gazebo"],
    "gazebo": [f"command:=['{sys.executable}']"],
    "replay": ["logs:=[survey.db]"],
    "localizer": ["survey:=survey.db"],
}
"""Settings under which a node starts; its topics and services are those of all its modes together."""


def signature(function):
    """The order of the positional arguments, each argument's default (None if it has none), and the required ones."""
    found = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    named = [each for each in found if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    return {
        "positional": [each.name for each in named if each.kind is not each.KEYWORD_ONLY],
        "defaults": {each.name: None if each.default is each.empty else repr(each.default) for each in named}
        | {each.kind.description: None for each in found if each not in named},
        "required": [each.name for each in named if each.default is each.empty],
    }


def members(thing):
    """The public attributes of a class or an object; a method has its signature."""
    found = {name: inspect.getattr_static(thing, name) for name in dir(thing) if not name.startswith("_")}
    methods = {name for name in found if inspect.isroutine(inspect.getattr_static(thing, name))}
    methods -= set() if inspect.isclass(thing) else set(getattr(thing, "__dict__", ()))
    return {name: signature(getattr(thing, name)) if name in methods else None for name in found}


def names():
    """`radiomap.__all__`, and the deeper paths that the manual names."""
    found = {}
    for path in (*(f"radiomap.{name}" for name in radiomap.__all__), *NAMED_IN_THE_MANUAL):
        thing = pkgutil.resolve_name(path)
        if inspect.isclass(thing) and issubclass(thing, Exception):
            found[path] = {"caught as": dict.fromkeys(each.__name__ for each in thing.__mro__[:-2])}
        else:
            found[path] = {"call": signature(thing)} | ({"members": members(thing)} if inspect.isclass(thing) else {})
    return found


def objects():
    """What those names return."""
    from radiomap.formats.csi import read_csi
    from radiomap.localize import VectorKriging
    from radiomap.sim.acoustic import acoustic
    from radiomap.sim.hall import Hall

    xy = np.random.default_rng(0).uniform(0, 24, (30, 2))
    levels = -40 - np.linalg.norm(xy[:, None] - [[0, 0], [24, 0], [0, 24]], axis=2)
    grid = radiomap.Grid((0, 0), 3, (8, 8))
    estimator, localizer = radiomap.estimator("auto", grid), radiomap.localizer("auto").fit(levels, xy)
    estimator.add(xy, levels[:, 0])
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder, "csi.npz"), csi=np.ones((30, 2, 4), complex), positions=xy)
        channels = read_csi(Path(folder, "csi.npz"))
    made = {
        "Grid()": grid,
        "estimator()": estimator,
        "estimator().map()": estimator.map(),
        "estimator().predict()": estimator.predict(xy),
        "estimator('idw')": radiomap.estimator("idw", grid),
        "planner()": radiomap.planner("auto", grid),
        "localizer()": localizer,
        "localizer().locate()": localizer.locate(levels),
        "locate_transmitter()": radiomap.locate_transmitter(xy, levels[:, 0]),
        "read_csi()": channels,
        "VectorKriging()": VectorKriging(xy, levels),
        "Hall()": Hall(),
        "acoustic()": acoustic(),
    }
    if "open_survey" in radiomap.__all__:
        stored = ROOT / "test/store/version_1.db"
        made |= {"read_logs()": radiomap.read_logs(stored), "open_survey()": radiomap.open_survey(stored)}
    return {call: members(thing) for call, thing in made.items()}


def methods():
    """The names in each registry, and their options, which are given only by keyword."""
    found = {"locate_transmitter": dict.fromkeys(pkgutil.resolve_name("radiomap.localize.transmitter.METHODS"))}
    for path, given in REGISTRIES.items():
        found[path] = {}
        for name, home in pkgutil.resolve_name(path).items():
            call = signature(pkgutil.resolve_name(f"{path.rpartition('.')[0]}.{home}"))
            found[path][name] = {
                "defaults": {key: value for key, value in call["defaults"].items() if key not in given},
                "required": [key for key in call["required"] if key not in given],
            }
    return found


def verbs():
    """Each verb's arguments and flags, as the parser has them."""
    import typer

    from radiomap.cli.main import VERBS, main

    def described(each):
        return {
            "default": str(each.default),
            "switch": getattr(each, "is_flag", False),
            "repeats": each.multiple or each.nargs == -1,
        }

    def flags(command):
        options = [each for each in command.params if each.param_type_name == "option"]
        return {
            "arguments": [described(each) for each in command.params if each not in options],
            "flags": {flag: described(each) for each in options for flag in each.opts + each.secondary_opts},
            "required": [each.opts[0] for each in command.params if each.required],
        }

    found = {}
    for verb in VERBS:
        with mock.patch("sys.argv", ["radiomap", verb]), mock.patch("typer.Typer.__call__", autospec=True) as run:
            main()
        root = typer.main.get_command(run.call_args.args[0])
        found |= {"radiomap": flags(root), f"radiomap {verb}": flags(root.commands[verb])}
    return found


def interfaces():
    """The fields of each message, and of each service's request and response, in order."""

    def fields(text):
        return [" ".join(words) for line in text.splitlines() if (words := line.partition("#")[0].split())]

    return {
        path.name: [fields(half) for half in path.read_text().split("\n---\n")]
        for path in sorted([*ROOT.glob("msg/*.msg"), *ROOT.glob("srv/*.srv")])
    }


def launch():
    """Each launch file's arguments."""
    found = {}
    for path in sorted(ROOT.glob("launch/*.launch.xml")):
        defaults = {each.get("name"): each.get("default") for each in ElementTree.parse(path).findall("arg")}
        found[path.name] = {"defaults": defaults, "required": [name for name in defaults if defaults[name] is None]}
    return found


def nodes():
    """Each executable's parameters, topics and services. Needs ROS, and a process of its own: it runs each `main`."""
    from radiomap.ros import NODES
    from radiomap.ros.common.parameters import declarations
    from radiomap.ros.tools.launcher import NodeLauncher

    def look_and_stop(node):
        for role in ("publishers", "subscriptions"):
            for each in getattr(node, role):
                qos = f"{each.qos_profile.reliability.name} {each.qos_profile.durability.name}".lower()
                own.setdefault(role, {})[each.topic] = f"{each.msg_type.__name__}, {qos}"
        own.setdefault("services", {}).update({each.srv_name: each.srv_type.__name__ for each in node.services})
        own["publishers"].pop("/parameter_events")
        own["services"] = {name: kind for name, kind in own["services"].items() if "/" not in name}  # less rclpy's own
        node.done = True

    found = {}
    with tempfile.TemporaryDirectory() as folder, NodeLauncher(Path(folder)) as launcher:
        os.environ.update(launcher.environment)
        os.chdir(folder)
        Path("survey.db").write_bytes((ROOT / "test/store/version_1.db").read_bytes())
        for name in NODES:
            module = import_module(f"radiomap.ros.nodes.{name}")
            own = found[name] = {"parameters": {}}
            for key, each in declarations(module.Parameters).items():
                own["parameters"][key] = {"type": each.type_name, "default": repr(each.default)}
                own["parameters"][key] |= {"live": each.live or None, "choices": dict.fromkeys(each.choices)}
            for mode in MODES.get(name, ["seed:=0"]) if name != "rviz" else ():  # That is no node of ours.
                with (
                    mock.patch("sys.argv", [name, "--ros-args", "-p", "world:=demo", "-p", mode]),
                    mock.patch("rclpy.executors.SingleThreadedExecutor.add_node", side_effect=look_and_stop),
                    mock.patch("os.execvp"),
                    mock.patch("os.execv"),
                ):
                    module.main()
        os.chdir(ROOT)
    return found


PARTS = {part.__name__: part for part in (names, objects, methods, verbs, interfaces, launch, nodes)}


def as_json(value, depth=0):
    """JSON with one line for each small entry, so that two releases can be compared with diff."""
    line = json.dumps(value, ensure_ascii=False)
    if len(line) <= 160 or not isinstance(value, dict):
        return line
    rows = (f"{' ' * (depth + 1)}{json.dumps(key)}: {as_json(each, depth + 1)}" for key, each in value.items())
    return "{\n" + ",\n".join(rows) + f"\n{' ' * depth}}}"


if __name__ == "__main__":
    print(as_json({name: PARTS[name]() for name in sys.argv[1:] or PARTS}))
