"""Dead zones: the places where the radio listened and heard nothing, marked on any estimator's map.

Silence says only that the level is below the radio's floor, and a wall can put the weakest level heard far above that.
An estimator keeps silence near the weakest level, so that its map stays smooth. What silence means for coverage is
settled here, as the chance of being heard at all.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from radiomap.core.arrays import Bools
from radiomap.core.field import Z90, Field
from radiomap.core.grid import Grid
from radiomap.core.groups import cell_labels
from radiomap.core.heights import at_layer
from radiomap.core.readings import Readings, groups
from radiomap.mapping.best_server import one_a_cell
from radiomap.mapping.silence import Silence, in_cells, outages

MARGIN_DB = 10.0
"""Unless the floor is known, a dead zone is drawn at least this far below the weakest level heard."""


def with_dead_zones(fields: Mapping[str, Field], readings: Readings, floor: float | None = None) -> dict[str, Field]:
    """Each source's map with its quantity, and with the dead zones that the readings at its height show.

    A map that has its dead zones already stays as it is. `floor` is the weakest that the radio can hear, if known.
    """
    marked = {name: replace(each, quantity=readings.quantity) for name, each in fields.items()}
    if readings.heard.all() or not marked:
        return marked
    unlinked = outages(readings, next(iter(marked.values())).grid)
    for name, own in readings.by_source().items():
        if name in marked and marked[name].heard is None:
            shared = [lost[lost.source != name] for sources, lost in unlinked if name in sources]
            evidence = Readings.join([own, *shared])
            marked[name] = _marked(marked[name], evidence[at_layer(evidence.xyz[:, 2], marked[name].height_m)], floor)
    return marked


def blended(sides: Sequence[tuple[Field, float]]) -> Field:
    """One map, marked with the dead zones of the heights below and above it, as a mean of the two by these weights."""
    fields, weights = zip(*sides, strict=True)
    if len(fields) == 1 or all(each.heard is None for each in fields):
        return fields[0]
    rasters = [(each.mean, each.std, np.ones(each.grid.shape) if each.heard is None else each.heard) for each in fields]
    mean, std, heard = np.average(rasters, axis=0, weights=weights)
    return replace(fields[0], mean=mean, std=std, heard=heard)


def without_cliffs(readings: Readings, grid: Grid, floor: float | None = None) -> Readings:
    """One layer's readings for its estimators: those that are `clear_of_cliffs`."""
    return readings if readings.heard.all() else readings[clear_of_cliffs(readings, grid, floor)]


def clear_of_cliffs(readings: Readings, grid: Grid, floor: float | None = None) -> Bools:
    """All of one layer's readings but the silence that would drag down strong readings beside it.

    Silence where other sources were heard stays: a scan lists only the strongest, so that source is just weaker.
    """
    heard = readings.heard
    if heard.all():
        return heard
    kept, cell = np.ones(len(readings), bool), cell_labels(in_cells(readings.xyz, grid))
    for rows in groups(readings.source):
        if silence := Silence.of(readings[rows], grid, floor):
            others = np.bincount(cell, heard) > np.bincount(cell[rows], heard[rows], cell.max() + 1)
            kept[rows] = heard[rows] | others[cell[rows]] | ~silence.cut_off()
    return kept


def _marked(field: Field, readings: Readings, floor: float | None) -> Field:
    """In a dead zone the mean sinks to the floor, and the band reaches up to the weakest level heard.

    Where the signal has faded out at the radio's floor, the estimator's own levels say as much, and they stay.
    """
    grid, levels = field.grid, readings.rss_dbm[readings.heard]
    if len(readings) and not len(levels):
        return replace(field, heard=np.zeros(grid.shape))
    if not (silence := Silence.of(readings, grid, floor)):
        return field
    heard = silence.chance_heard(grid)
    weakest = float(levels.min())
    low = min(silence.floor, weakest - MARGIN_DB) if floor is None and field.quantity.in_decibels else silence.floor
    sunk = np.maximum(1 - 2 * heard, 0) * (field.mean > silence.faded)
    silent = readings.xyz[silence.dead[silence.place] & grid.contains(readings.xyz), :2]
    return replace(
        field,
        mean=field.mean - sunk * np.maximum(field.mean - low, 0),
        std=np.maximum(field.std, np.sqrt(sunk) * (weakest - low) / Z90),
        heard=heard,
        visited=one_a_cell(grid, np.concatenate([field.visited, silent])),
    )
