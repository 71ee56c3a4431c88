"""The one pipeline from readings to a finished map, for logs, the nodes and simulations alike.

It drops stray fixes, takes off calibration offsets, chooses heights and a grid, maps each source, marks its dead
zones and cross-validates.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import shapely

from radiomap.core.area import Area
from radiomap.core.errors import InputError, LimitError
from radiomap.core.grid import Grid
from radiomap.core.heights import HALF_LAYER_M, at_layer, find_layers, nearest_layer
from radiomap.core.readings import Readings, groups, strays
from radiomap.core.sources import known_source, most_heard
from radiomap.estimators.rescaled import Scale
from radiomap.estimators.validation import cross_validate
from radiomap.mapping.dead_zones import with_dead_zones, without_cliffs
from radiomap.mapping.multi_source import MAX_SOURCES, MultiSourceEstimator
from radiomap.mapping.offsets import estimate_offsets, without_offsets
from radiomap.mapping.result import Accuracy, Layer, MapResult, intermediate_maps, path_losses, transmitters_of
from radiomap.store.reader import StoredSurvey
from radiomap.store.records import Offset, Transmitter

MAX_MAP_CELLS = 100_000_000
"""Over all sources and heights; about 2.4 GB of maps."""
VALIDATION_COST = 4
"""Cross-validating a source takes about this many times as long as mapping it."""
SELDOM = 100
"""A source that was heard fewer times than this has not shown how weak a level the radio can hear."""

Progress = Callable[[float, str], None]


@dataclass(frozen=True, kw_only=True)
class MapOptions:
    """The options of the pipeline.

    Attributes:
        estimator: The method's name.
        options: The method's options.
        area: The fence, which bounds the map, and the buildings.
        cover: (x, y) places that a map with no fence must reach, beside the readings.
        grid: The cells; by default ones that are chosen to cover the fence or the readings.
        resolution_m: The side of a cell; by default a round one.
        height_m: The one height to map; by default every level layer.
        flat: Whether to ignore heights, and map all the readings as one surface.
        keep_all: Whether to keep stray fixes.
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
    grid: Grid | None = None
    resolution_m: float | None = None
    height_m: float | None = None
    flat: bool = False
    keep_all: bool = False
    offsets: bool = True
    reference: str | None = None
    transmitters: Mapping[str, Sequence[float]] = field(default_factory=dict)
    max_sources: int = 250
    validate: int = 3
    replay: bool = True


def map_readings(readings: Readings, options: MapOptions, progress: Progress | None = None) -> MapResult:
    """The finished maps, in the readings' frame. `progress` hears the share done, and what is under way."""
    notes: list[str] = []
    readings = readings.chronological().on_true_scale()
    corrected, heights, offsets = calibrated(readings, options, notes)
    parts = _by_height(_chosen_sources(corrected, options, notes), heights, notes)
    area = (options.area or Area()).in_frame(readings.frame)
    grid = _grid([*parts.values()], area, options)
    layers: list[Layer] = []
    accuracy: list[Accuracy] = []
    transmitters: dict[str, Transmitter] = {}
    for number, (height, own) in enumerate(parts.items()):

        def report(done: float, text: str, number: int = number) -> None:
            if progress:
                progress((number + done) / len(parts), text)

        survey = MultiSourceEstimator(
            area.radio_grid(grid, height), options.estimator, options.options, options.transmitters, scale=Scale.of(own)
        )
        survey.floors_dbm = {} if "floor_dbm" in options.options else _floors(own)
        layer, errors = _map_layer(survey, own, height, options.validate, notes, report)
        layers.append(replace(layer, stages=intermediate_maps(survey, own)) if options.replay and not layers else layer)
        accuracy += errors
        transmitters = {each.source: each for each in transmitters_of(survey, readings.quantity)} | transmitters
    return MapResult(
        layers=layers,
        readings=readings,
        area=area,
        estimator=options.estimator,
        offsets=offsets,
        transmitters=[*transmitters.values()],
        models=path_losses(layers, [*transmitters.values()]),
        accuracy=accuracy,
        notes=list(dict.fromkeys(notes)),
    )


def restored(stored: StoredSurvey, progress: Progress | None = None, height_m: float | None = None) -> MapResult:
    """A survey file's finished maps; or new ones, if readings came after those or none is at `height_m`."""
    heights = [next(iter(fields.values())).height_m for fields in stored.maps]
    if nearest_layer(heights, height_m, HALF_LAYER_M) is None:
        known = stored.known_transmitters(stored.frame)
        options = MapOptions(area=stored.area, height_m=height_m, transmitters=known, validate=0, replay=False)
        return map_readings(stored.readings, options, progress)
    corrected = without_offsets(stored.readings.chronological(), stored.offsets)
    layers = []
    for height, fields in zip(heights, stored.maps, strict=True):
        own = corrected[at_layer(corrected.xyz[:, 2], height)].of_sources(fields)
        layers.append(Layer(height, with_dead_zones(fields, own), own))  # Version 1 of the file marks none.
    return MapResult(
        layers=layers,
        readings=stored.readings,
        estimator=stored.estimator,
        area=(stored.area or Area()).in_frame(stored.frame),
        offsets=stored.offsets,
        transmitters=stored.transmitters,
        models=stored.models,
    )


def calibrated(
    readings: Readings, options: MapOptions, notes: list[str]
) -> tuple[Readings, list[float | None], list[Offset]]:
    """The readings less their stray fixes and their offsets, the heights of their layers, and those offsets."""
    if not len(readings):
        raise InputError("There is no map yet, because there are no readings.")
    stray = np.zeros(len(readings), bool)
    for rows in () if options.keep_all else groups(readings.flight):
        stray[rows] = strays(readings.xyz[rows, :2])
    if stray.any():
        notes.append(f"Left out {stray.sum():,} of the readings as stray fixes, far from the rest (--keep-all).")
        readings = readings[~stray]
    heights = _heights(readings, options)
    offsets = estimate_offsets(readings, heights, options.reference) if options.offsets else []
    if alone := [each for each in offsets if each.std_db is None]:
        notes.append(
            f"{len(alone)} of the {len(offsets)} flights and sensors meet no other closely enough to compare their "
            "calibration, so their levels are mapped as they were logged."
        )
    return without_offsets(readings, offsets), heights, offsets


def own_cells(grid: Grid | None, area: Area | None) -> Grid | None:
    """A saved grid, if the site gave it, as a simulated world does; None if the pipeline chose it around the fence."""
    if grid is None or area is None or area.fence is None:
        return None
    return None if grid.same_cells(_around_fence(area, grid.resolution)) else grid


def _map_layer(
    survey: MultiSourceEstimator,
    readings: Readings,
    height_m: float | None,
    validate: int,
    notes: list[str],
    progress: Progress,
) -> tuple[Layer, list[Accuracy]]:
    given = without_cliffs(readings, survey.grid, survey.floor)
    survey.add(given)
    by_source = given.by_source()
    total = len(by_source) + VALIDATION_COST * min(validate, len(by_source))

    def step(start: int, size: int, text: str) -> Callable[[float], None]:
        progress(start / total, text)
        return lambda share: progress((start + size * share) / total, text)

    fields, accuracy = {}, []
    for done, (name, estimator) in enumerate(survey.estimators.items()):
        estimator.progress = step(done, 1, f"Mapping {name}")
        fields[name] = replace(estimator.map(), height_m=height_m)
    layer = Layer(height_m, with_dead_zones(fields, readings, survey.floor), readings)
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


def _heights(readings: Readings, options: MapOptions) -> list[float | None]:
    wanted = options.height_m
    if options.flat and wanted is not None:
        raise InputError("A map is either flat or at one height; give only one of the two.")
    layers = [] if options.flat else find_layers(readings.xyz)
    if wanted is None:
        return [*layers] or [None]
    if (near := nearest_layer(layers, wanted, HALF_LAYER_M)) is not None:
        return [layers[near]]
    if not layers and (abs(readings.xyz[:, 2] - wanted) <= HALF_LAYER_M).any():
        return [wanted]
    flown = f"the layers are at {', '.join(f'{each:g}' for each in sorted(layers))} m" if layers else "it has no layers"
    raise InputError(f"The survey did not travel at a height of {wanted:g} m; {flown}.")


def _chosen_sources(readings: Readings, options: MapOptions, notes: list[str]) -> Readings:
    if not 1 <= options.max_sources <= MAX_SOURCES:
        raise InputError(f"The number of sources must be from 1 to {MAX_SOURCES:,}, not {options.max_sources}.")
    names, heard = dict.fromkeys(readings.source), most_heard(readings)
    for name in options.transmitters:
        known_source(name, names)
    if not heard:
        raise InputError(f"Nothing was heard in any of the {len(readings):,} readings, so there is no level to map.")
    if len(heard) < len(names):
        notes.append(f"Left out {len(names) - len(heard):,} of the sources, which were never heard.")
    if len(heard) > options.max_sources:
        notes.append(
            f"Mapped the {options.max_sources:,} sources heard most often, of {len(heard):,}; --max-sources sets that."
        )
    return readings.of_sources(set(heard[: options.max_sources]))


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


def _grid(parts: Sequence[Readings], area: Area, options: MapOptions) -> Grid:
    xy = np.concatenate([each.xyz[:, :2] for each in parts])
    maps = sum(len(set(each.source)) for each in parts)
    cells = int(np.clip(256 * math.sqrt(12 / maps), 96, 256))
    if area.fence is None:
        grid = options.grid or Grid.around(
            np.concatenate([xy, np.reshape(options.cover, (-1, 2))]), options.resolution_m, cells
        )
    else:
        grid = options.grid or _around_fence(area, options.resolution_m, cells)
        if not grid.contains(xy).any():
            apart_m = np.hypot(*(xy - area.fence.centroid.coords[0][:2]).T).min()
            raise InputError(f"No reading lies in the area; the nearest is {apart_m:,.0f} m from its middle.")
    if grid.size * maps > MAX_MAP_CELLS:
        raise LimitError(
            f"{maps:,} maps of {grid.size:,} cells are past the limit of {MAX_MAP_CELLS:,} cells in all; "
            "choose a coarser resolution or fewer sources."
        )
    return grid


def _around_fence(area: Area, resolution_m: float | None, cells: int = 256) -> Grid:
    return Grid.around(np.reshape(shapely.bounds(area.fence), (2, 2)), resolution_m, cells, margin=0.03)
