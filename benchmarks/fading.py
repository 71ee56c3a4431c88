"""The planners with what a real radio gives: readings at 10 Hz from 5 m/s, each with 4 dB of independent fading.

python benchmarks/fading.py [open] [city] [--sites 'munich_0*'] [--seed N]
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from data_folder import DATA
from papers import show
from planning_loop import fly, mapped, region, rms

from radiomap.core.metrics import rmse
from radiomap.core.threads import one_blas_thread
from radiomap.sim.worlds import gudmundson, load_world

STEP_M, FADING_DB, PLAN_M = 0.5, 4.0, 49.0
PLANNERS = "auto", "lawnmower", "min-cost"


def error_db(name, budget_m, case):
    world = gudmundson(seed=case).summed() if isinstance(case, int) else load_world(case[0]).only(case[1])
    radio = {"step_m": STEP_M, "fading_db": FADING_DB}
    places = fly(world, name, budget_m, readings_a_plan=round(PLAN_M / STEP_M), **radio)
    return rmse(mapped(world, places, FADING_DB), world.rss_dbm[0], region(world))


def compare(pool, title, cases, budgets_m):
    rows = {}
    for budget_m in budgets_m:
        row = {name: rms(list(pool.map(partial(error_db, name, budget_m), cases))) for name in PLANNERS}
        rows[f"{budget_m:,} m"] = row | {"auto over the better": row["auto"] / min(row["lawnmower"], row["min-cost"])}
    overall = np.exp(np.mean([np.log(row["auto over the better"]) for row in rows.values()]))
    show(f"{title}: RMSE in dB over {len(cases)} maps; the geometric mean of the ratios is {overall:.3f}", rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=["open", "city"], metavar="PART")
    parser.add_argument("--sites", default="etoile_*", help="a pattern of the files in the data's folder cities")
    parser.add_argument("--seed", type=int, default=0, help="that of the first model map")
    parser.add_argument("--jobs", type=int, default=2)
    given = parser.parse_args()
    if not set(given.parts) <= {"open", "city"}:
        parser.error("the parts are open and city")
    with one_blas_thread, ProcessPoolExecutor(given.jobs) as pool:
        if "open" in given.parts:
            compare(pool, "Open ground", range(given.seed, given.seed + 40), (140, 280, 560))
        if "city" in given.parts:
            if not (sites := sorted((DATA / "cities").glob(given.sites))):
                parser.error(f"no site in {DATA / 'cities'} is called {given.sites}")
            compare(pool, "City", [(path, source) for path in sites for source in (0, 1)], (700, 2000))


if __name__ == "__main__":
    main()
