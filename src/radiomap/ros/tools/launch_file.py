"""Reads which nodes one of our launch files starts, for machines without `ros2 launch`."""

import operator
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import yaml
from ament_index_python.packages import get_package_share_directory
from defusedxml.ElementTree import parse

from radiomap.core.errors import InputError

VARIABLE = re.compile(r"\$\(var (\w+)\)")
COMPARISON = re.compile(r"""\$\(eval ['"](\d+) *([<>=!]=?) *(\d+)['"]\)""")
COMPARISONS = dict(zip(("<", "<=", "==", "!=", ">=", ">"), ("lt", "le", "eq", "ne", "ge", "gt"), strict=True))
NAMESPACE, EVERYONES = "ros_namespace", "global_params"
"""The variables in which `push_ros_namespace` and `set_parameter` keep theirs."""


@dataclass(frozen=True)
class LaunchedNode:
    """An executable of ours, with its parameter file, the parameters that win over that, and its namespace."""

    executable: str
    config: Path | None
    parameters: dict[str, Any]
    namespace: str = ""


def nodes_in(name: str, arguments: Mapping[str, Any]) -> list[LaunchedNode]:
    """The nodes of launch/NAME.launch.xml under these arguments. No command is run, and `eval` only compares."""
    path = Path(get_package_share_directory("radio_survey"), "launch", f"{name}.launch.xml")
    return list(_started(parse(path).getroot(), {NAMESPACE: "", EVERYONES: {}, **arguments}))


def _started(parent: Element, variables: dict[str, Any]) -> Iterator[LaunchedNode]:
    """As in `ros2 launch`, a group has variables of its own, and an included file shares those around it."""

    def value(text: str) -> Any:
        return _value(text, variables)

    def within(namespace: str) -> str:
        own = str(value(namespace))
        return "/".join(filter(None, f"{'' if own.startswith('/') else variables[NAMESPACE]}/{own}".split("/")))

    for each in parent:
        if not _holds(value(each.get("if", "true"))) or _holds(value(each.get("unless", "false"))):
            continue
        if each.tag == "arg":
            variables.setdefault(each.attrib["name"], value(each.get("default", "")))
        elif each.tag == "let":
            variables[each.attrib["name"]] = value(each.attrib["value"])
        elif each.tag in ("push_ros_namespace", "push-ros-namespace"):
            variables[NAMESPACE] = within(each.attrib["namespace"])
        elif each.tag == "set_parameter" and (shared := value(each.attrib["value"])) not in ("", "''"):
            variables[EVERYONES] = variables[EVERYONES] | {each.attrib["name"]: shared}
        elif each.tag == "group":
            yield from _started(each, dict(variables))
        elif each.tag == "include":
            variables |= {own.attrib["name"]: value(own.attrib["value"]) for own in each.findall("arg")}
            yield from _started(parse(value(each.attrib["file"])).getroot(), variables)
        elif each.tag == "node":
            given = [own.attrib for own in each.findall("param")]
            config = next((Path(value(own["from"])) for own in given if "from" in own), None)
            named = {own["name"]: value(own["value"]) for own in given if "name" in own}
            yield LaunchedNode(
                each.attrib["exec"], config, variables[EVERYONES] | named, within(each.get("namespace", ""))
            )


def _value(text: str, variables: Mapping[str, Any]) -> Any:
    """An argument that was given keeps its type, so that a path stays text whatever it holds."""
    if found := VARIABLE.fullmatch(text):
        return variables[found[1]]
    if "$(" not in text:
        return yaml.safe_load(text) if text else ""
    text = text.replace("$(find-pkg-share radio_survey)", get_package_share_directory("radio_survey"))
    text = VARIABLE.sub(lambda found: str(variables[found[1]]), text)
    if found := COMPARISON.fullmatch(text):
        return getattr(operator, COMPARISONS[found[2]])(int(found[1]), int(found[3]))
    return text


def _holds(condition: Any) -> bool:
    if isinstance(condition, str):
        raise InputError(f"Without ros2 launch, the condition {condition!r} of a launch file cannot be read.")
    return bool(condition)
