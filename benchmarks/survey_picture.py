"""Draws the README's picture: a survey of the demo site in flight, the map that it lands with, and the truth.

python benchmarks/survey_picture.py [docs/survey.png]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

import radiomap
from radiomap.core.metrics import rmse
from radiomap.flight.navigator import Navigator
from radiomap.planners import paths
from radiomap.sim.worlds import load_world

BUDGET_M, SHOWN_AT_M, PLAN_M, READING_M = 1800, 750, 150, 3
INK, PAPER, ROOFS, YARDS = "#1c2430", "white", "#cfd4dc", "#eceef2"


def survey(world):
    """(track, plan, map) at `SHOWN_AT_M`, and (track, map) on landing."""
    navigator = Navigator(world.grid, world.area(), [world.altitude_m], clearance_m=1, replan_m=PLAN_M)
    pad, estimator = navigator.suggest_pad(), radiomap.estimator("auto", world.grid)
    track, field, shown = pad[None], None, None
    while True:
        plan = navigator.plan(field, track[-1], BUDGET_M - paths.length(track), pad)
        ahead = np.vstack([track[-1], plan.waypoints[:, :2]])
        if shown is None and paths.length(track) > SHOWN_AT_M - 1:
            shown = track, ahead, field
        if plan.finished:
            return shown, (np.vstack([track, ahead]), field)
        leg = paths.head(ahead, PLAN_M)
        places = paths.along(leg, np.arange(0, paths.length(leg), READING_M))
        estimator.add(places, world.measure(places)[:, 0])
        track, field = np.vstack([track, leg]), estimator.map()


def panel(axes, world, outdoors, values, title, **colours):
    west, south, east, north = world.grid.bounds
    axes.set_facecolor(YARDS)
    image = axes.imshow(
        np.where(outdoors, values, np.nan), origin="lower", extent=(west, east, south, north), **colours
    )
    x, y = (np.linspace(low, high, 4 * cells) for low, high, cells in ((west, east, 96), (south, north, 96)))
    axes.contourf(x, y, np.kron(world.grid.blocked, np.ones((4, 4))), [0.5, 1.5], colors=ROOFS)
    axes.set(xticks=[], yticks=[], xlim=(west, east), ylim=(south, north))
    axes.set_title(title, loc="left", color=INK, fontsize=12.5)
    axes.spines[:].set_color(ROOFS)
    return image


def main(path):
    world = load_world("demo").only(0)
    (flown, ahead, early), (track, final) = survey(world)
    outdoors, truth = radiomap.planner("grid", world.grid).router.reachable(track[0]), world.rss_dbm[0]
    low, high = np.quantile(truth[outdoors], [0.01, 0.999])
    figure = Figure((13, 5.15), layout="constrained", facecolor=PAPER)
    left, middle, right = figure.subplots(1, 3)
    title = f"In flight: uncertainty after {SHOWN_AT_M} m, and plan"
    doubt = panel(left, world, outdoors, early.std, title, cmap="magma_r", vmin=0, vmax=1.5 * early.std[outdoors].max())
    title = f"Landed after {paths.length(track) / 1000:.1f} km: {rmse(final, truth, outdoors):.1f} dB RMS error"
    power = panel(middle, world, outdoors, final.mean, title, cmap="viridis", vmin=low, vmax=high)
    panel(right, world, outdoors, truth, "The true map, ray-traced", cmap="viridis", vmin=low, vmax=high)
    halo = [withStroke(linewidth=3.6, foreground=PAPER)]
    left.plot(*ahead.T, color=PAPER, linewidth=1.8, dashes=(2.5, 1.5))
    left.plot(*flown.T, color=INK, linewidth=2, path_effects=halo)
    left.plot(*flown[-1], "o", color="#00b4d8", markersize=11, markeredgecolor=PAPER, markeredgewidth=2)
    middle.plot(*track.T, color=PAPER, linewidth=1.6, path_effects=[withStroke(linewidth=2.6, foreground=INK)])
    for axes in (left, middle):
        axes.plot(*track[0], "s", color=INK, markersize=8, markeredgecolor=PAPER)
    right.plot(*world.tx_xyz[0, :2], "^", color="#e63946", markersize=11, markeredgecolor=PAPER)
    right.plot([228, 278], [8, 8], color=INK, linewidth=2.5, path_effects=halo)
    right.text(253, 13, "50 m", ha="center", color=INK, path_effects=halo)
    for image, axes, label, aspect in (
        (doubt, left, "Standard deviation (dB)", 34),
        (power, [middle, right], "Received power (dBm)", 70),
    ):
        figure.colorbar(image, ax=axes, location="bottom", label=label, aspect=aspect, pad=0.02).outline.set_visible(
            False
        )
    figure.text(0.995, 0.012, "Buildings © OpenStreetMap contributors", ha="right", fontsize=7.5, color="#667085")
    figure.savefig(path, dpi=115, bbox_inches="tight", pad_inches=0.12)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parents[1] / "docs" / "survey.png")
