"""Flights in three dimensions against flat ones: `python benchmarks/planning_space.py [volume] [courtyards]`."""

import argparse
from pathlib import Path

import numpy as np
from data_folder import DATA
from planning_loop import ESTIMATOR, rms
from scipy.ndimage import label

import radiomap
from radiomap.flight.navigator import Navigator
from radiomap.planners import paths
from radiomap.sim.worlds import load_world

STEP_M, CLEARANCE_M, REPLAN_M = 5.0, 2.0, 100.0
LAYERS = {"equal_layers": True, "climb_over": False}
VOLUME = {"Equal layers": LAYERS, "Equal layers that climb over": {"equal_layers": True}, "One tour": {}}
COURTYARDS = {"Level": {"climb_over": False}, "Climbing over": {}}


def fly(world, heights_m, budget_m, **settings):
    """The estimator and the (k, 3) track of a round trip. The navigator sees one height's map a plan, as over ROS."""
    area = world.area()
    navigator = Navigator(world.grid, area, heights_m, clearance_m=CLEARANCE_M, replan_m=REPLAN_M, **settings)
    mapper, pad = radiomap.estimator(ESTIMATOR, area.radio_grid(world.grid, heights_m[0])), navigator.suggest_pad()
    track, read_m = np.array([[*pad, heights_m[0]]]), 0.0
    while True:
        left_m = budget_m - paths.cost(track, navigator.climb_cost)
        navigator.due(track[-1], left_m)
        plan = navigator.plan(mapper.map(navigator.height_m) if read_m else None, track[-1], left_m, pad)
        path = np.vstack([track[-1], plan.waypoints])
        track = np.vstack([track, (path if plan.finished else paths.head(path, REPLAN_M))[1:]])
        if len(at_m := np.arange(read_m, paths.length(track), STEP_M)):
            places, read_m = paths.along(track, at_m), at_m[-1] + STEP_M
            mapper.add(places, world.measure(places)[:, 0])
        if plan.finished:
            assert paths.cost(track, navigator.climb_cost) <= budget_m + 1e-3
            return mapper, track


def errors(world, mapper, height_m):
    """The (rows, columns) error of the map at a traced height, and the cells that are in the open there."""
    return mapper.map(height_m).mean - world.layers[height_m][0], ~world.grid_at(height_m).blocked


def volume_rmse(world, budget_m, **settings):
    """Over the open cells of all the traced heights, and of each."""
    heights_m = list(world.layers)
    mapper, _ = fly(world, heights_m, budget_m, **settings)
    each = [error[open_] for error, open_ in (errors(world, mapper, height_m) for height_m in heights_m)]
    return [rms(np.concatenate(each)), *map(rms, each)]


def courtyard_rmse(world, budget_m, **settings):
    """Over all open cells, over those that buildings close off from the pad, and over the rest."""
    mapper, track = fly(world, [world.altitude_m], budget_m, **settings)
    error, open_ = errors(world, mapper, world.altitude_m)
    parts = label(open_)[0]
    streets = parts == parts[world.grid.index(track[0])]
    return [rms(error[cells]) if cells.any() else np.nan for cells in (open_, open_ & ~streets, streets)]


def table(measure, worlds, budgets_m, flights, columns):
    """Prints each flight's mean RMSE, and on how many maps the last kind of flight beats it."""
    print(f"\n| Budget | Flight | {' | '.join(columns)} | Last is better on |\n{'| --- ' * (len(columns) + 3)}|")
    for budget_m in budgets_m:
        scores = np.array([[measure(world, budget_m, **each) for world in worlds] for each in flights.values()])
        for name, own in zip(flights, scores, strict=True):
            cells = " | ".join(f"{each:.2f} dB" for each in np.nanmean(own, axis=0))
            wins = "" if name == [*flights][-1] else f"{(scores[-1, :, 0] < own[:, 0]).sum()} of {len(own)}"
            print(f"| {budget_m:,} m | {name} | {cells} | {wins} |")


def maps(files):
    """The first two transmitters of each site, as worlds of their own."""
    if not (files := sorted(files)):
        raise SystemExit(f"There are no such sites in {DATA}; see docs/data.md.")
    return [load_world(file).only(each) for file in files for each in (0, 1)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=["volume", "courtyards"])
    parser.add_argument("--sites", default="etoile_*", help="a pattern of file names; tune on munich_* only")
    parser.add_argument("--data", type=Path, default=DATA, help="the folder that holds volumes/ and cities/")
    flags = parser.parse_args()
    if "volume" in flags.tables:
        worlds = maps(flags.data.glob(f"volumes/{flags.sites}.npz"))
        table(volume_rmse, worlds, (1500, 3000), VOLUME, ["Volume", *(f"{each:g} m" for each in worlds[0].layers)])
    if "courtyards" in flags.tables:
        worlds = maps(flags.data.glob(f"cities/{flags.sites}.npz"))
        table(courtyard_rmse, worlds, (1000, 2000), COURTYARDS, ["All", "Courtyards", "Streets"])


if __name__ == "__main__":
    main()
