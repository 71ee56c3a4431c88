"""The radio node: one sensor's levels, calibrated and stamped, on the topic `rss`."""

import math
from dataclasses import dataclass
from functools import reduce
from importlib import import_module
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from radio_survey.msg import Rss
from std_msgs.msg import Header

from radiomap.core.errors import InputError
from radiomap.core.heights import HALF_LAYER_M
from radiomap.core.readings import NOT_HEARD
from radiomap.drivers.radios import RADIOS, Radio, RadioSettings, Sample, open_radio
from radiomap.drivers.radios.radio import ERROR, OK
from radiomap.ros.common import conversions, qos
from radiomap.ros.common.fleet import number_in_fleet
from radiomap.ros.common.history import history_publisher
from radiomap.ros.common.node import DropWarnings, Health, SurveyNode, run
from radiomap.ros.common.parameters import parameter
from radiomap.ros.common.site import Site, SiteParameters


@dataclass(frozen=True, kw_only=True)
class Parameters(SiteParameters):
    """Of the radio node."""

    driver: str = parameter("iw-link", "The kind of radio.", choices=(*RADIOS, "topic", "sim"))
    sensor: str = parameter("radio", "The sensor's name in the survey; give each radio its own.", live=True)
    device: str = parameter("", "The interface, modem, dongle or MAVLink address. Empty takes the first.", live=True)
    offset_db: float = parameter(0.0, "Calibration, added to each level.", unit="dB", low=-200, high=200, live=True)
    latency_s: float = parameter(0.0, "How old a level is when it comes.", unit="s", low=0, high=60, live=True)
    period_s: float = parameter(0.5, "The time between readings.", unit="s", low=0.01, high=3600, live=True)
    stale_s: float = parameter(0.0, "An older level is dropped. 0 suits it to the driver.", unit="s", low=0, live=True)
    sources: tuple[str, ...] = parameter((), "Keep only these sources; `*` and `?` are wildcards.", live=True)
    bands: tuple[str, ...] = parameter((), "The bands to listen to, such as 868M:868.6M.", live=True)
    gain_db: float = parameter(20.0, "rtl-power: the tuner's gain.", unit="dB", low=0, high=60, live=True)
    sik: bool = parameter(True, "mavlink: convert the units of SiK and other known radios to dBm.", live=True)
    topic: str = parameter("level", "topic: the topic to read, of any type.")
    level_field: str = parameter("data", "topic: the field that holds dBm, such as signal_level or a.b.")
    source_field: str = parameter("", "topic: the field that names the source. Empty takes the topic's name.")
    noise_db: float = parameter(1.0, "sim: the noise of one reading.", unit="dB", low=0, high=50, live=True)
    floor_dbm: float = parameter(-math.inf, "sim: a weaker level is not heard.", unit="dBm", live=True)

    def radio(self) -> RadioSettings:
        """The part that the drivers take."""
        names = "device", "offset_db", "latency_s", "period_s", "stale_s", "sources", "bands", "gain_db", "sik"
        return RadioSettings(self.driver, self.sensor, **{name: getattr(self, name) for name in names})


class RadioNode(SurveyNode[Parameters]):
    """Hardware is read on the driver's thread; a topic and the simulated radio are fed from callbacks."""

    def __init__(self) -> None:
        super().__init__("radio", Parameters)
        settings = self.settings
        self._publisher = history_publisher(self, Rss, "rss")
        self._radio = open_radio(settings.radio()) if settings.driver in RADIOS else Radio(settings.radio())
        self._error, self._not_finite, self._troubles = "", 0, DropWarnings()
        self._simulated_s: float | None = None
        if settings.driver == "sim":
            self._site, number = Site(settings), number_in_fleet(self, settings.vehicles)
            self._random = np.random.default_rng([settings.seed, number] if number else settings.seed)
            if self._site.world is None:
                raise InputError("The driver sim needs the parameter world.")
            self.create_subscription(PoseStamped, "pose", self._simulate, qos.SENSOR)
        elif settings.driver == "topic":
            self._search = self.every(0.25, self._find_topic)
        else:
            self.every(0.05, lambda: self._publish(self.now_s()))

    def on_parameters_changed(self, settings: Parameters) -> None:
        self._radio.tune(settings.radio())

    def health(self) -> Health:
        if self.settings.driver == "sim" and self._simulated_s is None:
            return Health("Waiting for the vehicle to reach the survey's height.")
        own = self._radio.health(self._simulated_s or self.now_s())
        warning = self._troubles.current({"Levels are dropped, because they are not finite.": self._not_finite})
        return Health(
            own.message,
            warning or (own.message if own.level != OK else None),
            self._error or (own.message if own.level == ERROR else None),
            {**own.values, "not finite": self._not_finite},
        )

    def close(self) -> None:
        self._radio.close()

    def _publish(self, now_s: float) -> None:
        for each in self._radio.read(now_s):
            header = Header(stamp=conversions.to_stamp(each.stamp_s), frame_id=self.settings.frame_id)
            self._publisher.publish(conversions.to_rss(header, each.sensor, each.source, each.rss_dbm))

    def _simulate(self, pose: PoseStamped) -> None:
        """Hears the world at each pose, from the lowest layer up. The poses keep the time, so any speed works."""
        stamp_s, place = conversions.from_stamp(pose.header.stamp), conversions.from_point(pose.pose.position)
        world = self._site.world
        if world is None or not np.isfinite(place).all() or place[2] < self._site.heights_m[0] - HALF_LAYER_M / 2:
            return
        if self._simulated_s is None or not 0 <= stamp_s - self._simulated_s < self.settings.period_s - 1e-3:
            self._simulated_s = stamp_s
            levels = world.measure(place, self._random, self.settings.noise_db)[0]
            levels[levels < self.settings.floor_dbm] = NOT_HEARD
            self._radio.offer(
                Sample(*each, stamp_s=stamp_s) for each in zip(world.sources, levels.tolist(), strict=True)
            )
            self._publish(stamp_s)

    def _find_topic(self) -> None:
        topic = self.resolve_topic_name(self.settings.topic)
        for publisher in self.get_publishers_info_by_topic(topic):
            package, _, name = publisher.topic_type.split("/")
            try:
                kind = getattr(import_module(f"{package}.msg"), name)
            except (ImportError, AttributeError):
                self._error = f"The topic {topic} carries {publisher.topic_type}, which is not installed here."
            else:
                self._error = ""
                self._search.cancel()
                self.create_subscription(kind, topic, self._on_level, qos.SENSOR)
                return

    def _on_level(self, message: Any) -> None:
        settings = self.settings
        try:
            level_dbm = float(_field(message, settings.level_field))
            source = str(_field(message, settings.source_field)) if settings.source_field else settings.topic
        except (AttributeError, IndexError, TypeError, ValueError):
            self._error = (
                f"Set level_field to a number in {type(message).__name__}, and source_field to a field or nothing; "
                f"it has {', '.join(message.get_fields_and_field_types())}."
            )
            return
        self._error = ""
        if not level_dbm < math.inf:
            self._not_finite += 1
            return
        stamp_s = conversions.from_stamp(message.header.stamp) if hasattr(message, "header") else 0.0
        self._radio.offer([Sample(source, level_dbm, stamp_s=stamp_s or None)])
        self._publish(self.now_s())


def _field(message: Any, path: str) -> Any:
    """The value at a path such as `status.0.level`."""
    return reduce(
        lambda part, name: part[int(name)] if name.isdigit() else getattr(part, name), path.split("."), message
    )


def main() -> None:
    """Run the node."""
    run(RadioNode)
