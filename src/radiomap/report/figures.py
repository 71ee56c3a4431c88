"""Maps as pictures, in the colours that the report uses too."""

import io
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from radiomap.analysis.coverage import heard_among
from radiomap.core.arrays import Bools, Floats
from radiomap.core.field import Field
from radiomap.formats.common.escaping import printable
from radiomap.report import formatting
from radiomap.report.findings import LayerFindings

PALETTES = {
    "signal": "viridis",
    "uncertainty": "YlOrBr",
    "probability": "RdBu",
    "error": "PuOr_r",
    "ratio": "cividis",
    "height": "YlGnBu",
}
"""Matplotlib's colour maps, all readable with the common kinds of colour blindness."""
INK, BUILDING = "#16202b", "#8d96a0"


@dataclass(frozen=True, eq=False)
class Picture:
    """Values on the grid, and the scale on which they are coloured."""

    name: str
    unit: str
    values: Floats
    palette: str
    low: float
    high: float

    def colours(self) -> NDArray[np.uint8]:
        """(rows, columns, 4) bytes."""
        return palette_colours(self.palette, (self.values - self.low) / (self.high - self.low))

    def legend(self) -> bytes:
        """The scale alone, as a PNG."""
        from matplotlib.cm import ScalarMappable
        from matplotlib.colors import Normalize
        from matplotlib.figure import Figure

        figure = Figure(figsize=(3.4, 0.7))
        scale = ScalarMappable(Normalize(self.low, self.high), colour_map(self.palette))
        axes = figure.add_axes((0.06, 0.66, 0.88, 0.22))
        figure.colorbar(scale, cax=axes, orientation="horizontal", label=f"{self.name} ({self.unit})")
        return to_png(figure, 100)


def palette_colours(palette: str, shares: Floats) -> NDArray[np.uint8]:
    """RGBA bytes for shares of the way along a palette."""
    return colour_map(palette)(np.clip(shares, 0.0, 1.0), bytes=True)


def colour_map(palette: str) -> Any:
    """The ends of a two-sided palette are nearly black and would hide the marks drawn on them, so they are left off."""
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap

    trim = 0.12 * (palette in ("probability", "error"))
    return ListedColormap(colormaps[PALETTES[palette]](np.linspace(trim, 1 - trim, 256)))


def pictures(answer: LayerFindings) -> list[Picture]:
    """Signal, uncertainty and coverage probability."""
    return scaled(answer.field, answer.threshold_dbm, answer.cells)


def scaled(field: Field, threshold: float, cells: Bools) -> list[Picture]:
    """The same of any field, with the signal's scale set by these cells."""
    quantity = field.quantity
    low, high = np.quantile(field.mean[cells], (0.002, 0.998))
    surest, least_sure = np.floor(np.quantile(field.std[heard_among(field, np.ones_like(cells))], (0, 0.99)))
    low, high = np.clip([np.floor(low) - 1, np.ceil(high) + 1], *quantity.bounds)
    chance = 100 * field.probability_above(threshold)
    return [
        Picture(quantity.title, quantity.unit, field.mean, "signal", low, high),
        Picture("Uncertainty", quantity.spread_unit, field.std, "uncertainty", surest, least_sure + 1),
        Picture(f"Chance above {quantity.level(threshold)}", "%", chance, "probability", 0, 100),
    ]


def overview(answer: LayerFindings, title: str) -> Any:
    """A Matplotlib figure of signal and uncertainty side by side, with the readings and the threshold."""
    from matplotlib.figure import Figure

    rows, columns = answer.field.grid.shape
    stacked = columns > 1.8 * rows
    width = 9.0 if stacked else float(np.clip(6 * columns / rows, 3.2, 5.2))
    size = (
        (width + 1.6, 2 * width * rows / columns + 2.2)
        if stacked
        else (2 * width + 3, min(width * rows / columns, 7) + 1.5)
    )
    figure = Figure(figsize=size, layout="compressed")
    figure.suptitle(f"{printable(title)[:100]}\n{answer.headline}", parse_math=False, color=INK)
    for axes, picture in zip(figure.subplots(*((2, 1) if stacked else (1, 2))), pictures(answer), strict=False):
        figure.colorbar(_draw(axes, answer, picture), ax=axes, label=picture.unit)
    return figure


def _draw(axes: Any, answer: LayerFindings, picture: Picture) -> Any:
    field, grid = answer.field, answer.field.grid
    west, south, east, north = grid.bounds
    axes.set_facecolor(BUILDING)
    image = axes.imshow(
        np.where(grid.blocked, np.nan, picture.values),
        colour_map(picture.palette),
        vmin=picture.low,
        vmax=picture.high,
        origin="lower",
        extent=(west, east, south, north),
    )
    name = picture.name
    if picture.palette == "signal" and min(grid.shape) > 1:
        mean = np.where(field.audible(), field.mean, np.minimum(field.mean, answer.threshold_dbm - 1))
        if mean.min() < answer.threshold_dbm < mean.max():
            mean = np.where(grid.blocked, np.nan, mean)
            axes.contour(grid.x, grid.y, mean, [answer.threshold_dbm], colors="white", linewidths=1.2, linestyles="-")
            name += f" (white line: {answer.quantity.level(answer.threshold_dbm)})"
        if answer.far.any():
            axes.contourf(grid.x, grid.y, answer.far & ~grid.blocked, [0.5, 1.5], colors="white", alpha=0.45)
    if min(grid.shape) > 1 and (dead := ~field.audible() & ~grid.blocked).any():
        axes.contourf(grid.x, grid.y, dead, [0.5, 1.5], colors=[(1, 1, 1, 0.3)], hatches=["xx"])
        name += "" if picture.palette == "signal" else " (hatched: not heard)"
    axes.plot(*field.visited.T, ".", color=INK, markersize=1.2 if len(field.visited) > 300 else 3, alpha=0.7)
    for letter, gap in answer.gaps.items():
        circle = {"boxstyle": "circle,pad=0.25", "fc": "white", "ec": INK}
        axes.text(*gap.xy, letter, ha="center", va="center", size=8, weight="bold", bbox=circle)
    origin = "" if answer.frame is None else f" of {formatting.place((0, 0), answer.frame)}"
    axes.set(title=name, xlabel=f"metres east{origin}", ylabel="metres north", xlim=(west, east), ylim=(south, north))
    return image


def to_png(figure: Any, dpi: int = 120) -> bytes:
    """The figure as a PNG."""
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(Glyph|Matplotlib currently does not support)")
        figure.savefig(image, format="png", dpi=dpi)
    return image.getvalue()
