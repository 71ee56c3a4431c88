"""A vertical section as a picture."""

from typing import Any

import numpy as np

from radiomap.analysis.section import Section
from radiomap.core.field import Field
from radiomap.core.grid import Grid
from radiomap.formats.common.escaping import printable
from radiomap.report.figures import BUILDING, INK, Picture, colour_map, scaled
from radiomap.report.options import ReportOptions

GROUND, ROUTE = "#b9a88f", "#e8590c"


def section_figure(cut: Section, extras: ReportOptions) -> Any:
    """A Matplotlib figure of signal, uncertainty and coverage probability, one under another."""
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch

    cells = Field(Grid((0, 0), 1, cut.mean.shape), cut.mean, cut.std, heard=cut.heard, quantity=extras.quantity)
    outdoors = cut.heights_m[:, None] > cut.roofs_m
    figure = Figure(figsize=(10, 8), layout="constrained")
    figure.suptitle(f"{printable(extras.title)[:100]}\nSection along the route", parse_math=False, color=INK)
    panels = figure.subplots(3, 1, sharex=True)
    for axes, picture in zip(panels, scaled(cells, extras.threshold, outdoors | ~outdoors.any()), strict=True):
        figure.colorbar(_draw(axes, cut, picture, extras), ax=axes, label=picture.unit)
    panels[-1].set_xlabel("metres along the route, over the ground")
    hatches = [(cut.extrapolated.any(), "//", "extrapolated"), ((cut.heard <= 0.5).any(), "xx", "not heard")]
    key = [Patch(fc="white", ec=INK, lw=0, hatch=hatch, label=name) for there, hatch, name in hatches if there]
    key = [*panels[0].get_legend_handles_labels()[0], *key]
    panels[-1].legend(handles=key, loc="upper center", bbox_to_anchor=(0.5, -0.25), ncols=6, frameon=False, fontsize=8)
    return figure


def _draw(axes: Any, cut: Section, picture: Picture, extras: ReportOptions) -> Any:
    from matplotlib import rc_context

    x, y = np.broadcast_arrays(cut.along_m, cut.ground_m + cut.heights_m[:, None])
    scale = {"cmap": colour_map(picture.palette), "vmin": picture.low, "vmax": picture.high}
    name, dead = picture.name, cut.heard <= 0.5
    values = np.ma.masked_where(dead & (picture.palette != "probability"), picture.values)  # No level is known there.
    image = axes.pcolormesh(x, y, values, shading="gouraud", **scale)
    for cells, hatch in ((cut.extrapolated, "//"), (dead, "xx")):
        if cells.any():
            with rc_context({"hatch.color": "#16202b55"}):
                axes.contourf(x, y, cells, [0.5, 1.5], colors="none", hatches=[hatch])
    if picture.palette == "signal":
        levels = np.where(dead, np.minimum(cut.mean, extras.threshold - 1), cut.mean)
        if levels.min() < extras.threshold < levels.max():
            axes.contour(x, y, levels, [extras.threshold], colors="white", linewidths=1.2, linestyles="-")
            name += f" (white line: {extras.quantity.level(extras.threshold)})"
        if len(cut.readings):
            along_m, height_m, level = cut.readings[:: len(cut.readings) // 1500 + 1].T
            places = along_m, height_m + np.interp(along_m, cut.along_m, cut.ground_m)
            label = f"readings within {cut.near_m:.0f} m"
            axes.scatter(*places, 14, level, edgecolors=INK, linewidths=0.4, zorder=4, label=label, **scale)
    bottom, top = cut.ground_m.min(), y.max()
    if cut.roofs_m.any():
        roofs_m = np.minimum(cut.ground_m + cut.roofs_m, top)
        axes.fill_between(cut.along_m, cut.ground_m, roofs_m, step="mid", fc=BUILDING, zorder=3, label="buildings")
    if cut.ground_m.any():
        bottom -= 0.04 * (top - bottom)
        axes.fill_between(cut.along_m, bottom, cut.ground_m, fc=GROUND, zorder=3, label="ground")
    if np.isfinite(cut.route_m).any():
        for colour, width, label in (("white", 3.2, ""), (ROUTE, 1.8, "route")):
            axes.plot(cut.along_m, cut.ground_m + cut.route_m, color=colour, lw=width, zorder=5, label=label)
    axes.set(title=name, ylabel="elevation, m" if cut.ground_m.any() else "height, m", ylim=(bottom, top))
    axes.set_xlim(0, cut.along_m[-1])
    return image
