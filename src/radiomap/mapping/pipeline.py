"""The one pipeline from readings to a finished map, for logs, the nodes and simulations alike.

It drops stray fixes, takes off calibration offsets, chooses heights and a grid, gives each source's readings to one
estimator, maps each height with its dead zones, and cross-validates.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import shapely

from radiomap.core.area import Area
from radiomap.core.arrays import Bools
from radiomap.core.errors import InputError, LimitError
from radiomap.core.grid import Grid
from radiomap.core.readings import Readings, groups, strays
from radiomap.core.sources import known_source, most_heard
from radiomap.core.terrain import GROUND
from radiomap.estimators.rescaled import Scale
from radiomap.mapping.accuracy import validated
from radiomap.mapping.datums import above_ground
from radiomap.mapping.dead_zones import clear_of_cliffs, with_dead_zones
from radiomap.mapping.flown_heights import FlownHeights
from radiomap.mapping.layer import Layer
from radiomap.mapping.multi_source import MAX_SOURCES, MultiSourceEstimator
from radiomap.mapping.offsets import flown_offsets, without_offsets
from radiomap.mapping.result import MapResult, intermediate_maps, path_losses, transmitters_of
from radiomap.mapping.volume import Progress, Volume
from radiomap.store.reader import StoredSurvey
from radiomap.store.records import Offset

MAX_MAP_CELLS = 100_000_000
"""Over all sources and heights; about 2.4 GB of maps."""
VALIDATION_COST = 4
"""Cross-validating a source takes about this many times as long as mapping it."""
SELDOM = 100
"""A source that was heard fewer times than this has not shown how weak a level the radio can hear."""


@dataclass(frozen=True, kw_only=True)
class MapOptions:
    """The options of the pipeline.

    Attributes:
        estimator: The method's name.
        options: The method's options.
        area: The fence, which bounds the map, the buildings and the terrain.
        datums: What each flight's heights count from, where that is known: one of `DATUMS`, or an elevation.
        cover: (x, y) places that a map with no fence must reach, beside the readings.
        grid: The cells; by default ones that are chosen to cover the fence or the readings.
        resolution_m: The side of a cell; by default a round one.
        height_m: The one height to map, flown or not; by default every layer.
        flat: Whether to ignore heights, and map all the readings as one surface.
        keep_all: Whether to keep stray fixes.
        offsets: Whether to estimate each sensor's and flight's offset, and take it off.
        reference: The flight or sensor whose levels the others are brought to; by default the middle one.
        transmitters: (x, y) or (x, y, z) of the sources whose place is known.
        max_sources: How many sources to map at most; those heard most often.
        validate: How many sources to cross-validate; those that serve the most.
        replay: Whether to map the main layer at stages along the way too.
    """

    estimator: str = "auto"
    options: Mapping[str, Any] = field(default_factory=dict)
    area: Area | None = None
    datums: Mapping[str, str | float] = field(default_factory=dict)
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
    options = replace(options, area=(area := (options.area or Area()).in_frame(readings.frame)))
    corrected, heights, offsets = calibrated(readings, options, notes)
    corrected = _chosen_sources(corrected, options, notes)
    parts = _by_height(corrected, heights, options.height_m, notes)
    grid = _grid([*parts.values()], area, options)
    volume = Volume(partial(_survey, corrected, heights, grid, options), corrected, heights)
    maps = sum(len(set(each.source)) for each in parts.values())
    share = maps / (maps + VALIDATION_COST * len(parts) * min(options.validate, len(set(corrected.source))))

    def stage(start: float, size: float) -> Progress:
        return lambda done, text: progress(start + size * done, text) if progress else None

    mapped_m, each_share = [*parts], share / len(parts)
    del parts  # Each is a copy of its readings.
    layers = [volume.layer(each, stage(n * each_share, each_share)) for n, each in enumerate(mapped_m)]
    survey = volume.survey
    if options.replay:
        layers[0] = replace(layers[0], stages=intermediate_maps(survey, layers[0]))
    given = _given(corrected, heights, survey) if options.validate else corrected
    accuracy, flight_accuracy = validated(volume, given, layers, options.validate, notes, stage(share, 1 - share))
    transmitters = transmitters_of(survey, readings.quantity)
    return MapResult(
        layers=layers,
        readings=readings,
        area=area,
        datums=options.datums,
        estimator=options.estimator,
        options=options.options,
        offsets=offsets,
        transmitters=transmitters,
        models=path_losses(layers, transmitters),
        accuracy=accuracy,
        flight_accuracy=flight_accuracy,
        notes=list(dict.fromkeys(notes)),
        volume=volume,
    )


def restored(stored: StoredSurvey, progress: Progress | None = None) -> MapResult:
    """A survey file's finished maps, or new ones if readings came after those. Other heights are mapped on demand."""
    area = (stored.area or Area()).in_frame(stored.frame)
    options = MapOptions(
        estimator=stored.estimator,
        options=stored.options,
        area=area,
        datums=stored.datums,
        transmitters=stored.known_transmitters(stored.frame),
        validate=0,
        replay=False,
    )
    if not stored.maps:
        return map_readings(stored.readings, options, progress)
    firsts = [next(iter(fields.values())) for fields in stored.maps]
    grid, height_m, readings = firsts[0].grid, firsts[0].height_m, stored.readings.chronological()
    readings = readings[~_strays(readings) | grid.contains(readings.xyz)]
    readings, heights = _placed(readings, replace(options, flat=height_m is None, height_m=height_m), [])
    readings = without_offsets(readings, stored.offsets).of_sources({name for each in stored.maps for name in each})
    layers = []
    for first, fields in zip(firsts, stored.maps, strict=True):
        own, gap_m = readings[heights.rows(readings, first.height_m)].of_sources(fields), heights.gap_m(first.height_m)
        marked = fields if gap_m else with_dead_zones(fields, own)  # Version 1 of the file marks none.
        layers.append(Layer(first.height_m, marked, own, gap_m=gap_m))
    return MapResult(
        layers=layers,
        readings=stored.readings,
        estimator=stored.estimator,
        options=stored.options,
        area=area,
        datums=stored.datums,
        offsets=stored.offsets,
        transmitters=stored.transmitters,
        models=stored.models,
        flight_accuracy=stored.flight_accuracy,
        volume=Volume(partial(_survey, readings, heights, grid, options), readings, heights, layers),
    )


def calibrated(
    readings: Readings, options: MapOptions, notes: list[str]
) -> tuple[Readings, FlownHeights, list[Offset]]:
    """The readings above the ground, less their stray fixes and their offsets; their heights; and those offsets."""
    if not len(readings):
        raise InputError("There is no map yet, because there are no readings.")
    if not options.keep_all and (stray := _strays(readings)).any():
        notes.append(f"Left out {stray.sum():,} of the readings as stray fixes, far from the rest (--keep-all).")
        readings = readings[~stray]
    readings, heights = _placed(readings, options, notes)
    grid = partial(_coarse_grid, readings, heights, options)
    offsets = flown_offsets(readings, heights, grid, options.reference) if options.offsets else []
    if alone := [each for each in offsets if each.std_db is None]:
        notes.append(
            f"{len(alone)} of the {len(offsets)} flights and sensors meet no other closely enough to compare their "
            "calibration, so their levels are mapped as they were logged."
        )
    return without_offsets(readings, offsets), heights, offsets


def without_strays(readings: Readings) -> Readings:
    """The readings less the fixes that lie far from the rest of their flight."""
    return readings[~_strays(readings)]


def own_cells(grid: Grid | None, area: Area | None) -> Grid | None:
    """A saved grid, if the site gave it, as a simulated world does; None if the pipeline chose it around the fence."""
    if grid is None or area is None or area.fence is None:
        return None
    return None if grid.same_cells(_around_fence(area, grid.resolution)) else grid


def _strays(readings: Readings) -> Bools:
    stray = np.zeros(len(readings), bool)
    for rows in groups(readings.flight):
        stray[rows] = strays(readings.xyz[rows, :2])
    return stray


def _survey(readings: Readings, heights: FlownHeights, grid: Grid, options: MapOptions) -> MultiSourceEstimator:
    """An estimator for each source, with its readings at every height."""
    grid = (options.area or Area()).radio_grid(grid, heights.chosen(None))
    survey = MultiSourceEstimator(
        grid, options.estimator, options.options, options.transmitters, scale=Scale.of(readings)
    )
    survey.floors_dbm = {} if "floor_dbm" in options.options else _floors(readings)
    survey.add(_given(readings, heights, survey))
    return survey


def _given(readings: Readings, heights: FlownHeights, survey: MultiSourceEstimator) -> Readings:
    """The readings for the estimators. A wall cuts the signal off at one height, so each layer is judged alone."""
    kept = np.ones(len(readings), bool)
    for height_m in () if readings.heard.all() else heights.layers_m or [None]:
        rows = heights.rows(readings, height_m)
        kept[rows] &= clear_of_cliffs(readings[rows], survey.grid, survey.floor)
    return readings if kept.all() else readings[kept]


def _floors(readings: Readings) -> dict[str, float]:
    """For each source that was seldom heard, the weakest level that the radio usually heard of the others.

    Left to itself, an estimator takes a source's own weakest reading for the radio's limit, and then a cell that
    was heard four times at -84 dBm seems to be nearly that strong wherever it was not heard.
    """
    levels = {name: own.rss_dbm for name, own in readings[readings.heard].by_source().items()}
    usual = [each.min() for each in levels.values() if len(each) >= SELDOM]
    limit = np.median(usual) if usual else min(each.min() for each in levels.values())
    return {name: float(limit) for name, each in levels.items() if len(each) < SELDOM and limit < each.min()}


def _placed(readings: Readings, options: MapOptions, notes: list[str]) -> tuple[Readings, FlownHeights]:
    """The readings with their heights above the ground, or with none if they are one surface; and where those lie."""
    if options.flat and options.height_m is not None:
        raise InputError("A map is either flat or at one height; give only one of the two.")
    heights, terrain = FlownHeights(), options.area.terrain if options.area else None
    if not options.flat:
        readings, datums = above_ground(readings, terrain, options.datums, notes) if terrain else (readings, {})
        by_altitude = any(each != GROUND for each in datums.values())
        heights = FlownHeights.of(readings, options.height_m is not None, terrain, by_altitude)
    if heights.layers_m:
        return readings, heights
    if options.height_m is not None:
        raise InputError(f"The readings have no heights, so there is no map at {options.height_m:g} m (--column).")
    # Without heights, no estimator finds a layer of its own in one source's share of a hilly drive.
    return replace(readings, xyz=readings.xyz * [1, 1, np.nan]), heights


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


def _by_height(
    readings: Readings, heights: FlownHeights, wanted_m: float | None, notes: list[str]
) -> dict[float | None, Readings]:
    """The heights to map, each with the readings behind it."""
    mapped: Sequence[float | None] = heights.layers_m if wanted_m is None else [heights.chosen(wanted_m)]
    members = {height_m: heights.rows(readings, height_m) for height_m in mapped or [None]}
    parts = {height_m: readings[rows] for height_m, rows in members.items() if readings.heard[rows].any()}
    if not parts:
        raise InputError(f"Nothing was heard at a height of {mapped[0]:g} m; --flat maps the readings of all heights.")
    if remark := heights.remark(wanted_m):
        notes.append(remark)
    elif heights.wanders and wanted_m is None:
        notes.append(f"The readings fill the heights from {heights}, so mapped a few round ones (--height, --flat).")
    if heights.terrain:
        notes.append(f"Each level flight is mapped at its median height above the ground: {heights} (--height).")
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


def _coarse_grid(readings: Readings, heights: FlownHeights, options: MapOptions) -> Grid:
    """Cells with the obstacles to radio, on which to learn a model."""
    area = options.area or Area()
    grid = options.grid or Grid.around(np.vstack([readings.xyz[:, :2], shapely.get_coordinates(area.fence)]), cells=128)
    return area.radio_grid(grid, heights.chosen(None))


def _around_fence(area: Area, resolution_m: float | None, cells: int = 256) -> Grid:
    return Grid.around(np.reshape(shapely.bounds(area.fence), (2, 2)), resolution_m, cells, margin=0.03)
