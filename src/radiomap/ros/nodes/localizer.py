"""The localizer node: a position from live readings and a saved survey, for when GNSS is lost."""

import math
import threading
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from radio_survey.msg import Rss
from std_msgs.msg import Header

from radiomap.analysis.tracking import tracker_on
from radiomap.core.errors import InputError
from radiomap.core.heights import HALF_LAYER_M
from radiomap.core.readings import NOT_HEARD
from radiomap.localize.tracker import Tracker
from radiomap.ros.common import conversions, qos
from radiomap.ros.common.node import DropWarnings, Health, SurveyNode, run
from radiomap.ros.common.parameters import parameter
from radiomap.ros.common.site import Site, SiteParameters
from radiomap.ros.common.worker import Worker
from radiomap.store.reader import read_survey

UNKNOWN_VARIANCE = 1e6
"""Of what the levels do not tell: the attitude, and the height on a map that has none."""
SILENT_S = 5.0
MIN_SOURCES = 3


@dataclass(frozen=True, kw_only=True)
class Parameters(SiteParameters):
    """Of the localizer node."""

    survey: str = parameter("", "The saved survey file. Empty takes the one in `out`.")
    speed_m_s: float = parameter(10.0, "How fast the receiver may move.", unit="m/s", low=0.01, high=100)
    period_s: float = parameter(0.5, "The time between positions.", unit="s", low=0.02, high=60)
    sensor: str = parameter("", "Use only this radio's readings. Empty takes all.", live=True)
    offset_db: float = parameter(
        0.0, "Added to each level, to bring it to the survey's scale.", unit="dB", low=-200, high=200, live=True
    )


class LocalizerNode(SurveyNode[Parameters]):
    """Callbacks only gather readings; the maps are made, and the filter is run, on a worker."""

    def __init__(self) -> None:
        super().__init__("localizer", Parameters)
        path = Path(self.settings.survey).expanduser() if self.settings.survey else self.settings.survey_path
        self._stored = read_survey(path)
        self._stored.readings.quantity.require_power("Locating a receiver")
        if not self._stored.readings.heard.any():
            raise InputError(f"Nothing was heard in the survey {path}, so it cannot locate a receiver.")
        self._site = Site(self.settings)
        self._site.follow_origin(self)
        self._known = set(self._stored.readings.source)
        self._tracker: Tracker | None = None
        self._lock = threading.Lock()
        self._levels: dict[str, list[float]] = {}
        self._stamp_s, self._heard_s, self._deviation_m = 0.0, -math.inf, math.inf
        self._unknown, self._impossible, self._troubles = 0, 0, DropWarnings()
        self._publisher = self.create_publisher(PoseWithCovarianceStamped, "rss_pose", qos.EVENTS)
        self._worker = Worker(self, self._locate)
        self.create_subscription(Rss, "rss", self._on_rss, qos.SENSOR)
        self.create_timer(self.settings.period_s, self._worker.wake)
        self._worker.wake()

    def health(self) -> Health:
        sources = len(self._tracker.fields) if self._tracker else 0
        values = {"sources": sources, "unknown": self._unknown, "deviation_m": f"{self._deviation_m:.1f}"}
        warning = self._troubles.current({"Readings claim an impossible level.": self._impossible})
        if self._tracker is None:
            warning = "Making the survey's maps."
        elif self.now_s() - self._heard_s > SILENT_S + self.settings.period_s:
            warning = "No source that the survey knows is heard, so there is no position."
        elif sources < MIN_SOURCES:
            warning = f"The survey has fewer than {MIN_SOURCES} sources, so places far apart can look alike."
        return Health("Locating.", warning, self._worker.error, values, starting=self._tracker is None)

    def close(self) -> None:
        self._worker.close()

    def _on_rss(self, reading: Rss) -> None:
        level_dbm = conversions.level_of(reading)
        if self.settings.sensor not in ("", reading.sensor) or self._tracker is None:
            return
        if math.isnan(level_dbm):
            self._impossible += 1
        elif reading.source not in self._known:
            self._unknown += 1
        else:
            with self._lock:
                self._levels.setdefault(reading.source, []).append(level_dbm + self.settings.offset_db)
                self._stamp_s = conversions.from_stamp(reading.header.stamp) or self.now_s()

    def _locate(self) -> None:
        if self._tracker is None:
            height_m = self._site.heights_m[0] if self.settings.heights_m else None
            self._tracker = tracker_on(self._stored, height_m, self.settings.speed_m_s)
        with self._lock:
            gathered, self._levels, stamp_s = self._levels, {}, self._stamp_s
        heard = {source: [each for each in own if each != NOT_HEARD] for source, own in gathered.items()}
        if not any(own for source, own in heard.items() if source in self._tracker.fields):
            return
        levels = {source: float(np.median(own)) if own else NOT_HEARD for source, own in heard.items()}
        xy, covariance = self._tracker.update(stamp_s, levels)
        self._heard_s, self._deviation_m = self.now_s(), math.sqrt(covariance.trace())
        if self._site.frame and self._stored.frame and self._site.frame != self._stored.frame:
            xy = self._site.frame.to_xy(*self._stored.frame.to_latlon(xy[None]).T)[0]
        height_m = next(iter(self._tracker.fields.values())).height_m
        full = np.diag([0, 0, UNKNOWN_VARIANCE if height_m is None else HALF_LAYER_M**2, *[UNKNOWN_VARIANCE] * 3])
        full[:2, :2] = covariance
        message = PoseWithCovarianceStamped(
            header=Header(stamp=conversions.to_stamp(stamp_s), frame_id=self.settings.frame_id)
        )
        message.pose.pose = conversions.to_pose(message.header, (*xy, height_m or 0.0)).pose
        message.pose.covariance = full.ravel()
        self._publisher.publish(message)


def main() -> None:
    """Run the node."""
    run(LocalizerNode)
