"""Do logs that share a source's name agree, where they meet?"""

import numpy as np
import pandas as pd

from radiomap.core.heights import HALF_LAYER_M
from radiomap.core.readings import Readings

CELLS_A_SIDE = 25
FEWEST_CELLS = 8
LARGEST_OFFSET_DB, LARGEST_SCATTER_DB = 20.0, 6.0
"""Radios differ by less than the first, and two maps of one source by less than the second."""
LEAST_CORRELATION = 0.4


def doubts(readings: Readings) -> list[str]:
    """A warning of the log that agrees least with the mean of the others, square by square."""
    if len(set(readings.flight[readings.heard])) < 2 or not readings.quantity.in_decibels:
        return []
    heard = readings[readings.heard]
    side_m = max(float(np.ptp(np.percentile(heard.xyz[:, :2], [2, 98], axis=0), axis=0).max()) / CELLS_A_SIDE, 0.1)
    x, y, z = np.nan_to_num(heard.xyz / [side_m, side_m, 4 * HALF_LAYER_M]).round().T
    table = pd.DataFrame({"log": heard.flight, "source": heard.source, "x": x, "y": y, "z": z, "own": heard.rss_dbm})
    cells = table.groupby(["log", "source", "z", "x", "y"], sort=False, as_index=False).mean()
    shared = cells.groupby(["source", "z", "x", "y"])["own"]
    count = shared.transform("size")
    cells = cells.assign(others=(shared.transform("sum") - cells["own"]) / (count - 1))[count > 1]
    found = [(_disagreement(own), str(log), own) for log, own in cells.groupby("log", sort=False)]
    worst_db, log, own = max(found, key=lambda each: each[0], default=(0.0, "", cells))
    if not worst_db:
        return []
    source = own["source"].mode().iloc[0]
    other = cells["log"][(cells["source"] == source) & (cells["log"] != log)].mode().iloc[0]
    return [
        f"{log} and {other} disagree by {worst_db:.0f} dB about {source!r} at the same places, so it may be a "
        "different transmitter in each (--source-per-file, --keep-all)."
    ]


def _disagreement(cells: pd.DataFrame) -> float:
    """The RMS difference in dB; 0 if calibration and fading explain it."""
    if len(cells) < FEWEST_CELLS:
        return 0.0
    difference = (cells["own"] - cells["others"]).to_numpy()
    levels = cells[["own", "others"]]
    own, others = (levels - levels.groupby(cells["source"]).transform("mean")).to_numpy().T
    unlike = np.std(difference) > LARGEST_SCATTER_DB and _correlation(own, others) < LEAST_CORRELATION
    # Fading differs from one square to the next, but the difference between two transmitters does not.
    lasting = _correlation(difference[1:], difference[:-1]) > LEAST_CORRELATION
    apart = abs(np.median(difference)) > LARGEST_OFFSET_DB
    return float(np.sqrt(np.mean(difference**2))) if apart or (unlike and lasting) else 0.0


def _correlation(one: np.ndarray, other: np.ndarray) -> float:
    return float(np.mean((one - one.mean()) * (other - other.mean())) / (one.std() * other.std() + 1e-9))
