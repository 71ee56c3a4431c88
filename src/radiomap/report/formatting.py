"""Formatting of numbers, places and times for people."""

import re
from datetime import datetime, timezone
from itertools import accumulate, pairwise

from numpy.typing import ArrayLike

from radiomap.core.arrays import as_points
from radiomap.core.frames import Frame
from radiomap.core.quantities import Quantity
from radiomap.formats.logs.log import counted as counted
from radiomap.formats.logs.log import warned as warned
from radiomap.store.records import Accuracy, Offset

FIRST_DATE_S, LAST_DATE_S = 6e8, 5e9
"""Times outside this span count from the start of a log, not from 1970."""


def percent(share: float) -> str:
    """Whole percent, but never 0% for some or 100% for not all."""
    if 0 < share < 0.005 or 0.995 <= share < 1:
        return "<1%" if share < 0.5 else ">99%"
    return f"{share:.0%}"


def percents(*shares: float) -> list[str]:
    """Shares of one whole, rounded so that they still add up to 100%."""
    edges = [round(100 * each) for each in accumulate(shares, initial=0.0)]
    wholes = [high - low for low, high in pairwise(edges)]
    return [
        "<1%" if share > 0 == whole else ">99%" if share < 1 and whole == 100 else f"{whole}%"
        for share, whole in zip(shares, wholes, strict=True)
    ]


def band(low_share: float, high_share: float) -> str:
    """What to put after a share to give its range; nothing if it has none."""
    low, high = percent(low_share), percent(high_share)
    return "" if low == high else f" ({low} to {high} within the map's 90% band)"


def without_flags(note: str) -> str:
    """A note for a reader who never sees the command line."""
    return re.sub(r" \(--[a-z][^()]*\)|; --[a-z][^;]*(?=\.$)", "", note)


def distance(metres: float) -> str:
    """A distance."""
    return f"{metres / 1000:,.1f} km" if metres >= 2000 else f"{metres:,.0f} m" if metres >= 10 else f"{metres:.2g} m"


def surface(square_m: float) -> str:
    """An area."""
    return f"{square_m / 1e6:,.2f} km²" if square_m >= 1e5 else f"{square_m:,.{int(square_m < 10)}f} m²"


def height(metres: float | None) -> str:
    """A layer's name."""
    return "all heights" if metres is None else f"{round(metres, 1) + 0.0:g} m"


def offset(estimate: Offset, quantity: Quantity) -> str:
    """What was taken off a group's levels, or why nothing was."""
    if estimate.std_db is None:
        return "none: it meets no other readings closely enough to tell"
    if not estimate.std_db:
        return "none: it is the reference"
    if not estimate.offset_db:
        return f"none: no clear difference, to within {quantity.spread(estimate.std_db)}"
    return f"{quantity.spread(estimate.offset_db, '+.1f')}, to within {quantity.spread(estimate.std_db)}"


def whole_flight_error(error: Accuracy | None, gap_m: float, quantity: Quantity) -> str:
    """The error with whole heights or flights held out, for a map that is `gap_m` from the heights flown."""
    if error is None or (gap_m and not error.gap_m):
        return "The error at this height was not measured: that takes --validate, and readings at two heights or more."
    apart = f", typically {error.gap_m:.0f} m from the others" if error.gap_m else ""
    further = " This height is further from the readings, so expect more." * (gap_m > 1.2 * error.gap_m)
    return (
        f"Error with {error.block} held out{apart}: {quantity.spread(error.rmse_db)} RMS; "
        f"the 90% band holds {percent(error.band_share)} of those readings.{further}"
    )


def place(xy: ArrayLike, frame: Frame | None) -> str:
    """Latitude and longitude as a map's search box takes them, or else metres."""
    point = as_points(xy)[:, :2]
    if frame is None:
        return "x {:.1f} m, y {:.1f} m".format(*point[0])
    return "{:.6f}, {:.6f}".format(*frame.to_latlon(point)[0])


def position(xy: ArrayLike, frame: Frame | None) -> dict[str, float]:
    """A place for a program: metres, and degrees where they are known."""
    point = as_points(xy)[:, :2]
    values = [*point[0].round(2).tolist(), *([] if frame is None else frame.to_latlon(point)[0].round(7).tolist())]
    return dict(zip(("x_m", "y_m", "latitude", "longitude"), values, strict=False))


def moment(seconds: float, start_s: float) -> str:
    """A date and time or, in a log that has no date, the time since its start."""
    if not FIRST_DATE_S < seconds < LAST_DATE_S:
        minutes, rest = divmod(round(max(seconds - start_s, 0), 1), 60)
        return f"{minutes:,.0f} min {rest:04.1f} s"
    return datetime.fromtimestamp(seconds, timezone.utc).strftime("%Y-%m-%d %H:%M:%S UTC")


def period(first_s: float, last_s: float) -> str:
    """When a survey was taken, or for how long."""
    seconds = last_s - first_s
    lasting = f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:,.0f} min"
    if not FIRST_DATE_S < first_s <= last_s < LAST_DATE_S:
        return lasting
    first, last = (datetime.fromtimestamp(each, timezone.utc) for each in (first_s, last_s))
    if first.date() == last.date():
        return f"{first.day} {first:%B %Y}, {first:%H:%M} to {last:%H:%M} UTC"
    return f"{first.day} {first:%B %Y} to {last.day} {last:%B %Y}"
