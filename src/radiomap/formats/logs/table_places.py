"""When and where each row of a table was logged."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from radiomap.core.arrays import MAX_COORDINATE_M, Floats
from radiomap.formats.logs.log import Track, above_take_off
from radiomap.formats.logs.options import LogOptions
from radiomap.formats.tables import times
from radiomap.formats.tables.numbers import parse_numbers
from radiomap.formats.tables.table import Table

_METRES_IN = {"cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048, "feet": 0.3048}
_DEGREE_M = 111_000.0
_FASTEST_M_S = 400.0


class Columns:
    """Picks the column for each role, as the user said or else by its title, and remembers what was taken."""

    def __init__(self, table: Table, options: LogOptions) -> None:
        self.table, self.options = table, options
        self.given = {role: [table.find(each) for each in titles] for role, titles in options.columns.items()}
        self.taken: dict[str, list[int]] = {}

    def having(self, role: str) -> list[int]:
        """The columns with this role in their title and something in their cells, the likeliest first."""
        claimed = {column for columns in self.given.values() for column in columns}
        names, cells = self.table.names, self.table.cells
        found = [at for at, name in enumerate(names) if name.role == role and at not in claimed]
        return sorted((at for at in found if cells[at].notna().any()), key=lambda at: names[at].rank)

    def best(self, role: str) -> int | None:
        """The one column for this role."""
        return next(iter(self.given[role] if role in self.given else self.having(role)), None)

    def summary(self) -> str:
        """What was taken, as a note."""
        parts = [f"{role} from {self.table.listing(columns, 3)}" for role, columns in self.taken.items()]
        return f"took {'; '.join(parts)} (--column)."


def read_times(columns: Columns) -> times.Times:
    """Each row's time; NaN throughout if no column holds one."""
    table, options = columns.table, columns.options
    clock, day = columns.best("time"), columns.best("date")
    clock, day = (day, None) if clock is None and "time" not in columns.given else (clock, day)
    if clock is None:
        return times.Times(np.full(len(table.cells), np.nan))
    cells, name = table.cells[clock], table.names[clock]
    if parse_numbers(cells.dropna().iloc[:200], table.decimal or ".")[1].mean() < 0.5:
        unit = name.unit or {"usec": "us", "millis": "ms"}.get(name.words.split(" ")[-1], "")
        found = times.from_numbers(table.numbers(clock), unit, options.timezone)
    else:
        found = times.from_text(cells, options.date_order, options.timezone)
    columns.taken["time"] = [clock]
    if found.of_day and day is not None:
        both = pd.Series(table.labels(day)).str.replace(r"[ T]00:00:00$", "", regex=True) + " " + table.labels(clock)
        dated = times.from_text(both, options.date_order, options.timezone)
        if np.isfinite(dated.seconds).any():
            found, columns.taken["time"] = dated, [day, clock]
    if np.isfinite(found.seconds).sum() < cells.count() / 2:
        table.notes.append(f"left out {table.titles[clock]!r}: {str(cells.dropna().iloc[0])[:40]!r} is not a time.")
        del columns.taken["time"]
        return times.Times(np.full(len(cells), np.nan))
    if found.doubt:
        table.notes.append(found.doubt)
    return found


def read_track(columns: Columns, time: Floats, hand_held: bool) -> Track | None:
    """Each row's position, or None if no columns hold one. A `hand_held` logger's altitude is its receiver's."""
    pair = _position_columns(columns)
    if pair is None:
        return None
    east, north, named_degrees = pair
    table, notes = columns.table, columns.table.notes
    height = columns.best("height")
    up = np.full(len(east), np.nan) if height is None else table.numbers(height) * _scale(table, height)
    track = _interpret(Track(time, np.column_stack([east, north, up]), named_degrees), columns.options.crs, notes)
    if not track.degrees:
        track.xyz[:, :2] *= _scale(table, columns.taken["position"][0])
        track.xyz[~(abs(track.xyz) < MAX_COORDINATE_M)] = np.nan
    if height is not None and hand_held and "height" not in columns.given:
        track.xyz[:, 2] = above_take_off(track.xyz[:, 2], notes)
    if height is not None and np.isfinite(track.xyz[:, 2]).any():
        columns.taken["height"] = [height]
    return track


def _scale(table: Table, column: int) -> float:
    return _METRES_IN.get(table.names[column].unit, 1.0)


def _position_columns(columns: Columns) -> tuple[Floats, Floats, bool] | None:
    """(east, north, whether the titles say degrees)."""
    table = columns.table
    pairs = [("latitude", "longitude"), ("x", "y")]
    for roles in sorted(pairs, key=lambda pair: not any(columns.given.get(role) for role in pair)):
        first, second = map(columns.best, roles)
        if first is not None and second is not None:
            columns.taken["position"] = [first, second]
            one, other = table.numbers(first), table.numbers(second)
            return (other, one, True) if roles[0] == "latitude" else (one, other, False)
    both = columns.best("place")
    if both is None:
        return None
    texts = pd.Series(table.labels(both))
    pair = texts.str.extract(r"(-?\d+\.?\d*)[,; ]+(-?\d+\.?\d*)").to_numpy(float)
    if np.isnan(pair).all():
        return None
    columns.taken["position"] = [both]
    well_known_text = texts.str.contains("point", flags=re.IGNORECASE).any()
    return (pair[:, 0], pair[:, 1], True) if well_known_text else (pair[:, 1], pair[:, 0], True)


def _interpret(raw: Track, crs: str | None, notes: list[str]) -> Track:
    """Degrees or metres, whatever the titles say."""
    east, north, up = raw.xyz.T
    if crs is None:
        crs, east, north, doubt = _guess(raw)
        notes += [f"{doubt} (--crs)."] if doubt else []
    if crs.lower() in ("metres", "meters"):
        return replace(raw, degrees=False)
    if crs.lower() != "degrees":
        from radiomap.formats.projections import to_degrees

        east, north = to_degrees(crs, np.column_stack([east, north])).T
    return Track.of_fixes(raw.time, north, east, up)


def _guess(raw: Track) -> tuple[str, Floats, Floats, str]:
    """(unit, east, north, what was assumed against the titles)."""
    east, north, _ = raw.xyz.T
    good = raw.fixed & (north != 0)
    if not good.any():
        return "degrees" if raw.degrees else "metres", east, north, ""
    xy = raw.xyz[good, :2]
    low, middle, high = np.percentile(xy, [10, 50, 90], axis=0, method="nearest")
    size, span = abs(middle), float((high - low).max())
    in_range, swapped = size[0] <= 360 and size[1] <= 90, size[0] <= 90 < size[1] <= 180
    if not raw.degrees:
        fine = (abs(xy * 1000 - (xy * 1000).round()) > 1e-6).any()
        if not (fine and span < 0.5 and size.max() > 2 and size[0] <= 180 and (in_range or swapped)):
            return "metres", east, north, ""
        if swapped:
            return "degrees", north, east, "took x as latitude and y as longitude"
        return "degrees", east, north, "took x as longitude and y as latitude"
    if in_range and not _too_fast(xy, raw.time[good]):
        return "degrees", east, north, ""
    if swapped and span < 1:
        return "degrees", north, east, "swapped latitude and longitude, because no latitude is above 90"
    if size.max() > 2.1e7 and not (xy % 1).any():
        return "degrees", east / 1e7, north / 1e7, "took latitude and longitude in units of 1e-7 degrees"
    if (size < [18_000, 9_000]).all() and (abs(xy) % 100 < 60).all() and np.median(abs(np.diff(xy, axis=0))) < 0.05:
        east, north = (np.trunc(each / 100) + np.fmod(each, 100) / 60 for each in (east, north))
        return "degrees", east, north, "took latitude and longitude as degrees and minutes, ddmm.mm"
    return "metres", east, north, "took longitude and latitude as metres, because they cannot be degrees"


def _too_fast(xy: Floats, time: Floats) -> bool:
    """Whether the rows, taken as degrees, lie further apart than any survey's."""
    steps = abs((np.diff(xy, axis=0) + 180) % 360 - 180).max(axis=1)
    moving, seconds = steps > 0, abs(np.diff(time))
    if not moving.any() or np.ptp(xy[:, 1]) < 1:
        return False
    timed = moving & (seconds > 0)
    if timed.any():
        return bool(np.median(steps[timed] * _DEGREE_M / seconds[timed]) > _FASTEST_M_S)
    return bool(np.median(steps[moving]) > 0.09)
