"""A finished map's error: cross-validation by minutes at each height, and by whole flights for any other height."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from radiomap.core.errors import InputError
from radiomap.core.readings import Readings
from radiomap.estimators.validation import Folds, Validation, blocked_folds, cross_validate, whole_flight_folds
from radiomap.mapping.flown_heights import FlownHeights
from radiomap.mapping.layer import Layer
from radiomap.mapping.volume import Progress, Volume
from radiomap.store.records import Accuracy


def validated(
    volume: Volume, given: Readings, layers: Sequence[Layer], count: int, notes: list[str], progress: Progress
) -> tuple[list[Accuracy], list[Accuracy]]:
    """The errors of the `count` sources that serve the most: in blocks at each flown layer, and by whole flights.

    `given` are the readings that the estimators hold.
    """
    names, flown_m = _most_serving(layers)[:count], [each.height_m for each in layers if not each.gap_m]
    in_blocks: list[Accuracy] = []
    by_flights: list[Accuracy] = []

    def step(start: float, text: str) -> Callable[[float], None]:
        progress(start / len(names), text)
        return lambda share: progress((start + share / 2) / len(names), text)

    for done, name in enumerate(names):
        readings = given.of_sources([name])
        validate = partial(cross_validate, partial(volume.survey.new_estimator, name), readings)
        rows = {height_m: volume.heights.rows(readings, height_m) for height_m in flown_m}
        if splits := _splits(name, readings, rows, volume.heights.wanders, notes):
            score = validate(_together(splits), step(done, f"Cross-validating {name}"))
            parts = {height_m: score.part(rows[height_m]) for height_m in splits}
            in_blocks += [_accuracy(name, at, each, splits[at].block) for at, each in parts.items() if each.count]
        levels = [volume.heights.rows(readings, height_m) for height_m in sorted(volume.heights.layers_m)]
        if whole := whole_flight_folds(readings, levels):
            score = validate(whole, step(done + 0.5, f"Cross-validating {name} by whole flights"))
            gap_m = _gap_m(readings, whole, volume.heights) if len(levels) > 1 else 0.0
            by_flights.append(_accuracy(name, None, score, whole.block, gap_m))
    return in_blocks, by_flights


def pooled_accuracy(parts: Sequence[Accuracy]) -> Accuracy | None:
    """The error over all the readings of several sources."""
    if not parts:
        return None
    counts, figures = [each.readings for each in parts], [(e.rmse_db**2, e.band_share, e.gap_m) for e in parts]
    squared, inside, gap_m = np.average(figures, axis=0, weights=counts).tolist()
    return Accuracy("", parts[0].height_m, squared**0.5, inside, sum(counts), parts[0].block, gap_m)


def _accuracy(source: str, height_m: float | None, score: Validation, block: str, gap_m: float = 0.0) -> Accuracy:
    return Accuracy(source, height_m, score.rmse_db, score.coverage_90, score.count, block, gap_m)


def _splits(
    source: str, readings: Readings, rows: dict[float | None, np.ndarray], wanders: bool, notes: list[str]
) -> dict[float | None, Folds]:
    """Each layer's own split. A wandering flight passes from layer to layer, so it is split as a whole."""
    splits = {}
    for height_m, own in rows.items():
        if own.any():
            try:
                split = blocked_folds(readings if wanders else readings[own])
            except InputError as error:
                notes.append(f"Could not cross-validate {source!r}. {error}")
            else:
                fold = np.full(len(readings), -1)
                fold[slice(None) if wanders else own] = split.fold
                splits[height_m] = Folds(fold, split.count, split.block)
    return splits


def _together(splits: dict[float | None, Folds]) -> Folds:
    """One split that holds out a part of every layer at once, so that the cost does not grow with their number."""
    fold = np.max([each.fold for each in splits.values()], axis=0)
    return Folds(fold, int(fold.max()) + 1, "")


def _gap_m(readings: Readings, split: Folds, heights: FlownHeights) -> float:
    """How far, in the median, a reading that was held out lay above or below the heights that were left."""
    gaps_m, z = [], readings.xyz[:, 2]
    for fold in range(split.count):
        held_m = z[(split.fold == fold) & readings.heard]
        middle_m = np.nanmedian(held_m)
        if heights.wanders:
            left_m = np.array([each for each in heights.flown_m if not held_m.min() - 1 < each < held_m.max() + 1])
        else:
            left_m = np.delete(heights.flown_m, np.argmin(abs(np.subtract(heights.flown_m, middle_m))))
        if len(left_m):
            gaps_m.append(abs(held_m[:: len(held_m) // 200 + 1, None] - left_m).min(axis=1))
    return round(float(np.median(np.concatenate(gaps_m)))) if gaps_m else 0.0


def _most_serving(layers: Sequence[Layer]) -> list[str]:
    """The sources by how often they were heard where they are the best server: those that make the map come first."""
    counts: dict[str, tuple[int, int]] = {}
    for layer in layers:
        for name, own in layer.readings[layer.readings.heard].by_source().items():
            served = layer.servers.index[layer.grid.index(own.xyz)] == layer.servers.sources.index(name)
            before = counts.get(name, (0, 0))
            counts[name] = before[0] + int(served.sum()), before[1] + len(own)
    return sorted(counts, key=counts.__getitem__, reverse=True)
