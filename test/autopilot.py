"""A PX4 or an ArduCopter for tests: real MAVLink over real UDP, a point mass, and the habits of the real ones.

Both arm only once they are ready, report (0, 0) until then, keep local metres on a sphere about an origin that is not
where they stand, share the link with a ground station, and limit jerk and their own acceleration, so that they
overshoot unless told the path's.

Both answer no request for a parameter that they lack, show a failsafe in `system_status` even where it changes no mode,
reject a GPS glitch for some seconds and then jump to it, and steer by their estimate and not by the truth.

PX4 sends one heartbeat a second whatever it is told, accepts Offboard with no stream but will not arm without one,
sinks when the stream stops, and goes back to Offboard by itself when it resumes. ArduCopter streams only what it is
asked for, queues 20 requests for parameters, leaves the ground only by NAV_TAKEOFF, disarms if it is left standing,
and without a fix repeats its last position with new stamps. `new=True` gives the names and units of ArduCopter 4.7 and
PX4 1.18, which until it has a home sends the height above the sea as that above home.

Drive it with `step(now_s)`, or in real time with `with Autopilot(...).running() as autopilot`.
"""

import math
import random
import socket
import struct
import threading
import time
from collections import deque
from contextlib import contextmanager, suppress

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from radiomap.drivers.vehicle import clamp_norm

LATITUDE, LONGITUDE = 48.1372, 11.5756
EARTH_M = 6_371_000.0
MODES = {
    "px4": {"pilot": 0x30000, "guided": 0x60000, "hover": 0x3040000, "home": 0x5040000, "land": 0x6040000},
    "ardupilot": {"pilot": 5, "guided": 4, "hover": 17, "home": 6, "land": 9},
}
FACTORY_PARAMETERS = {
    "px4": {"COM_OBL_RC_ACT": 0, "COM_OF_LOSS_T": 1.0, "NAV_RCL_ACT": 2, "NAV_DLL_ACT": 0, "GF_ACTION": 2}
    | {"COM_LOW_BAT_ACT": 0, "BAT_CRIT_THR": 0.07, "MPC_XY_VEL_MAX": 12.0, "MPC_Z_VEL_MAX_UP": 3.0}
    | {"RTL_RETURN_ALT": 30.0, "RTL_CONE_ANG": 45, "RTL_MIN_DIST": 10.0, "RTL_TYPE": 0, "GF_MAX_VER_DIST": 0.0},
    "ardupilot": {"FS_GCS_ENABLE": 0, "FS_THR_ENABLE": 1, "GUID_TIMEOUT": 3.0, "RTL_CONE_SLOPE": 3.0, "RALLY_TOTAL": 0}
    | {"BATT_FS_LOW_ACT": 0, "BATT_FS_CRT_ACT": 0, "BATT_LOW_VOLT": 10.5, "BATT_LOW_MAH": 0.0, "BATT_CAPACITY": 3300}
    | {"FENCE_ENABLE": 0, "FENCE_ACTION": 1, "FENCE_TYPE": 7, "FENCE_ALT_MAX": 100.0, "FENCE_MARGIN": 2.0}
    | {"RTL_ALT_TYPE": 0},
}
RENAMED = {
    ("px4", False): {"COM_RC_OVERRIDE": 1},
    ("px4", True): {"MAN_OVERRIDE_SPD": 1.0},
    ("ardupilot", False): {"SYSID_MYGCS": 255, "RTL_ALT": 1500, "WPNAV_SPEED": 1000.0, "WPNAV_SPEED_UP": 250.0}
    | {"RTL_CLIMB_MIN": 0},
    ("ardupilot", True): {"MAV_GCS_SYSID": 255, "MAV_GCS_SYSID_HI": 0, "RTL_ALT_M": 15.0}
    | {"WP_SPD": 10.0, "WP_SPD_UP": 2.5, "RTL_CLIMB_MIN_M": 0.0},
}
GIVES_IN_S = {"px4": 7.0, "ardupilot": 8.0}
"""For how long the estimator rejects a glitch, or coasts without a fix."""


def free_port(kind=socket.SOCK_DGRAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Autopilot:
    """Sends to `connection`. `position` is east, north and up from its origin; `track` holds one for each step.

    Set `lag_s`, `loss`, `cut`, `battery`, `endurance_s`, `has_fix`, `will_arm`, `top_speed_m_s`, `parameters`,
    `gps_error`, `charge_state`, `in_failsafe`, `wind`, `rally_points`, `has_home` or `has_receiver`;
    `altitude_m`, that of the ground; or `drift_m`, by which its height above home is wrong until it arms.
    `failsafe` is the mode that it takes once we fall silent; ArduCopter needs FS_GCS_ENABLE for that.
    """

    def __init__(self, kind="px4", start=(0.0, 0.0), ready_s=0.0, system=1, port=None, new=False):
        self.kind, self.ready_s, self.port = kind, ready_s, port or free_port()
        self.connection = f"udpin:127.0.0.1:{self.port}"
        self.position, self.velocity, self.home = np.array([*start, 0.0]), np.zeros(3), np.array([*start, 0.0])
        self.local_shift = np.array([0.0, 0.0, 0.7])
        self.mode, self.armed, self.failsafe, self.reentries = "pilot", False, "home", 0
        self.lag_s, self.loss, self.cut, self.has_fix, self.will_arm = 0.0, 0.0, False, True, True
        self.battery, self.endurance_s, self.parameters = 1.0, 1200.0, FACTORY_PARAMETERS[kind] | RENAMED[kind, new]
        self.gps_error, self.charge_state, self.in_failsafe, self.wind = np.zeros(3), 1, False, None
        self.rally_points, self.has_home, self.has_receiver, self.new = 0, True, True, new
        self.altitude_m, self.drift_m = 520.0, 0.0
        self._error, self._last_place, self._asked = np.zeros(3), None, 0
        self._agreed_s = self._fix_s = self._rejected_s = -math.inf
        self.received, self.track, self.top_speed_m_s = [], [], 12.0
        self._px4, self._random = kind == "px4", random.Random(0)
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))
        self._socket.setblocking(False)
        self._mav, self._station = mavlink.MAVLink(self, system, 1), mavlink.MAVLink(self, 255, 190)
        self._periods = {"heartbeat": 1.0, "station": 1.0}
        if self._px4:
            self._periods |= {"sys_status": 1.0, "global_position_int": 0.2, "local_position_ned": 0.2}
            self._periods |= {"estimator_status": 1.0, "battery_status": 2.0, "gps_raw_int": 0.2}
        self._due, self._outbox, self._pushed = {}, deque(), set()
        self._boot_s = self._now_s = None
        self._target, self._target_velocity, self._climb_to = self.position, np.zeros(3), None
        self._push, self._acceleration = np.zeros(3), np.zeros(3)
        self._setpoint_s = self._peer_s = self._armed_s = -math.inf
        self._wants_offboard = self._flying = False

    @contextmanager
    def running(self, now_s=0.0):
        def loop():
            while not ended.wait(0.02):
                self.step(now_s + time.monotonic() - began_s)

        began_s = time.monotonic()
        ended, thread = threading.Event(), threading.Thread(target=loop)
        thread.start()
        try:
            yield self
        finally:
            ended.set()
            thread.join()
            self.close()

    def close(self):
        self._socket.close()

    def switch(self, mode):
        """A pilot's switch, or a command."""
        self._wants_offboard = mode == "guided"
        self._enter(mode)

    def carry_to(self, place):
        """A pilot arms it and flies it there."""
        self._target, self._armed_s, self.armed = np.array(place, float), self._now_s, True

    def heard(self, kind, since=0):
        """The messages of this type among `received[since:]`."""
        return [each for each in self.received[since:] if each.get_type() == kind]

    def orders(self, since=0):
        """Those that could move it: setpoints, and all commands but requests for data."""
        asking = (mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, mavlink.MAV_CMD_REQUEST_MESSAGE)
        commands = [each for each in self.heard("COMMAND_LONG", since) if each.command not in asking]
        return commands + self.heard("SET_POSITION_TARGET_LOCAL_NED", since)

    def stream(self, *names):
        """Send these at 5 Hz, as another stack would have asked."""
        self._periods |= dict.fromkeys(names, 0.2)

    def degrees(self, position):
        east_m = EARTH_M * math.cos(math.radians(LATITUDE))
        return LATITUDE + math.degrees(position[1] / EARTH_M), LONGITUDE + math.degrees(position[0] / east_m)

    def step(self, now_s):
        if self._now_s is None:
            self._boot_s = self._now_s = now_s
        dt_s, self._now_s = now_s - self._now_s, now_s
        for _ in range(pieces := math.ceil(dt_s / 0.06)):
            self._move(dt_s / pieces)
        self.track.append(self.position)
        self._estimate()
        self._asked = 0
        with suppress(BlockingIOError):
            while True:
                for message in self._mav.parse_buffer(self._socket.recv(4096)) or ():
                    if not self._dropped():
                        self.received.append(message)
                        getattr(self, f"_on_{message.get_type().lower()}")(message)
        self._watch()
        while self._pushed:  # ArduCopter answers in an order of its own, the global position before the local.
            self._pushed.remove(name := min(self._pushed))
            getattr(self, f"_send_{name}")()
        for name, period_s in list(self._periods.items()):
            if now_s >= self._due.get(name, 0) - 1e-6:
                self._due[name] = now_s + period_s
                getattr(self, f"_send_{name}")()
        while self._outbox and self._outbox[0][0] + self.lag_s <= now_s:
            self.transmit(self._outbox.popleft()[1])

    def transmit(self, packet):
        self._socket.sendto(packet, ("127.0.0.1", self.port))

    def write(self, packet):
        if not self._dropped():
            self._outbox.append((self._now_s, packet))

    def _dropped(self):
        return self.cut or self._random.random() < self.loss

    @property
    def _ready(self):
        return self.has_fix and self._now_s - self._boot_s >= self.ready_s

    @property
    def _valid(self):
        return self._now_s - self._fix_s < GIVES_IN_S[self.kind]

    @property
    def _rejecting(self):
        return self._ready and np.linalg.norm(self.gps_error - self._error) > 3

    @property
    def _streamed(self):
        return self._now_s - self._setpoint_s <= self.parameters["COM_OF_LOSS_T" if self._px4 else "GUID_TIMEOUT"]

    @property
    def _ground_mm(self):
        return round(self.altitude_m * 1e3)

    @property
    def _boot_ms(self):
        return round((self._now_s - self._boot_s + 100) * 1e3)

    def _enter(self, mode):
        self.mode, self._target, self._target_velocity, self._climb_to = mode, self.position, np.zeros(3), None
        if not self._px4:
            self._due["heartbeat"] = 0

    def _estimate(self):
        if self._ready:
            self._fix_s = self._now_s
        if not self._rejecting or self._now_s - self._agreed_s > GIVES_IN_S[self.kind]:
            self._error, self._agreed_s = np.array(self.gps_error, float), self._now_s
        elif self._now_s - self._agreed_s > 1:
            self._rejected_s = self._now_s
        if self._valid:
            self._last_place = self.position + self._error

    def _watch(self):
        if self.armed and self._px4 and self._wants_offboard:
            if self.mode == "guided" and not self._streamed:
                self._enter(self.failsafe)
                self._target = self.position - (0, 0, min(5.0, self.position[2]))
            elif self.mode != "guided" and self._streamed:
                self.mode, self.reentries = "guided", self.reentries + 1
        silent = self.parameters.get("FS_GCS_ENABLE") and self._now_s - self._peer_s > 5
        if self.armed and silent and self.mode in (("guided", "hover") if self.new else ("guided",)):
            self._enter(self.failsafe)
        if self.armed and not self._flying and (self._now_s - self._armed_s > 10 or self.mode == "land"):
            self.armed = False

    def _move(self, dt_s):
        if not self.armed or not (self._flying or self._px4 or self._climb_to):
            return
        error, push = self._target - self.position, np.zeros(3)
        wanted = error * min(1.0, math.sqrt(2 / max(np.linalg.norm(error), 1e-9)))
        if self.mode == "guided" and self._climb_to:
            wanted[2] = min(self._climb_to - self.position[2], 1.0) * 2
        elif self.mode == "guided" and self._streamed:
            wanted, push = wanted + self._target_velocity, self._push
            if not self._px4:
                self._target = self._target + self._target_velocity * dt_s
        elif self.mode == "home":
            way = (self.home - self.position)[:2]
            wanted[:2] = way * min(1.0, 5 / max(np.hypot(*way), 1e-9))
            wanted[2] = -2.0 if np.hypot(*way) < 0.5 else wanted[2]
        elif self.mode == "land":
            wanted[2] = -2.0
        wanted *= min(1.0, self.top_speed_m_s / max(np.linalg.norm(wanted), 1e-9))
        push = push * (np.linalg.norm(wanted) < self.top_speed_m_s - 1e-6) + clamp_norm(
            2 * (wanted - self.velocity), 2.5
        )
        self._acceleration = self._acceleration + clamp_norm(push - self._acceleration, 5 * dt_s)
        self.velocity = self.velocity + self._acceleration * dt_s
        self.position = self.position + self.velocity * dt_s
        self.battery -= dt_s / self.endurance_s
        self._flying |= bool(self.position[2] > 0.2)
        if self.position[2] < 0:
            self.position, self.velocity = self.position * (1, 1, 0), np.zeros(3)
            if self.mode in ("land", "home"):
                self.armed = self._flying = self._wants_offboard = False

    def _on_heartbeat(self, message):
        if message.get_srcSystem() == self.parameters.get("MAV_GCS_SYSID" if self.new else "SYSID_MYGCS"):
            self._peer_s = self._now_s

    def _on_timesync(self, message):
        self._mav.timesync_send(self._boot_ms * 10**6, message.ts1)

    def _on_param_request_read(self, message):
        self._asked += 1
        if (value := self.parameters.get(message.param_id)) is not None and (self._px4 or self._asked <= 20):
            kind = mavlink.MAV_PARAM_TYPE_INT32 if isinstance(value, int) else mavlink.MAV_PARAM_TYPE_REAL32
            if self._px4 and isinstance(value, int):
                value = struct.unpack("<f", struct.pack("<i", value))[0]
            self._mav.param_value_send(message.param_id.encode(), value, kind, 1000, 0)

    def _on_mission_request_list(self, message):
        self._mav.mission_count_send(245, 191, self.rally_points * (message.mission_type == 2), message.mission_type)

    def _on_mission_ack(self, message):
        pass

    def _on_set_position_target_local_ned(self, message):
        assert (message.coordinate_frame, message.type_mask & 0b111111) in ((1, 0), (1, 0b111))
        self._setpoint_s = self._now_s
        if self.mode == "guided":
            self._climb_to = None
            told = np.array([message.y, message.x, -message.z]) - self.local_shift - self._error
            self._target = self.position if message.type_mask & 0b111 else told
            self._target_velocity = np.array([message.vy, message.vx, -message.vz])
            self._push = np.array([message.afy, message.afx, -message.afz]) * (not message.type_mask & 0b111000000)

    def _on_command_long(self, message):
        accepted = True
        if message.command in (mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, mavlink.MAV_CMD_REQUEST_MESSAGE):
            name = mavlink.mavlink_map[int(message.param1)].msgname.lower()
            if message.command == mavlink.MAV_CMD_REQUEST_MESSAGE and self._px4:
                getattr(self, f"_send_{name}")()
            elif message.command == mavlink.MAV_CMD_REQUEST_MESSAGE:
                self._pushed.add(name)
            elif accepted := not (self._px4 and name == "heartbeat"):
                self._periods[name] = message.param2 / 1e6
        elif message.command == mavlink.MAV_CMD_DO_SET_MODE:
            number = int(message.param2) << 16 | int(message.param3) << 24 if self._px4 else int(message.param2)
            mode = {number: name for name, number in MODES[self.kind].items()}[number]
            unstreamed = self._px4 and self.armed and mode == "guided" and not self._streamed
            if accepted := (self.has_fix or mode == "land") and not unstreamed:
                self.switch(mode)
        elif message.command == mavlink.MAV_CMD_COMPONENT_ARM_DISARM:
            accepted = self._ready and self.will_arm and self.mode == "guided" and (self._streamed or not self._px4)
            if accepted and not self.armed:
                self.armed, self._armed_s, self.home, self.drift_m = True, self._now_s, self.position, 0.0
            elif not accepted:
                self._mav.statustext_send(mavlink.MAV_SEVERITY_CRITICAL, b"Arm: Compass not calibrated")
        elif accepted := message.command == mavlink.MAV_CMD_NAV_TAKEOFF and self.armed and not self._flying:
            self._climb_to = message.param7
        self._mav.command_ack_send(message.command, 0 if accepted else mavlink.MAV_RESULT_FAILED)

    def _send_heartbeat(self):
        firmware = mavlink.MAV_AUTOPILOT_PX4 if self._px4 else mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA
        status = mavlink.MAV_STATE_ACTIVE if self.armed else mavlink.MAV_STATE_STANDBY * (self._ready or not self._px4)
        unstreamed = self._px4 and self.armed and self._wants_offboard and self.mode != "guided"
        if self.in_failsafe or unstreamed or (self.charge_state > 1 and not self._px4):
            status = mavlink.MAV_STATE_CRITICAL
        self._mav.heartbeat_send(2, firmware, 1 + 128 * self.armed, MODES[self.kind][self.mode], status)

    def _send_station(self):
        self._station.heartbeat_send(mavlink.MAV_TYPE_GCS, mavlink.MAV_AUTOPILOT_INVALID, 192, 0, 4)

    def _send_sys_status(self):
        bit = mavlink.MAV_SYS_STATUS_PREARM_CHECK
        known, percent = bit * (not self._px4), -1 if math.isnan(self.battery) else max(int(self.battery * 100), 0)
        health = bit * self._ready | mavlink.MAV_SYS_STATUS_SENSOR_RC_RECEIVER * self.has_receiver
        self._mav.sys_status_send(known, known, health, 0, 16000, 1000, percent, *[0] * 6)

    def _send_battery_status(self):
        self._mav.battery_status_send(0, 0, 0, 0, [16000, *[65535] * 9], 1000, -1, -1, -1, 0, self.charge_state)

    def _send_estimator_status(self):
        if self._px4:
            self._mav.estimator_status_send(0, 0b111111 if self._valid else 0b100101, 0.1, self._ratio, *[0.1] * 6)

    def _send_ekf_status_report(self):
        if not self._px4:
            flags = (0b111111 if self._valid else 0b10100101) | (self._now_s - self._rejected_s < 10) << 15
            self._mav.ekf_status_report_send(flags, 0.1, self._ratio, 0.1, 0.1, 0)

    @property
    def _ratio(self):
        return 5.0 if self._rejecting else 0.1

    def _send_wind_cov(self):
        if self.wind:
            self._mav.wind_cov_send(0, self.wind[1], self.wind[0], *[0] * 6)

    def _send_wind(self):
        if self.wind:
            self._mav.wind_send(math.degrees(math.atan2(-self.wind[0], -self.wind[1])), math.hypot(*self.wind), 0)

    def _send_gps2_raw(self):
        pass

    def _send_global_position_int(self):
        if self._px4 and not self._valid and self._last_place is not None:
            return
        east, north, up = (self.velocity * 100 * self._valid).round().astype(int).tolist()
        believed = self.position if self._last_place is None else self._last_place
        height_mm = round(believed[2] * 1e3)
        homeless = self._px4 and self.new and not self.has_home
        above_mm = height_mm + (self._ground_mm if homeless else round(self.drift_m * 1e3))
        place = *self._place(believed), self._ground_mm + height_mm
        self._mav.global_position_int_send(self._boot_ms, *place, above_mm, north, east, -up, 0)

    def _send_local_position_ned(self):
        (x, y, z), (east, north, up) = self.position + self._error + self.local_shift, self.velocity
        if self._valid:
            self._mav.local_position_ned_send(self._boot_ms, y, x, -z, north, east, -up)

    def _send_attitude(self):
        self._mav.attitude_send(self._boot_ms, *[0.0] * 6)

    def _send_extended_sys_state(self):
        self._mav.extended_sys_state_send(0, 1 + self._flying)

    def _send_gps_raw_int(self):
        self._mav.gps_raw_int_send(
            0, 3 * self._ready, *self._place(self.position + self.gps_error), 0, 100, 100, 0, 0, 12
        )

    def _send_gps_global_origin(self):
        self._mav.gps_global_origin_send(*self._place((0, 0)), self._ground_mm)

    def _send_home_position(self):
        if self.has_home:
            self._mav.home_position_send(*self._place(self.home), self._ground_mm, 0, 0, 0, [1, 0, 0, 0], 0, 0, 0)

    def _place(self, position):
        return [round(each * 1e7) * (self._last_place is not None) for each in self.degrees(position)]
