"""The result of the mapping pipeline, and the estimates that are derived from its maps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from radiomap.core.area import Area
from radiomap.core.arrays import as_points
from radiomap.core.errors import InputError
from radiomap.core.field import Field, Prediction
from radiomap.core.heights import HALF_LAYER_M, nearest_layer
from radiomap.core.quantities import Quantity
from radiomap.core.readings import Readings
from radiomap.mapping.dead_zones import with_dead_zones
from radiomap.mapping.layer import Layer, Stage
from radiomap.mapping.multi_source import MultiSourceEstimator
from radiomap.mapping.volume import Progress, Volume
from radiomap.propagation.path_loss import distance_gain, fit_log_distance
from radiomap.store.records import Accuracy, Offset, PathLossRecord, Transmitter

STAGES = 8
STAGE_CELLS = 64
STAGE_READINGS = 1500
STAGE_SOURCES = 4


@dataclass(frozen=True, eq=False, kw_only=True)
class MapResult:
    """A finished survey: the maps at each height, and the estimates made with them.

    Attributes:
        layers: The main layer first.
        readings: As they were taken, with no offset applied.
        estimator: The method's name.
        options: The method's options.
        area: The fence, within which coverage is counted, the no-fly zones, the buildings and the terrain.
        datums: What each flight's heights count from, where that is known: one of `DATUMS`, or an elevation.
        accuracy: The error at each flown layer, from blocks of its readings.
        flight_accuracy: The error of each source with whole heights or flights held out.
        notes: What was left out or assumed.
        volume: What answers at other heights; None if there are only the layers.
    """

    layers: Sequence[Layer]
    readings: Readings
    estimator: str
    options: Mapping[str, Any] = field(default_factory=dict)
    area: Area = field(default_factory=Area)
    datums: Mapping[str, str | float] = field(default_factory=dict)
    offsets: Sequence[Offset] = ()
    transmitters: Sequence[Transmitter] = ()
    models: Sequence[PathLossRecord] = ()
    accuracy: Sequence[Accuracy] = ()
    flight_accuracy: Sequence[Accuracy] = ()
    notes: Sequence[str] = field(default_factory=list)
    volume: Volume | None = None

    @property
    def span_m(self) -> tuple[float, float] | None:
        """The lowest and the highest height that was travelled; None if the survey is one surface."""
        return self.volume.heights.span_m if self.volume else None

    def layer_at(self, height_m: float | None, progress: Progress | None = None) -> Layer:
        """The maps at any height; the first layer for None. A level layer answers within 3 m, and a surface always.

        The estimators of a survey that was opened from a file are fitted when the first new height is asked for.
        """
        within_m = HALF_LAYER_M
        if self.volume and height_m is not None:
            heights = self.volume.heights
            height_m = heights.chosen(height_m)
            within_m *= not (heights.wanders or heights.gap_m(height_m) or self.layers[0].gap_m)
        index = nearest_layer([each.height_m for each in self.layers], height_m, within_m)
        return self._volume().layer(height_m, progress) if index is None else self.layers[index]

    def predict(self, xyz: ArrayLike) -> dict[str, Prediction]:
        """Each source's prediction at (n, 3) points, with heights above the ground. It marks no dead zones."""
        return self._volume().predict(as_points(xyz))

    def _volume(self) -> Volume:
        if self.volume is None:
            raise InputError("This result holds only its layers, so it has no map at another height.")
        return self.volume


def intermediate_maps(survey: MultiSourceEstimator, layer: Layer) -> list[Stage]:
    """The maps as they stood along the way, from a sample of one layer's readings. None of many sources."""
    readings = layer.readings
    if len(layer.fields) > STAGE_SOURCES or len(readings) < 2 * STAGES or layer.gap_m:
        return []
    coarse = survey.grid.coarser(-(-max(survey.grid.shape) // STAGE_CELLS))
    estimators = {name: survey.new_estimator(name) for name in layer.fields}
    points = np.column_stack([coarse.centres(), np.full(coarse.size, layer.height_m, float)])
    kept = np.sort(np.random.default_rng(0).permutation(len(readings))[:STAGE_READINGS])
    stages = []
    for number in range(1, STAGES):
        part = readings[kept[kept * STAGES // len(readings) == number - 1]]
        for name, own in part.by_source().items():
            estimators[name].add_readings(own)
        fields = {}
        for name, each in estimators.items():
            if len(each):
                each.auto_refit = True
                at = each.predict(points)
                fields[name] = Field(coarse, at.mean.reshape(coarse.shape), at.std.reshape(coarse.shape))
        so_far = readings[kept[kept * STAGES // len(readings) < number]]
        stages.append(Stage(number / STAGES, with_dead_zones(fields, so_far, survey.floor)))
    return stages


def transmitters_of(survey: MultiSourceEstimator, quantity: Quantity) -> list[Transmitter]:
    """The transmitters that were given and, on a map of power, those that the estimators placed for their trend."""
    found = []
    for source, estimator in survey.estimators.items():
        place = survey.transmitters.get(source, getattr(estimator, "transmitter", None) if quantity.is_power else None)
        if place is not None and np.ndim(place) == 1:
            x, y, *z = (float(each) for each in place)
            found.append(Transmitter(source, x, y, z[0] if z and np.isfinite(z[0]) else None))
    return [replace(each, known=each.source in survey.transmitters) for each in found]


def path_losses(layers: Sequence[Layer], transmitters: Sequence[Transmitter]) -> list[PathLossRecord]:
    """The log-distance law of each map of power where it was heard, if those places span enough distance to tell."""
    models = []
    for layer in layers:
        for each in transmitters:
            own = layer.fields.get(each.source)
            if own is None or layer.gap_m or not own.quantity.is_power:
                continue
            places = own.visited[own.audible()[own.grid.index(own.visited)]]
            if len(places) < 10:
                continue
            rise_m = 0.0 if layer.height_m is None or each.z is None else layer.height_m - each.z
            gain = distance_gain(np.maximum(((places - (each.x, each.y)) ** 2).sum(axis=1) + rise_m**2, 1))
            if np.ptp(gain) > 1:
                power, exponent, variance = map(float, fit_log_distance(gain, own.grid.sample(own.mean, places)))
                models.append(PathLossRecord(each.source, layer.height_m, power, exponent, variance**0.5))
    return models
