"""Which columns hold what in a table with no header, told by their cells."""

from dataclasses import replace

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.formats.logs.options import LogOptions
from radiomap.formats.logs.table_levels import like_dbm
from radiomap.formats.tables.table import Table

_CELL_MAPPER = ["latitude", "longitude", "altitude", "mcc", "mnc", "lac", "cell id", "signal", "type"]
_TECHNOLOGIES = {"GSM", "UMTS", "LTE", "NR", "CDMA"}
_FEWEST_ROWS, _MOST_TRIED = 20, 40


def with_roles(table: Table, options: LogOptions, warnings: list[str]) -> tuple[Table, LogOptions]:
    """CellMapper's table with its titles; or else the options with a guess at the columns that the user left open."""
    width = len(table.titles)
    if width >= len(_CELL_MAPPER) and np.isin(table.labels(len(_CELL_MAPPER) - 1), [*_TECHNOLOGIES]).mean() > 0.9:
        table.notes.append("it has no header, and its columns are as CellMapper writes them.")
        return replace(table, titles=_CELL_MAPPER + table.titles[len(_CELL_MAPPER) :]), options
    if len(table.cells) < _FEWEST_ROWS or {"latitude", "longitude", "x", "y"} & options.columns.keys():
        return table, options
    named = {table.find(title) for titles in options.columns.values() for title in titles}
    free = [at for at in range(min(width, _MOST_TRIED)) if at not in named]
    paths = {at: values for at in free if _is_coordinate(values := table.numbers(at)[:5000])}
    first = next((at for at in paths if at + 1 in paths), None)
    if first is None:
        return table, options
    guesses = dict(zip(_roles(paths[first], paths[first + 1]), (first, first + 1), strict=True))
    if "level" not in options.columns:
        level = next((at for at in free if at not in guesses.values() and like_dbm(table, at)), None)
        if level is None:
            return table, options
        guesses["level"] = level
    flags = " ".join(f"--column {role}={at + 1}" for role, at in guesses.items())
    warnings.append(f"it has no header, so its columns were guessed from their cells; check them ({flags}).")
    return table, replace(options, columns={**{role: [str(at + 1)] for role, at in guesses.items()}, **options.columns})


def _is_coordinate(values: Floats) -> bool:
    """Whether the values have fractions, are too small for times, and change little from one row to the next."""
    known = values[np.isfinite(values)]
    if len(known) < 0.8 * len(values) or (known % 1 > 0).mean() < 0.5 or abs(np.median(known)) > 2e7:
        return False
    low, high = np.percentile(known, [10, 90])
    return bool(np.percentile(abs(np.diff(known)), 75) < (high - low) / 4)


def _roles(first: Floats, second: Floats) -> tuple[str, str]:
    """Latitude comes first, unless it cannot."""
    low, middle, high = np.nanpercentile([first, second], [10, 50, 90], axis=1)
    if (high - low).max() > 1 or abs(middle).max() > 180 or abs(middle).min() > 90 or abs(middle).max() < 2:
        return "x", "y"
    return ("longitude", "latitude") if abs(middle[0]) > 90 else ("latitude", "longitude")
