"""The loop of an adaptive survey: plan, fly a little, measure, update the map, and plan again.

python examples/adaptive_survey.py
"""

import numpy as np

import radiomap

STEP_M, REPLAN_STEPS = 5.0, 30


def true_dbm(xy):
    """Stands for the radio: path loss from a mast, and some shadowing."""
    x, y = xy.T
    return -30 - 25 * np.log10(np.hypot(x - 110, y - 90) + 5) + 4 * np.sin(x / 17) * np.cos(y / 23)


def along(path):
    """Places `STEP_M` apart on a path, and the distance flown to each."""
    corners_m = np.append(0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum())
    flown_m = np.arange(STEP_M, corners_m[-1], STEP_M)
    return np.column_stack([np.interp(flown_m, corners_m, axis) for axis in path.T]), flown_m


grid = radiomap.Grid(origin=(0, 0), resolution=5.0, shape=(32, 32))
estimator, planner = radiomap.estimator("auto", grid), radiomap.planner("auto", grid)
rng = np.random.default_rng(0)
position = home = np.array([5.0, 5.0])
budget_m, field = 900.0, estimator.map()

while True:
    waypoints = planner.plan(field, position, budget_m, home=home)
    places, flown_m = (each[:REPLAN_STEPS] for each in along(np.vstack([position, waypoints])))
    if not len(places):
        break
    position, budget_m = places[-1], budget_m - flown_m[-1]
    estimator.add(places, true_dbm(places) + rng.normal(0, 1, len(places)))
    field = estimator.map()
    expected_db = np.sqrt(np.mean(field.std**2))
    error_db = np.sqrt(np.mean((field.mean.ravel() - true_dbm(grid.centres())) ** 2))
    print(f"{budget_m:4.0f} m left: the map expects an error of {expected_db:.1f} dB, and has {error_db:.1f} dB")
