"""The reliability study as box plots."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from radiomap.analysis.reliability import Reliability
from radiomap.core.arrays import Floats
from radiomap.formats.common.escaping import printable
from radiomap.report.figures import INK, to_png

COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#999999")
"""Okabe and Ito's, which stay apart with the common kinds of colour blindness."""
HATCHES = ("", "////", "....", "xxxx")
CAPTION = (
    "Sensors are left out, and each method predicts their levels from the rest. A box spans the middle half of the "
    "errors, its line is the median, and its whiskers reach 1.5 times its length at most."
)


def boxplots(study: Reliability, unit: str) -> bytes:
    """Error by number of active sensors and by sensor, beside a plan of the sensors, as a PNG."""
    from matplotlib.figure import Figure

    figure, methods = Figure(figsize=(12, 7.5), layout="constrained"), list(study.error_db)
    panels: Any = figure.subplot_mosaic([["count", "plan"], ["sensor", "sensor"]], width_ratios=[3, 1])
    keys = _boxes(panels["count"], methods, study.by_count)
    panels["count"].set(xlabel="Active sensors", ylabel=f"Mean absolute error per sensor ({unit})")
    _boxes(panels["sensor"], methods, study.by_sensor)
    panels["sensor"].set(xlabel="Sensor left out", ylabel=f"Absolute error ({unit})")
    labels = [printable(each) for each in methods]
    above = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 6, "frameon": False}
    for text in panels["count"].legend(keys, labels, **above).get_texts():
        text.set_parse_math(False)

    plan, corners = panels["plan"], study.sensors.corners
    for number, (xy, corner) in enumerate(zip(study.sensors.xy, corners, strict=True), 1):
        mark = {"boxstyle": "square" if corner else "circle", "fc": "#d9dee3" if corner else "white", "ec": INK}
        plan.text(*xy, str(number), ha="center", va="center", size=8, bbox=mark)
    plan.plot(*study.sensors.xy.T, linestyle="none")
    plan.margins(0.12)
    plan.set_aspect("equal", "datalim")
    plan.set(xlabel="metres east", ylabel="metres north")
    plan.set_title("Square ones always stay in", size=10)
    return to_png(figure, 110)


def _boxes(axes: Any, methods: Sequence[str], groups_of: Callable[[str], Mapping[int, Floats]]) -> list[Any]:
    """A group of boxes for each key, one a method. Returns a box of each, for the legend."""
    keys, width = [], 0.8 / len(methods)
    for number, method in enumerate(methods):
        groups = groups_of(method)
        drawn = axes.boxplot(
            list(groups.values()),
            positions=np.arange(len(groups)) + (number + 0.5) * width - 0.4,
            widths=0.8 * width,
            patch_artist=True,
            manage_ticks=False,
            boxprops={"facecolor": COLOURS[number % len(COLOURS)], "hatch": HATCHES[number // len(COLOURS) % 4]},
            medianprops={"color": INK},
            flierprops={"marker": ".", "markersize": 3},
        )
        axes.set_xticks(range(len(groups)), [str(key) for key in groups])
        keys.append(drawn["boxes"][0])
    axes.set_ylim(bottom=0)
    axes.set_axisbelow(True)
    axes.grid(axis="y", alpha=0.3)
    return keys
