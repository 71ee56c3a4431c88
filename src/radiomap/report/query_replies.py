"""Queries on a survey, each answered as plain values and in sentences."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from radiomap.analysis import queries
from radiomap.analysis.routes import route_above_ground, weakest_in_volume
from radiomap.core import parsing
from radiomap.core.field import Field
from radiomap.core.quantities import POWER, Quantity
from radiomap.core.route import Route
from radiomap.core.sources import known_source
from radiomap.formats.areas.given_route import given_route
from radiomap.formats.common.escaping import printable
from radiomap.mapping.accuracy import pooled_accuracy
from radiomap.mapping.pipeline import Progress, restored
from radiomap.mapping.result import Layer, MapResult
from radiomap.report import formatting
from radiomap.store.reader import StoredSurvey
from radiomap.store.records import Transmitter

BAR = 30
NO_HEIGHTS = "The survey has no heights, so the answer is for wherever the radio was carried."


class Reply(dict[str, Any]):
    """The answer to a query: a dict with the keys of `radiomap query --json`, which prints as its sentences.

    It states its `quantity` and `unit`. Keys that end in _dbm and _db end in that quantity's own units.
    """

    def __init__(self, values: dict[str, Any], lines: list[str], quantity: Quantity = POWER) -> None:
        super().__init__(quantity.keyed(_plain(values)) | quantity.stated())
        self.lines = lines

    def __str__(self) -> str:
        return "\n".join(map(printable, self.lines))


class SurveyQuery:
    """Answers queries from a survey's finished maps or, if readings came after those, from maps made now.

    A place is (latitude, longitude) in degrees, or (x, y) in metres if the survey is not placed on Earth. `source`
    names the source to ask about, by default the best server; `height` any height above the ground in metres, by
    default the main layer's.

    Attributes:
        notes: What was left out, assumed or done first.
        warnings: Doubts about the logs that could make the map wrong, each with the flag that settles it.
    """

    def __init__(self, stored: StoredSurvey, progress: Progress | None = None) -> None:
        self._stored, self._progress, self.notes = stored, progress, list(stored.notes)
        self.warnings, self._quantity = list(stored.warnings), stored.readings.quantity

    def field(self, source: str | None = None, height: float | None = None) -> Field:
        """One map as arrays.

        Returns:
            The `Field`, with `mean` and `std` in the units of its `quantity`. Its grid is in the survey's metres.
        """
        layer = self._layer(height)
        return self._fields(layer, source)[source] if source else layer.servers.field

    def at(self, place: parsing.Place, source: str | None = None, height: float | None = None) -> Reply:
        """The signal at a place, with the best server and the interference there.

        Args:
            place: Two numbers, or three with the height in metres.

        Returns:
            `mean_dbm`, `std_db`, the 90% band `low_dbm` to `high_dbm`, the chance that it is `heard` at all,
            `extrapolated`, `best_server` and `sir_db`.
        """
        x, y, *z = parsing.place(place, "--at", self._stored.frame)
        layer = self._layer(z[0] if z else height)
        xy, fields = (x, y), self._fields(layer, source)
        server = queries.best_server(fields, xy)
        signal = self._judged(queries.signal_at(fields, xy, source), layer)
        values = {**formatting.position(xy, self._stored.frame), **asdict(signal)}
        lines = [f"At {formatting.place(xy, self._stored.frame)}{_on_layer(fields)}: {_level(signal, self._quantity)}"]
        values["best_server"] = server.signal.source
        if self._quantity.is_power:
            values |= {"interference_dbm": server.interference_dbm, "sir_db": server.sir_db}
        if math.isfinite(server.sir_db) and not server.signal.in_dead_zone:
            others = self._quantity.level(server.interference_dbm, ".1f")
            lines.append(
                f"  The best server is {server.signal.source}. The other sources sum to "
                f"{others}: a signal-to-interference ratio of {server.sir_db:.1f} dB."
            )
        return _reply("at", layer, values, lines)

    def coverage(self, threshold: float, source: str | None = None, height: float | None = None) -> Reply:
        """The share of the area above a level: inside the fence, or with none where the map is not extrapolated.

        Args:
            threshold: The level, in the survey's unit. A dead zone is above none.

        Returns:
            `share` from 0 to 1, `low_share` and `high_share` at the ends of the 90% band, and `area_m2`.
        """
        layer = self._layer(height)
        fields = self._fields(layer, source)
        found = queries.coverage(fields, threshold, source, self._result.area)
        line = (
            f"{formatting.percent(found.share)} of {formatting.surface(found.area_m2)} has "
            f"{source or self._quantity.a_noun} above {self._quantity.level(threshold)}{_on_layer(fields)}"
            f"{formatting.band(found.low_share, found.high_share)}."
        )
        values = {"threshold_dbm": threshold, "source": source, **asdict(found)}
        return _reply("coverage", layer, values, [line])

    def route(
        self, route: str | Path | Sequence[parsing.Place], source: str | None = None, height: float | None = None
    ) -> Reply:
        """The weakest point along the straight legs of a route.

        Args:
            route: Two or more places, or a GPX, KML, GeoJSON or .plan file. Its own heights are followed, unless
                `height` gives one for all of it.

        Returns:
            Its place and `height_m`, `along_m` of `length_m`, and the signal there as from `at`.
        """
        frame = self._stored.frame
        found, layer = self._weakest(given_route(route, "--route", frame), source, height)
        found, fields = replace(found, signal=self._judged(found.signal, layer)), layer.fields
        values = {**formatting.position(found.xy, frame), "along_m": found.along_m, "length_m": found.length_m}
        line = (
            f"The weakest point{_on_layer(fields)} lies {formatting.distance(found.along_m)} along the "
            f"{formatting.distance(found.length_m)} route, at {formatting.place(found.xy, frame)}: "
            f"{_level(found.signal, self._quantity)}"
        )
        return _reply("route", layer, values | asdict(found.signal), [line])

    def occupancy(self, threshold: float, source: str | None = None, spans: int = 10) -> Reply:
        """A channel's occupancy over time and its distribution of levels, from the readings at every height.

        Args:
            threshold: The level above which the channel is busy.
            spans: Into how many equal spans the time is split.

        Returns:
            The busy `share`, the same as `shares` from each of `times`, a histogram and `percentiles_dbm`.
        """
        found = queries.occupancy(self._stored.readings, threshold, source, spans)
        lines = [
            f"{found.source} was above {self._quantity.level(threshold)} in {formatting.percent(found.share)} of "
            f"{formatting.counted(found.readings, 'reading')}."
        ]
        if len(found.times):
            starts = [formatting.moment(each, found.times[0]) for each in found.times]
            lines += ["", "Over time, from:", *_bars(starts, found.shares, 1.0)]
        if found.percentiles_dbm:
            edges, shares = found.level_edges_dbm, found.level_counts / found.level_counts.sum()
            names = [f"{low:g} to {self._quantity.level(high)}" for low, high in pairwise(edges)]
            marks = ", ".join(f"{share}% {level:.1f}" for share, level in found.percentiles_dbm.items())
            lines += ["", "Levels heard:", *_bars(names, shares, shares.max())]
            lines.append(f"Percentiles, {self._quantity.unit}: {marks}")
        return Reply({"question": "occupancy", "threshold_dbm": threshold, **asdict(found)}, lines, self._quantity)

    def contents(self) -> Reply:
        """What the survey holds: counts of readings, heights, offsets, transmitters and path-loss models."""
        stored, readings = self._stored, self._stored.readings
        sources, sensors = dict(Counter(readings.source).most_common()), dict(Counter(readings.sensor))
        flights = dict(Counter(readings.flight))
        heights = [_height(layer) for layer in stored.maps]
        values = {
            "question": "contents",
            "readings": len(readings),
            "origin": stored.frame and asdict(stored.frame),
            "flights": flights,
            "sensors": sensors,
            "sources": sources,
            "heights_m": heights,
            "terrain": bool(stored.area and stored.area.terrain),
            "offsets": [*map(asdict, stored.offsets)],
            "transmitters": [self._transmitter(each) for each in stored.transmitters],
            "models": [*map(asdict, stored.models)],
        }
        kind = "" if self._quantity == POWER else f" of {self._quantity.noun}, in {self._quantity.unit}"
        lines = [f"{formatting.counted(len(readings), 'reading')}{kind}."]
        for noun, counts in (("flight", flights), ("sensor", sensors), ("source", sources)):
            lines += [
                f"{formatting.counted(len(counts), noun)}:",
                *(f"  {n:>9,}  {name}" for name, n in counts.items()),
            ]
        lines += [
            f"Offset of {each.flight} ({each.sensor}): {formatting.offset(each, self._quantity)}."
            for each in stored.offsets
        ]
        lines += [
            f"Transmitter of {each.source}: {formatting.place((each.x, each.y), stored.frame)} ({_origin_of(each)})."
            for each in stored.transmitters
        ]
        lines += [
            f"Model of {each.source} at {formatting.height(each.height_m)}: "
            f"{self._quantity.level(each.power_dbm, '.1f')} at 1 m, exponent {each.exponent:.1f}, "
            f"shadowing {each.shadowing_db:.1f} dB."
            for each in stored.models
        ]
        lines.append(
            f"Finished maps at {', '.join(map(formatting.height, heights))}." if heights else "No finished maps."
        )
        return Reply(values, lines, self._quantity)

    def _transmitter(self, each: Transmitter) -> dict[str, Any]:
        place = formatting.position((each.x, each.y), self._stored.frame)
        return {"source": each.source, **place, "z_m": each.z, "known": each.known, "radius_90_m": each.radius_90_m}

    @cached_property
    def _result(self) -> MapResult:
        if not self._stored.maps:
            why = "with this terrain" if self._stored.grid else "of its latest readings"
            self.notes.append(f"The survey has no map {why}, so made one; `radiomap map` saves one.")
        result = restored(self._stored, self._progress)
        self._note(*(result.notes if result.area.terrain else ()))
        return result

    def _layer(self, height_m: float | None) -> Layer:
        layer = self._result.layer_at(height_m, self._progress)
        if height_m is not None and layer.height_m is None:
            self._note(NO_HEIGHTS)
        return self._noted(layer)

    def _noted(self, layer: Layer) -> Layer:
        """The same, once the notes say how far it is from the readings."""
        if layer.gap_m and (volume := self._result.volume):
            error = pooled_accuracy([each for each in self._result.flight_accuracy if each.gap_m])
            self._note(volume.heights.remark(layer.height_m))
            self._note(formatting.whole_flight_error(error, layer.gap_m, self._quantity))
        return layer

    def _note(self, *notes: str) -> None:
        self.notes += [each for each in notes if each not in self.notes]

    def _fields(self, layer: Layer, source: str | None) -> Mapping[str, Field]:
        fields = volume.including(layer, source) if (volume := self._result.volume) else layer.fields
        if source is not None:
            known_source(source, fields)
        return fields

    def _judged(self, signal: queries.Signal, layer: Layer) -> queries.Signal:
        return queries.judged(signal, volume.heights, layer.height_m) if (volume := self._result.volume) else signal

    def _weakest(self, route: Route, source: str | None, height_m: float | None) -> tuple[queries.Weakest, Layer]:
        volume, waypoints, notes = self._result.volume, route.xyz[:, :2], list[str]()
        if height_m is None and volume and volume.heights.layers_m:
            waypoints = route_above_ground(route, self._result.area.terrain, volume.heights, notes)
            self._note(*notes)
            if waypoints.shape[1] == 3:
                found, layer = weakest_in_volume(volume, waypoints, source)
                return found, self._noted(layer)
        elif height_m is None and np.isfinite(route.xyz[:, 2]).any():
            self._note(NO_HEIGHTS)
        layer = self._layer(height_m)
        return queries.weakest_point(self._fields(layer, source), waypoints, source), layer


def _height(fields: Mapping[str, Field]) -> float | None:
    return next(iter(fields.values())).height_m


def _on_layer(fields: Mapping[str, Field]) -> str:
    return "" if _height(fields) is None else f" at a height of {formatting.height(_height(fields))}"


def _level(signal: queries.Signal, quantity: Quantity) -> str:
    caution = "; extrapolated, far from its readings" * signal.extrapolated
    if signal.in_dead_zone:
        return f"{signal.source} is not heard (a dead zone, below the radio's floor{caution})."
    if signal.heard < 1:
        caution += f"; beside a dead zone, with a {formatting.percent(signal.heard)} chance of being heard"
    band = f"90% band {signal.low_dbm:.1f} to {quantity.level(signal.high_dbm, '.1f')}"
    return f"{signal.source} is {quantity.level(signal.mean_dbm, '.1f')} ({band}{caution})."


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


def _reply(question: str, layer: Layer, values: dict[str, Any], lines: list[str]) -> Reply:
    heights = {"height_m": layer.height_m, "height_gap_m": layer.gap_m}
    return Reply({"question": question, **heights, **values}, lines, layer.readings.quantity)


def _plain(value: Any) -> Any:
    """Lists for arrays, and None for a number that is not finite."""
    if isinstance(value, dict):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | np.ndarray):
        return [_plain(each) for each in np.asarray(value, object).tolist()]
    if isinstance(value, float):
        return round(value, 7) if math.isfinite(value) else None
    return value
