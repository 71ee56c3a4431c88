"""Time and peak memory of the default estimator: `python benchmarks/speed.py [pykrige] [log] [flight]`."""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context

import cases
import numpy as np

import radiomap


def timed(work, *args):
    started = time.perf_counter()
    result = work(*args)
    return time.perf_counter() - started, result


def alone(work, *args):
    """Run in a new process, so that the peak memory is its own."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(work, *args).result()


def peak_mb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


def ours(grid, xy, rss, seconds=None):
    estimator = radiomap.estimator("auto", grid)
    estimator.add(xy, rss, seconds)
    return estimator.map().mean


def theirs(grid, xy, rss):
    """PyKrige's quickest path, the C moving window, handed the shadowing's true variogram."""
    from pykrige.ok import OrdinaryKriging

    variogram = {"psill": 10, "range": 3 * 50 / np.log(2), "nugget": 1}
    model = OrdinaryKriging(*xy.T, rss, "exponential", variogram, exact_values=False)
    return model.execute("grid", grid.x, grid.y, backend="C", n_closest_points=32)[0]


def scattered(method):
    grid, truth = cases.sweep(1, 256, 1)[:2]
    rng = np.random.default_rng(0)
    cells = rng.choice(grid.size, 5000, replace=False)
    xy, rss = grid.centres()[cells], truth.ravel()[cells] + rng.normal(size=5000)
    seconds, maps = zip(*(timed(method, grid, xy, rss) for _ in range(5)), strict=True)
    return f"{np.median(seconds):.2f} s | {peak_mb():.0f} MB | {np.sqrt(np.mean((maps[0] - truth) ** 2)):.3f} dB"


def one_log(readings, side, lanes):
    grid, truth, *log = cases.sweep(readings, side, lanes)
    ours(grid, *(column[:9] for column in log))
    seconds, mean = timed(ours, grid, *log)
    return f"{seconds:.2f} s | {peak_mb():.0f} MB | {np.sqrt(np.mean((mean - truth) ** 2)):.2f} dB"


def in_flight(readings, place):
    """A second of readings, one at a time, and then a new map; twenty times over."""
    if place == "Open ground":
        grid, _, xy, rss, seconds = cases.sweep(101_000, 256, 64)
    else:
        grid, xy, rss, seconds = cases.sweep_in_town(101_000, 256, 64)
    height_m = None if place == "Open ground" else 15.0
    estimator = radiomap.estimator("auto", grid)
    estimator.auto_refit = False
    estimator.add(xy[: readings // 2], rss[: readings // 2], seconds[: readings // 2])
    estimator.map(height_m)
    estimator.add(*(column[readings // 2 : readings] for column in (xy, rss, seconds)))
    refit_s, adds, maps = timed(estimator.refit)[0], [], []
    for row in range(readings, readings + 200):
        adds.append(timed(estimator.add, xy[[row]], rss[[row]], seconds[[row]])[0])
        if row % 10 == 9:
            maps.append(timed(estimator.map, height_m)[0])
    add_ms, map_ms = 1000 * np.median(adds), 1000 * np.array(maps)
    return (
        f"{add_ms:.3f} ms | {np.median(map_ms):.0f} ms | {map_ms.max():.0f} ms | {refit_s:.2f} s | {peak_mb():.0f} MB"
    )


def pykrige():
    print("| 5,000 readings to 256 x 256 | Time | Peak memory | RMSE |\n| --- | --- | --- | --- |")
    for name, method in (("`auto`, fit included", ours), ("PyKrige, model given", theirs)):
        print(f"| {name} | {alone(scattered, method)} |", flush=True)


def log():
    print("| Readings | Cells | Time | Peak memory | RMSE |\n| --- | --- | --- | --- | --- |")
    sizes = [(10**5, 324, 32), (10**6, 324, 320), (10**5, 1024, 32), (10**6, 1024, 320)]
    for readings, side, lanes in [*sizes, (10**7, 1024, 3200), (10**6, 3238, 320)]:
        print(f"| {readings:,} | {side} x {side} | {alone(one_log, readings, side, lanes)} |", flush=True)


def flight():
    print("| Place | Readings so far | Add one | Refresh | Slowest refresh | Refit | Peak memory |\n|" + " --- |" * 7)
    for place, readings in product(("Open ground", "Town"), (1000, 10_000, 100_000)):
        print(f"| {place} | {readings:,} | {alone(in_flight, readings, place)} |", flush=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or ["pykrige", "log", "flight"]:
        {"pykrige": pykrige, "log": log, "flight": flight}[name]()
