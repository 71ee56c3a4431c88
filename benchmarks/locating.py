"""Prints the figures of docs/locating.md.

python benchmarks/locating.py [PART...] [--data FOLDER]
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from data_folder import DATA
from papers import show
from scipy.io import loadmat

from radiomap import localizer, locate_transmitter
from radiomap.core.frames import Frame
from radiomap.core.readings import Readings
from radiomap.localize.receivers import LOCALIZERS
from radiomap.localize.transmitter import BASELINES

HIDDEN = [(35.72806709, -78.69730398), (35.72911779, -78.69918128), (35.72985129, -78.69711002)]
TOWER = (35.727451, -78.695974)
SIMULATED = 20
SECONDS = np.arange(1500) * 0.2
SWEEP = np.column_stack([abs(SECONDS * 5 % 600 - 300), SECONDS // 60 * 60, np.full(len(SECONDS), 30)])


def flight(path, column, transmitter):
    """Each case is (xyz, levels, times, the transmitter's xy)."""
    log = pd.read_csv(path).query("altitude > 15")
    xyz = np.column_stack([Frame(*transmitter).to_xy(log.latitude, log.longitude), log.altitude])
    return xyz, log[column].to_numpy(), log.time.to_numpy(), np.zeros(2)


def campus(data):
    """A moving transmitter heard by a fixed receiver is the same problem, seen from the other end."""
    log = pd.read_csv(data / "powder/campus.csv")
    for name, place in pd.read_csv(data / "powder/receivers.csv", index_col="source").iterrows():
        own = log.dropna(subset=name)
        yield Frame(*place).to_xy(own.latitude, own.longitude), own[name].to_numpy(), None, np.zeros(2)


def anchors(data):
    log = pd.read_csv(data / "fingerprints/ble_calibration_df.csv")
    for anchor in pd.read_csv(data / "fingerprints/ble_anchors.csv").itertuples():
        own = log.dropna(subset=f"rssi_{anchor.id}")
        yield own[["x", "y"]].to_numpy(), own[f"rssi_{anchor.id}"].to_numpy(), own.ts / 1e9, np.array(anchor[2:4])


def shadowing(rng, deviation_db):
    waves = rng.normal(size=(2, 200)) / abs(rng.normal(size=200)) / 40
    return deviation_db / 10 * np.cos(SWEEP[:, :2] @ waves + rng.uniform(0, 2 * np.pi, 200)).sum(axis=1)


def simulated(low_m, high_m):
    """Five legs of 300 m at 30 m up; 4 dB of shadowing over 40 m, and Rayleigh fading."""
    rng = np.random.default_rng(1)
    for _ in range(SIMULATED):
        truth = np.array([rng.uniform(low_m, high_m), rng.uniform(0, 240)])
        shade = shadowing(rng, 4)
        loss = 10 * rng.uniform(2, 3.5) * np.log10(np.linalg.norm(SWEEP - [*truth, 2], axis=1))
        yield SWEEP, shade - loss + 10 * np.log10(rng.exponential(size=len(SWEEP))), SECONDS, truth


def antennas():
    """The same sweep at 20 to 60 m over a reflecting ground. By turns dipoles, a patch, a sector, no pattern."""
    rng = np.random.default_rng(2)
    for number in range(2 * SIMULATED):
        truth, mast_m = rng.uniform(0, (300, 240)), rng.uniform(0.5, 8)
        rays = SWEEP * [1, 1, rng.uniform(20, 60) / 30] - [*truth, mast_m]
        distance = np.linalg.norm(rays, axis=1)
        sine = rays[:, 2] / distance
        aside = np.angle((rays[:, 0] + 1j * rays[:, 1]) * np.exp(2j * np.pi * rng.random()))
        dipole, sector = 10 * np.log10(1.02 - sine**2), np.minimum(12 * (aside / 1.5) ** 2, 15) * (1 - sine**2)
        pattern = (2 * dipole, 10 * np.log10(sine), dipole - sector, 0)[number % 4]
        ground = 20 * np.log10(abs(1 - 0.7 * np.exp(-3 * sine + 4j * np.pi * mast_m * sine / 0.33)))
        levels = pattern + ground + shadowing(rng, 2) - 22 * np.log10(distance) + rng.normal(0, 2, len(rays))
        yield np.add(rays, [*truth, mast_m]), levels, SECONDS, truth


def city(data):
    """The sweep at 15 m between the buildings of each ray-traced Munich site, with 1 dB of noise."""
    rng, xyz = np.random.default_rng(3), SWEEP * [0.9, 1, 0.5] + [8, 20, 0]
    for path in sorted(data.glob("cities/munich_*.npz")):
        site = np.load(path)
        columns, rows = (xyz[:, :2] // site["cell_m"]).astype(int).T
        free, levels = ~site["blocked"][rows, columns], site["rss_dbm"][0, rows, columns] + rng.normal(size=len(xyz))
        yield xyz[free], levels[free], SECONDS[free], site["tx_xyz"][0, :2]


def halves(cases):
    for xyz, levels, seconds, truth in cases:
        for rows in np.array_split(np.arange(len(xyz)), 2):
            yield xyz[rows], levels[rows], seconds[rows], truth


def transmitters(data):
    paths = sorted(data.glob("uav_search/**/*.csv"))
    searches = [flight(path, "power", HIDDEN[int(path.stem.removeprefix("search_")[0]) - 1]) for path in paths]
    groups = {
        "search flights": searches,
        "their halves": list(halves(searches)),
        "LTE tower": [flight(path, "rsrp", TOWER) for path in sorted(data.glob("uav_lte/*.csv"))],
        "campus": list(campus(data)),
        "BLE anchors": list(anchors(data)),
        "Munich": list(city(data)),
        "simulated, inside": list(simulated(0, 300)),
        "simulated, outside": list(simulated(350, 450)),
        "simulated antennas": list(antennas()),
    }
    rows, each_anchor = {}, {}
    for name, cases in groups.items():
        table = pd.DataFrame([scored(*case) for case in cases])
        rows[f"{name} ({len(cases)})"] = {**table.mean(), "radius": table.radius.median()}
        if name == "BLE anchors":
            each_anchor = {number + 1: dict(row) for number, row in table[["auto", "radius"]].iterrows()}
    show("Transmitters: mean error and median radius in m, share inside, seconds of processor time", rows)
    show("Each BLE anchor, in m", each_anchor)


def scored(xyz, levels, seconds, truth):
    started = time.process_time()
    fix = locate_transmitter(xyz, levels, seconds)
    spent, error = time.process_time() - started, np.linalg.norm(fix.position - truth)
    others = {name: np.linalg.norm(method(Readings.of(xyz, levels)) - truth) for name, method in BASELINES.items()}
    inside = {"in radius": error <= fix.radius_90, "in region": fix.region_90.contains(shapely.Point(truth))}
    return {"auto": error, **others, "radius": fix.radius_90, **inside, "s": spent}


def databases(data):
    """(name, training levels, training xy, test levels, test xy)."""
    for name in ("DSI1", "UJI1"):
        stored = loadmat(data / f"fingerprints/{name}.mat", simplify_cells=True)["database"]
        train, test = (np.where(stored[key] == 100, np.nan, stored[key]) for key in ("trainingMacs", "testMacs"))
        yield name, train, stored["trainingLabels"][:, :2], test, stored["testLabels"][:, :2]
    logs = [pd.read_csv(data / f"fingerprints/ble_{part}_df.csv") for part in ("calibration", "test_robot")]
    yield "BLE", *(each.to_numpy() for log in logs for each in (log.filter(like="rssi"), log[["x", "y"]]))


def receivers(data):
    errors, inside = {}, {}
    for name, train, xy, test, truth in databases(data):
        for method in LOCALIZERS:
            found = localizer(method).fit(train, xy).locate(test)
            miss = found.position - truth
            squares = np.einsum("ni,nij,nj->n", miss, np.linalg.pinv(found.covariance), miss)
            errors.setdefault(method, {})[name] = np.linalg.norm(miss, axis=1).mean()
            inside.setdefault(method, {})[name] = (squares < -2 * np.log(0.1)).mean()
    show("Receivers: mean error in m", errors)
    show("Receivers: share inside the 90% ellipse", inside)


def speed(data):
    """20,000 fingerprints, each at a place of its own, of 520 access points: a few in range, and then all of them."""
    rng, rows = np.random.default_rng(0), {}
    xy, access_points = rng.uniform(0, 400, (20_100, 2)), rng.uniform(0, 400, (520, 2))
    levels = -30 - 15 * np.log10(((xy[:, None] - access_points) ** 2).sum(axis=2) + 9) + rng.normal(0, 4, (20_100, 520))
    for name, own in (("5% heard", np.where(levels > -82, levels, np.nan)), ("all heard", levels)):
        for method in LOCALIZERS:
            started = time.process_time()
            fitted = localizer(method).fit(own[100:], xy[100:])
            ready = time.process_time()
            for query in own[:100]:
                fitted.predict(query[None])
            figures = {f"{name}: query ms": (time.process_time() - ready) * 10, f"{name}: fit s": ready - started}
            rows.setdefault(method, {}).update(figures)
    show("Processor time, one query a call", rows)


def main():
    parts = {part.__name__: part for part in (transmitters, receivers, speed)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--data", type=Path, default=DATA)
    given = parser.parse_args()
    if set(given.parts) - set(parts):
        parser.error(f"the parts are {', '.join(parts)}")
    if not given.data.is_dir():
        parser.error(f"there is no folder {given.data}; name the real data with --data")
    for name in given.parts or parts:
        parts[name](given.data)


if __name__ == "__main__":
    main()
