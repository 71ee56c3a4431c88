"""The estimator node: measurements in; maps, transmitters, answers and the report out."""

import math
import time
from pathlib import Path
from typing import Any

from nav_msgs.msg import OccupancyGrid
from radio_survey.msg import RadioMap, Transmitters, VehicleStatus
from radio_survey.srv import SaveMap
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from radiomap.core.errors import RadiomapError
from radiomap.core.grid import Grid
from radiomap.core.metrics import total_uncertainty
from radiomap.core.quantities import POWER
from radiomap.core.readings import Readings
from radiomap.flight.safety import State
from radiomap.live.live_map import LiveMap, Snapshot
from radiomap.live.schedule import Schedule
from radiomap.live.transmitters import LiveTransmitterLocator
from radiomap.mapping.multi_source import MultiSourceEstimator
from radiomap.report import formatting
from radiomap.ros.common import conversions, qos
from radiomap.ros.common.frame_publisher import publish_static
from radiomap.ros.common.node import DropWarnings, Health, SurveyNode, run
from radiomap.ros.common.site import Site
from radiomap.ros.common.streams import Receiver
from radiomap.ros.common.worker import Worker
from radiomap.ros.nodes.estimator import visualization
from radiomap.ros.nodes.estimator.outputs import OutputWriter
from radiomap.ros.nodes.estimator.parameters import Parameters
from radiomap.ros.nodes.estimator.services import QueryServices, serve
from radiomap.ros.nodes.estimator.vehicles import Vehicles

VEHICLE_S, FLEET_S = 0.2, 1.0
"""The time between two drawings of the vehicles, and of a fleet's tracks, plans and airspace."""


class EstimatorNode(SurveyNode[Parameters]):
    """Callbacks only queue readings. One worker maps, a second learns and locates, and a third saves."""

    def __init__(self) -> None:
        super().__init__("estimator", Parameters)
        settings = self.settings
        self._site, self._drops = Site(settings), DropWarnings()
        self._live = LiveMap(self._new_survey, settings.resolution_m or None)
        self._locator = LiveTransmitterLocator(settings.locate, settings.known())
        self._schedule = Schedule(self._live, self._locator)
        self._outputs = OutputWriter(settings, self._site, self._live)
        self._snapshot: Snapshot | None = None
        self._shown: dict[str, object] = {}
        self._refresh_s, self._saved = 0.0, ""
        self._roofs_m, self._reported, self._final = 0.0, 0, False
        self._place()
        # A wrong method or option is refused now, not at the first reading in the air.
        self._new_survey(Grid((0, 0), 1, (2, 2)))

        # RViz wants its fixed frame in TF, vehicle or none.
        publish_static(self, settings.frame_id, "radio_survey")
        kinds = {"radio_map": RadioMap, "transmitters": Transmitters}
        kinds |= dict.fromkeys(("power", "uncertainty", "uncertainty_inset"), OccupancyGrid)
        kinds |= dict.fromkeys(("legend", "obstacles", "transmitter_markers", "vehicle_markers"), MarkerArray)
        kinds["fleet_markers"] = MarkerArray
        self._topics = {name: self.create_publisher(kind, name, qos.LATCHED) for name, kind in kinds.items()}
        self._mapper, self._learner = Worker(self, self._refresh), Worker(self, self._learn)
        self._saver = Worker(self, self._report_landing)
        self._receiver = Receiver(self, self._on_readings)
        self._site.follow_origin(self, self._place)
        self._vehicles = Vehicles(self, self._on_status)
        QueryServices(self, self._mapper, self._live, lambda: self._snapshot)
        serve(self, self._saver, SaveMap, "save", lambda request: self._save(request.directory))
        self.every(settings.refresh_s, self._tick)
        self.every(VEHICLE_S, self._show_vehicles)
        if settings.vehicles:
            self.every(FLEET_S, self._show_fleet)

    def health(self) -> Health:
        snapshot, receiver = self._snapshot, self._receiver
        fields = snapshot.fields if snapshot else {}
        offsets = self._live.survey.offsets if self._live.survey is not None else []
        warnings = (
            not self._site.ready and "Waiting for the geographic origin, to place the area.",
            receiver.missing
            and not receiver.catching_up
            and "Some readings have not come, and their sender is silent.",
            fields and self.settings.source not in ("", *fields) and f"No source is named {self.settings.source!r}.",
            self._drops.current({"Measurements are dropped, because they are not finite.": receiver.invalid}),
        )
        return Health(
            "Mapping." if fields else "Waiting for readings.",
            next((each for each in warnings if isinstance(each, str)), self._live.warning),
            self._mapper.error or self._learner.error or self._saver.error,
            {
                "received": len(self._live),
                "mapped": snapshot.readings if snapshot else 0,
                "missing": receiver.missing,
                "not finite": receiver.invalid,
                "sources": len(fields),
                "uncertainty (dB)": f"{total_uncertainty(snapshot.pooled) if snapshot else math.nan:.2f}",
                **({"true error (dB)": f"{self._outputs.error_db:.2f}"} if self._site.world else {}),
                **{f"offset of {each.flight} ({each.sensor})": formatting.offset(each, POWER) for each in offsets},
                "refresh (s)": f"{self._refresh_s:.3f}",
                "saved": self._saved,
            },
        )

    def on_parameters_changed(self, settings: Parameters) -> None:
        self._live.stale = True

    def close(self) -> None:
        for worker in (self._saver, self._mapper, self._learner):
            worker.close()
        if self.settings.save_on_landing and len(self._live) > self._reported and not self._final:
            try:
                self._save("", hurried=True)
            except RadiomapError as error:
                self.get_logger().error(str(error))

    def _new_survey(self, grid: Grid) -> MultiSourceEstimator:
        settings = self.settings
        return MultiSourceEstimator(
            grid, settings.estimator, settings.method_options(), settings.known(), auto_refit=False
        )

    def _place(self) -> None:
        if self._site.ready:
            self._live.place(self._site.area(), self._site.grid())
            heights_m = [each.height_m for each in self._live.area.buildings]
            self._roofs_m = min(max(heights_m, default=0.0), 2 * self._site.heights_m[-1])

    def _on_readings(self, readings: Readings) -> None:
        if readings.frame and not self._site.frame:
            self._site.frame = readings.frame
            self._place()
        self._live.add(readings)

    def _on_status(self, vehicle: str, status: VehicleStatus) -> None:
        stamp_s, idle = conversions.from_stamp(status.header.stamp), status.state == State.IDLE
        self._schedule.note_flight(status.finished, stamp_s, self.settings.save_on_landing, vehicle, idle)
        self._final &= self._schedule.landed

    def _tick(self) -> None:
        if self._live.stale:
            self._mapper.wake()
        self._learner.wake()
        if not self._receiver.catching_up and self._schedule.report_due(self._receiver.has_all_until):
            self._saver.wake()

    def _refresh(self) -> None:
        began_s, flown_m = time.monotonic(), self._vehicles.flown_m
        heights_m = self._site.heights_m if self.settings.heights_m or self._site.world else None
        if snapshot := self._live.refresh(heights_m):
            self._snapshot = snapshot
            self._publish(snapshot)
            self._outputs.note(snapshot, flown_m)
        self._refresh_s = time.monotonic() - began_s

    def _learn(self) -> None:
        if self._schedule.learn(lambda: self.done) and (survey := self._live.survey) is not None:
            fixes = self._locator.fixes
            self._topics["transmitters"].publish(visualization.to_transmitters(self.header(), fixes))
            markers = visualization.transmitters(self.header(), survey.grid, fixes, self._roofs_m)
            self._topics["transmitter_markers"].publish(markers)

    def _publish(self, snapshot: Snapshot) -> None:
        settings, grid = self.settings, snapshot.pooled.grid
        header = Header(stamp=conversions.to_stamp(snapshot.newest_s), frame_id=settings.frame_id)
        message = conversions.to_radio_map(header, snapshot.pooled)
        message.sources, message.total_readings = [*snapshot.fields], snapshot.readings
        self._topics["radio_map"].publish(message)

        title = settings.source if settings.source in snapshot.fields else ""
        shown, free = snapshot.fields[title] if title else snapshot.pooled, ~grid.blocked
        power = settings.power_range_dbm or visualization.span_of(shown.mean[free], 10.0)
        doubt = 0.0, settings.uncertainty_range_db or visualization.span_of(shown.std[free], 2.0)[1]
        self._topics["power"].publish(visualization.to_occupancy(header, grid, shown.mean, power))
        uncertainty = visualization.to_occupancy(header, grid, shown.std, doubt, z_m=0.2)
        self._topics["uncertainty"].publish(uncertainty)
        self._topics["uncertainty_inset"].publish(visualization.inset(uncertainty, grid))
        self._show("legend", visualization.legend, grid, title or "power", power, doubt)
        self._show("obstacles", visualization.obstacles, grid, self._live.area, self._roofs_m)

    def _show(self, topic: str, draw: Any, *subject: object) -> None:
        """Markers are drawn again only when what they show has changed."""
        if self._shown.get(topic) != subject:
            self._shown[topic] = subject
            self._topics[topic].publish(draw(self.header(), *subject))

    def _show_vehicles(self) -> None:
        topic = self._topics["vehicle_markers"]
        if self._vehicles and self._snapshot and topic.get_subscription_count():
            topic.publish(self._vehicles.markers(self._snapshot.pooled.grid, self._roofs_m))

    def _show_fleet(self) -> None:
        topic = self._topics["fleet_markers"]
        if self._snapshot and topic.get_subscription_count():
            topic.publish(self._vehicles.fleet_markers(self._snapshot.pooled.grid))

    def _report_landing(self) -> None:
        """What the radio hears on the ground afterwards calls for no new report."""
        self._save("")
        self._final = self._schedule.landed

    def _save(self, directory: str, hurried: bool = False) -> dict[str, Any]:
        folder = Path(directory or self.settings.out).expanduser().absolute()
        self.get_logger().info(f"Writing the report to {folder}.")
        count = len(self._live)
        if hurried:
            written = self._outputs.write_hurried(folder, self._locator.fixes)
        else:
            written = self._outputs.write(folder, in_flight=bool(self._vehicles) and not self._schedule.landed)
        if folder == Path(self.settings.out).expanduser().absolute():
            self._reported = count
        for line in written.lines:
            self.get_logger().info(line)
        self._saved, self._saver.error = next(str(each) for each in written.paths if each.suffix == ".html"), None
        return {"message": "\n".join(written.lines), "files": [str(path) for path in written.paths]}


def main() -> None:
    """Run the node."""
    run(EstimatorNode)
