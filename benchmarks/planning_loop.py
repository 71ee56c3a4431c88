"""The closed loop that the planning benchmarks share: an ideal vehicle, and by default an exact reading every 7 m."""

import numpy as np

import radiomap
from radiomap.planners import paths
from radiomap.planners.routes import Router

STEP_M = 7.0
ESTIMATOR = "gp"


def region(world):
    """The largest connected part of the free cells: where the flight is, and where its map is scored."""
    regions = Router(world.grid).regions
    return regions == np.bincount(regions[regions > 0]).argmax()


def fly(world, name, budget_m, *, readings_a_plan=7, step_m=STEP_M, fading_db=0.0, **options):
    """The (n, 2) places of the readings, in order, of a flight from the south-west that may end anywhere."""
    planner, mapper = radiomap.planner(name, world.grid, **options), radiomap.estimator(ESTIMATOR, world.grid)
    places = new = planner.router.nearest_free(np.subtract(world.grid.origin, 1.0), region(world))[None]
    position, flown_m, field = places[0], 0.0, None
    rng = np.random.default_rng(0)
    while budget_m - flown_m >= step_m:
        mapper.add(new, world.measure(new, rng, fading_db)[:, 0])
        if field is None or name in ("auto", "min-cost", "batch"):
            field = mapper.map()
        path = np.vstack([position, planner.plan(field, position, budget_m - flown_m)])
        leg_m = min(paths.length(path), step_m * readings_a_plan)
        if leg_m < 1:
            break
        new = paths.along(path, np.arange(step_m - flown_m % step_m, leg_m + 1e-6, step_m))
        position, flown_m, places = paths.along(path, leg_m)[0], flown_m + leg_m, np.vstack([places, new])
    return places


def mapped(world, places, fading_db=0.0):
    """The map from readings at the places, which fade as they did in `fly`."""
    mapper = radiomap.estimator(ESTIMATOR, world.grid)
    mapper.add(places, world.measure(places, np.random.default_rng(0), fading_db)[:, 0])
    return mapper.map()


def rms(values):
    """Along the first axis."""
    return np.sqrt(np.mean(np.square(values), axis=0))


def flight_for(error_db, metres, errors_db):
    """The metres at which a curve first falls to the error, interpolated on log scales; NaN outside the curve."""
    falling = np.minimum.accumulate(errors_db)
    return np.exp(np.interp(-np.log(error_db), -np.log(falling), np.log(metres), left=np.nan, right=np.nan))
