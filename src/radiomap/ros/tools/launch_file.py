"""Reads which nodes one of our launch files starts, for machines without `ros2 launch`."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import yaml
from ament_index_python.packages import get_package_share_directory
from defusedxml.ElementTree import parse


@dataclass(frozen=True)
class LaunchedNode:
    """An executable of ours, with its parameter file and the parameters that win over that."""

    executable: str
    config: Path | None
    parameters: dict[str, Any]


def nodes_in(name: str, arguments: Mapping[str, Any]) -> list[LaunchedNode]:
    """The nodes of launch/NAME.launch.xml under these arguments. Namespaces and included files are left out."""
    share = get_package_share_directory("radio_survey")
    root = parse(Path(share, "launch", f"{name}.launch.xml")).getroot()
    defaults = {each.get("name"): each.get("default", "") for each in root.findall("arg")}

    def value(text: str) -> Any:
        """An argument that was given keeps its type, so that a path stays text whatever it holds."""
        if found := re.fullmatch(r"\$\(var (\w+)\)", text):
            return arguments[found[1]] if found[1] in arguments else value(defaults[found[1]])
        return text.replace("$(find-pkg-share radio_survey)", share) if "$(" in text else yaml.safe_load(text)

    def started(parent: Element) -> Iterator[LaunchedNode]:
        for each in parent:
            if not value(each.get("if", "true")) or value(each.get("unless", "false")):
                continue
            if each.tag == "group":
                yield from started(each)
            elif each.tag == "node":
                given = [own.attrib for own in each.findall("param")]
                config = next((Path(value(own["from"])) for own in given if "from" in own), None)
                named = {own["name"]: value(own["value"]) for own in given if "name" in own}
                yield LaunchedNode(each.attrib["exec"], config, named)

    return list(started(root))
