"""A survey's maps at a series of heights: the finished layers, and coarser ones between and beyond them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from radiomap.core.arrays import Bools, Floats, Ints
from radiomap.core.field import Field
from radiomap.core.grid import GROUND_M, Grid
from radiomap.core.heights import HALF_LAYER_M
from radiomap.mapping.flown_heights import ROUND_STEPS_M
from radiomap.mapping.layer import Layer
from radiomap.mapping.result import MapResult
from radiomap.mapping.volume import Volume

STREET_M = 1.5
MAX_HEIGHTS = 20
MARGIN, LEAST_MARGIN_M = 0.15, 10.0
"""How far the heights reach beyond those flown: a share of their span, and at least so many metres."""
MAX_POINTS = 160_000
"""Over all sources and added heights: the work of about two and a half maps of 256 x 256 cells."""
LEAST_SIDE, MAX_SIDE = 32, 128


def is_volume(result: MapResult) -> bool:
    """Whether anything tells how the signal changes with height: several heights flown, roofs, or terrain."""
    if result.span_m is None:
        return False
    return result.span_m[1] - result.span_m[0] > HALF_LAYER_M or _knows_ground(result)


def round_heights(result: MapResult, also_m: Sequence[float] = (), most: int = MAX_HEIGHTS) -> list[float]:
    """The layers' heights, and about `most` round ones that reach somewhat beyond those flown and `also_m`, rising.

    They go down to the street where roofs or terrain are known.
    """
    finished_m = [each.height_m for each in result.layers if each.height_m is not None]
    flown_m = [*(result.span_m or ()), *finished_m]
    margin_m = max(MARGIN * float(np.ptp(flown_m)), LEAST_MARGIN_M)
    low_m, high_m = min([min(flown_m) - margin_m, *also_m]), max([max(flown_m) + margin_m, *also_m])
    low_m = 0.0 if _knows_ground(result) else max(low_m, 0.0)
    step_m = next((each for each in ROUND_STEPS_M if high_m - low_m <= each * (most - 1)), ROUND_STEPS_M[-1])
    first, last = round(low_m / step_m), round(high_m / step_m)
    first, last = first - (first * step_m > min(also_m, default=math.inf)), last + (last * step_m < max([0, *also_m]))
    last += last * step_m <= max(flown_m) + HALF_LAYER_M
    steps_m = [float(number * step_m) or STREET_M for number in range(first, last + 1)]
    if not (_knows_ground(result) or min(also_m, default=math.inf) < step_m):
        steps_m = [each for each in steps_m if each != STREET_M]
    return sorted([*finished_m, *(each for each in steps_m if abs(np.subtract(finished_m, each)).min() > HALF_LAYER_M)])


def stack(result: MapResult, also_m: Sequence[float] = ()) -> list[Layer]:
    """The layers at `round_heights`, rising. Those that the result lacks are on coarser cells, with no buildings.

    With many sources there are fewer added heights, or none. Nor are there any unless the survey `is_volume` or
    `also_m` asks for them.
    """
    layers, volume = list(result.layers), result.volume
    if volume is not None and result.span_m is not None and (is_volume(result) or len(also_m)):
        grid, sources = layers[0].grid, len(set(volume.readings.source))
        most = min(MAX_HEIGHTS, MAX_POINTS // (sources * min(LEAST_SIDE**2, grid.size)))
        finished_m = {each.height_m for each in layers}
        added_m = [each for each in round_heights(result, also_m, most) if each not in finished_m] if most > 2 else []
        if added_m:
            crowding = grid.size * sources * len(added_m) / MAX_POINTS
            cells = grid.coarser(math.ceil(max(math.sqrt(crowding), max(grid.shape) / MAX_SIDE)))
            layers += _coarse_layers(volume, layers, cells, added_m)
    return sorted(layers, key=lambda each: each.height_m or 0.0)


def enlarged(layer: Layer, grid: Grid) -> Field:
    """A layer's best server on the survey's own cells, with the buildings that reach its height."""
    field = layer.servers.field
    if field.grid.same_cells(grid):
        return replace(field, grid=grid.at_height(layer.height_m))
    places = grid.centres()

    def on_grid(values: Floats) -> Floats:
        return field.grid.sample(values, places).reshape(grid.shape)

    heard = None if field.heard is None else on_grid(field.heard)
    cells = grid.at_height(layer.height_m)
    return replace(field, grid=cells, mean=on_grid(field.mean), std=on_grid(field.std), heard=heard, prior_std=None)


def _knows_ground(result: MapResult) -> bool:
    roofs = (each.height_m for each in result.area.buildings)
    return result.area.terrain is not None or any(GROUND_M < each < math.inf for each in roofs)


def _coarse_layers(volume: Volume, finished: Sequence[Layer], cells: Grid, heights_m: Sequence[float]) -> list[Layer]:
    """All heights are predicted in one call a source, because each call has a cost of its own."""
    centres, grid = cells.centres(), volume.grid
    samples = [_open_places(grid.at_height(each).blocked[grid.index(centres)], cells) for each in heights_m]
    points = np.concatenate([np.insert(centres[own], 2, z, 1) for z, (own, _) in zip(heights_m, samples, strict=True)])
    predictions = volume.predict(points)
    ranges_m = {name: each.correlation_m for layer in finished for name, each in layer.fields.items()}
    layers, start = [], 0
    for height_m, (own, nearest) in zip(heights_m, samples, strict=True):
        rows, start = start + nearest, start + len(own)
        fields = {
            name: Field(cells, at.mean[rows], at.std[rows], correlation_m=ranges_m.get(name))
            for name, at in predictions.items()
        }
        layers.append(volume.layer_of(fields, height_m))
    return layers


def _open_places(blocked: Bools, cells: Grid) -> tuple[Ints, Ints]:
    """The cells to predict, and for every cell the nearest of them: an indoor level must not seep into a street."""
    from scipy.ndimage import distance_transform_edt

    blocked = blocked.reshape(cells.shape) & ~blocked.all()
    nearest = np.ravel_multi_index(distance_transform_edt(blocked, return_indices=True)[1], cells.shape)
    own, numbers = np.unique(nearest, return_inverse=True)
    return own, numbers.reshape(cells.shape)
