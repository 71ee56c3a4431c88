"""The findings of a report at one height: coverage, error, and where to measure next."""

from collections.abc import Sequence
from dataclasses import dataclass
from string import ascii_uppercase

import numpy as np

from radiomap.analysis.coverage import Hole, SampleSuggestion, counted_cells, coverage_holes, heard_among, next_places
from radiomap.analysis.queries import Coverage, coverage
from radiomap.core.arrays import Bools, Floats
from radiomap.core.field import Z90, Field
from radiomap.core.frames import Frame
from radiomap.core.quantities import Quantity
from radiomap.mapping.accuracy import pooled_accuracy
from radiomap.mapping.best_server import extrapolated
from radiomap.mapping.result import Accuracy, Layer, MapResult
from radiomap.report import formatting
from radiomap.report.options import ReportOptions


@dataclass(frozen=True, eq=False)
class LayerFindings:
    """The findings for the best server of one layer.

    Attributes:
        cells: The area that `coverage` is a share of.
        fenced: Whether that area was given, rather than drawn around the readings.
        far: The cells where the map is extrapolated.
        gaps: Where to measure next, by letter.
        holes: The largest parts of the area that are not covered.
        accuracy: The cross-validated error of each source that has one; by whole heights, if this one was not flown.
        by_flights: The error over all sources with whole heights or flights held out, if that was measured.
        truth: Each source's true map, in a simulation.
    """

    layer: Layer
    threshold_dbm: float
    cells: Bools
    fenced: bool
    far: Bools
    coverage: Coverage
    gaps: dict[str, SampleSuggestion]
    holes: list[Hole]
    accuracy: dict[str, Accuracy]
    by_flights: Accuracy | None
    truth: dict[str, Floats]

    @classmethod
    def of(cls, result: MapResult, layer: Layer, extras: ReportOptions) -> "LayerFindings":
        """The findings at one of the result's layers."""
        field = layer.servers.field
        cells = counted_cells(field, result.area)
        truth = extras.world.maps_on(field.grid, layer.height_m) if extras.world else {}
        here = [each for each in result.accuracy if each.height_m == layer.height_m]
        between = [each for each in result.flight_accuracy if each.gap_m]
        return cls(
            layer,
            extras.threshold,
            cells,
            result.area.fence is not None,
            extrapolated(field),
            coverage({"": field}, extras.threshold, area=result.area),
            dict(zip(ascii_uppercase, next_places(field, extras.threshold, result.area), strict=False)),
            coverage_holes(field, extras.threshold, cells),
            {each.source: each for each in (between if layer.gap_m else here)},
            pooled_accuracy(result.flight_accuracy),
            {name: each for name, each in truth.items() if name in layer.fields},
        )

    @property
    def field(self) -> Field:
        """The best server's map."""
        return self.layer.servers.field

    @property
    def frame(self) -> Frame | None:
        """Where the map lies on Earth."""
        return self.layer.readings.frame

    @property
    def extrapolated_share(self) -> float:
        """The share that is extrapolated: of the fenced area, or else of the whole map."""
        return float(self.far[self.cells if self.fenced else ~self.field.grid.blocked].mean())

    @property
    def quantity(self) -> Quantity:
        """What the levels measure."""
        return self.field.quantity

    @property
    def dead_share(self) -> float:
        """The share of the area in which nothing is heard."""
        return float((~self.field.audible())[self.cells].mean())

    @property
    def uncertainty_db(self) -> float:
        """The map's own standard deviation over the area outside its dead zones, as a root mean square."""
        return float(np.sqrt(np.mean(self.field.std[heard_among(self.field, self.cells)] ** 2)))

    @property
    def held_out(self) -> Accuracy | None:
        """The cross-validated error over all the sources that have one."""
        return pooled_accuracy([*self.accuracy.values()])

    @property
    def against_truth(self) -> Accuracy | None:
        """The error of every source's map over the area's cells, in a simulation."""
        return self.true_error(list(self.truth))

    def true_error(self, sources: Sequence[str]) -> Accuracy | None:
        """The same for some of the sources; None unless their true maps are known."""
        fields, names = self.layer.fields, [name for name in sources if name in self.truth]
        errors = np.array([(fields[name].mean - self.truth[name])[self.cells] for name in names])
        bands = np.array([Z90 * fields[name].std[self.cells] for name in names])
        known = np.isfinite(errors)
        if not known.any():
            return None
        rmse_db, inside = np.sqrt(np.mean(errors[known] ** 2)), np.mean(abs(errors[known]) <= bands[known])
        return Accuracy("", self.layer.height_m, float(rmse_db), float(inside), int(known.sum()))

    @property
    def headline(self) -> str:
        """The answer in one sentence."""
        height_m = self.layer.height_m
        where = "" if height_m is None else f" at a height of {formatting.height(height_m)}"
        area = "area" if self.fenced else "surveyed area"
        return (
            f"{formatting.percent(self.coverage.share)} of the {area} has {self.quantity.a_noun} above "
            f"{self.quantity.level(self.threshold_dbm)}{where}."
        )

    @property
    def levels(self) -> str:
        """How strong the signal is, whatever the threshold, in a sentence or two."""
        if self.dead_share == 1:
            return "Nothing is heard in the area."
        weak, median = np.quantile(self.field.mean[heard_among(self.field, self.cells)], (0.05, 0.5))
        usual, least = (self.quantity.level(round(each), ".0f") for each in (median, np.floor(weak)))
        if not self.dead_share:
            return f"The median level is {usual}, and 95% of the area has {least} or more."
        return (
            f"Nothing is heard in {formatting.percent(self.dead_share)} of the area. "
            f"In the rest, the median level is {usual}, and 95% has {least} or more."
        )

    def lines(self) -> list[str]:
        """The findings for a terminal."""
        lines = [
            f"{self.headline[:-1]}{formatting.band(self.coverage.low_share, self.coverage.high_share)}.",
            self.levels,
        ]
        for what, unit, error in (
            ("Cross-validated error", "held-out readings", None if self.layer.gap_m else self.held_out),
            ("Error against the true map", "the true map", self.against_truth),
        ):
            if error:
                rms, held = self.quantity.spread(error.rmse_db), formatting.percent(error.band_share)
                lines.append(f"{what}: {rms} RMS; the 90% band holds {held} of {unit}.")
        if self.layer.gap_m:
            lines.append(formatting.whole_flight_error(self.held_out, self.layer.gap_m, self.quantity))
        if places := [formatting.place(gap.xy, self.frame) for gap in self.gaps.values()]:
            lines.append(f"Measure next at {'; '.join(places)}.")
        return lines

    def summary(self) -> dict[str, object]:
        """The findings for a program."""
        held_out, whole, true = self.held_out, self.by_flights, self.against_truth
        return {
            "height_m": self.layer.height_m,
            "height_gap_m": round(self.layer.gap_m, 1),
            "sources": list(self.layer.fields),
            "readings": len(self.layer.readings),
            "area_m2": round(self.coverage.area_m2, 2),
            "coverage": round(self.coverage.share, 4),
            "coverage_low": round(self.coverage.low_share, 4),
            "coverage_high": round(self.coverage.high_share, 4),
            "not_heard": round(self.dead_share, 4),
            "uncertainty_db": round(self.uncertainty_db, 3),
            "cross_validated_rmse_db": held_out and round(held_out.rmse_db, 3),
            "cross_validated_band_share": held_out and round(held_out.band_share, 4),
            "whole_flight_rmse_db": whole and round(whole.rmse_db, 3),
            "whole_flight_band_share": whole and round(whole.band_share, 4),
            "whole_flight_gap_m": whole and round(whole.gap_m, 1),
            "true_rmse_db": true and round(true.rmse_db, 3),
            "holes": [
                {**formatting.position(hole.xy, self.frame), "area_m2": round(hole.area_m2, 2)} for hole in self.holes
            ],
            "measure_next": [formatting.position(gap.xy, self.frame) for gap in self.gaps.values()],
        }
