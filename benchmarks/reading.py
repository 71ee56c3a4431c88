"""CPU time and peak memory of reading a log of a million rows: `python benchmarks/reading.py [CASE...]`."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

ROWS = 1_000_000
READ = """
import re, sys, time
from radiomap import read_logs
start = time.process_time()
count = len(read_logs(sys.argv[1]).readings)
peak_mb = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1000
print(f"{count:,} | {time.process_time() - start:.1f} | {peak_mb:.0f}")
"""


def survey():
    rng = np.random.default_rng(0)
    seconds = np.arange(ROWS) / 10
    return pd.DataFrame(
        {
            "time": 1.7e9 + seconds,
            "latitude": (48.1 + 0.01 * np.sin(seconds / 97)).round(7),
            "longitude": (11.5 + 0.01 * np.sin(seconds / 331)).round(7),
            "rssi": rng.normal(-80, 8, ROWS).round(1),
        }
    )


def iso_times(table):
    return pd.Series(np.datetime_as_string((table["time"].to_numpy() * 1000).round().astype("datetime64[ms]")))


def numbers(path):
    survey().to_csv(path, index=False)


def sources(path):
    table = survey()
    names = np.array([f"02:00:00:00:00:{number:02x}" for number in range(200)])
    table.assign(time=iso_times(table) + "Z", bssid=names[np.arange(ROWS) % 200]).to_csv(path, index=False)


def german(path):
    table = survey()
    written = [f"{iso[8:10]}.{iso[5:7]}.{iso[:4]} {iso[11:]}" for iso in iso_times(table)]
    table.assign(time=written).to_csv(path, index=False, sep=";", decimal=",")


CASES = {
    "numbers": ("Four columns of numbers", numbers),
    "sources": ("ISO 8601 times, 200 sources", sources),
    "german": ("Semicolons, decimal commas, 14.11.2023 dates", german),
}

if __name__ == "__main__":
    print("| Log | MB | Readings | CPU seconds | Peak MB |\n| --- | --- | --- | --- | --- |")
    for name in sys.argv[1:] or CASES:
        title, write = CASES[name]
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "log.csv"
            write(path)
            figures = subprocess.check_output([sys.executable, "-c", READ, path], text=True).strip()
            print(f"| {title} | {path.stat().st_size / 1e6:.0f} | {figures} |")
