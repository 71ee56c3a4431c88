"""A ground station for benchmarks/flight.py: reads a simulator's truth, sets its weather and faults, and uploads."""

import math
import struct
import time

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from radiomap.core.frames import Frame
from radiomap.drivers.mavlink import Link
from radiomap.drivers.mavlink.firmware import FIRMWARES, PX4

SYSTEM = 250
SETUP = {
    "px4": {"COM_OBL_RC_ACT": 5, "COM_OF_LOSS_T": 1.0, "COM_RC_OVERRIDE": 3, "NAV_RCL_ACT": 3, "COM_LOW_BAT_ACT": 0}
    | {"SIH_KDV": 0.2, "SIM_BAT_DRAIN": 900.0, "SIM_BAT_MIN_PCT": 0.0},
    "ardupilot": {"FS_GCS_ENABLE": 5, "FS_THR_ENABLE": 3, "GUID_TIMEOUT": 0.5, "SYSID_MYGCS": 245}
    | {"BATT_CAPACITY": 8000},
}
"""Failsafes that are safe among buildings, a battery of about 15 minutes whose failsafe changes no mode, and on PX4
the drag of a real airframe: SIH's own is 1 N for each m/s, on 1 kg."""
GUST_SHARE = 0.25


class Station:
    """`until(condition, timeout_s)` must call `listen` and `ask` while it waits.

    Attributes:
        places: Our time, and the true latitude, longitude and height above the sea.
        their_s: The autopilot's clock.
    """

    def __init__(self, connection, until):
        self.link, self.until = Link(connection, source_system=SYSTEM), until
        self.link.mav.srcComponent = mavlink.MAV_COMP_ID_MISSIONPLANNER
        self.places, self.modes, self.newest, self.parameters = [], [], {}, {}
        self.their_s, self._items = 0.0, []

    def ask(self):
        self.link.mav.ping_send(0, 0, 0, 0)
        if "HEARTBEAT" in self.newest and not self.places:
            truth = mavlink.MAVLINK_MSG_ID_HIL_STATE_QUATERNION if self.px4 else mavlink.MAVLINK_MSG_ID_SIM_STATE
            for number in (truth, mavlink.MAVLINK_MSG_ID_SYS_STATUS, mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT):
                self.link.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, number, 1e5)

    def listen(self):
        for message in self.link.receive(now_s := time.monotonic()):
            self.newest[kind := message.get_type()] = message
            if kind == "SIM_STATE":
                self.places.append((now_s, message.lat_int / 1e7, message.lon_int / 1e7, message.alt))
            elif kind == "HIL_STATE_QUATERNION":
                self.places.append((now_s, message.lat / 1e7, message.lon / 1e7, message.alt / 1e3))
            elif kind == "GLOBAL_POSITION_INT":
                self.their_s = message.time_boot_ms / 1e3
            elif kind == "HEARTBEAT" and self.modes[-1:] != [name := self.firmware.mode_name(message.custom_mode)]:
                self.modes.append(name)
                print(f"{time.strftime('%X')} mode {name}", flush=True)
            elif kind == "STATUSTEXT" and message.severity <= mavlink.MAV_SEVERITY_WARNING:
                print(f"{time.strftime('%X')} autopilot: {message.text.strip()}", flush=True)
            elif kind == "PARAM_VALUE":
                value = self.firmware.parameter_value(message.param_value, message.param_type)
                self.parameters[message.param_id] = value
            elif kind in ("MISSION_REQUEST", "MISSION_REQUEST_INT"):
                self.link.mav.send(self._items[message.seq])

    @property
    def firmware(self):
        return FIRMWARES[self.newest["HEARTBEAT"].autopilot]

    @property
    def px4(self):
        return self.firmware is PX4

    @property
    def armed(self):
        return self.newest["HEARTBEAT"].base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED

    @property
    def here(self):
        """A frame about the true position."""
        return Frame(*self.places[-1][1:3])

    def enter(self, mode):
        self.link.command(mavlink.MAV_CMD_DO_SET_MODE, *self.firmware.mode_parameters(mode))

    def insist(self, order, done):
        """Give the order every second until it has had its effect."""
        for _ in range(120):
            order()
            end_s = time.monotonic() + 1
            self.until(lambda end_s=end_s: done() or time.monotonic() > end_s)
            if done():
                return
        raise SystemExit("The autopilot does not obey.")

    def set(self, values):
        """Set parameters, and wait until each has the value. On PX4 the type must be the parameter's."""

        def send():
            for name, value in values.items():
                whole = self.px4 and isinstance(value, int)
                sent = struct.unpack("<f", struct.pack("<i", value))[0] if whole else value
                kind = mavlink.MAV_PARAM_TYPE_INT32 if whole else mavlink.MAV_PARAM_TYPE_REAL32
                self.link.mav.param_set_send(*self.link.target, name.encode(), sent, kind)

        told = self.parameters
        self.insist(send, lambda: all(math.isclose(told.get(k, math.nan), v, rel_tol=1e-5) for k, v in values.items()))

    def prepare(self, wind_m_s, values):
        """Wait for the truth, which only a simulator knows, and set it up. The wind is from the south-west."""
        self.until(lambda: self.places and self.places[-1][1], 120)
        self.set(SETUP["px4" if self.px4 else "ardupilot"] | values)
        if wind_m_s and self.px4:
            part_m_s = wind_m_s / math.sqrt(2)
            self.set({"SIH_WIND_N": part_m_s, "SIH_WIND_E": part_m_s, "SIH_WIND_T": GUST_SHARE * wind_m_s})
        elif wind_m_s:
            wind = {"SIM_WIND_SPD": wind_m_s, "SIM_WIND_DIR": 225, "SIM_WIND_TURB": GUST_SHARE * wind_m_s}
            self.set(wind | {"SIM_WIND_T_ALT": 10})

    def glitch(self, east_m, north_m):
        if self.px4:
            self.set({"SIM_GPS_GLT_E": float(east_m), "SIM_GPS_GLT_N": float(north_m)})
        else:
            north, east = self.here.to_latlon([(east_m, north_m)])[0] - self.here.to_latlon([(0, 0)])[0]
            self.set({"SIM_GPS_GLITCH_X": north, "SIM_GPS_GLITCH_Y": east})

    def fail_battery(self):
        """Raise the critical threshold above the pack, so that only the autopilot's failsafe tells of it."""
        self.set({"BAT_LOW_THR": 1.02, "BAT_CRIT_THR": 1.01} if self.px4 else {"BATT_CRT_VOLT": 13.0})

    def upload(self, plan):
        """The fence and the mission of a .plan, as QGroundControl sends them. Returns how many items each has."""
        fence = []
        for each in plan["geoFence"]["polygons"]:
            fence += [(0, 5002 - each["inclusion"], [len(each["polygon"]), 0, 0, 0, *at, 0]) for at in each["polygon"]]
        for each in plan["geoFence"]["circles"]:
            fence.append(
                (0, 5004 - each["inclusion"], [each["circle"]["radius"], 0, 0, 0, *each["circle"]["center"], 0])
            )
        mission = [] if self.px4 else [(0, 16, [0, 0, 0, 0, *plan["mission"]["plannedHomePosition"]])]
        mission += [(each["frame"], each["command"], each["params"]) for each in plan["mission"]["items"]]
        for kind, items in ((mavlink.MAV_MISSION_TYPE_FENCE, fence), (mavlink.MAV_MISSION_TYPE_MISSION, mission)):
            self._items = [self._item(number, kind, *each) for number, each in enumerate(items)]
            self.newest.pop("MISSION_ACK", None)
            self.link.mav.mission_count_send(*self.link.target, len(items), kind)
            self.until(lambda: "MISSION_ACK" in self.newest, 60)
            if result := self.newest["MISSION_ACK"].type:
                raise SystemExit(
                    f"The autopilot answered the upload with {mavlink.enums['MAV_MISSION_RESULT'][result].name}."
                )
        return len(fence), len(mission)

    def _item(self, number, kind, frame, command, values):
        *first, latitude, longitude, height_m = [math.nan if each is None else each for each in values]
        place = round(latitude * 1e7), round(longitude * 1e7), height_m
        return self.link.mav.mission_item_int_encode(
            *self.link.target, number, frame, command, 0, 1, *first, *place, kind
        )
