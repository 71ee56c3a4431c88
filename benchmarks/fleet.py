"""A fleet's map beside one vehicle's, and beside fixed strips, in ray-traced cities; and the time of its plan.

python benchmarks/fleet.py [three] [corner] [curve] [speed] [--sites 'munich_0*']
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
from data_folder import DATA
from papers import show
from planning_loop import rms

from radiomap.core.field import unknown_field
from radiomap.core.fleet import MAX_VEHICLES, SEPARATION_M, vehicle_names
from radiomap.core.readings import Readings
from radiomap.core.threads import one_blas_thread
from radiomap.flight.budget import Budget
from radiomap.flight.fleet_navigator import FleetNavigator, Member
from radiomap.flight.limits import Limits
from radiomap.flight.navigator import Navigator
from radiomap.flight.pads import suggest_pads
from radiomap.flight.safety import State
from radiomap.flight.territory import Notice
from radiomap.mapping.multi_source import MultiSourceEstimator
from radiomap.planners import paths
from radiomap.planners.lawnmower import Lawnmower
from radiomap.sim.simulation import Simulation
from radiomap.sim.worlds import load_world

CLEARANCE_M, NOISE_DB, STEP_M, EACH_M = 2.0, 0.5, 2.0, 800


class Strip(Lawnmower):
    """Sweeps only its strip, but may cross any other on its way."""

    def __init__(self, grid, strip):
        super().__init__(grid)
        self._strip = strip

    def _plan(self, request):
        self._whole = request.reachable
        return self._sweep(replace(request, reachable=request.reachable & self._strip))

    def _roadmap_of(self, region, nodes):
        return super()._roadmap_of(self._whole, nodes)


def navigator_of(world):
    return Navigator(world.grid, world.area(), [world.altitude_m], clearance_m=CLEARANCE_M)


def survey_of(world):
    return MultiSourceEstimator(world.area().radio_grid(world.grid, world.altitude_m), auto_refit=False)


def site_of(world, corner):
    """Where all take off: the product's choice for three, or its choice for one, which is in the south-west."""
    airspace = navigator_of(world).airspace()
    middle = airspace.suggest_pad() if corner else suggest_pads(airspace, 3, SEPARATION_M).mean(axis=0)
    return navigator_of(world).router.nearest_free(middle, airspace.open_ground())


def errors_db(world, readings, site):
    """The final maps' RMSE over all the free cells, and over the streets that level flight reaches."""
    survey = survey_of(world)
    survey.add(readings)
    survey.refit()
    error = np.array([each.mean for each in survey.fields(world.altitude_m).values()]) - world.rss_dbm
    streets = navigator_of(world).router.reachable(site)
    return [rms(error[:, cells].ravel()) for cells in (~world.grid.blocked, streets)]


def flown(vehicles, budget_m, corner, path):
    """By the pilots, with their territories, on the built-in vehicle."""
    world = load_world(path)
    site, limits = site_of(world, corner), Limits(Budget(budget_m))
    settings = {"start": site, "noise_db": NOISE_DB, "vehicles": vehicles}
    flight = Simulation(world, survey_of(world), navigator_of(world), limits, **settings).run()
    return errors_db(world, flight.readings, site)


def strips(vehicles, budget_m, corner, path):
    """Strips of equal free area, whichever way round does better, by ideal vehicles that need not keep apart."""
    world, rng, found = load_world(path), np.random.default_rng(0), []
    site, router = site_of(world, corner), navigator_of(world).router
    for across in np.indices(world.grid.shape):
        edges = np.quantile(across[router.reachable(site)], np.arange(1, vehicles) / vehicles)
        parts = []
        for number, name in enumerate(vehicle_names(vehicles)):
            planner = Strip(router.grid, np.digitize(across, edges) == number)
            sweep = np.vstack([site, planner.plan(unknown_field(world.grid), site, budget_m, site)])
            at_m = np.arange(0, paths.length(sweep), STEP_M)
            xyz = np.insert(paths.along(sweep, at_m), 2, world.altitude_m, axis=1)
            for source, levels in zip(world.sources, world.measure(xyz, rng, NOISE_DB).T, strict=True):
                parts.append(Readings.of(xyz, levels, at_m / 5, source, name, flight=name))
        found.append(errors_db(world, Readings.join(parts), site))
    return np.min(found, axis=0)


def scored(pool, sites, method, *settings):
    each = np.array(list(pool.map(partial(method, *settings), sites)))
    return dict(zip(("All free cells", "Streets"), rms(each), strict=True))


def three(pool, sites, corner):
    rows = {
        "Three with 800 m each": scored(pool, sites, flown, 3, EACH_M, corner),
        "One with 2,400 m": scored(pool, sites, flown, 1, 3 * EACH_M, corner),
        "Three strips": scored(pool, sites, strips, 3, EACH_M, corner),
    }
    fleet, *others = rows
    rows |= {f"Three over: {name}": {key: rows[fleet][key] / db for key, db in rows[name].items()} for name in others}
    show(f"RMSE in dB on {len(sites)} sites, from {'a corner' if corner else 'open ground near the middle'}", rows)


def curve(pool, sites):
    rows = {f"{count} with 800 m each": scored(pool, sites, flown, count, EACH_M, False) for count in (1, 2, 4, 8)}
    show(f"RMSE in dB on {len(sites)} sites", rows)


def plan_s(vehicles, path):
    """Sharing out the site and every vehicle's first tour, which is the longest step."""
    navigator = navigator_of(load_world(path))
    pads, fleet = (
        suggest_pads(navigator.airspace(), vehicles, SEPARATION_M),
        FleetNavigator(navigator, vehicles, SEPARATION_M),
    )
    ledger = fleet.shares_from(pads, None)
    members = [
        Member(Notice(n, 0, 0, (), ledger), State.SURVEYING, np.append(pad, 15.0), np.append(pad, 0.0), EACH_M, True)
        for n, pad in enumerate(pads)
    ]
    began_s = time.perf_counter()
    plans = fleet.step(members, lambda height_m: None, 0.0)
    assert len(plans) == vehicles
    return time.perf_counter() - began_s


def speed(sites):
    plan_s(2, sites[0])
    seconds = {count: [plan_s(count, path) for path in sites] for count in (2, 3, 4, MAX_VEHICLES)}
    rows = {f"{n} vehicles": {"Median": np.median(each), "Longest": max(each)} for n, each in seconds.items()}
    show("Seconds to share out 96 x 96 cells and plan all the tours", rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=["three", "corner", "curve", "speed"], metavar="PART")
    parser.add_argument("--sites", default="etoile_*", help="a pattern of the files in the data's folder cities")
    parser.add_argument("--jobs", type=int, default=2)
    given = parser.parse_args()
    if not (sites := sorted((DATA / "cities").glob(given.sites))):
        parser.error(f"no site in {DATA / 'cities'} is called {given.sites}")
    with one_blas_thread, ProcessPoolExecutor(given.jobs) as pool:
        parts = {
            "three": partial(three, pool, sites, False),
            "corner": partial(three, pool, sites, True),
            "curve": partial(curve, pool, sites),
            "speed": partial(speed, sites),
        }
        if not set(given.parts) <= set(parts):
            parser.error(f"the parts are {', '.join(parts)}")
        for part in given.parts:
            parts[part]()


if __name__ == "__main__":
    main()
