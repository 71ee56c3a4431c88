"""The rviz executable: becomes RViz with the survey's displays, or says that there is none."""

import os
import sys
from dataclasses import dataclass
from pathlib import Path

from ament_index_python.packages import get_package_share_directory

from radiomap.ros.common.programs import find_executable


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """Runs RViz on config/survey.rviz. Without RViz it says so, and the survey goes on."""


def main() -> None:
    """Run RViz in this process's place, so that the launcher's signals reach it."""
    program = find_executable("rviz2", "rviz2")
    if program is None:
        print("There is no RViz; install ros-jazzy-rviz2, or watch the live page.", file=sys.stderr)
        raise SystemExit(2)
    displays = Path(get_package_share_directory("radio_survey"), "config", "survey.rviz")
    os.execv(program, [program, "-d", str(displays), *sys.argv[1:]])
