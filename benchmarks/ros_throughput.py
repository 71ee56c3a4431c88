"""Feeds real measurement and estimator nodes 200 readings a second from 20 sources, and counts what is mapped.

Run it as `scripts/with-ros python benchmarks/ros_throughput.py`. It exits with status 1 if a reading was dropped.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from geometry_msgs.msg import PoseStamped
from radio_survey.msg import RadioMap, Rss
from std_msgs.msg import Header

from radiomap.core.grid import Grid
from radiomap.ros.common import conversions, qos
from radiomap.ros.tools.launcher import NodeLauncher
from radiomap.sim.worlds import gudmundson
from radiomap.store.reader import read_survey

SIDE_M, SPEED_M_S, LANE_M = 384.0, 10.0, 40.0
PATIENCE_S = 120.0


def on_lanes(flown_m: float) -> tuple[float, float, float]:
    """A place along a lawnmower's lanes."""
    lane, along_m = divmod(flown_m, SIDE_M)
    return SIDE_M - along_m if lane % 2 else along_m, (lane + 0.5) * LANE_M % SIDE_M, 30.0


def spent(pid: int) -> tuple[float, float]:
    """A process's CPU seconds and peak megabytes."""
    ticks = Path(f"/proc/{pid}/stat").read_text().split()[13:15]
    peak_kb = Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK"), int(peak_kb) / 1024


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, default in (("--rate", 200), ("--sources", 20), ("--seconds", 60), ("--cells", 128)):
        parser.add_argument(flag, type=int, default=default)
    given = parser.parse_args()
    world, random = gudmundson(Grid((0, 0), 6, (64, 64)), given.sources), np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder, NodeLauncher(Path(folder)) as graph:
        site = {"out": folder, "bounds_m": [0.0, 0.0, SIDE_M, SIDE_M], "resolution_m": SIDE_M / given.cells}
        nodes = {name: graph.start(name, site).pid for name in ("measurement", "estimator")}
        poses = graph.node.create_publisher(PoseStamped, "pose", qos.HISTORY)
        levels = graph.node.create_publisher(Rss, "rss", qos.HISTORY)
        maps: list[tuple[int, float]] = []

        def on_map(message: RadioMap) -> None:
            maps.append((message.total_readings, time.time() - conversions.from_stamp(message.header.stamp)))

        def spin_until(done, deadline_s):
            while not done() and time.time() < deadline_s:
                for name in graph.failed():
                    sys.exit(f"{name} ended:\n{graph.log(name)}")
                graph.executor.spin_once(0.005)

        graph.node.create_subscription(RadioMap, "radio_map", on_map, qos.LATCHED)
        spin_until(lambda: maps and levels.get_subscription_count(), time.time() + PATIENCE_S)
        before_s = {name: spent(pid)[0] for name, pid in nodes.items()}
        began_s, period_s, sent = time.time(), given.sources / given.rate, 0
        for after_s in np.arange(0, given.seconds, period_s):
            spin_until(lambda: False, began_s + after_s)
            header, place = Header(stamp=conversions.to_stamp(began_s + after_s)), on_lanes(SPEED_M_S * after_s)
            poses.publish(conversions.to_pose(header, place))
            for source, level in zip(world.sources, world.measure(place, random, 1.0)[0], strict=True):
                levels.publish(conversions.to_rss(header, "radio", source, level))
            sent += given.sources
        took_s, used = time.time() - began_s, {name: spent(pid) for name, pid in nodes.items()}
        ages_s = [age_s for count, age_s in maps if count] or [np.nan]
        spin_until(lambda: maps[-1][0] >= sent, time.time() + PATIENCE_S)
        recorded, mapped = len(read_survey(Path(folder, "survey.db")).readings), maps[-1][0]

    print(f"Sent {sent:,} readings in {took_s:.1f} s; recorded {recorded:,}, mapped {mapped:,}.")
    print(f"{len(ages_s)} maps of {given.cells} x {given.cells} cells, ", end="")
    print(f"whose newest reading was {np.median(ages_s):.1f} s old (median) and {max(ages_s):.1f} s at worst.")
    for name, (cpu_s, peak_mb) in used.items():
        print(f"{name}: {(cpu_s - before_s[name]) / took_s:.0%} of a core, {peak_mb:.0f} MB at its peak.")
    sys.exit(not sent == recorded == mapped)


if __name__ == "__main__":
    main()
