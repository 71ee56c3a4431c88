"""Radios' offsets in a fleet whose vehicles never cross: their error, and the map's with and without them.

python benchmarks/offsets.py [--data FOLDER] [--city etoile] [--sites 6] [--vehicles 3] [--sources 2] [--noise 1]
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from data_folder import DATA
from papers import show
from planning_loop import region, rms
from scipy.ndimage import distance_transform_edt

import radiomap
from radiomap.core.field import unknown_field
from radiomap.core.fleet import SEPARATION_M, vehicle_names
from radiomap.core.metrics import rmse
from radiomap.core.readings import Readings
from radiomap.core.threads import one_blas_thread
from radiomap.flight.airspace import Airspace
from radiomap.flight.pads import suggest_pads
from radiomap.mapping.multi_source import MultiSourceEstimator
from radiomap.mapping.pipeline import MapOptions, map_readings
from radiomap.planners import paths
from radiomap.planners.routes import Router
from radiomap.sim.worlds import load_world

FLEET_M, STEP_M, STEP_S, PARTS = 2400.0, 3.2, 0.4, 8


def flown(world, vehicles, noise_db, random):
    """Each vehicle's readings along a tour of its wedge: the cells nearest to its pad, less half the separation."""
    grid, flights = world.grid, []
    pads = suggest_pads(Airspace(grid, heights_m=[world.altitude_m]), vehicles, SEPARATION_M)
    owner = np.linalg.norm(grid.centres()[:, None] - pads, axis=2).argmin(axis=1).reshape(grid.shape)
    for number, (name, pad) in enumerate(zip(vehicle_names(vehicles), pads, strict=True)):
        inside = distance_transform_edt(owner == number, grid.resolution) >= (SEPARATION_M + grid.resolution) / 2
        own = grid.with_blocked(grid.blocked | ~inside)
        pad = Router(own).nearest_free(pad)
        tour = np.vstack([pad, radiomap.planner("auto", own).plan(unknown_field(own), pad, FLEET_M / vehicles, pad)])
        xy = paths.along(tour, np.arange(0, paths.length(tour) + 1e-6, STEP_M))
        xyz, seconds = np.insert(xy, 2, world.altitude_m, axis=1), STEP_S * np.arange(len(xy))
        levels = zip(world.sources, world.measure(xyz, random, noise_db).T, strict=True)
        flights.append(Readings.join([Readings.of(xyz, own, seconds, each, name) for each, own in levels]))
    return flights


def live(world, readings):
    survey = MultiSourceEstimator(world.area().radio_grid(world.grid, world.altitude_m), auto_refit=False)
    part = (PARTS * readings.time / (readings.time.max() + STEP_S)).astype(int)
    for each in range(PARTS):
        survey.add(readings[part == each])
        survey.refit()
    return survey.fields(), survey.offsets


def final(world, readings, offsets=True):
    options = MapOptions(area=world.area(), grid=world.grid, offsets=offsets, validate=0, replay=False)
    result = map_readings(readings, options)
    return result.layers[0].fields, result.offsets


def errors(world, true_db, fields, offsets):
    """Of the offsets and of the maps. No survey can tell what all its radios share, so the true offsets' mean is 0."""
    found_db = np.array([each.offset_db for each in offsets] or 0 * true_db)
    maps = [rmse(fields[name], truth, region(world)) for name, truth in zip(world.sources, world.rss_dbm, strict=True)]
    return rms(found_db - true_db), rms(maps)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, default=DATA)
    parser.add_argument("--city", default="etoile")
    for name, default in {"sites": 6, "vehicles": 3, "sources": 2, "noise": 1.0}.items():
        parser.add_argument(f"--{name}", type=type(default), default=default)
    given, random, found = parser.parse_args(), np.random.default_rng(0), {}
    ways = {"as logged": lambda *case: final(*case, offsets=False), "live": live, "final": final}
    for path in sorted(given.data.glob(f"cities/{given.city}_*.npz"))[: given.sites]:
        world = load_world(path).only(*range(given.sources))
        flights, drawn = flown(world, given.vehicles, given.noise, random), random.normal(size=given.vehicles)
        for spread_db in (0, 3):
            true_db = spread_db * (drawn - drawn.mean()) / drawn.std()
            off = [replace(own, rss_dbm=own.rss_dbm + each) for own, each in zip(flights, true_db, strict=True)]
            for name, way in ways.items():
                case = found.setdefault(f"{spread_db} dB RMS, {name}", [])
                case.append(errors(world, true_db, *way(world, Readings.join(off))))
    rows = {name: dict(zip(("offsets", "map"), rms(each), strict=True)) for name, each in found.items()}
    show(f"RMSE in dB with {given.vehicles} vehicles and {given.sources} sources", rows)


if __name__ == "__main__":
    with one_blas_thread:
        main()
