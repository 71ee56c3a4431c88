"""The result of the mapping pipeline, and the estimates that are derived from its maps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from radiomap.core.area import Area
from radiomap.core.field import Field
from radiomap.core.grid import Grid
from radiomap.core.path_loss import distance_gain, fit_log_distance
from radiomap.core.quantities import Quantity
from radiomap.core.readings import Readings
from radiomap.mapping.best_server import BestServers, best_servers
from radiomap.mapping.dead_zones import with_dead_zones
from radiomap.mapping.multi_source import MultiSourceEstimator
from radiomap.store.records import Offset, PathLossRecord, Transmitter

STAGES = 8
STAGE_CELLS = 64
STAGE_READINGS = 1500
STAGE_SOURCES = 4


@dataclass(frozen=True)
class Accuracy:
    """A map's error on `readings` that it had not seen, and the share of them inside its 90% band.

    `block` says in words what was held out at a time.
    """

    source: str
    height_m: float | None
    rmse_db: float
    band_share: float
    readings: int
    block: str = ""


@dataclass(frozen=True, eq=False)
class Stage:
    """Coarse maps from the first `share` of a layer's readings, for the replay."""

    share: float
    fields: Mapping[str, Field]


@dataclass(frozen=True, eq=False)
class Layer:
    """Each source's map at one height, and the readings behind them in the order in which they were taken."""

    height_m: float | None
    fields: Mapping[str, Field]
    readings: Readings
    stages: Sequence[Stage] = ()

    @cached_property
    def servers(self) -> BestServers:
        """The best server in each cell."""
        return best_servers(self.fields)

    @property
    def grid(self) -> Grid:
        """The cells, and the buildings that reach this height."""
        return self.servers.field.grid


@dataclass(frozen=True, eq=False, kw_only=True)
class MapResult:
    """A finished survey: the maps at each height, and the estimates made with them.

    Attributes:
        layers: The main layer first.
        readings: As they were taken, with no offset applied.
        estimator: The method's name.
        area: The fence, within which coverage is counted, the no-fly zones and the buildings.
        notes: What was left out or assumed.
    """

    layers: Sequence[Layer]
    readings: Readings
    estimator: str
    area: Area = field(default_factory=Area)
    offsets: Sequence[Offset] = ()
    transmitters: Sequence[Transmitter] = ()
    models: Sequence[PathLossRecord] = ()
    accuracy: Sequence[Accuracy] = ()
    notes: Sequence[str] = field(default_factory=list)


def intermediate_maps(survey: MultiSourceEstimator, readings: Readings) -> list[Stage]:
    """The maps as they stood along the way, from a sample of one layer's readings. None of many sources."""
    if len(survey.estimators) > STAGE_SOURCES or len(readings) < 2 * STAGES:
        return []
    grid, step = survey.grid, -(-max(survey.grid.shape) // STAGE_CELLS)
    coarse = Grid(grid.origin, grid.resolution * step, [-(-side // step) for side in grid.shape])
    estimators = {name: survey.new_estimator(name) for name in survey.estimators}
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
                at = each.predict(coarse.centres())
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
            if own is None or not own.quantity.is_power:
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
