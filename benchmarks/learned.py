"""The figures of docs/learning.md.

python benchmarks/learned.py accuracy [SITE...] [--side 32] [--figure docs/learning.png]
python benchmarks/learned.py refresh

`accuracy` sets the learned estimators beside the others against the number of readings, on cuts of sites that
none was trained on. Cuts of 32 x 32 sum two transmitters, as in DRUE's paper. `refresh` times a map in flight.
"""

import argparse
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
from data_folder import DATA

import radiomap
from radiomap.core.field import Z90
from radiomap.learn.cases import flown, flyable, scattered, window
from radiomap.learn.sources import read_worlds
from radiomap.sim.worlds import World, load_world

CITIES = DATA / "cities"
METHODS = ["knn", "kriging", "drue", "gp", "hybrid", "auto"]
COUNTS = {32: [10, 30, 90], 96: [30, 100, 300]}


def accuracy(worlds, side, cuts, methods, places=scattered, options=None):
    """{(method, count): (errors, stated deviations)} over the flyable cells without a reading."""
    rng, found = np.random.default_rng(0), defaultdict(list)
    for _ in range(cuts):
        world = window(worlds, side, rng, summed=side == 32)
        free = flyable(world.grid.blocked)
        for count in COUNTS[side]:
            xy, unseen = places(world.grid, free, count, rng), free.copy()
            unseen[world.grid.index(xy)] = False
            for name in methods:
                estimator = radiomap.estimator(name, world.grid, **(options or {}).get(name, {}))
                estimator.add(xy, world.measure(xy)[:, 0])
                field = estimator.map()
                found[name, count].append([(world.rss_dbm[0] - field.mean)[unseen], field.std[unseen]])
    return {key: np.hstack(parts) for key, parts in found.items()}


def rms(errors):
    return float(np.sqrt(np.mean(errors**2)))


def table(found, methods, counts):
    print(f"| Method | {' | '.join(f'{count} readings' for count in counts)} | 90% band holds |")
    print("| --- " * (len(counts) + 2) + "|")
    for name in methods:
        held = np.mean([(abs(found[name, count][0]) <= Z90 * found[name, count][1]).mean() for count in counts])
        print(f"| `{name}` | {' | '.join(f'{rms(found[name, count][0]):.2f}' for count in counts)} | {held:.0%} |")
    if "drue" in methods:
        error, std = found["drue", counts[1]]
        normalized = abs(error) / std * np.sqrt(np.pi / 2)
        print(f"\nDRUE's absolute residual over its uncertainty: mean {normalized.mean():.2f} (1 is ideal)")


def figure(found, methods, counts, path):
    from matplotlib.figure import Figure

    drawing = Figure(figsize=(9, 3.4), layout="constrained")
    curves, histogram = drawing.subplots(1, 2)
    for name in methods:
        curves.semilogx(counts, [rms(found[name, count][0]) for count in counts], "o-", label=name, markersize=4)
    curves.set(xlabel="Readings", ylabel="RMSE (dB)", xticks=counts, xticklabels=counts, ylim=(0, None))
    curves.minorticks_off()
    curves.legend(ncols=2)
    error, std = found["drue", counts[1]]
    edges = np.linspace(-6, 6, 61)
    normalized = error / std * np.sqrt(np.pi / 2)
    histogram.hist(normalized, edges, weights=np.full(len(error), 5 / len(error)), label="drue")
    histogram.plot(edges, np.exp(-(edges**2) / np.pi) / np.pi, "k", linewidth=1, label="Ideal normal")
    histogram.set(xlabel=f"Residual over stated absolute error, {counts[1]} readings", ylabel="Density")
    histogram.legend(loc="upper right", fontsize="small")
    drawing.savefig(path, dpi=100)


def refresh():
    """The time of a 256 x 256 map after each ten new readings on a flight among buildings."""
    demo = load_world("demo")
    blocked, truth = (np.pad(each, 80, "reflect") for each in (demo.grid.blocked, demo.rss_dbm[0]))
    world = World(radiomap.Grid((0, 0), 3.0, blocked.shape, blocked), truth[None], demo.tx_xyz[:1], demo.altitude_m)
    xy = flown(world.grid, flyable(blocked), 10_000, np.random.default_rng(0))
    rss = world.measure(xy, np.random.default_rng(0), noise_db=1)[:, 0]
    print("| Method | Readings | Refresh, median (ms) | Slowest (ms) | Refit (ms) |\n" + "| --- " * 5 + "|")
    for name in ("gp", "hybrid", "auto", "drue"):
        estimator = radiomap.estimator(name, world.grid)
        estimator.auto_refit = False
        estimator.add(xy[:100], rss[:100])
        estimator.map()
        estimator.add(xy[100:-150], rss[100:-150])
        refit_ms, times_ms = milliseconds(estimator.refit), []
        estimator.map()
        for part in np.array_split(np.arange(len(xy))[-150:], 15):
            estimator.add(xy[part], rss[part])
            times_ms.append(milliseconds(estimator.map))
        label = f"`{name}`" + (f", trust {estimator.trust:.2f}" if name == "auto" else "")
        print(f"| {label} | {len(xy):,} | {np.median(times_ms):.0f} | {max(times_ms):.0f} | {refit_ms:.0f} |")


def milliseconds(work):
    began = time.perf_counter()
    work()
    return 1000 * (time.perf_counter() - began)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("task", choices=["accuracy", "refresh"])
    parser.add_argument("sites", nargs="*", help="by default the Etoile sites in $RADIOMAP_DATA/cities")
    parser.add_argument("--side", type=int, choices=COUNTS, default=32)
    parser.add_argument("--cuts", type=int, default=40)
    parser.add_argument("--methods", nargs="+", default=METHODS)
    parser.add_argument("--flown", action="store_true", help="readings along a flight, not scattered")
    parser.add_argument("--weights", help="a hybrid.onnx to score in place of the shipped one")
    parser.add_argument("--figure", type=Path)
    given = parser.parse_args()
    if given.task == "refresh":
        return refresh()
    worlds = read_worlds(given.sites or sorted(CITIES.glob("etoile_*.npz")))
    if not worlds:
        parser.error(f"there are no sites in {CITIES}; name some")
    options = {name: {"weights": given.weights} for name in ("hybrid", "auto")}
    found = accuracy(worlds, given.side, given.cuts, given.methods, flown if given.flown else scattered, options)
    table(found, given.methods, COUNTS[given.side])
    if given.figure:
        figure(found, given.methods, COUNTS[given.side], given.figure)


if __name__ == "__main__":
    main()
