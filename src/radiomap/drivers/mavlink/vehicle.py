"""Offboard (PX4) and Guided (ArduCopter) control, given up as soon as anyone else changes the flight mode."""

import math
import time
from enum import Enum, auto

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from radiomap.core.arrays import Floats
from radiomap.core.frames import Frame
from radiomap.drivers.mavlink import checks
from radiomap.drivers.mavlink.firmware import Firmware
from radiomap.drivers.mavlink.link import Link
from radiomap.drivers.mavlink.telemetry import AIRBORNE_M, AutopilotState, enu_to_ned
from radiomap.drivers.vehicle import Telemetry

STREAMS_HZ = {
    "HEARTBEAT": 5,
    "GLOBAL_POSITION_INT": 10,
    "LOCAL_POSITION_NED": 10,
    "ATTITUDE": 5,
    "SYS_STATUS": 2,
    "EXTENDED_SYS_STATE": 2,
    "GPS_RAW_INT": 1,
}
ALL_BUT_YAW = 0b1100_0000_0000
"""The type mask that ignores yaw and yaw rate. Told no acceleration, ArduCopter overshoots corners by metres."""
DOUBT_S = 0.25
"""PX4's failsafe begins after COM_OF_LOSS_T without setpoints. This near to that time, nobody can say if it has."""
WARM_UP_S = 1.2
"""PX4 wants this long a stream of setpoints before it enters Offboard."""
RETRY_S, ACCEPTED_S, MOST_REFUSALS = 1.0, 3.0, 3
"""A command is repeated until the telemetry shows its effect, but less often once it has been accepted."""
TAKE_OFF_M = AIRBORNE_M + 0.5
CLOSE_S = 3.0


class Phase(Enum):
    """The stage of our control over the autopilot. In `OFF` we send no command and no setpoint."""

    OFF = auto()
    LAUNCHING = auto()
    FOLLOWING = auto()
    LANDING = auto()
    RELEASING = auto()


class MavlinkVehicle:
    """A `Vehicle` flown over MAVLink. Positions are metres in `frame`, by default about the autopilot's origin."""

    def __init__(self, link: Link, frame: Frame | None = None) -> None:
        self._link, self._news = link, AutopilotState(frame)
        self._phase, self._overridden = Phase.OFF, ""
        self._now_s = self._chores_s = self._began_s = self._doubted_s = self._prodded_s = -math.inf
        self._streamed_s, self._seconds = -math.inf, 0
        self._modes: list[int] = []
        self._was_armed = self._from_ground = False
        self._request: tuple[float, ...] = ()
        self._requested_s, self._refusals = -math.inf, 0

    def read(self, now_s: float) -> Telemetry:
        news, link = self._news, self._link
        self._doubt(now_s)
        self._now_s = now_s
        news.take(link.receive(now_s), now_s)
        self._watch()
        if abs(now_s - self._chores_s) >= 1 and not link.listen_only:
            self._chores()
        if self._phase is not Phase.OFF:
            self._pursue()
        return Telemetry(
            news.position,
            news.velocity,
            news.stamp_s,
            news.attitude,
            news.home,
            news.battery,
            has_battery=True,
            armed=news.armed,
            obeying=self._phase is Phase.FOLLOWING and self._sure,
            overridden=self._overridden,
            problems=checks.problems(link, news),
            advice=checks.advice(link, news),
            remark=news.remark,
            frame=news.frame,
        )

    def take_control(self) -> None:
        if self._news.firmware is None or self._link.listen_only:
            return
        self._phase, self._overridden, self._began_s = Phase.LAUNCHING, "", self._now_s
        self._was_armed, self._from_ground = self._news.armed, not self._news.airborne
        self._modes, self._request = [self._news.mode, self._firmware.guided], ()

    def follow(self, position: Floats, velocity: Floats, acceleration: Floats) -> None:
        streaming = self._phase is Phase.FOLLOWING or (self._phase is Phase.LAUNCHING and self._firmware.needs_stream)
        local = position + self._news.local_offset
        # PX4 goes back from its failsafe to Offboard as soon as setpoints resume, so none is sent while in doubt.
        if streaming and self._sure and self._link.target and np.isfinite(local).all():
            self._streamed_s = self._now_s
            self._link.mav.set_position_target_local_ned_send(
                round((self._now_s - self._began_s) * 1e3) % 2**32,
                *self._link.target,
                mavlink.MAV_FRAME_LOCAL_NED,
                ALL_BUT_YAW,
                *enu_to_ned(local),
                *enu_to_ned(velocity),
                *enu_to_ned(acceleration),
                0.0,
                0.0,
            )

    def land(self) -> None:
        if self._phase is Phase.FOLLOWING:
            self._change(Phase.LANDING, self._firmware.land)

    def release(self, go_home: bool) -> None:
        if self._phase is Phase.LAUNCHING and not self._request:
            self._phase = Phase.OFF
        elif self._phase is Phase.LAUNCHING and self._from_ground:
            self._change(Phase.RELEASING, self._firmware.land)
        elif self._phase in (Phase.LAUNCHING, Phase.FOLLOWING):
            airborne_mode = self._firmware.home if go_home else self._firmware.hover
            grounded = self._news.position[2] < AIRBORNE_M and self._from_ground
            self._change(Phase.RELEASING, self._firmware.land if grounded else airborne_mode)

    def close(self) -> None:
        began_s, now_s = time.monotonic(), self._now_s
        while self._phase in (Phase.LANDING, Phase.RELEASING) and len(self._modes) > 1:
            if (waited_s := time.monotonic() - began_s) > CLOSE_S:
                break
            self.read(now_s + waited_s)
            time.sleep(0.02)
        self._link.close()

    @property
    def _firmware(self) -> Firmware:
        assert self._news.firmware is not None, "control is only taken of a known autopilot"
        return self._news.firmware

    @property
    def _sure(self) -> bool:
        """Whether a heartbeat has shown the mode since the last gap. One that waited in a buffer does not count."""
        return self._news.heartbeat_s > self._doubted_s

    def _doubt(self, now_s: float) -> None:
        """After a silence, theirs or ours, a failsafe may have begun."""
        failsafe_s, heard_s = max(self._news.parameters.get("COM_OF_LOSS_T", 1.0), 2 * DOUBT_S), self._news.heard_s
        if now_s - heard_s > failsafe_s - DOUBT_S:
            self._doubted_s = max(now_s, heard_s + failsafe_s + DOUBT_S)
        if abs(now_s - self._streamed_s - failsafe_s) < DOUBT_S and self._phase is Phase.FOLLOWING:
            self._doubted_s = max(self._doubted_s, self._streamed_s + failsafe_s + DOUBT_S)

    def _change(self, phase: Phase, mode: int) -> None:
        self._phase, self._modes = phase, [*self._modes, mode]
        self._pursue()

    def _watch(self) -> None:
        """`_modes` lists the mode that it is in and those asked for since. Any other is someone else's doing."""
        news = self._news
        for mode in news.modes_seen:
            if self._phase is Phase.OFF:
                return
            if mode in self._modes:
                self._modes = self._modes[self._modes.index(mode) :]
            else:
                self._give_up(f"a pilot or a failsafe changed the mode to {self._firmware.mode_name(mode)}")
        if self._phase is not Phase.OFF and self._was_armed and not news.armed:
            self._give_up("the motors were disarmed")
        self._was_armed |= news.armed

    def _give_up(self, why: str) -> None:
        self._phase, self._overridden = Phase.OFF, why

    def _pursue(self) -> None:
        """Send the next command on the way to the phase's goal."""
        news, firmware, mode = self._news, self._firmware, self._modes[-1]
        if not self._sure:
            self._prod()
        elif self._phase is Phase.LAUNCHING and firmware.needs_stream and self._now_s - self._began_s < WARM_UP_S:
            pass
        elif news.mode != mode:
            name = firmware.mode_name(mode)
            self._insist(f"the mode {name}", mavlink.MAV_CMD_DO_SET_MODE, *firmware.mode_parameters(mode))
        elif self._phase is not Phase.LAUNCHING:
            self._modes = [mode]
            self._phase = Phase.OFF if self._phase is Phase.RELEASING else self._phase
        elif not news.armed:
            self._insist("to arm", mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1)
        elif firmware.needs_stream or news.airborne or not self._from_ground:
            self._phase, self._modes = Phase.FOLLOWING, [mode]
        else:
            self._insist("to take off", mavlink.MAV_CMD_NAV_TAKEOFF, 0, 0, 0, 0, 0, 0, TAKE_OFF_M)

    def _insist(self, what: str, command: int, *parameters: float) -> None:
        result = self._news.results.get(command)
        accepted = result in (mavlink.MAV_RESULT_ACCEPTED, mavlink.MAV_RESULT_IN_PROGRESS)
        climbing = command == mavlink.MAV_CMD_NAV_TAKEOFF and (accepted or self._news.position[2] > 0.5)
        if self._request != (command, *parameters):
            self._request, self._refusals = (command, *parameters), 0
        elif climbing or self._now_s - self._requested_s < (ACCEPTED_S if accepted else RETRY_S):
            return
        else:
            self._refusals += result is not None and not accepted
        if self._refusals >= MOST_REFUSALS:
            self._refused(f"the autopilot refused {what}" + (self._news.remark and f" ({self._news.remark})"))
            return
        self._requested_s = self._now_s
        self._news.results.pop(command, None)
        self._link.command(command, *parameters)
        self._prod()

    def _refused(self, why: str) -> None:
        """Without a position an autopilot can neither return nor hover, but it can still come down."""
        if self._phase is Phase.RELEASING and self._modes[-1] != self._firmware.land:
            self._change(Phase.RELEASING, self._firmware.land)
        else:
            self._give_up(why)

    def _prod(self) -> None:
        """Ask for a heartbeat now; the next one unasked may be a second away."""
        if abs(self._now_s - self._prodded_s) >= 0.1:
            self._prodded_s = self._now_s
            self._link.command(mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_HEARTBEAT)

    def _chores(self) -> None:
        """Once a second: our heartbeat, the clock, and whatever the autopilot has not sent, as after a reboot."""
        link, news, self._chores_s = self._link, self._news, self._now_s
        link.mav.heartbeat_send(
            mavlink.MAV_TYPE_ONBOARD_CONTROLLER, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, mavlink.MAV_STATE_ACTIVE
        )
        if not link.target or not news.recent("HEARTBEAT", checks.HEARTBEAT_S):
            self._seconds = 0
            return
        link.mav.timesync_send(0, round(self._now_s * 1e9))
        thorough, self._seconds = self._seconds % 10 == 0 and self._phase is Phase.OFF, self._seconds + 1
        for kind, rate_hz in STREAMS_HZ.items():
            if thorough or (self._seconds % 3 == 0 and not news.recent(kind, 2.0)):
                link.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, _number(kind), 1e6 / rate_hz)
        if news.frame is None:
            link.command(mavlink.MAV_CMD_REQUEST_MESSAGE, _number("GPS_GLOBAL_ORIGIN"))
        if news.armed and np.isnan(news.home).any():
            link.command(mavlink.MAV_CMD_REQUEST_MESSAGE, _number("HOME_POSITION"))
        for each in news.firmware.advice if news.firmware and thorough else ():
            link.mav.param_request_read_send(*link.target, each.parameter.encode(), -1)


def _number(kind: str) -> int:
    return getattr(mavlink, f"MAVLINK_MSG_ID_{kind}")
