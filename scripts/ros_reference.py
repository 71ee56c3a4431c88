"""Writes the tables at the end of docs/ros.md from the nodes' declarations and the launch files.

Run it as `scripts/with-ros python scripts/ros_reference.py`; with `--check` it only says whether they are current.
"""

import json
import sys
from collections.abc import Iterable, Iterator
from importlib import import_module
from pathlib import Path
from xml.etree import ElementTree

from radiomap.ros import NODES
from radiomap.ros.common.parameters import Declaration, declarations
from radiomap.ros.common.site import SiteParameters

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs" / "ros.md"
MARK = "<!-- scripts/ros_reference.py writes everything below this line. -->\n"


def table(heading: str, columns: str, rows: Iterable[Iterable[str]]) -> str:
    """A section that holds one Markdown table."""
    names = columns.split(", ")
    lines = (" | ".join(cell.replace("|", "\\|") for cell in row) for row in (names, ["---"] * len(names), *rows))
    return f"\n### {heading}\n\n" + "".join(f"| {line} |\n" for line in lines)


def parameter_row(each: Declaration) -> list[str]:
    """Name, type, default, unit, values and meaning."""
    default = json.dumps(each.default, ensure_ascii=False).replace("Infinity", ".inf").replace("NaN", ".nan")
    meaning = each.description + " **Live.**" * each.live
    return [f"`{each.name}`", each.type_name, f"`{default}`", each.unit, each.limits, meaning]


def sections() -> Iterator[str]:
    """The generated part of the page."""
    yield "\n## Launch arguments\n"
    for path in sorted(ROOT.glob("launch/*.launch.xml")):
        rows = []
        for each in ElementTree.parse(path).findall("arg"):
            default = each.get("default", "").replace("$(find-pkg-share radio_survey)/", "").replace("''", "")
            shown = "required" if each.get("default") is None else default and f"`{default}`"
            rows.append([f"`{each.get('name')}`", shown, each.get("description", "")])
        yield table(path.name, "Argument, Default, Meaning", rows)
    yield "\n## Parameters\n"
    shared, columns = declarations(SiteParameters), "Parameter, Type, Default, Unit, Values, Meaning"
    yield table("Shared by all nodes", columns, map(parameter_row, shared.values()))
    for node in NODES:
        own = declarations(import_module(f"radiomap.ros.nodes.{node}").Parameters).values()
        yield table(node, columns, (parameter_row(each) for each in own if each != shared.get(each.name)))


if __name__ == "__main__":
    old = PAGE.read_text()
    new = old.partition(MARK)[0] + MARK + "".join(sections())
    if "--check" not in sys.argv:
        PAGE.write_text(new)
    elif new != old:
        sys.exit("docs/ros.md is out of date; run: scripts/with-ros python scripts/ros_reference.py")
