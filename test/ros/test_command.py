"""The command as colcon installs it."""

import subprocess

from ament_index_python.packages import get_package_prefix

import radiomap


def test_colcon_installs_the_command():
    command = [f"{get_package_prefix('radio_survey')}/bin/radiomap", "--version"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip() == radiomap.__version__
