"""When and where each row of a table was logged."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from radiomap.core.arrays import Bools, Floats
from radiomap.core.terrain import GROUND, SEA, TAKE_OFF
from radiomap.formats.logs.log import FASTEST_M_S, Track, above_take_off
from radiomap.formats.logs.options import LogOptions
from radiomap.formats.tables import times
from radiomap.formats.tables.names import DRAWN
from radiomap.formats.tables.numbers import parse_numbers
from radiomap.formats.tables.table import Table

_METRES_IN = {"cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048, "feet": 0.3048}
_DEGREE_M = 111_000.0
_MOST_TRIED = 40


class Columns:
    """Picks the column for each role, as the user said or else by its title, and remembers what was taken."""

    def __init__(self, table: Table, options: LogOptions) -> None:
        self.table, self.options = table, options
        self.given = {role: [table.find(each) for each in titles] for role, titles in options.columns.items()}
        self.taken: dict[str, list[int]] = {}
        self.warnings: list[str] = []

    @property
    def used(self) -> set[int]:
        """The columns that have a role already."""
        return {column for each in (*self.taken.values(), *self.given.values()) for column in each}

    def having(self, role: str) -> list[int]:
        """The columns with this role in their title and something in their cells, the likeliest first."""
        claimed = {column for columns in self.given.values() for column in columns}
        names, cells = self.table.names, self.table.cells
        found = [at for at, name in enumerate(names) if name.role == role and at not in claimed]
        filled = (at for at in found if cells[at].iloc[:20].notna().any() or cells[at].notna().any())
        return sorted(filled, key=lambda at: names[at].rank)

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
    clock = _untitled_clock(columns) if clock is None and "time" not in columns.given else clock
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


def _untitled_clock(columns: Columns) -> int | None:
    """A column whose title gives it no role, and whose cells are dates with times that go forward."""
    table, used = columns.table, columns.used
    for at in [at for at, name in enumerate(table.names) if not name.role and at not in used][:_MOST_TRIED]:
        some = table.cells[at].iloc[:200].dropna()
        values, junk = parse_numbers(some, table.decimal or ".")
        if len(some) < 3:
            continue
        if junk.all() and some.astype(str).str.contains(r"\d:\d\d").all():
            seconds = times.from_text(some).seconds
        elif np.isfinite(values).all() and values.min() > 9e8:
            seconds = times.from_numbers(values).seconds
        else:
            continue
        steps = np.diff(seconds)
        if np.mean(steps >= 0) > 0.9 and steps.any() and times.DATED_S < seconds[0] < 2.2e9:
            return at
    return None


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
        scale = _METRES_IN.get((columns.options.crs or "").lower()) or _scale(table, columns.taken["position"][0])
        track = Track.of_metres(time, east * scale, north * scale, up)
        if not columns.options.crs and re.search(rf"\b({DRAWN})\b", table.names[columns.taken["position"][0]].words):
            columns.warnings.append("its places are on a picture with no scale; took each unit as a metre (--crs).")
    if (fix := columns.best("fix")) is not None and 0 < (lost := _without_fix(table, fix)).sum() < len(lost):
        track.xyz[lost] = np.nan
    if height is not None and hand_held and table.names[height].rank and "height" not in columns.given:
        track.xyz[:, 2] = above_take_off(track.xyz[:, 2], notes, f" (--column height={table.titles[height]})")
    if height is None and (floor := columns.best("floor")) is not None and table.cells[floor].nunique() > 1:
        notes.append(f"the floors in {table.titles[floor]!r} are mapped as one; give each a file to map it alone.")
    if height is not None and np.isfinite(track.xyz[:, 2]).any():
        columns.taken["height"] = [height]
    return track


def height_datum(columns: Columns, hand_held: bool) -> str:
    """What the heights that `read_track` took count from, if their title says."""
    if not (taken := columns.taken.get("height")):
        return ""
    name = columns.table.names[taken[0]]
    words = name.words.replace(" ", "")
    if re.search("agl|aboveground", words):
        return GROUND
    if not name.rank or (hand_held and "height" not in columns.given):
        return TAKE_OFF if name.role == "height" else ""
    return SEA if re.search("msl|abovesealevel", words) else ""


def _scale(table: Table, column: int) -> float:
    return _METRES_IN.get(table.names[column].unit, 1.0)


def _without_fix(table: Table, column: int) -> Bools:
    """0 is no fix on every receiver's scale, and 1 is on the scale that has 2 for 2D and 3 for 3D."""
    labels, quality = pd.Series(table.labels(column)), table.numbers(column)
    words = [each for each in labels.unique() if re.fullmatch(r"(?i)false|no|none|no.?fix|invalid", each)]
    return labels.isin(words).to_numpy() | (quality <= (1 if (quality == 3).any() else 0))


def _signed(table: Table, column: int, hemispheres: str) -> Floats:
    """A coordinate, negative where the next column holds the second of the two letters, as in NMEA."""
    values = table.numbers(column)
    if column + 1 < len(table.titles) and table.cells[column + 1].dtype.kind == "O":
        letters = table.labels(column + 1)
        if {each.upper() for each in pd.unique(letters)} <= {*hemispheres, ""}:
            return np.where(np.isin(letters, [hemispheres[1], hemispheres[1].lower()]), -abs(values), values)
    return values


def _position_columns(columns: Columns) -> tuple[Floats, Floats, bool] | None:
    """(east, north, whether the titles say degrees)."""
    table = columns.table
    pairs = [("latitude", "longitude"), ("x", "y")]
    for roles in sorted(pairs, key=lambda pair: not any(columns.given.get(role) for role in pair)):
        first, second = map(columns.best, roles)
        if first is not None and second is not None:
            if not any(role in columns.given for role in roles):
                first, second = _moving_end(columns, roles)
            columns.taken["position"] = [first, second]
            if roles[0] == "latitude":
                return _signed(table, second, "EW"), _signed(table, first, "NS"), True
            return table.numbers(first), table.numbers(second), False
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


def _moving_end(columns: Columns, roles: tuple[str, str]) -> tuple[int, int]:
    """The likeliest pair of columns; or, if that stands still while the link's other end moves, the other end's."""
    table = columns.table
    pairs = list(zip(*map(columns.having, roles), strict=False))
    sizes = [_spread(table, pair) for pair in pairs[:4]] if len(pairs) > 1 else [0.0]
    if max(sizes) <= 20 * sizes[0] or len(table.cells) < 5:
        return pairs[0]
    table.notes.append(f"{table.listing(pairs[0])} hardly change, so took the other end's positions (--column).")
    return pairs[int(np.argmax(sizes))]


def _spread(table: Table, pair: tuple[int, int]) -> float:
    xy = np.column_stack([table.numbers(column) for column in pair])
    xy = xy[np.isfinite(xy).all(axis=1) & xy.any(axis=1)]
    return float(np.ptp(np.percentile(xy, [10, 90], axis=0), axis=0).max()) if len(xy) else 0.0


def _interpret(raw: Track, crs: str | None, notes: list[str]) -> Track:
    """Degrees or metres, whatever the titles say."""
    east, north, up = raw.xyz.T
    if crs is None:
        crs, east, north, doubt = _guess(raw)
        notes += [f"{doubt} (--crs)."] if doubt else []
    if crs.lower() in ("metres", "meters", *_METRES_IN):
        return replace(raw, degrees=False)
    if crs.lower() != "degrees":
        from radiomap.formats.common.projections import to_degrees

        east, north = to_degrees(crs, np.column_stack([east, north])).T
    return Track.of_fixes(raw.time, north, east, up)


def _guess(raw: Track) -> tuple[str, Floats, Floats, str]:
    """(unit, east, north, what was assumed against the titles)."""
    east, north, _ = raw.xyz.T
    good = raw.fixed & (north != 0) & (abs(raw.xyz[:, :2]) < 1e15).all(axis=1)
    if not good.any():
        return "degrees" if raw.degrees else "metres", east, north, ""
    xy = raw.xyz[good, :2]
    low, middle, high = np.percentile(xy, [10, 50, 90], axis=0, method="nearest")
    size, span = abs(middle), float((high - low).max())
    in_range, swapped = size[0] <= 360 and size[1] <= 90, size[0] <= 90 < size[1] <= 180
    if not raw.degrees:
        if not (size[0] <= 180 and (in_range or swapped) and _too_small(xy, raw.time[good], span, size.max())):
            return "metres", east, north, ""
        if swapped:
            return "degrees", north, east, "took x as latitude and y as longitude"
        return "degrees", east, north, "took x as longitude and y as latitude"
    # Scattered places, such as those of aircraft, are still degrees if as metres they would fit on a table.
    if in_range and (not _too_fast(xy, raw.time[good]) or (span < 5 and size.max() > 5 * span + 10)):
        return "degrees", east, north, ""
    if swapped and span < 1:
        return "degrees", north, east, "swapped latitude and longitude, because no latitude is above 90"
    if size.max() > 2.1e7 and not (xy % 1).any():
        return "degrees", east / 1e7, north / 1e7, "took latitude and longitude in units of 1e-7 degrees"
    if (size < [18_000, 9_000]).all() and (abs(xy) % 100 < 60).all() and np.median(abs(np.diff(xy, axis=0))) < 0.05:
        east, north = (np.trunc(each / 100) + np.fmod(each, 100) / 60 for each in (east, north))
        return "degrees", east, north, "took latitude and longitude as degrees and minutes, ddmm.mm"
    return "metres", east, north, "took longitude and latitude as metres, because they cannot be degrees"


def _speed_as_degrees_m_s(xy: Floats, time: Floats) -> float:
    """The usual speed on the move; NaN without times."""
    steps, seconds = _steps(xy), abs(np.diff(time))
    timed = (steps > 0) & (seconds > 0)
    return float(np.median(steps[timed] * _DEGREE_M / seconds[timed])) if timed.any() else np.nan


def _steps(xy: Floats) -> Floats:
    return abs((np.diff(xy, axis=0) + 180) % 360 - 180).max(axis=1)


def _too_small(xy: Floats, time: Floats, span: float, size: float) -> bool:
    """Whether the rows, taken as metres, lie closer together than any survey's."""
    speed_m_s = _speed_as_degrees_m_s(xy, time)
    if span < 5 and 0.2 < speed_m_s < FASTEST_M_S / 4:
        return True
    fine = (abs(xy * 100 - (xy * 100).round()) > 1e-6).any()
    remote = (span < 0.5 and size > max(2 * (span > 0.05), 0.5)) or (span < 3 and size > 20 * span + 10)
    return bool(fine and remote and not speed_m_s > 100 * FASTEST_M_S)


def _too_fast(xy: Floats, time: Floats) -> bool:
    """Whether the rows, taken as degrees, lie further apart than any survey's."""
    steps = _steps(xy)
    if not steps.any() or np.ptp(xy[:, 1]) < 1:
        return False
    speed_m_s = _speed_as_degrees_m_s(xy, time)
    return speed_m_s > FASTEST_M_S if np.isfinite(speed_m_s) else bool(np.median(steps[steps > 0]) > 0.09)
