"""Cross-validation in blocks, so that a held-out reading is not predicted from the one taken beside it.

Roberts and others (2017), "Cross-validation strategies for data with temporal, spatial, hierarchical, or
phylogenetic structure".
"""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from radiomap.core.arrays import Bools, Floats, Ints
from radiomap.core.errors import InputError
from radiomap.core.field import Z90
from radiomap.core.groups import shuffled, squares
from radiomap.core.readings import Readings, groups
from radiomap.estimators.base import Estimator

BLOCKS_A_FOLD = 5
MAX_BLOCK_S = 60.0
MIN_HEARD = 4
WHOLE_FOLDS = 4
"""At most this many whole flights or heights are held out, each at the cost of one fit."""


@dataclass(frozen=True, eq=False)
class Folds:
    """A split of readings: the `fold` of each, from 0 to `count` - 1, and in words what a `block` is.

    A reading of fold -1 is never scored. It is given to every fit, but that of the fold which `withheld` names for it.
    """

    fold: Ints
    count: int
    block: str
    withheld: Ints | None = None


@dataclass(frozen=True, eq=False)
class Validation:
    """The held-out errors of a cross-validation, and their scores.

    Attributes:
        error_db: For each reading, the prediction less the reading; NaN where it was not heard.
        reading_std: For each reading, the standard deviation that the method stated; NaN likewise.
        seconds: Processor time to fit and predict one fold, on average.
        folds: The split.
    """

    error_db: Floats
    reading_std: Floats
    seconds: float
    folds: Folds

    @property
    def count(self) -> int:
        """How many readings were predicted."""
        return int(np.isfinite(self.error_db).sum())

    @property
    def rmse_db(self) -> float:
        """The root of the mean squared error."""
        return float(np.sqrt(np.nanmean(self.error_db**2)))

    @property
    def coverage_90(self) -> float:
        """The share of readings inside the stated 90% band."""
        return float((abs(self.error_db) <= Z90 * self.reading_std).sum() / self.count)

    def part(self, rows: Bools) -> "Validation":
        """The same with only these readings scored."""
        return replace(self, error_db=np.where(rows, self.error_db, np.nan))


def blocked_folds(readings: Readings, folds: int = 5, by: str = "auto", block_size: float | None = None) -> Folds:
    """Deal whole blocks of readings to at most `folds` folds. The same readings always give the same split.

    Args:
        readings: One source's readings.
        folds: How many folds are wanted. There are fewer if there are fewer blocks.
        by: "time" for stretches of the track, "space" for squares. "auto" takes time for a timed track, unless it
            keeps coming back to the same places, as fixed sensors and repeated laps do.
        block_size: Seconds or metres. By default it gives about five blocks a fold, of a minute at most.
    """
    if by not in ("auto", "time", "space"):
        raise InputError(f"Blocks are by auto, time or space, not {by!r}.")
    if folds < 2:
        raise InputError(f"Cross-validation needs at least 2 folds, not {folds}.")
    if block_size is not None and (by == "auto" or not 0 < block_size < math.inf):
        raise InputError("A block size must be a positive number, with blocks by time (seconds) or by space (metres).")
    heard = readings.heard
    if heard.sum() < MIN_HEARD:
        raise InputError(f"Cross-validation needs at least {MIN_HEARD} heard readings, but there are {heard.sum()}.")
    timed = bool(np.isfinite(readings.time).all() and np.ptp(readings.time) > 0)
    if by == "time" and not timed:
        raise InputError("Blocks by time need a time for every reading; use blocks by space.")
    xy, wanted = readings.xyz[:, :2], folds * BLOCKS_A_FOLD
    if timed and by != "space":
        seconds = block_size or _stretch_s(readings.time[heard], wanted)
        blocks = np.unique((readings.time - readings.time.min()) // seconds, return_inverse=True)[1]
        split = _deal(blocks, readings, folds, f"{seconds:.3g} s of the track")
        if by == "time" or (split.count > 1 and not _revisits(xy, split.fold)):
            return _usable(split)
    metres = block_size or _side_m(xy[heard], wanted)
    return _usable(_deal(shuffled(squares(xy, metres)), readings, folds, f"a square of {metres:.3g} m"))


def whole_flight_folds(readings: Readings, levels: Sequence[Bools] = ()) -> Folds | None:
    """Hold out each height in turn or, if there is only one, each flight. None if there is only one of each.

    A flight at one height goes with it whole, climbs included. Of more than `WHOLE_FOLDS`, some are chosen evenly.

    Args:
        readings: One source's readings.
        levels: Which of them lie at each height, the lowest first. Others are not scored.
    """
    flights = [np.isin(np.arange(len(readings)), rows) for rows in groups(readings.flight)]
    if by_height := len(levels) > 1:
        parts = [each & np.isfinite(readings.xyz[:, 2]) for each in levels]
    else:
        parts = [each & levels[0] if levels else each for each in flights]
    parts = [each for each in parts if (each & readings.heard).sum() >= MIN_HEARD]
    if len(parts) < 2:
        return None
    fold, withheld = np.full((2, len(readings)), -1)
    level = np.any(parts, axis=0)
    chosen = np.linspace(0, len(parts) - 1, min(len(parts), WHOLE_FOLDS)).round().astype(int)
    for number, part in enumerate(parts[each] for each in chosen):
        fold[part] = number
        for flight in flights:
            if (flight & part).any() and not (flight & level & ~part).any():
                withheld[flight] = number
    return Folds(fold, len(chosen), "a whole height" if by_height else "a whole flight", withheld)


def cross_validate(
    make_estimator: Callable[[], Estimator],
    readings: Readings,
    folds: int | Folds = 5,
    progress: Callable[[float], None] | None = None,
) -> Validation:
    """Predict each fold of one source's readings with a new estimator that is given only the other folds.

    Readings that were not heard are given to the estimator but not scored. Raises `InputError` where the readings
    are too few, or too close together, to split.
    """
    split = folds if isinstance(folds, Folds) else blocked_folds(readings, folds)
    error_db, reading_std = np.full((2, len(readings)), np.nan)
    started = time.process_time()
    for fold in range(split.count):
        given = readings[(split.fold != fold) & (split.withheld is None or split.withheld != fold)]
        held = (split.fold == fold) & readings.heard
        estimator = make_estimator()
        estimator.add_readings(given)
        at = estimator.predict(readings.xyz[held])
        error_db[held], reading_std[held] = at.mean - readings.rss_dbm[held], at.reading_std
        if progress:
            progress((fold + 1) / split.count)
    return Validation(error_db, reading_std, (time.process_time() - started) / split.count, split)


def _stretch_s(seconds: Floats, wanted: int) -> float:
    """The length of a block, from the time spent logging: pauses between logs do not count."""
    steps = np.diff(np.sort(seconds))
    return min(float(steps[steps < MAX_BLOCK_S].sum()) / wanted, MAX_BLOCK_S) or MAX_BLOCK_S


def _side_m(xy: Floats, wanted: int) -> float:
    """The side of the largest squares of which at least `wanted` hold readings, or as many as there are places."""
    xy = xy[:: len(xy) // 20_000 + 1]
    side = longest = max(float(np.ptp(xy, axis=0).max()), 1e-3)
    wanted = min(wanted, int(squares(xy, longest / 1000).max()) + 1)
    while side > longest / 1000 and squares(xy, side).max() + 1 < wanted:
        side /= 1.15
    return float(f"{side:.2g}")


def _revisits(xy: Floats, fold: Ints) -> bool:
    """Whether most of the ground covered lies in more than one fold."""
    place = squares(xy, max(float(np.ptp(xy, axis=0).max()), 1e-3) / 200)
    visits = np.bincount(np.unique(place * (fold.max() + 1) + fold) // (fold.max() + 1))
    return bool((visits > 1).mean() > 0.5)


def _deal(blocks: Ints, readings: Readings, folds: int, block: str) -> Folds:
    """Blocks go to folds in turn. Only blocks with something heard take a turn, so that no fold is empty."""
    scored = np.bincount(blocks, readings.heard) > 0
    count = min(folds, int(scored.sum()))
    return Folds((np.cumsum(scored) % count)[blocks], count, block)


def _usable(split: Folds) -> Folds:
    if split.count < 2:
        raise InputError(f"All the heard readings lie in one block ({split.block}), so none can be held out.")
    return split
