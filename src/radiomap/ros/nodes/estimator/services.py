"""The estimator's services: questions about the live map, answered off the callback thread."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from functools import lru_cache
from typing import Any

from radio_survey.msg import Signal
from radio_survey.srv import GetMap, QueryCoverage, QueryCoverageAtHeight, QueryOccupancy, QuerySignal, QueryWeakest
from rclpy.callback_groups import ReentrantCallbackGroup

from radiomap.analysis import queries
from radiomap.analysis.routes import weakest_in_volume
from radiomap.core.errors import InputError, RadiomapError
from radiomap.core.field import Field, pooled
from radiomap.core.sources import known_source
from radiomap.live.live_map import LiveMap, Snapshot
from radiomap.mapping.layer import Layer
from radiomap.mapping.volume import Volume
from radiomap.ros.common import conversions
from radiomap.ros.common.node import SurveyNode
from radiomap.ros.common.worker import Worker


def serve(node: SurveyNode, worker: Worker, kind: Any, name: str, answer: Callable[[Any], dict[str, Any]]) -> None:
    """Offer a service whose response has `success` and `message`; `answer` gives its other fields on the worker."""

    async def respond(request: Any, _: Any) -> Any:
        try:
            return kind.Response(success=True, **await worker.call(lambda: answer(request)))
        except RadiomapError as error:
            return kind.Response(success=False, message=str(error))

    node.create_service(kind, name, respond, callback_group=ReentrantCallbackGroup())


def _signal_fields(signal: queries.Signal) -> dict[str, Any]:
    """A response's `signal`, and a `message` in a dead zone, where the level only stands for "below the floor"."""
    values = {name: each for name, each in asdict(signal).items() if name != "heard"}
    return {"signal": Signal(**values), "message": "Not heard: a dead zone." * signal.in_dead_zone}


def _weakest_fields(found: queries.Weakest, height_m: float | None) -> dict[str, Any]:
    place = conversions.to_point((*found.xy, height_m or 0.0))
    return {"place": place, "along_m": found.along_m, "length_m": found.length_m, **_signal_fields(found.signal)}


class QueryServices:
    """Serves the questions on the `worker` that refreshes the map, from the newest `snapshot`."""

    def __init__(
        self, node: SurveyNode, worker: Worker, live: LiveMap, snapshot: Callable[[], Snapshot | None]
    ) -> None:
        self._node, self._live, self._snapshot = node, live, snapshot
        self._marked = lru_cache(1)(lambda newest: live.marked(newest.fields))
        self._volume_of = lru_cache(1)(lambda _: live.volume())
        serve(node, worker, GetMap, "get_map", self._map)
        serve(node, worker, QuerySignal, "query_signal", self._signal)
        serve(node, worker, QueryCoverage, "query_coverage", self._coverage)
        serve(node, worker, QueryWeakest, "query_weakest", self._weakest)
        serve(node, worker, QueryOccupancy, "query_occupancy", self._occupancy)
        serve(node, worker, QuerySignal, "query_signal_at_height", self._signal_at_height)
        serve(node, worker, QueryCoverageAtHeight, "query_coverage_at_height", self._coverage_at_height)
        serve(node, worker, QueryWeakest, "query_weakest_at_height", self._weakest_at_height)

    @property
    def _fields(self) -> dict[str, Field]:
        snapshot = self._snapshot()
        if snapshot is None or not snapshot.fields:
            raise InputError("There is no map yet, because there are no readings.")
        return self._marked(snapshot)

    @property
    def _volume(self) -> Volume:
        return self._volume_of(self._snapshot())

    def _at(self, height_m: float, source: str) -> tuple[dict[str, Field], Layer]:
        layer = self._volume.layer(height_m)
        return self._volume.including(layer, source or None), layer

    def _remarked(self, response: dict[str, Any], layer: Layer) -> dict[str, Any]:
        """With a `message` if the height was not flown, and a `signal` that is extrapolated above or below all."""
        heights = self._volume.heights
        if "signal" in response:
            response["signal"].extrapolated |= heights.beyond(layer.height_m)
        return response | {"message": f"{response.get('message', '')} {heights.remark(layer.height_m)}".strip()}

    def _map(self, request: Any) -> dict[str, Any]:
        fields, layer = self._at(request.height_m[0], request.source) if len(request.height_m) else (self._fields, None)
        source = request.source and known_source(request.source, fields)
        found = conversions.to_radio_map(self._node.header(), fields[source] if source else pooled([*fields.values()]))
        found.source, found.sources, found.total_readings = source, [*fields], len(self._live)
        return self._remarked({"map": found}, layer) if layer else {"map": found}

    def _signal(self, request: Any, fields: Mapping[str, Field] | None = None) -> dict[str, Any]:
        fields = fields or self._fields
        if request.source:
            fields = {request.source: fields[known_source(request.source, fields)]}
        best = queries.best_server(fields, (request.place.x, request.place.y))
        return asdict(best) | _signal_fields(best.signal)

    def _signal_at_height(self, request: Any) -> dict[str, Any]:
        fields, layer = self._at(request.place.z, request.source)
        return self._remarked(self._signal(request, fields), layer)

    def _coverage(self, request: Any, fields: Mapping[str, Field] | None = None) -> dict[str, Any]:
        fields = fields or self._fields
        return asdict(queries.coverage(fields, request.threshold_dbm, request.source or None, self._live.area))

    def _coverage_at_height(self, request: Any) -> dict[str, Any]:
        fields, layer = self._at(request.height_m, request.source)
        return self._remarked(self._coverage(request, fields), layer)

    def _weakest(self, request: Any) -> dict[str, Any]:
        route = conversions.from_points(request.route)[:, :2]
        return _weakest_fields(queries.weakest_point(self._fields, route, request.source or None), None)

    def _weakest_at_height(self, request: Any) -> dict[str, Any]:
        found, layer = weakest_in_volume(self._volume, conversions.from_points(request.route), request.source or None)
        return self._remarked(_weakest_fields(found, layer.height_m), layer)

    def _occupancy(self, request: Any) -> dict[str, Any]:
        found = queries.occupancy(self._live.readings(), request.threshold_dbm, request.source or None, request.bins)
        return {
            "readings": found.readings,
            "share": found.share,
            "times_s": conversions.packed("d", found.times),
            "shares": conversions.packed("f", found.shares),
            "level_edges_dbm": conversions.packed("f", found.level_edges_dbm),
            "level_counts": conversions.packed("Q", found.level_counts),
        }
