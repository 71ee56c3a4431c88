"""The cost of `radiomap map`, of its report in Chromium, and of recording: the figures of docs/mapping.md and
docs/survey-file.md.

    python benchmarks/mapping.py [flight] [heights] [million] [sources] [recorder]
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from data_folder import DATA

from radiomap.core.readings import Readings
from radiomap.store.recorder import Recorder

FLIGHT = DATA / "uav_lte" / "flight_070m.csv"
RANDOM = np.random.default_rng(0)


def mapped(name: str, log: Path, folder: Path, *more: Path) -> Path:
    """Runs the command, and prints what it took."""
    command = [sys.executable, "-m", "radiomap", "map", *map(str, (log, *more)), "--out", str(folder)]
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    if status:
        sys.exit(f"{name}: radiomap map failed.")
    report = folder / "report.html"
    print(
        f"{name}: {usage.ru_utime + usage.ru_stime:.1f} s of CPU, {usage.ru_maxrss / 1024:.0f} MB of memory, "
        f"a report of {report.stat().st_size / 1e6:.1f} MB"
    )
    return report


def swept(points: int, legs: int) -> np.ndarray:
    """A lawnmower over a square kilometre."""
    along = np.linspace(0, legs, points, endpoint=False)
    return 1000 * np.column_stack([abs(along % 2 - 1), along / legs])


def levels(xy: np.ndarray) -> np.ndarray:
    """Path loss from a mast somewhere in the square, with shadowing and fading."""
    waves = RANDOM.normal(0, 1 / 60, (2, 20))
    shadowing_db = 1.3 * np.cos(xy @ waves + RANDOM.uniform(0, 7, 20)).sum(axis=1)
    loss_db = 15 * np.log10(((xy - RANDOM.uniform(0, 1000, 2)) ** 2).sum(axis=1) + 400)
    return (-15 - loss_db + shadowing_db + RANDOM.normal(0, 3, len(xy))).round(1)


def flight(folder: Path) -> None:
    mapped("A real flight of 19,000 readings", FLIGHT, folder)


def heights(folder: Path) -> None:
    for name, (log, *more) in {
        "Three real flights at three heights": sorted(FLIGHT.parent.glob("*.csv")),
        "Four real cells at 27 heights": [DATA / "uav_cells" / "cells.csv"],
    }.items():
        mapped(name, log, folder / log.stem, *more)
        layers = json.loads((folder / log.stem / "summary.json").read_text())["layers"]
        for each in layers:
            print(
                "  {height_m:g} m: {cross_validated_rmse_db:.1f} dB, band {cross_validated_band_share:.0%}".format(
                    **each
                )
            )
        whole = "{whole_flight_rmse_db:.1f} dB, band {whole_flight_band_share:.0%}, {whole_flight_gap_m:.0f} m away"
        print("  Whole heights:", whole.format(**layers[0]))


def million(folder: Path) -> None:
    xy = swept(1_000_000, 100)
    table = {"time": np.arange(len(xy)) / 100, "x": xy[:, 0], "y": xy[:, 1], "rssi": levels(xy)}
    pd.DataFrame(table).round(2).to_csv(folder / "log.csv", index=False)
    mapped("A million readings of one source", folder / "log.csv", folder)


def sources(folder: Path) -> None:
    from playwright.sync_api import sync_playwright

    xy = swept(600, 12)
    scans = {"time": np.arange(len(xy)) * 2.0, "x": xy[:, 0].round(1), "y": xy[:, 1].round(1)}
    table = pd.concat(pd.DataFrame(scans | {"ssid": f"ap {n}", "rssi": levels(xy)}) for n in range(200))
    table[table.rssi > -88].sort_values("time").to_csv(folder / "log.csv", index=False)
    report = mapped(f"200 sources, {(table.rssi > -88).sum():,} readings", folder / "log.csv", folder)
    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        tools = tab.context.new_cdp_session(tab)
        tools.send("Performance.enable", {"timeDomain": "threadTicks"})

        def busy_s() -> float:
            return next(
                m["value"] for m in tools.send("Performance.getMetrics")["metrics"] if m["name"] == "TaskDuration"
            )

        tab.goto(report.as_uri())
        tab.wait_for_selector("#map[data-source]")
        opened_s = busy_s()
        for number in range(10):
            tab.select_option("#source", label=f"ap {number}")
            tab.wait_for_selector(f"#map[data-source='ap {number}']")
        print(f"  Chromium's main thread: {opened_s:.2f} s of CPU to open, {(busy_s() - opened_s) / 10:.2f} s to pick")


def recorder(folder: Path) -> None:
    count, reading = 10_000, Readings.of([(1.0, 2.0, 30.0)], [-70.0], [time.time()])
    started = time.process_time()
    with Recorder(folder / "survey.db") as recording:
        for number in range(count):
            recording.append(reading, ids=[number])
    spent_s, size = time.process_time() - started, (folder / "survey.db").stat().st_size
    print(f"Recording one by one: {1e6 * spent_s / count:.0f} µs of CPU and {size / count:.0f} bytes a reading")


if __name__ == "__main__":
    cases = {each.__name__: each for each in (flight, heights, million, sources, recorder)}
    for case in sys.argv[1:] or cases:
        with tempfile.TemporaryDirectory() as scratch:
            cases[case](Path(scratch))
