"""What we ask of an autopilot and what keeps the link alive: streams, parameters, the clock and heartbeats."""

import math

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from radiomap.drivers.mavlink.firmware import RALLY_POINTS
from radiomap.drivers.mavlink.link import Link
from radiomap.drivers.mavlink.telemetry import AutopilotState

HEARTBEAT_S = 3.0
"""An autopilot without a heartbeat for this long is not there."""
STREAMS_HZ = {
    "HEARTBEAT": 5,
    "LOCAL_POSITION_NED": 10,
    "GLOBAL_POSITION_INT": 10,
    "ATTITUDE": 5,
    "SYS_STATUS": 2,
    "EXTENDED_SYS_STATE": 2,
    "GPS_RAW_INT": 5,
}
ESTIMATOR_HZ = 5
REFRESH_S, PATIENCE_S = 10, 6
"""Parameters are read again this often while we do not fly. One that is silent for so long is taken to be missing."""
PARAMETERS_AT_ONCE = 8
"""ArduPilot drops the requests that do not fit its queue of 20."""


class Requests:
    """Asks for whatever has not been heard, as after a reboot.

    With `read_only` it asks for single messages and not for streams, and sends no heartbeat: ArduCopter would take the
    end of those for the loss of its ground station.
    """

    def __init__(self, link: Link, news: AutopilotState, read_only: bool) -> None:
        self._link, self._news, self._read_only = link, news, read_only
        self._chores_s = self._prodded_s = -math.inf
        self._seconds = 0
        self._queue: list[str] = []

    @property
    def answered(self) -> bool:
        """Whether each parameter has answered, or has had its time to."""
        # Only the newest firmware has a range of ground stations.
        return self._seconds > PATIENCE_S or self._unanswered().keys() <= {"last_station"}

    def send(self, now_s: float, idle: bool) -> None:
        """Send what is due. Call it at each tick."""
        if abs(now_s - self._chores_s) >= 1:
            self._chores_s = now_s
            self._chores(now_s, idle)
        names, self._queue = self._queue[:PARAMETERS_AT_ONCE], self._queue[PARAMETERS_AT_ONCE:]
        for name in names:
            self._ask(name)

    def heartbeat(self, now_s: float) -> None:
        """Ask for a heartbeat now. The echo of the clock that comes before it proves that it is no older."""
        if abs(now_s - self._prodded_s) >= 0.09:
            self._prodded_s = now_s
            self._link.mav.timesync_send(0, round(now_s * 1e9))
            self._request("HEARTBEAT")

    def _chores(self, now_s: float, idle: bool) -> None:
        link, news = self._link, self._news
        if not self._read_only:
            link.mav.heartbeat_send(
                mavlink.MAV_TYPE_ONBOARD_CONTROLLER, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, mavlink.MAV_STATE_ACTIVE
            )
        heard = link.target and news.recent("HEARTBEAT", HEARTBEAT_S)
        if heard or self._read_only:  # Over udpout nothing is heard until we have spoken.
            link.mav.timesync_send(0, round(now_s * 1e9))
        if not heard:
            self._seconds = 0
            return
        thorough, self._seconds = self._seconds % REFRESH_S == 0 and idle, self._seconds + 1
        self._streams(thorough)
        if news.frame is None:
            self._request("GPS_GLOBAL_ORIGIN")
        if news.armed and np.isnan(news.home).any():
            self._request("HOME_POSITION")
        if news.firmware and (thorough or self._seconds <= PATIENCE_S):
            wanted = news.firmware.names if thorough else self._unanswered()
            self._queue = [name for names in wanted.values() for name in names]

    def _streams(self, thorough: bool) -> None:
        news, needed, rare = self._news, dict(STREAMS_HZ), {"BATTERY_STATUS": 2, "GPS2_RAW": 2}
        if news.firmware:
            needed[news.firmware.estimator], rare[news.firmware.wind] = ESTIMATOR_HZ, 1
        for kind, rate_hz in (needed | rare).items():
            missing = self._seconds % 3 == 0 and not news.recent(kind, 2.0)
            if self._read_only:
                self._request(kind)
            elif thorough or (missing and (kind in needed or self._seconds <= PATIENCE_S)):
                self._link.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, _number(kind), 1e6 / rate_hz)

    def _unanswered(self) -> dict[str, tuple[str, ...]]:
        names = self._news.firmware.names if self._news.firmware else {}
        return {role: each for role, each in names.items() if self._news.parameters.keys().isdisjoint(each)}

    def _ask(self, name: str) -> None:
        mav, target = self._link.mav, self._link.target or ()
        if name == RALLY_POINTS:
            # The answer opens a download, which is called off at once.
            mav.mission_request_list_send(*target, mavlink.MAV_MISSION_TYPE_RALLY)
            mav.mission_ack_send(*target, mavlink.MAV_MISSION_OPERATION_CANCELLED, mavlink.MAV_MISSION_TYPE_RALLY)
        else:
            mav.param_request_read_send(*target, name.encode(), -1)

    def _request(self, kind: str) -> None:
        self._link.command(mavlink.MAV_CMD_REQUEST_MESSAGE, _number(kind))


def _number(kind: str) -> int:
    return getattr(mavlink, f"MAVLINK_MSG_ID_{kind}")
