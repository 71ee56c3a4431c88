"""Every planner's error against the metres flown, and each objective on its own measure.

python benchmarks/planning.py [curves] [objectives] [--data FOLDER] [--picture FILE]
"""

import argparse
from pathlib import Path

import numpy as np
from data_folder import DATA
from papers import show
from planning_loop import STEP_M, flight_for, fly, mapped, region, rms

import radiomap
from radiomap.core.metrics import rmse
from radiomap.core.threads import one_blas_thread
from radiomap.planners import PLANNERS
from radiomap.sim.worlds import gudmundson, load_world

FITTED = ("auto", "lawnmower")
"""These plan for the budget, so each point of their curve is a flight of its own."""


def cities(data, transmitter):
    return [load_world(path).only(transmitter) for path in sorted(data.glob("cities/etoile_*.npz"))]


def curve(world, name, budgets_m, readings_a_plan):
    if name in FITTED:
        flights = [fly(world, name, budget_m, readings_a_plan=readings_a_plan) for budget_m in budgets_m]
    else:
        whole = fly(world, name, budgets_m[-1], readings_a_plan=readings_a_plan)
        flights = [whole[: int(budget_m / STEP_M) + 1] for budget_m in budgets_m]
    return [rmse(mapped(world, places), world.rss_dbm[0], region(world)) for places in flights]


def curves(data, picture):
    cases = {
        "Open ground, 96 m square": ([gudmundson(seed=seed).summed() for seed in range(20)], (140, 210, 350, 560), 14),
        "City, 288 m square": (cities(data, 2), (420, 700, 1200, 2000), 21),
    }
    results = {}
    for title, (worlds, budgets_m, every) in cases.items():
        errors = {name: rms([curve(world, name, budgets_m, every) for world in worlds]) for name in PLANNERS}
        rows = {
            name: {f"{metres:,} m": each for metres, each in zip(budgets_m, row, strict=True)}
            for name, row in errors.items()
        }
        for name in set(PLANNERS) - {"auto"}:
            shares = flight_for(errors[name], budgets_m, errors["auto"]) / budgets_m
            if np.isfinite(shares).any():
                rows[name]["auto's share of the flight"] = np.exp(np.nanmean(np.log(shares)))
            elif errors[name].min() > errors["auto"][0]:
                rows[name]["auto's share is below"] = budgets_m[0] / budgets_m[-1]
        show(f"{title}: RMSE in dB over {len(worlds)} maps, and the flight that auto needs for the same error", rows)
        results[title] = budgets_m, errors
    draw(results, picture)


def draw(results, picture):
    from matplotlib.figure import Figure

    figure = Figure((10, 4), layout="constrained")
    for axes, (title, (budgets_m, errors)) in zip(figure.subplots(1, 2), results.items(), strict=True):
        for name, row in errors.items():
            axes.plot(budgets_m, row, "o-", label=name, linewidth=3 if name == "auto" else 1.2, markersize=4)
        axes.set(title=title, xlabel="Flight (m)", ylabel="RMSE (dB)", ylim=(0, None), xticks=budgets_m)
        axes.grid(alpha=0.25)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
    picture.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(picture, dpi=110)


def measures(world, budget_m, objective):
    """The objective's own measure, for a flight made for the whole map and for one made for the objective."""
    truth, scored = world.rss_dbm[0], region(world)
    threshold_dbm = float(np.median(truth[scored]))
    own = {"objective": objective, **({"threshold_dbm": threshold_dbm} if objective == "edge" else {})}
    for options in ({}, own):
        places = fly(world, "auto", budget_m, readings_a_plan=round(budget_m / STEP_M / 8), **options)
        if objective == "edge":
            yield 100 * ((mapped(world, places).mean > threshold_dbm) != (truth > threshold_dbm))[scored].mean()
        else:
            xyz = np.column_stack([places, np.full(len(places), world.altitude_m)])
            fix = radiomap.locate_transmitter(xyz, world.measure(places)[:, 0])
            yield np.linalg.norm(fix.position[:2] - world.tx_xyz[0, :2])


def objectives(data):
    wide = radiomap.Grid((0, 0), 6, (48, 48))
    cases = {"open ground": [gudmundson(wide, 1, seed=seed) for seed in range(12)], "city": cities(data, 3)}
    titles = {"edge": "Area on the wrong side of the median level, %", "transmitter": "Error of the fix, m"}
    for objective, title in titles.items():
        rows = {}
        for name, worlds in cases.items():
            usual, own = np.transpose([list(measures(world, 1000, objective)) for world in worlds])
            rows[f"{name}, {len(worlds)} maps"] = {
                "map": usual.mean(),
                objective: own.mean(),
                "wins": (own < usual).sum(),
            }
        show(f"{title}: the mean after 1,000 m over a 288 m square, by objective", rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help="curves or objectives; by default both")
    parser.add_argument("--data", type=Path, default=DATA, help="the real data")
    parser.add_argument("--picture", type=Path, default=Path("out/planning.png"), help="where the curves go")
    given = parser.parse_args()
    if not set(given.parts) <= {"curves", "objectives"}:
        parser.error("the parts are curves and objectives")
    if not (given.data / "cities").is_dir():
        parser.error(f"there is no folder {given.data / 'cities'}; name the real data with --data")
    with one_blas_thread:
        if "curves" in given.parts or not given.parts:
            curves(given.data, given.picture)
        if "objectives" in given.parts or not given.parts:
            objectives(given.data)


if __name__ == "__main__":
    main()
