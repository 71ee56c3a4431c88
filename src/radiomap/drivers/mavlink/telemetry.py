"""Autopilot telemetry, converted to east-north-up axes and to our clock."""

import math
from typing import Any

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mavlink
from scipy.spatial.transform import Rotation

from radiomap.core.arrays import Floats
from radiomap.core.frames import Frame
from radiomap.drivers.mavlink.clock import Clock
from radiomap.drivers.mavlink.estimate import EstimateWatch
from radiomap.drivers.mavlink.firmware import FIRMWARES, PX4, RALLY_POINTS, Firmware
from radiomap.drivers.vehicle import unknown_position

FRESH_S = 5.0
"""Slow news, such as the battery's, is unknown again after this long."""
ORIGIN_WAIT_S = 3.0
"""How long to wait for the autopilot to name its origin, before working it out from two positions."""
PAIRED_S = 0.3
"""A local and a global position are compared only if they are this close in time."""
AIRBORNE_M, STILL_M_S = 1.5, 0.2
BATTERY_ALARMS = {
    getattr(mavlink, f"MAV_BATTERY_CHARGE_STATE_{name}"): f"the autopilot reports {words} battery"
    for name, words in {
        "LOW": "a low",
        "CRITICAL": "a critical",
        "EMERGENCY": "an empty",
        "FAILED": "a failed",
        "UNHEALTHY": "an unhealthy",
    }.items()
}
FAILSAFE_STATES = (mavlink.MAV_STATE_CRITICAL, mavlink.MAV_STATE_EMERGENCY, mavlink.MAV_STATE_FLIGHT_TERMINATION)


def enu_to_ned(vector: Any) -> Floats:
    """East, north, up as north, east, down, or the reverse."""
    return np.array([vector[1], vector[0], -vector[2]], float)


class AutopilotState:
    """The newest telemetry of one autopilot. Positions come from latitude and longitude, as fences do.

    The autopilot's local metres lie on a sphere, start wherever its estimator did, and can be reset in flight. So
    they serve only for setpoints, through an offset that is measured all the time.

    Attributes:
        frame: The one given, or else the estimator's origin. Once known it never changes.
        local_offset: The autopilot's local position less ours, east, north and up; NaN while unknown.
        home_altitude_m: The height of `home` above mean sea level; NaN while unknown.
        heard_s, heartbeat_s: When anything, and when a heartbeat, last arrived.
        confirmed_s: The newest heartbeat left the autopilot after this time of ours, however long it then took.
        modes_seen: The mode in each heartbeat of the last batch, so that a brief one is not missed.
        results: The newest answer to each command.
    """

    def __init__(self, frame: Frame | None) -> None:
        self.frame = frame
        self.firmware: Firmware | None = None
        self.position, self.velocity, self.home, self.local_offset = (
            unknown_position(),
            np.zeros(3),
            unknown_position(),
            unknown_position(),
        )
        self.attitude = (0.0, 0.0, 0.0, 1.0)
        self.stamp_s = self.heard_s = self.heartbeat_s = self._first_fix_s = -math.inf
        self.mode, self.armed, self.home_altitude_m = 0, False, math.nan
        self.modes_seen: list[int] = []
        self.results: dict[int, int] = {}
        self.parameters: dict[str, float] = {}
        self.estimate, self.confirmed_s = EstimateWatch(), -math.inf
        self._clock, self._now_s, self._echoed_s = Clock(), 0.0, -math.inf
        self._position_ms = 0
        self._charge_states: dict[int, tuple[float, int]] = {}
        self._newest: dict[str, tuple[float, Any]] = {}
        self._remark = -math.inf, ""

    def take(self, messages: list[Any], now_s: float) -> None:
        """Catch up with these messages, which have arrived by now."""
        self._now_s, self.modes_seen = now_s, []
        for message in messages:
            kind, self.heard_s = message.get_type(), now_s
            self._newest[kind] = now_s, message
            self.estimate.take(message, now_s)
            if handle := getattr(self, f"_on_{kind.lower()}", None):
                handle(message)

    def recent(self, kind: str, within_s: float = FRESH_S) -> Any:
        """The newest message of this type; None unless it came so lately."""
        arrived_s, message = self._newest.get(kind, (-math.inf, None))
        return message if self._now_s - arrived_s <= within_s else None

    @property
    def battery(self) -> float:
        """From 0 to 1; NaN if unknown."""
        status = self.recent("SYS_STATUS")
        return status.battery_remaining / 100 if status and 0 <= status.battery_remaining <= 100 else math.nan

    @property
    def voltage_v(self) -> float:
        """NaN if unknown. Without a battery monitor ArduCopter sends 0."""
        status = self.recent("SYS_STATUS")
        return status.voltage_battery / 1e3 if status and 0 < status.voltage_battery < 0xFFFF else math.nan

    @property
    def current_a(self) -> float:
        """NaN if unknown."""
        status = self.recent("SYS_STATUS")
        return status.current_battery / 100 if status and status.current_battery >= 0 else math.nan

    @property
    def wind(self) -> Floats:
        """East and north; NaN if unknown. A multicopter sends it only once it has been told its drag."""
        if told := self.recent("WIND_COV"):
            return np.array([told.wind_y, told.wind_x])
        if (told := self.recent("WIND")) and math.isfinite(told.direction):
            source = math.radians(told.direction)
            return -told.speed * np.array([math.sin(source), math.cos(source)])
        return np.full(2, np.nan)

    @property
    def doubt(self) -> str:
        """Why its position cannot be trusted; empty if it can."""
        return self.estimate.doubt(self._now_s)

    @property
    def alarm(self) -> str:
        """Why it wants the flight ended. A failsafe whose action is None shows only here, and not in the mode."""
        for heard_s, state in self._charge_states.values():
            if state in BATTERY_ALARMS and self._now_s - heard_s <= FRESH_S:
                return BATTERY_ALARMS[state]
        if (heartbeat := self.recent("HEARTBEAT")) and heartbeat.system_status in FAILSAFE_STATES:
            return "the autopilot is in a failsafe" + (self.remark and f" ({self.remark})")
        return ""

    @property
    def airborne(self) -> bool:
        """Whether it has left the ground for good."""
        return bool(self.armed and not self._landed(FRESH_S) and self.position[2] > AIRBORNE_M)

    @property
    def remark(self) -> str:
        """Its last warning, for half a minute, which is how often ArduCopter repeats why it cannot arm."""
        return self._remark[1] if self._now_s - self._remark[0] < 31 else ""

    def _landed(self, within_s: float) -> bool:
        state = self.recent("EXTENDED_SYS_STATE", within_s)
        return bool(state and state.landed_state == mavlink.MAV_LANDED_STATE_ON_GROUND)

    def _on_heartbeat(self, message: Any) -> None:
        self.firmware, self.mode, self.heartbeat_s = FIRMWARES.get(message.autopilot), message.custom_mode, self._now_s
        self.armed = bool(message.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
        self.modes_seen.append(self.mode)
        self.confirmed_s = self._echoed_s if math.isfinite(self._echoed_s) else self._now_s

    def _on_global_position_int(self, message: Any) -> None:
        stamp_s = self._clock.stamp(message.time_boot_ms / 1e3, self._now_s)
        if not _on_earth(message.lat, message.lon) or stamp_s <= self.stamp_s or self._lacks_home(message):
            return
        self.velocity = enu_to_ned((message.vx, message.vy, message.vz)) / 100
        if self.estimate.invalid:  # ArduPilot goes on sending its last position, with new stamps.
            return
        local = self._local_at(message.time_boot_ms)
        if (frame := self.frame or self._find_frame(message, local)) is None:
            return
        self.frame, self.stamp_s, self._position_ms = frame, stamp_s, message.time_boot_ms
        self.position = np.append(frame.to_xy(message.lat / 1e7, message.lon / 1e7), message.relative_alt / 1e3)
        if np.isfinite(local).all():
            change = local - self.position - self.local_offset
            reset = not np.linalg.norm(change) < 1
            self.local_offset = local - self.position if reset else self.local_offset + change / 10
        told = self.recent("HOME_POSITION", math.inf)
        # Arming moves the zero of its heights to where it stands.
        if not self.armed or (self._landed(1.0) and np.linalg.norm(self.velocity) < STILL_M_S):
            self.home = self.position
        elif np.isnan(self.home).any() and told and _on_earth(told.latitude, told.longitude):
            self.home = np.append(frame.to_xy(told.latitude / 1e7, told.longitude / 1e7), 0.0)
        self.home_altitude_m = float(message.alt / 1e3 - self.position[2] + self.home[2])

    def _on_local_position_ned(self, message: Any) -> None:
        """Asked for both once, ArduCopter sends the local position second."""
        if np.isnan(self.local_offset).any():
            self.local_offset = self._local_at(self._position_ms) - self.position

    def _lacks_home(self, fix: Any) -> bool:
        """Until it has a home, recent PX4 sends the height above the sea as that above home."""
        home = self.recent("HOME_POSITION", math.inf)
        at_sea_level = abs(fix.alt) < 1000 or (home and abs(home.altitude) < 1000)
        return self.firmware is PX4 and fix.relative_alt == fix.alt and not at_sea_level

    def _local_at(self, boot_ms: int) -> Floats:
        local = self.recent("LOCAL_POSITION_NED")
        if not local or abs(since_s := (boot_ms - local.time_boot_ms) / 1e3) > PAIRED_S:
            return unknown_position()
        return enu_to_ned((local.x, local.y, local.z)) + enu_to_ned((local.vx, local.vy, local.vz)) * since_s

    def _find_frame(self, fix: Any, local: Floats) -> Frame | None:
        origin = self.recent("GPS_GLOBAL_ORIGIN", math.inf)
        if origin and _on_earth(origin.latitude, origin.longitude):
            return Frame(origin.latitude / 1e7, origin.longitude / 1e7)
        if math.isinf(self._first_fix_s):
            self._first_fix_s = self._now_s
        waited_s, here = self._now_s - self._first_fix_s, Frame(fix.lat / 1e7, fix.lon / 1e7)
        if waited_s > ORIGIN_WAIT_S and np.isfinite(local).all():
            return Frame(*here.to_latlon(-local[:2])[0].round(7).tolist())
        return here if waited_s > ORIGIN_WAIT_S and self.armed else None

    def _on_attitude(self, message: Any) -> None:
        if all(map(math.isfinite, angles := (message.roll, -message.pitch, math.pi / 2 - message.yaw))):
            self.attitude = tuple(Rotation.from_euler("xyz", angles).as_quat().tolist())

    def _on_timesync(self, message: Any) -> None:
        if message.tc1 and 0 <= self._now_s - message.ts1 / 1e9 < FRESH_S:
            self._clock.answered(message.ts1 / 1e9, message.tc1 / 1e9)
            self._echoed_s = message.ts1 / 1e9

    def _on_battery_status(self, message: Any) -> None:
        self._charge_states[message.id] = self._now_s, message.charge_state

    def _on_mission_count(self, message: Any) -> None:
        if message.mission_type == mavlink.MAV_MISSION_TYPE_RALLY:
            self.parameters[RALLY_POINTS] = message.count

    def _on_command_ack(self, message: Any) -> None:
        self.results[message.command] = message.result

    def _on_param_value(self, message: Any) -> None:
        value = self.firmware.parameter_value(message.param_value, message.param_type) if self.firmware else math.nan
        if math.isfinite(value):
            self.parameters[message.param_id] = value

    def _on_statustext(self, message: Any) -> None:
        if message.severity <= mavlink.MAV_SEVERITY_WARNING and not message.chunk_seq:
            self._remark = self._now_s, "".join(filter(str.isprintable, message.text)).strip()


def _on_earth(latitude_e7: int, longitude_e7: int) -> bool:
    """Before its first fix an autopilot reports (0, 0), or a few centimetres from there."""
    return abs(latitude_e7) <= 90e7 and abs(longitude_e7) <= 180e7 and max(abs(latitude_e7), abs(longitude_e7)) > 1e5
