"""Recorded flights to a result: merge them, choose heights and a grid, map each source, and cross-validate."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from radiomap.analysis.queries import known_source
from radiomap.core.area import Area
from radiomap.core.errors import InputError, LimitError
from radiomap.core.grid import Grid
from radiomap.core.heights import HALF_LAYER_M, at_layer, find_layers
from radiomap.core.readings import Readings
from radiomap.estimators.validation import cross_validate
from radiomap.mapping.multi_source import MAX_SOURCES, MultiSourceEstimator
from radiomap.mapping.offsets import estimate_offsets, merged
from radiomap.mapping.result import Accuracy, Layer, MapResult, intermediate_maps, path_losses, transmitters_of
from radiomap.store.records import Transmitter

MAX_MAP_CELLS = 100_000_000
"""Over all sources and heights; about 2.4 GB of maps."""
STRAY = 20.0
"""A position is a stray fix if it lies this many times the survey's own size away from the rest."""

VALIDATION_COST = 4
"""Cross-validating a source takes about this many times as long as mapping it."""
SELDOM = 100
"""A source that was heard fewer times than this has not shown how weak a level the radio can hear."""

Progress = Callable[[float, str], None]


@dataclass(frozen=True, kw_only=True)
class MapOptions:
    """How to map.

    Attributes:
        estimator: The method's name.
        options: The method's options.
        area: The fence, which bounds the map, and the buildings.
        cover: (x, y) places that a map with no fence must reach, beside the readings.
        resolution_m: The side of a cell; by default a round one.
        height_m: The one height to map; by default every level layer.
        flat: Whether to ignore heights, and map all the readings as one surface.
        offsets: Whether to estimate each sensor's and flight's offset, and take it off.
        reference: The flight or sensor whose levels the others are brought to; by default the middle one.
        transmitters: (x, y) or (x, y, z) of the sources whose place is known.
        max_sources: How many sources to map at most; those heard most often.
        validate: How many sources to cross-validate at each height; those that serve the most.
        replay: Whether to map the main layer at stages along the way too.
    """

    estimator: str = "auto"
    options: Mapping[str, Any] = field(default_factory=dict)
    area: Area | None = None
    cover: Sequence[Sequence[float]] = ()
    resolution_m: float | None = None
    height_m: float | None = None
    flat: bool = False
    offsets: bool = True
    reference: str | None = None
    transmitters: Mapping[str, Sequence[float]] = field(default_factory=dict)
    max_sources: int = 250
    validate: int = 3
    replay: bool = True


def map_flights(
    flights: Mapping[str, Readings], options: MapOptions | None = None, progress: Progress | None = None
) -> MapResult:
    """The result of these flights, in the first one's frame. `progress` hears the share done, and what is under way."""
    options = options or MapOptions()
    flights = _in_order(flights)
    notes: list[str] = []
    everything = Readings.join([*flights.values()])
    heights = _heights(everything, options)
    offsets = estimate_offsets(flights, heights, options.reference) if options.offsets else []
    if alone := [each for each in offsets if each.std_db is None]:
        notes.append(
            f"{len(alone)} of the {len(offsets)} flights and sensors meet no other closely enough to compare their "
            "calibration, so their levels are mapped as they were logged."
        )
    readings = _without_strays(_chosen_sources(merged(flights, offsets), options, notes), notes)
    parts = _by_height(readings, heights, notes)
    area = (options.area or Area()).in_frame(readings.frame)
    grid = _grid([*parts.values()], area, options.resolution_m, options.cover)
    layers: list[Layer] = []
    accuracy: list[Accuracy] = []
    transmitters: dict[str, Transmitter] = {}
    for number, (height, own) in enumerate(parts.items()):

        def report(done: float, text: str, number: int = number) -> None:
            if progress:
                progress((number + done) / len(parts), text)

        survey = MultiSourceEstimator(
            area.radio_grid(grid, height), options.estimator, options.options, options.transmitters
        )
        survey.floors_dbm = {} if "floor_dbm" in options.options else _floors(own)
        layer, errors = _map_layer(survey, own, height, options.validate, notes, report)
        layers.append(replace(layer, stages=intermediate_maps(survey, own)) if options.replay and not layers else layer)
        accuracy += errors
        transmitters = {each.source: each for each in transmitters_of(survey)} | transmitters
    return MapResult(
        layers=layers,
        flights=flights,
        estimator=options.estimator,
        offsets=offsets,
        transmitters=[*transmitters.values()],
        models=path_losses(layers, [*transmitters.values()]),
        accuracy=accuracy,
        notes=list(dict.fromkeys(notes)),
    )


def _map_layer(
    survey: MultiSourceEstimator,
    readings: Readings,
    height_m: float | None,
    validate: int,
    notes: list[str],
    progress: Progress,
) -> tuple[Layer, list[Accuracy]]:
    survey.add(readings)
    by_source = readings.by_source()
    total = len(by_source) + VALIDATION_COST * min(validate, len(by_source))

    def step(start: int, size: int, text: str) -> Callable[[float], None]:
        progress(start / total, text)
        return lambda share: progress((start + size * share) / total, text)

    fields, accuracy = {}, []
    for done, (name, estimator) in enumerate(survey.estimators.items()):
        estimator.progress = step(done, 1, f"Mapping {name}")
        fields[name] = replace(estimator.map(), height_m=height_m)
    layer = Layer(height_m, fields, readings)
    for done, name in enumerate(_most_serving(layer, by_source)[:validate]):
        told = step(len(fields) + VALIDATION_COST * done, VALIDATION_COST, f"Cross-validating {name}")
        try:
            score = cross_validate(partial(survey.new_estimator, name), by_source[name], progress=told)
        except InputError as error:
            notes.append(f"Could not cross-validate {name!r}. {error}")
        else:
            block = score.folds.block
            accuracy.append(Accuracy(name, height_m, score.rmse_db, score.coverage_90, score.count, block))
    return layer, accuracy


def _most_serving(layer: Layer, by_source: Mapping[str, Readings]) -> list[str]:
    """The sources by how often they were heard where they are the best server: those that make the map come first."""
    servers, counts = layer.servers, {}
    for number, name in enumerate(servers.sources):
        xyz = by_source[name].xyz[by_source[name].heard]
        counts[name] = int((servers.index[layer.grid.index(xyz)] == number).sum()), len(xyz)
    return sorted((name for name in counts if counts[name][1]), key=counts.__getitem__, reverse=True)


def _floors(readings: Readings) -> dict[str, float]:
    """For each source that was seldom heard, the weakest level that the radio usually heard of the others.

    Left to itself, an estimator takes a source's own weakest reading for the radio's limit, and then a cell that
    was heard four times at -84 dBm seems to be nearly that strong wherever it was not heard.
    """
    levels = {name: own.rss_dbm for name, own in readings[readings.heard].by_source().items()}
    usual = [each.min() for each in levels.values() if len(each) >= SELDOM]
    limit = np.median(usual) if usual else min(each.min() for each in levels.values())
    return {name: float(limit) for name, each in levels.items() if len(each) < SELDOM and limit < each.min()}


def _in_order(flights: Mapping[str, Readings]) -> dict[str, Readings]:
    flights = {name: own for name, own in flights.items() if len(own)}
    if not flights:
        raise InputError("There are no readings to map.")
    frame = next(iter(flights.values())).frame
    return {
        name: (own[np.argsort(own.time, kind="stable")] if np.isfinite(own.time).all() else own).in_frame(frame)
        for name, own in flights.items()
    }


def _heights(readings: Readings, options: MapOptions) -> list[float | None]:
    wanted = options.height_m
    if options.flat and wanted is not None:
        raise InputError("A map is either flat or at one height; give only one of the two.")
    layers = [] if options.flat else find_layers(readings.xyz)
    if wanted is None:
        return [*layers] or [None]
    near = [layer for layer in layers if abs(layer - wanted) <= HALF_LAYER_M]
    if near or (not layers and (abs(readings.xyz[:, 2] - wanted) <= HALF_LAYER_M).any()):
        return [near[0] if near else wanted]
    flown = f"the layers are at {', '.join(f'{each:g}' for each in sorted(layers))} m" if layers else "it has no layers"
    raise InputError(f"The survey did not travel at a height of {wanted:g} m; {flown}.")


def _chosen_sources(readings: Readings, options: MapOptions, notes: list[str]) -> Readings:
    if not 1 <= options.max_sources <= MAX_SOURCES:
        raise InputError(f"The number of sources must be from 1 to {MAX_SOURCES:,}, not {options.max_sources}.")
    names, counts = dict.fromkeys(readings.source), Counter(readings.source[readings.heard])
    for name in options.transmitters:
        known_source(name, names)
    if not counts:
        raise InputError(f"Nothing was heard in any of the {len(readings):,} readings, so there is no level to map.")
    if len(counts) < len(names):
        notes.append(f"Left out {len(names) - len(counts):,} of the sources, which were never heard.")
    if len(counts) > options.max_sources:
        notes.append(
            f"Mapped the {options.max_sources:,} sources heard most often, of {len(counts):,}; --max-sources sets that."
        )
    kept = dict(counts.most_common(options.max_sources))
    return readings[np.array([name in kept for name in readings.source])]


def _without_strays(readings: Readings, notes: list[str]) -> Readings:
    """A few wild fixes would stretch the map until the survey filled one cell of it."""
    away_m = np.hypot(*(readings.xyz[:, :2] - np.median(readings.xyz[:, :2], axis=0)).T)
    stray = away_m > max(STRAY * np.quantile(away_m, 0.98, method="lower"), 1000.0)
    if stray.any():
        notes.append(
            f"Left out {stray.sum():,} of the readings as stray fixes, "
            f"{away_m[stray].min() / 1000:,.1f} km or more from the rest."
        )
    return readings[~stray]


def _by_height(readings: Readings, heights: Sequence[float | None], notes: list[str]) -> dict[float | None, Readings]:
    levels = [height for height in heights if height is not None]
    if not levels:
        # Without heights, no estimator finds a layer of its own in one source's share of a hilly drive.
        return {None: replace(readings, xyz=readings.xyz * [1, 1, np.nan])}
    members = {height: at_layer(readings.xyz[:, 2], height) for height in levels}
    unused = int((~np.any([*members.values()], axis=0)).sum())
    if unused:
        notes.append(
            f"Left out {unused:,} of the readings, taken more than {HALF_LAYER_M:g} m above or below "
            f"{', '.join(f'{each:g}' for each in sorted(levels))} m, as in take-off and landing; --flat keeps them."
        )
    parts: dict[float | None, Readings] = {
        height: readings[rows] for height, rows in members.items() if readings.heard[rows].any()
    }
    if not parts:
        raise InputError(f"Nothing was heard at a height of {levels[0]:g} m; --flat maps the readings of all heights.")
    return parts


def _grid(parts: Sequence[Readings], area: Area, resolution_m: float | None, cover: Sequence[Sequence[float]]) -> Grid:
    xy = np.concatenate([each.xyz[:, :2] for each in parts])
    maps = sum(len(set(each.source)) for each in parts)
    cells = int(np.clip(256 * math.sqrt(12 / maps), 96, 256))
    if area.fence is None:
        grid = Grid.around(np.concatenate([xy, np.reshape(cover, (-1, 2))]), resolution_m, cells)
    else:
        grid = Grid.around(np.reshape(area.fence.bounds, (2, 2)), resolution_m, cells, margin=0.03)
        if not grid.contains(xy).any():
            apart_m = np.hypot(*(xy - area.fence.centroid.coords[0][:2]).T).min()
            raise InputError(f"No reading lies in the area; the nearest is {apart_m:,.0f} m from its middle.")
    if grid.size * maps > MAX_MAP_CELLS:
        raise LimitError(
            f"{maps:,} maps of {grid.size:,} cells are past the limit of {MAX_MAP_CELLS:,} cells in all; "
            "choose a coarser resolution or fewer sources."
        )
    return grid
