"""The findings of a report over all heights: the maps to slide through, the lowest covered height, and a section."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from radiomap.analysis.coverage import counted_cells
from radiomap.analysis.lowest import LowestCovered, Verdict, lowest_covered
from radiomap.analysis.routes import route_above_ground
from radiomap.core.arrays import Floats
from radiomap.core.errors import InputError
from radiomap.core.grid import Grid
from radiomap.mapping.flown_heights import FlownHeights
from radiomap.mapping.layer import Layer
from radiomap.mapping.result import MapResult
from radiomap.mapping.stack import enlarged, stack
from radiomap.mapping.volume import Volume
from radiomap.report import formatting
from radiomap.report.options import ReportOptions


@dataclass(frozen=True, eq=False)
class VolumeFindings:
    """The findings for the best server of a survey that has heights.

    Attributes:
        layers: Rising. Those that the result lacks are on coarser cells.
        route: The waypoints of the section that was asked for, with their heights above the ground if they have any.
        notes: What was assumed about that route.
    """

    result: MapResult
    volume: Volume
    extras: ReportOptions
    layers: Sequence[Layer]
    route: Floats | None
    notes: Sequence[str]

    @classmethod
    def of(cls, result: MapResult, extras: ReportOptions) -> "VolumeFindings | None":
        """None if the survey is one surface."""
        asked, volume, notes = extras.volume, result.volume, list[str]()
        if volume is None or result.span_m is None:
            if asked.route or asked.formats:
                flag = "--section" if asked.route else "--volume"
                raise InputError(f"{flag} needs heights, but this survey is mapped as one surface (--column, --flat).")
            return None
        route = route_above_ground(asked.route, result.area.terrain, volume.heights, notes) if asked.route else None
        also_m = [] if route is None else [*route[:, 2:].ravel()] or [*result.span_m]
        for height_m in (min(also_m), max(also_m)) if also_m else ():
            volume.heights.chosen(height_m)
        return cls(result, volume, extras, stack(result, also_m), route, notes)

    @property
    def flown(self) -> FlownHeights:
        """Where in height the readings lie."""
        return self.volume.heights

    @cached_property
    def grid(self) -> Grid:
        """The survey's own cells, with the roofs and the terrain."""
        return self.result.area.radio_grid(self.result.layers[0].grid)

    @cached_property
    def lowest(self) -> LowestCovered | None:
        """None if there is only one height to look at."""
        if len(self.layers) < 2:
            return None
        fields = (enlarged(each, self.grid) for each in self.layers)
        return lowest_covered(self.grid, fields, self.flown, self.extras.threshold, self.extras.mask_confidence)

    @cached_property
    def shares(self) -> dict[Verdict, float]:
        """Of the area that is counted at any of the result's layers."""
        cells = np.any([counted_cells(each.servers.field, self.result.area) for each in self.result.layers], axis=0)
        return {each: float((self.lowest.verdict[cells] == each).mean()) for each in Verdict} if self.lowest else {}

    def lines(self) -> list[str]:
        """The findings for a terminal."""
        if not self.shares:
            return [*self.notes]
        low, high = (formatting.height(self.layers[end].height_m) for end in (0, -1))
        covered, lost = (formatting.percent(self.shares[each]) for each in (Verdict.COVERED, Verdict.NOT_COVERED))
        return [
            *self.notes,
            f"From {low} to {high}, flown or not, {covered} of the area is covered at some height and {lost} at none, "
            f"each with {100 * self.extras.mask_confidence:g}% confidence.",
        ]

    def summary(self) -> dict[str, object]:
        """The findings for a program, under their key; nothing if there are none."""
        figures = {
            "heights_m": [each.height_m for each in self.layers],
            "height_gaps_m": [round(each.gap_m, 1) for each in self.layers],
            "confidence": self.extras.mask_confidence,
            **{each.name.lower(): round(share, 4) for each, share in self.shares.items() if each != Verdict.BUILDING},
        }
        return {"lowest_covered": figures} if self.shares else {}
