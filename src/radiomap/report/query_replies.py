"""Questions to a stored survey, each answered in words and as plain values."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from radiomap.analysis import queries
from radiomap.analysis.coverage import counted_cells
from radiomap.core.area import Area
from radiomap.core.errors import InputError
from radiomap.core.field import Field
from radiomap.core.heights import HALF_LAYER_M
from radiomap.mapping.best_server import best_servers
from radiomap.mapping.pipeline import MapOptions, Progress, map_flights
from radiomap.report import formatting
from radiomap.store.reader import StoredSurvey
from radiomap.store.records import Transmitter

BAR = 30


@dataclass(frozen=True)
class Reply:
    """One answer: `values` that JSON can hold, and `lines` for a terminal."""

    values: dict[str, Any]
    lines: list[str]


class SurveyQuery:
    """Answers from the finished maps of a survey or, if readings came after those, from maps made now.

    Args:
        stored: The survey.
        source: The source that the questions are about; by default the best server.
        height_m: The layer that they are about; by default the main one.
        area: The area that coverage is a share of; by default the survey's own.
        progress: Hears how far the making of maps has come.

    Attributes:
        notes: What had to be assumed or done first.
    """

    def __init__(
        self,
        stored: StoredSurvey,
        source: str | None = None,
        height_m: float | None = None,
        area: Area | None = None,
        progress: Progress | None = None,
    ) -> None:
        self._stored, self._height_m, self._progress = stored, height_m, progress
        self._source = source and queries.known_source(source, dict.fromkeys(stored.readings.source))
        self._area = area or stored.area
        self.notes = list(stored.notes)

    def at(self, place: Sequence[float]) -> Reply:
        """The signal at (x, y) or (x, y, height), and with no source chosen the best server and the interference."""
        xy, fields = place[:2], self._fields(place[2] if len(place) > 2 else self._height_m)
        server = queries.best_server(fields, xy)
        signal = queries.signal_at(fields, xy, self._source)
        values = {**formatting.position(xy, self._stored.frame), **asdict(signal)}
        lines = [f"At {formatting.place(xy, self._stored.frame)}{_on_layer(fields)}: {_level(signal)}"]
        values |= {
            "best_server": server.signal.source,
            "interference_dbm": server.interference_dbm,
            "sir_db": server.sir_db,
        }
        if math.isfinite(server.sir_db):
            lines.append(
                f"  The best server is {server.signal.source}. The other sources sum to "
                f"{server.interference_dbm:.1f} dBm: a signal-to-interference ratio of {server.sir_db:.1f} dB."
            )
        return _reply("at", fields, values, lines)

    def coverage(self, threshold_dbm: float) -> Reply:
        """The share of the area above a threshold."""
        fields = self._fields(self._height_m)
        cells = counted_cells(best_servers(fields).field, self._area)
        found = queries.coverage(fields, threshold_dbm, self._source, cells)
        line = (
            f"{formatting.percent(found.share)} of {formatting.surface(found.area_m2)} has "
            f"{self._source or 'a signal'} above {threshold_dbm:g} dBm{_on_layer(fields)}"
            f"{formatting.band(found.low_share, found.high_share)}."
        )
        values = {"threshold_dbm": threshold_dbm, "source": self._source, **asdict(found)}
        return _reply("coverage", fields, values, [line])

    def route(self, waypoints: ArrayLike) -> Reply:
        """The weakest point along the straight legs between (k, 2) waypoints."""
        fields, frame = self._fields(self._height_m), self._stored.frame
        found = queries.weakest_point(fields, waypoints, self._source)
        values = {**formatting.position(found.xy, frame), "along_m": found.along_m, "length_m": found.length_m}
        line = (
            f"The weakest point{_on_layer(fields)} lies {formatting.distance(found.along_m)} along the "
            f"{formatting.distance(found.length_m)} route, at {formatting.place(found.xy, frame)}: "
            f"{_level(found.signal)}"
        )
        return _reply("route", fields, values | asdict(found.signal), [line])

    def occupancy(self, threshold_dbm: float, spans: int) -> Reply:
        """A channel's occupancy over time and its distribution of levels, from the readings at every height."""
        found = queries.occupancy(self._stored.readings, threshold_dbm, self._source, spans)
        lines = [
            f"{found.source} was above {threshold_dbm:g} dBm in {formatting.percent(found.share)} of "
            f"{formatting.counted(found.readings, 'reading')}."
        ]
        if len(found.times):
            starts = [formatting.moment(each, found.times[0]) for each in found.times]
            lines += ["", "Over time, from:", *_bars(starts, found.shares, 1.0)]
        if found.percentiles_dbm:
            edges, shares = found.level_edges_dbm, found.level_counts / found.level_counts.sum()
            names = [f"{low:g} to {high:g} dBm" for low, high in pairwise(edges)]
            marks = ", ".join(f"{share}% {level:.1f}" for share, level in found.percentiles_dbm.items())
            lines += ["", "Levels heard:", *_bars(names, shares, shares.max()), f"Percentiles, dBm: {marks}"]
        return Reply(_plain({"question": "occupancy", "threshold_dbm": threshold_dbm, **asdict(found)}), lines)

    def contents(self) -> Reply:
        """What the survey holds."""
        stored, readings = self._stored, self._stored.readings
        sources, sensors = dict(Counter(readings.source).most_common()), dict(Counter(readings.sensor))
        flights = {name: len(own) for name, own in stored.flights.items()}
        heights = [_height(layer) for layer in stored.maps]
        values = {
            "question": "contents",
            "readings": len(readings),
            "origin": stored.frame and asdict(stored.frame),
            "flights": flights,
            "sensors": sensors,
            "sources": sources,
            "heights_m": heights,
            "offsets": [*map(asdict, stored.offsets)],
            "transmitters": [self._transmitter(each) for each in stored.transmitters],
            "models": [*map(asdict, stored.models)],
        }
        lines = [f"{formatting.counted(len(readings), 'reading')}."]
        for noun, counts in (("flight", flights), ("sensor", sensors), ("source", sources)):
            lines += [
                f"{formatting.counted(len(counts), noun)}:",
                *(f"  {n:>9,}  {name}" for name, n in counts.items()),
            ]
        lines += [f"Offset of {each.flight} ({each.sensor}): {formatting.offset(each)}." for each in stored.offsets]
        lines += [
            f"Transmitter of {each.source}: {formatting.place((each.x, each.y), stored.frame)} ({_origin_of(each)})."
            for each in stored.transmitters
        ]
        lines += [
            f"Model of {each.source} at {formatting.height(each.height_m)}: {each.power_dbm:.1f} dBm at 1 m, "
            f"exponent {each.exponent:.1f}, shadowing {each.shadowing_db:.1f} dB."
            for each in stored.models
        ]
        lines.append(
            f"Finished maps at {', '.join(map(formatting.height, heights))}." if heights else "No finished maps."
        )
        return Reply(_plain(values), lines)

    def _transmitter(self, each: Transmitter) -> dict[str, Any]:
        place = formatting.position((each.x, each.y), self._stored.frame)
        return {"source": each.source, **place, "z_m": each.z, "known": each.known, "radius_90_m": each.radius_90_m}

    @cached_property
    def _layers(self) -> Sequence[Mapping[str, Field]]:
        stored = self._stored
        if stored.maps:
            return stored.maps
        known = {
            each.source: (each.x, each.y) if each.z is None else (each.x, each.y, each.z)
            for each in stored.transmitters
            if each.known and each.source in stored.readings.source
        }
        options = MapOptions(area=self._area, transmitters=known, validate=0, replay=False)
        result = map_flights(stored.flights, options, self._progress)
        self.notes.append("The survey has no map of its latest readings, so made one; `radiomap map` saves one.")
        return [layer.fields for layer in result.layers]

    def _fields(self, height_m: float | None) -> Mapping[str, Field]:
        heights = [_height(layer) for layer in self._layers]
        if height_m is None or heights == [None]:
            if height_m is not None:
                self.notes.append("The survey has no heights, so the answer is for wherever the radio was carried.")
            return self._layers[0]
        apart = abs(np.array(heights, float) - height_m)
        if not apart.min() <= HALF_LAYER_M:
            mapped = ", ".join(map(formatting.height, heights))
            raise InputError(f"There is no map at a height of {height_m:g} m; the survey has maps at {mapped}.")
        return self._layers[int(apart.argmin())]


def _height(fields: Mapping[str, Field]) -> float | None:
    return next(iter(fields.values())).height_m


def _on_layer(fields: Mapping[str, Field]) -> str:
    return "" if _height(fields) is None else f" at a height of {formatting.height(_height(fields))}"


def _level(signal: queries.Signal) -> str:
    caution = "; extrapolated, far from its readings" * signal.extrapolated
    band = f"90% band {signal.low_dbm:.1f} to {signal.high_dbm:.1f} dBm"
    return f"{signal.source} is {signal.mean_dbm:.1f} dBm ({band}{caution})."


def _origin_of(transmitter: Transmitter) -> str:
    if transmitter.radius_90_m is not None:
        return f"located, 90% within {formatting.distance(transmitter.radius_90_m)}"
    return "known" if transmitter.known else "the centre of the map's trend; `radiomap locate` finds it properly"


def _bars(names: Sequence[str], shares: np.ndarray, full: float) -> list[str]:
    width = max(map(len, names))
    return [
        f"  {name:>{width}}  "
        + ("   -" if np.isnan(share) else f"{formatting.percent(share):>4} {'#' * round(BAR * share / full)}".rstrip())
        for name, share in zip(names, shares, strict=True)
    ]


def _reply(question: str, fields: Mapping[str, Field], values: dict[str, Any], lines: list[str]) -> Reply:
    return Reply(_plain({"question": question, "height_m": _height(fields), **values}), lines)


def _plain(value: Any) -> Any:
    """Lists for arrays, and None for a number that is not finite."""
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | np.ndarray):
        return [_plain(each) for each in np.asarray(value, object).tolist()]
    if isinstance(value, float):
        return round(value, 7) if math.isfinite(value) else None
    return value
