"""The gazebo node: writes the site's world, and runs Gazebo on it."""

import os
import shutil
import signal
import subprocess
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ament_index_python.packages import get_package_share_directory

from radiomap.core.errors import InputError, RadiomapError
from radiomap.ros.common.node import SurveyNode, run
from radiomap.ros.common.parameters import parameter
from radiomap.ros.common.programs import has_display
from radiomap.ros.common.site import Site, SiteParameters, pads_of
from radiomap.sim.gazebo_world import write_world

GRACE_S = 2.0
"""For each process. Both must be gone before `ros2 launch` loses patience, after 5 s."""


@dataclass(frozen=True, kw_only=True)
class Parameters(SiteParameters):
    """Writes `out`/world.sdf with the site's ground and buildings, and runs Gazebo on it."""

    command: tuple[str, ...] = parameter(("gz", "sim"), "What runs Gazebo: [ign, gazebo] for Fortress.")
    gui: bool = parameter(True, "Show Gazebo's window, if there is a display.")
    base: str = parameter("", "A world with a model `quadcopter` to add the buildings to. Empty takes field.sdf.")
    start_m: tuple[float, ...] = parameter(
        (), "Where the quadcopter or the fleet stands. Empty finds open ground.", unit="m", lengths=(0, 2)
    )
    real_time_factor: float = parameter(
        1.0, "Run this many times as fast as real time, if the computer can.", low=0.1, high=100
    )
    wind_m_s: tuple[float, ...] = parameter(
        (), "East and north, to which the air moves. Empty for calm.", unit="m/s", lengths=(0, 2)
    )
    gust_m_s: float = parameter(0.0, "The standard deviation of the gusts.", unit="m/s", low=0, high=50)


class GazeboNode(SurveyNode[Parameters]):
    """Ends when the server or the window does, and ends them both.

    They are started apart: asked for both, `gz sim` forks them into groups of their own, which outlive it if it dies.
    """

    def __init__(self) -> None:
        super().__init__("gazebo", Parameters)
        settings, path = self.settings, _write(self.settings)
        if not settings.command or not shutil.which(settings.command[0]):
            name = " ".join(settings.command)
            raise InputError(f"The world is in {path}, but there is no command {name!r} to run it; install ros_gz.")
        self._processes = {"server": _start(*settings.command, "-r", "-s", str(path))}
        if settings.gui and has_display():
            # Without a graphics card it takes every core that it is given, and the flight needs them more.
            self._processes["window"] = _start("nice", "-n", "5", *settings.command, "-g")
        elif settings.gui:
            self.get_logger().info("There is no display, so Gazebo runs without its window.")
        self.every(0.2, self._watch)

    def close(self) -> None:
        for process in reversed(self._processes.values()):
            for number in (signal.SIGINT, signal.SIGKILL):
                with suppress(ProcessLookupError, subprocess.TimeoutExpired):
                    os.killpg(process.pid, number)
                    process.wait(GRACE_S)

    def _watch(self) -> None:
        for name, process in self._processes.items():
            if (status := process.poll()) in (0, -signal.SIGINT, -signal.SIGTERM):
                self.done = True
            elif status and not self.done:
                advice = "; set gui to false to fly without it" if name == "window" else ""
                raise RadiomapError(f"Gazebo's {name} ended with status {status}{advice}.")


def _write(settings: Parameters) -> Path:
    site, path = Site(settings), Path(settings.out).expanduser().resolve() / "world.sdf"
    base = Path(settings.base or f"{get_package_share_directory('radio_survey')}/worlds/field.sdf").expanduser()
    pads = pads_of(settings, settings.start_m, site.airspace())
    write_world(
        path,
        base,
        site.area(),
        pads,
        site.heights_m[-1],
        site.world.tx_xyz if site.world else (),
        fleet=bool(settings.vehicles),
        real_time_factor=settings.real_time_factor,
        wind_m_s=settings.wind_m_s,
        gust_m_s=settings.gust_m_s,
    )
    return path


def _start(*words: str) -> subprocess.Popen[bytes]:
    """With util-linux's setpriv, the kernel ends the process even if this one is killed."""
    tie = ("setpriv", "--pdeathsig", "KILL") if shutil.which("setpriv") else ()
    return subprocess.Popen([*tie, *words], stdin=subprocess.DEVNULL, preexec_fn=os.setpgrp)


def main() -> None:
    """Run the node."""
    run(GazeboNode)
