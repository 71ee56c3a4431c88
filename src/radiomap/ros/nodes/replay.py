"""The replay node: logs or survey files as if they were being flown now."""

import math
import time
from dataclasses import dataclass
from pathlib import Path as File

import numpy as np
from geometry_msgs.msg import PoseStamped
from radio_survey.msg import VehicleStatus
from sensor_msgs.msg import NavSatFix

from radiomap.api.logs import read_logs
from radiomap.core.errors import InputError
from radiomap.core.frames import Frame
from radiomap.live.playback import Playback
from radiomap.mapping.datums import above_ground
from radiomap.ros.common import conversions, qos
from radiomap.ros.common.frame_publisher import FrameParameters, FramePublisher
from radiomap.ros.common.history import history_publisher
from radiomap.ros.common.node import Health, SurveyNode, run
from radiomap.ros.common.parameters import parameter
from radiomap.ros.common.site import Site, SiteParameters
from radiomap.ros.common.streams import Sender
from radiomap.ros.common.track_publisher import TrackPublisher


@dataclass(frozen=True, kw_only=True)
class Parameters(FrameParameters, SiteParameters):
    """Plays logs or survey files in place of the vehicle, the radio and the measurement node."""

    logs: tuple[str, ...] = parameter((), "The files, in any format that `radiomap map` reads.")
    tracks: tuple[str, ...] = parameter((), "Files whose positions place a log that has none.")
    clock_offset_s: float = parameter(0.0, "Added to the logs' times to give the tracks'.", unit="s")
    sources: tuple[str, ...] = parameter((), "Keep only these sources; `*` and `?` are wildcards.")
    speed: float = parameter(20.0, "How many times as fast as it was recorded. 0 pauses.", low=0, live=True)


class ReplayNode(SurveyNode[Parameters]):
    """Playing begins once an estimator listens. The node stays up afterwards, for one that starts later."""

    def __init__(self) -> None:
        super().__init__("replay", Parameters)
        settings = self.settings
        if not settings.logs:
            raise InputError("There is nothing to replay; set the parameter logs.")
        logs = read_logs(
            [File(each).expanduser() for each in settings.logs],
            track=[File(each).expanduser() for each in settings.tracks],
            clock_offset=settings.clock_offset_s,
            source=settings.sources,
            origin=settings.origin or None,
        )
        logs.readings.quantity.require_power("Replaying to the nodes")
        for warning in logs.warnings:
            self.get_logger().warning(warning)
        for note in logs.notes:
            self.get_logger().info(note)
        frame = Frame(*settings.origin) if settings.origin else logs.readings.frame
        readings = logs.readings.in_frame(frame)
        if settings.terrain:
            site, notes = Site(settings), list[str]()
            site.frame = frame
            if terrain := site.area().terrain:
                readings = above_ground(readings, terrain, logs.datums, notes)[0]
                self.get_logger().info(" ".join(notes))
        self._playback = Playback(readings)
        self._sender, self._track = Sender(self), TrackPublisher(self)
        self._pose, self._frames = history_publisher(self, PoseStamped, "pose"), FramePublisher(self, settings)
        self._status = self.create_publisher(VehicleStatus, "vehicle_status", qos.LATCHED)
        if frame:
            self.create_publisher(NavSatFix, "origin", qos.LATCHED).publish(conversions.to_origin(self.header(), frame))
        self._ticked_s, self._position = time.monotonic(), np.full(3, math.nan)
        self._timer = self.every(0.1, self._tick)

    def health(self) -> Health:
        playback = self._playback
        summary = "Finished." if playback.finished else "Playing." if playback.played else "Waiting for an estimator."
        return Health(summary, values={"played": playback.played, "readings": len(playback)})

    def _tick(self) -> None:
        elapsed_s, self._ticked_s = time.monotonic() - self._ticked_s, time.monotonic()
        playback = self._playback
        if not playback.played and not self.count_publishers(self.resolve_topic_name("radio_map")):
            return
        for flight, readings in playback.advance(elapsed_s * self.settings.speed).by_flight().items():
            self._sender.append(flight, readings)
            for self._position in np.nan_to_num(readings.xyz[:: -(len(readings) // 20 + 1)][::-1]):
                self._track.add(self._position)
            self._pose.publish(pose := conversions.to_pose(self.header(), self._position))
            self._frames.publish(pose)
        status = VehicleStatus(
            header=self.header(),
            state="landed" if playback.finished else "replaying",
            finished=playback.finished,
            position=conversions.to_point(self._position),
            home=conversions.to_point(np.full(3, math.nan)),
            flown_m=playback.flown_m,
            battery=math.nan,
        )
        self._status.publish(status)
        if playback.finished:
            self._timer.cancel()


def main() -> None:
    """Run the node."""
    run(ReplayNode)
