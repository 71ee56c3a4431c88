"""The measurement node: places each reading at the pose of its stamp, records it, and passes it on."""

import math
import time
from dataclasses import dataclass, replace
from datetime import datetime, timezone
from operator import methodcaller
from typing import Any

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from radio_survey.msg import Rss
from sensor_msgs.msg import NavSatFix

from radiomap.core.antenna import BASE, Antenna
from radiomap.core.errors import InputError
from radiomap.core.frames import Frame
from radiomap.core.glitches import GlitchGate
from radiomap.core.readings import Readings
from radiomap.core.terrain import GROUND
from radiomap.core.transforms import TransformTree
from radiomap.live.pose_sync import PoseSynchronizer
from radiomap.live.positions import KEPT_POSES
from radiomap.ros.common import conversions, qos
from radiomap.ros.common.adaptive_subscription import AdaptiveQosSubscription
from radiomap.ros.common.fleet import name_in_fleet
from radiomap.ros.common.frame_listener import FrameListener
from radiomap.ros.common.node import DropWarnings, Health, SurveyNode, run
from radiomap.ros.common.parameters import parameter
from radiomap.ros.common.site import Site, SiteParameters, has_fix
from radiomap.ros.common.streams import Sender
from radiomap.ros.common.track_publisher import TrackPublisher
from radiomap.store.reader import read_survey
from radiomap.store.recorder import Recorder

CATCH_UP_S = 30.0
"""After a restart, the history of poses may take this much longer to come than that of the readings."""


@dataclass(frozen=True, kw_only=True)
class Parameters(SiteParameters):
    """Of the measurement node."""

    position: str = parameter(
        "pose",
        "What says where the radio is: a PoseStamped, a NavSatFix, an Odometry, or TF.",
        choices=("pose", "fix", "odom", "tf"),
    )
    antenna_frame: str = parameter("", f"odom, tf: the antenna's frame. Empty takes the odometry's child, or {BASE}.")
    ground_altitude_m: float = parameter(0.0, "Taken off a fix's altitude to give its height.", unit="m")
    max_pose_gap_s: float = parameter(
        1.5, "A reading between two poses further apart than this is not placed.", unit="s", low=0.01, high=60
    )

    def __post_init__(self) -> None:
        if self.terrain and self.position == "fix":
            raise InputError(
                "A fix's altitude is no height above the ground below, so position fix takes no terrain. "
                "Leave the parameter out, and give the model to `radiomap map --terrain` afterwards."
            )


class MeasurementNode(SurveyNode[Parameters]):
    """Each run is a new flight in the survey file; the earlier flights are offered to the estimator too.

    In a fleet, the names of the flights and the sensors begin with the vehicle's, and the file lies in its folder.
    """

    def __init__(self) -> None:
        super().__init__("measurement", Parameters)
        self._site, position, antenna = Site(self.settings), self.settings.position, self._antenna()
        self._vehicle, path = name_in_fleet(self, self.settings.vehicles), self.settings.survey_path
        self._placer = PoseSynchronizer(self.settings.max_pose_gap_s, antenna)
        self._track = TrackPublisher(self) if antenna else None
        self._sender, self._troubles = Sender(self, self.settings.vehicles), DropWarnings()
        self._recorder = Recorder(path.parent / self._vehicle / path.name)
        self._flight, self._frame = self._flight_name(), self._site.frame
        self._described = "", False
        self._glitches = GlitchGate()
        self._placed = self._runs = self._resumed = self._bad_poses = 0
        self._bad_pose = ""
        self._stored_frame = self._resume()
        self._caught_up_s = time.monotonic() + (CATCH_UP_S if self._resumed else 0.0)
        self._site.follow_origin(self, self._on_origin)
        self._gaps = AdaptiveQosSubscription(self, Rss, "rss", self._on_rss).gaps
        rewind = self._placer.positions.forget
        if antenna:
            listener = FrameListener(self, antenna, self._placer, self._refuse)
            if position == "odom":
                AdaptiveQosSubscription(self, Odometry, "odom", listener.on_odometry, rewind)
        elif position == "pose":
            AdaptiveQosSubscription(self, PoseStamped, "pose", self._on_pose, rewind)
        else:
            self._origin = self.create_publisher(NavSatFix, "origin", qos.LATCHED)
            AdaptiveQosSubscription(self, NavSatFix, "fix", self._on_fix, rewind)
        self.every(0.1, lambda: self._pass_on(time.monotonic()))

    def health(self) -> Health:
        placer, recorder = self._placer, self._recorder
        no_pose = f"Readings are dropped, because no {self.settings.position} is near their stamps."
        no_pose = " ".join(filter(None, [no_pose, placer.why, self._bad_pose]))
        counts = {
            "Readings are lost, because this node falls behind or the network drops them.": self._gaps.lost,
            no_pose: placer.unplaced,
            self._bad_pose: self._bad_poses,
            "Readings are dropped, because their level is not finite.": placer.invalid,
        }
        return Health(
            "Placing readings." if self._placed else "Waiting for readings and poses.",
            self._troubles.current(counts),
            recorder.error and f"{recorder.error} New readings wait in memory, and are still mapped.",
            {
                "placed": self._placed,
                "lost": self._gaps.lost,
                "no pose": placer.unplaced,
                "not finite": placer.invalid,
                "bad poses": self._bad_poses,
                "resumed": self._resumed,
                "recorded": recorder.written,
                "not recorded": recorder.backlog + recorder.dropped,
            },
        )

    def close(self) -> None:
        self._pass_on(math.inf)
        self._recorder.close()
        if self._gaps.lost:
            self.get_logger().warning(f"{self._gaps.lost} readings were lost before this node could take them.")
        if lost := self._recorder.backlog + self._recorder.dropped:
            self.get_logger().error(f"{lost} readings are not in the survey file. {self._recorder.error or ''}")

    def _antenna(self) -> Antenna | None:
        settings = self.settings
        if settings.position in ("pose", "fix"):
            return None
        frame = settings.antenna_frame or BASE * (settings.position == "tf")
        return Antenna(
            TransformTree(settings.max_pose_gap_s, KEPT_POSES), settings.frame_id, frame, settings.position == "odom"
        )

    def _resume(self) -> Frame | None:
        if self._recorder.file is None and not self._recorder.path.is_file():
            return None
        stored = read_survey(self._recorder.path, maps=False)
        if self._site.has_terrain and any(stored.datums.get(each) != GROUND for each in set(stored.readings.flight)):
            raise InputError(
                f"{self._recorder.path} holds flights whose heights do not count from the ground below. "
                "Record this one into another folder (out), and merge the two with `radiomap map`."
            )
        self._placer.remember(stored.readings)
        for name, readings in stored.readings.by_flight().items():
            self._sender.append(name, readings)
        self._resumed = len(stored.readings)
        earlier = f", which holds {self._resumed} readings already" if self._resumed else ""
        self.get_logger().info(f"Recording to {self._recorder.path.absolute()}{earlier}.")
        return stored.frame

    def _on_origin(self) -> None:
        if self._frame is not None:
            self._pass_on(time.monotonic())
            self._placer.positions.forget()
            self._glitches = GlitchGate()
            self._flight = self._flight_name()
        self._frame = self._site.frame

    def _on_rss(self, rss: Rss) -> None:
        level_dbm, source, sensor = conversions.level_of(rss), rss.source or "rss", rss.sensor or "radio"
        sensor = f"{self._vehicle}/{sensor}" if self._vehicle else sensor
        self._placer.add_reading(
            self._stamp_s(rss), level_dbm, source, sensor, max(time.monotonic(), self._caught_up_s)
        )

    def _on_pose(self, pose: PoseStamped) -> None:
        frame_id, at = pose.header.frame_id, pose.pose.position
        if frame_id not in ("", self.settings.frame_id):
            self._refuse(f"Poses are in the frame {frame_id!r}, but frame_id is {self.settings.frame_id!r}.")
        elif not self._placer.add_pose(self._stamp_s(pose), (at.x, at.y, at.z)):
            self._refuse("Poses are not finite.")

    def _on_fix(self, fix: NavSatFix) -> None:
        if not has_fix(fix):
            self._refuse("The receiver has no fix.")
            return
        if self._frame is None:
            self._frame = self._site.frame = self._stored_frame or Frame(fix.latitude, fix.longitude)
            self._origin.publish(conversions.to_origin(self.header(), self._frame))
        x, y = self._frame.to_xy(fix.latitude, fix.longitude)[0].tolist()
        height_m = fix.altitude - self.settings.ground_altitude_m if math.isfinite(fix.altitude) else math.nan
        if self._glitches.passes(self._stamp_s(fix), x, y):
            self._placer.add_pose(self._stamp_s(fix), (x, y, height_m))
        else:
            self._refuse("The fixes have jumped, so no reading is placed until they jump back.")

    def _refuse(self, why: str) -> None:
        self._bad_pose, self._bad_poses = why, self._bad_poses + 1

    def _stamp_s(self, message: Any) -> float:
        return conversions.from_stamp(message.header.stamp) or self.now_s()

    def _pass_on(self, now_s: float) -> None:
        if self._runs != self._placer.runs:  # The clock was set back, and one flight's times must rise.
            self._record(self._placer.take_ended())
            self._runs, self._flight = self._placer.runs, self._flight_name()
        if self._placer.waiting:
            self._record(self._placer.take(now_s))

    def _record(self, readings: Readings) -> None:
        if len(readings := replace(readings, frame=self._frame)):
            if self._described != (self._flight, self._site.ready):
                self._describe()
            self._recorder.append(readings, self._flight)
            self._sender.append(self._flight, readings)
            self._placed += len(readings)
            if self._track:
                self._track.add(readings.xyz[-1])

    def _describe(self) -> None:
        """Store what a map needs beside the readings, for the estimator may never see this file."""
        site, self._stored_frame = self._site, self._stored_frame or self._frame
        self._described = self._flight, site.ready
        if site.has_terrain:
            self._recorder.describe(methodcaller("save_datum", self._flight, GROUND))
        if (self._vehicle or site.has_terrain) and site.ready:
            self._recorder.describe(methodcaller("save_area", site.area().in_frame(self._stored_frame)))

    def _flight_name(self) -> str:
        return f"{self._vehicle} {datetime.now(timezone.utc):%Y-%m-%d %H:%M:%S.%f}"[:-3].lstrip()


def main() -> None:
    """Run the node."""
    run(MeasurementNode)
