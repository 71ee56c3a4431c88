"""How long a plan takes: CPU time on one core, for the first plan of a flight and for those that follow.

Usage: python benchmarks/planning_speed.py
"""

import time

import numpy as np
from threadpoolctl import threadpool_limits

import radiomap
from radiomap.flight.navigator import Navigator
from radiomap.planners import paths
from radiomap.sim.worlds import load_world

PLANS, REPEATS = 8, 3


def city(cells: int) -> radiomap.Grid:
    """The demo's buildings, mirrored over and over, with a street between the copies."""
    block = np.pad(load_world("demo").grid.blocked[2:-2, 2:-2], 2)
    return radiomap.Grid((0, 0), 3.0, (cells, cells), np.pad(block, (0, cells - len(block)), "symmetric"))


def flight_ms(name: str, grid: radiomap.Grid, budget_m: float) -> list[float]:
    """The time to make the planner, and then that of each plan of a round trip."""
    rng, home = np.random.default_rng(0), np.array([1.5, 1.5])
    mean, std = rng.normal(-70, 5, grid.shape), rng.uniform(2, 4, grid.shape)
    began = time.process_time()
    planner = radiomap.planner(name, grid)
    position, visited, times = home, home[None], [1000 * (time.process_time() - began)]
    for done in range(PLANS):
        field = radiomap.Field(grid, mean, std, correlation_m=30.0, visited=visited)
        began = time.process_time()
        waypoints = planner.plan(field, position, budget_m * (1 - done / (2 * PLANS)), home)
        times.append(1000 * (time.process_time() - began))
        flown = paths.along(np.vstack([position, waypoints]), np.linspace(0, budget_m / (2 * PLANS), 40))
        position, visited = flown[-1], np.vstack([visited, flown[1:]])
    return times


def in_space_ms(heights_m: list[float], shares: int, budget_m: float) -> list[float]:
    """Among the demo's roofs, in equal wedges: the time for all the first plans, and then for each later round."""
    world = load_world("demo")
    site, xy = Navigator(world.grid, world.area(), heights_m, clearance_m=2), world.grid.centres()
    wedge = (np.arctan2(*(xy - xy.mean(axis=0)).T) / (2 * np.pi) % 1 * shares).astype(int)
    times = np.zeros(PLANS)
    for number in range(shares):
        began = time.process_time()
        navigator = site.within((wedge == number).reshape(world.grid.shape))
        home = navigator.router.nearest_free(xy[wedge == number].mean(axis=0))
        position = np.append(home, heights_m[0])
        for done in range(PLANS):
            plan = navigator.plan(None, position, budget_m * (1 - done / (2 * PLANS)), home)
            times[done] += 1000 * (time.process_time() - began)
            position = paths.along(np.vstack([position, plan.waypoints]), budget_m / (2 * PLANS))[0]
            began = time.process_time()
    return times.tolist()


def main() -> None:
    print("| Planner | Cells | Budget | Set-up | First plan | Later plans, median | Worst |\n" + "| --- " * 7 + "|")
    for name in ("auto", "lawnmower", "min-cost"):
        for cells, budget_m in ((96, 700), (96, 2000), (512, 10_000), (512, 30_000))[:: 1 if name == "auto" else 2]:
            times = np.min([flight_ms(name, city(cells), budget_m) for _ in range(REPEATS)], axis=0)
            figures = " | ".join(f"{each:.0f} ms" for each in (*times[:2], np.median(times[2:]), times[1:].max()))
            print(f"| `{name}` | {cells} x {cells} | {budget_m:,} m | {figures} |", flush=True)
    print("\n| Heights | Vehicles | Budget of each | First plans | Later plans, median |\n" + "| --- " * 5 + "|")
    for heights_m, shares, budget_m in (([15], 1, 2000), ([15], 8, 800), ([10, 40], 1, 2000), ([10, 40], 8, 800)):
        times = np.min([in_space_ms(heights_m, shares, budget_m) for _ in range(REPEATS)], axis=0)
        print(f"| {heights_m} m | {shares} | {budget_m:,} m | {times[0]:.0f} ms | {np.median(times[1:]):.0f} ms |")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
