"""Shrestha, Romero and Chepuri, "Spectrum Surveying": the planners of figures 8 to 10. Run by papers.py."""

import numpy as np
from papers_surveying import cuts
from planning_loop import STEP_M, flight_for, fly, mapped, region, rms

from radiomap.core.metrics import rmse, total_uncertainty

MAPS, COUNTS = 20, (10, 20, 40, 60, 90)
PAPERS_CHOICE = "min-cost, eta 0.75"
FLIGHTS = {
    **{name: (name, {}) for name in ("grid", "spiral", "uniform")},
    **{f"min-cost, eta {eta:g}": ("min-cost", {"eta": eta}) for eta in (0, 0.5, 0.75, 1)},
    "min-cost, eta 1, exponential": ("min-cost", {"eta": 1, "cost": "exponential"}),
}
"""The cost is the reciprocal unless named. A constant cost gives the shortest way, as eta 0 does."""


def run(data, out):
    worlds = cuts(data)[:MAPS]
    scores = {label: rms([scored(world, *how) for world in worlds]) for label, how in FLIGHTS.items()}
    for column, what in enumerate(("RMSE", "total uncertainty")):
        rows = {label: dict(zip(COUNTS, each[:, column], strict=True)) for label, each in scores.items()}
        yield f"Figures 8 to 10: {what} in dB on cuts of ray-traced sites, by readings", rows
    rows = {}
    for name in ("uniform", "spiral", "grid"):
        needed = flight_for(scores[name][:, 0], COUNTS, scores[PAPERS_CHOICE][:, 0]) / COUNTS
        rows[name] = {count: share for count, share in zip(COUNTS, needed, strict=True) if np.isfinite(share)}
    yield "Figure 8: the share of a baseline's readings that min-cost needs for the same RMSE", rows


def scored(world, name, options):
    places = fly(world, name, STEP_M * (COUNTS[-1] - 1), **options)
    fields, where = (mapped(world, places[:count]) for count in COUNTS), region(world)
    return [(rmse(field, world.rss_dbm[0], where), total_uncertainty(field, where)) for field in fields]
