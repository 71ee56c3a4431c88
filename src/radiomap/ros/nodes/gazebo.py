"""The gazebo node: writes the site's world, and then becomes Gazebo itself."""

import os
import shutil
from dataclasses import dataclass
from pathlib import Path

from ament_index_python.packages import get_package_share_directory

from radiomap.core.errors import InputError
from radiomap.core.files import atomic
from radiomap.ros.common.node import SurveyNode, run
from radiomap.ros.common.parameters import parameter
from radiomap.ros.common.site import Site, SiteParameters, pad_of
from radiomap.sim.gazebo_world import world_sdf


@dataclass(frozen=True, kw_only=True)
class Parameters(SiteParameters):
    """Writes `out`/world.sdf with the site's buildings, and runs Gazebo on it."""

    command: tuple[str, ...] = parameter(("gz", "sim"), "What runs Gazebo: [ign, gazebo] for Fortress.")
    gui: bool = parameter(True, "Show Gazebo's window.")
    base: str = parameter("", "A world with a model `quadcopter` to add the buildings to. Empty takes field.sdf.")
    start_m: tuple[float, ...] = parameter(
        (), "Where the quadcopter stands. Empty finds open ground in the south-west.", unit="m", lengths=(0, 2)
    )
    real_time_factor: float = parameter(
        1.0, "Run this many times as fast as real time, if the computer can.", low=0.1, high=100
    )
    wind_m_s: tuple[float, ...] = parameter(
        (), "East and north, to which the air moves. Empty for calm.", unit="m/s", lengths=(0, 2)
    )
    gust_m_s: float = parameter(0.0, "The standard deviation of the gusts.", unit="m/s", low=0, high=50)


class GazeboNode(SurveyNode[Parameters]):
    """Is done as soon as it is made; `words` is then the command to run."""

    def __init__(self) -> None:
        super().__init__("gazebo", Parameters)
        settings, site = self.settings, Site(self.settings)
        base = Path(settings.base or f"{get_package_share_directory('radio_survey')}/worlds/field.sdf").expanduser()
        pad = pad_of(settings.start_m, site.airspace())
        path = Path(settings.out).expanduser().resolve() / "world.sdf"
        sdf = world_sdf(
            base,
            site.area().buildings,
            pad,
            2 * site.heights_m[-1],
            real_time_factor=settings.real_time_factor,
            wind_m_s=settings.wind_m_s,
            gust_m_s=settings.gust_m_s,
        )
        with atomic(path) as scratch:
            scratch.write_text(sdf, "utf-8")
        if not settings.command or not shutil.which(settings.command[0]):
            name = " ".join(settings.command)
            raise InputError(f"The world is in {path}, but there is no command {name!r} to run it; install ros_gz.")
        self.words, self.done = [*settings.command, "-r", *(() if settings.gui else ("-s",)), str(path)], True


def main() -> None:
    """Run the node. Gazebo takes this process's place, so that the launcher's signals reach it."""
    words: list[str] = []

    def make() -> GazeboNode:
        node = GazeboNode()
        words.extend(node.words)
        return node

    run(make)
    os.execvp(words[0], words)
