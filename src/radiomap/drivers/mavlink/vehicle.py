"""Offboard (PX4) and Guided (ArduCopter) control, given up as soon as anyone else changes the flight mode."""

import math
import time
from enum import Enum, auto

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from radiomap.core.arrays import Floats
from radiomap.core.frames import Frame
from radiomap.drivers.mavlink.checks import Checklist
from radiomap.drivers.mavlink.firmware import Firmware
from radiomap.drivers.mavlink.link import Link
from radiomap.drivers.mavlink.requests import Requests
from radiomap.drivers.mavlink.survey import Survey
from radiomap.drivers.mavlink.telemetry import AIRBORNE_M, AutopilotState, enu_to_ned
from radiomap.drivers.mavlink.verdicts import Check, Verdict
from radiomap.drivers.vehicle import Telemetry, zero_velocity

ALL_BUT_YAW = 0b1100_0000_0000
"""The type mask that ignores yaw and yaw rate. Told no acceleration, ArduCopter overshoots corners by metres."""
NO_POSITION = 0b111
DOUBT_S = 0.25
"""PX4's failsafe begins after COM_OF_LOSS_T without setpoints. This near to that time, nobody can say if it has."""
WARM_UP_S = 1.2
"""PX4 wants this long a stream of setpoints before it enters Offboard."""
RETRY_S, ACCEPTED_S, MOST_REFUSALS = 1.0, 3.0, 3
"""A command is repeated until the telemetry shows its effect, but less often once it has been accepted."""
TAKE_OFF_M = AIRBORNE_M + 0.5
CLOSE_S = 5.0
MODE_S = 0.25
"""While we fly, a heartbeat is asked for once the last is this old. Unasked, PX4 sends one a second."""
STALL_S = 0.5
"""After a gap this long between two reads, what has arrived may have waited in a buffer."""


class Phase(Enum):
    """The stage of our control over the autopilot. In `OFF` we send no command and no setpoint."""

    OFF = auto()
    LAUNCHING = auto()
    FOLLOWING = auto()
    LANDING = auto()
    RELEASING = auto()


class MavlinkVehicle:
    """A `Vehicle` flown over MAVLink. Positions are metres in `frame`, by default about the autopilot's origin.

    Args:
        survey: What the autopilot's parameters are checked against; by default a site without obstacles.
        read_only: Only ask questions, and leave no trace on the autopilot.

    Attributes:
        checks: The pre-flight checks as of the last `read`, from which its problems and advice come.
    """

    def __init__(
        self, link: Link, frame: Frame | None = None, survey: Survey | None = None, *, read_only: bool = False
    ) -> None:
        self._link, self._news, self._read_only = link, AutopilotState(frame), read_only or link.listen_only
        self._requests = Requests(link, self._news, read_only)
        self._checklist = Checklist(link, self._news, survey or Survey())
        self.checks: list[Check] = []
        self._phase, self._overridden = Phase.OFF, ""
        self._now_s = self._began_s = self._doubted_s = self._streamed_s = self._read_s = -math.inf
        self._due_s = math.inf
        self._modes: list[int] = []
        self._was_armed = self._from_ground = False
        self._request: tuple[float, ...] = ()
        self._requested_s, self._refusals = -math.inf, 0

    def read(self, now_s: float) -> Telemetry:
        news, link = self._news, self._link
        self._doubt(now_s)
        if now_s - self._now_s > STALL_S:
            self._due_s = math.inf
        self._now_s, self._read_s = now_s, time.monotonic()
        news.take(link.receive(now_s), now_s)
        self._watch()
        if not link.listen_only:
            self._requests.send(now_s, idle=self._phase is Phase.OFF)
        if self._phase is not Phase.OFF:
            self._pursue()
        self.checks = self._checklist.run(now_s, self._requests.answered)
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
            problems=tuple(str(each) for each in self.checks if each.verdict is Verdict.REFUSED),
            advice=tuple(str(each) for each in self.checks if each.verdict is Verdict.WARNING),
            remark=news.remark,
            frame=news.frame,
            doubt=news.doubt,
            alarm=news.alarm,
            voltage_v=news.voltage_v,
            current_a=news.current_a,
            wind=news.wind,
            home_altitude_m=news.home_altitude_m,
        )

    def take_control(self) -> None:
        if self._news.firmware is None or self._read_only:
            return
        self._phase, self._overridden, self._began_s = Phase.LAUNCHING, "", self._now_s
        self._was_armed, self._from_ground = self._news.armed, not self._news.airborne
        self._modes, self._request, self._due_s = [self._news.mode, self._firmware.guided], (), math.inf
        self._streamed_s = -math.inf

    def follow(self, position: Floats | None, velocity: Floats, acceleration: Floats) -> None:
        if self._phase is Phase.FOLLOWING or (self._phase is Phase.LAUNCHING and self._firmware.needs_stream):
            self._stream(position, velocity, acceleration)

    def land(self) -> None:
        if self._phase is Phase.FOLLOWING:
            self._change(Phase.LANDING, self._firmware.land)

    def release(self, go_home: bool) -> None:
        if self._phase is Phase.LAUNCHING and not self._request:
            self._phase = Phase.OFF
        elif self._phase is Phase.LAUNCHING and self._from_ground:
            self._change(Phase.RELEASING, self._firmware.land)
        elif self._phase in (Phase.LAUNCHING, Phase.FOLLOWING):
            airborne_mode = self._firmware.home if go_home and not self._checklist.diverted else self._firmware.hover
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
        return self._news.confirmed_s > self._doubted_s

    @property
    def _steering(self) -> bool:
        """Whether the vehicle depends on our setpoints, as it still does while we wait to change its mode."""
        launched = self._phase not in (Phase.OFF, Phase.LAUNCHING) and math.isfinite(self._streamed_s)
        return launched and self._news.mode == self._firmware.guided

    def _stream(self, position: Floats | None, velocity: Floats, acceleration: Floats) -> None:
        local = np.zeros(3) if position is None else position + self._news.local_offset
        if (late_s := time.monotonic() - self._read_s) > DOUBT_S:  # The caller has stalled since `read`.
            self._doubt(self._now_s + late_s)
        # PX4 goes back from its failsafe to Offboard as soon as setpoints resume, so none is sent while in doubt.
        if self._sure and self._link.target and np.isfinite([local, velocity, acceleration]).all():
            self._streamed_s = self._now_s
            self._link.mav.set_position_target_local_ned_send(
                round((self._now_s - self._began_s) * 1e3) % 2**32,
                *self._link.target,
                mavlink.MAV_FRAME_LOCAL_NED,
                ALL_BUT_YAW | (NO_POSITION if position is None else 0),
                *enu_to_ned(local),
                *enu_to_ned(velocity),
                *enu_to_ned(acceleration),
                0.0,
                0.0,
            )

    def _doubt(self, now_s: float) -> None:
        """After a silence, theirs or ours, a failsafe may have begun."""
        failsafe_s, heard_s = max(self._news.parameters.get("COM_OF_LOSS_T", 1.0), 2 * DOUBT_S), self._news.heard_s
        if now_s - heard_s > failsafe_s - DOUBT_S:
            self._doubted_s = max(now_s, heard_s + failsafe_s + DOUBT_S)
        if abs(now_s - self._streamed_s - failsafe_s) < DOUBT_S and self._steering:
            self._doubted_s = max(self._doubted_s, self._streamed_s + failsafe_s + DOUBT_S)

    def _change(self, phase: Phase, mode: int) -> None:
        self._phase, self._modes, self._due_s = phase, [*self._modes, mode], math.inf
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
        if self._steering and self._phase is not Phase.FOLLOWING:
            self._stream(None, zero_velocity(), zero_velocity())
        if not self._sure or self._now_s - news.heartbeat_s >= MODE_S:
            self._requests.heartbeat(self._now_s)
        warming = self._phase is Phase.LAUNCHING and firmware.needs_stream and self._now_s - self._began_s < WARM_UP_S
        if warming or not self._sure:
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
        again = self._request == (command, *parameters)
        result = self._news.results.get(command) if again else None
        accepted = result in (mavlink.MAV_RESULT_ACCEPTED, mavlink.MAV_RESULT_IN_PROGRESS)
        climbing = command == mavlink.MAV_CMD_NAV_TAKEOFF and (accepted or self._news.position[2] > 0.5)
        if again and (climbing or self._now_s - self._requested_s < (ACCEPTED_S if accepted else RETRY_S)):
            self._due_s = math.inf
            return
        if not self._confirmed():
            return
        self._refusals = self._refusals + (result is not None and not accepted) if again else 0
        if accepted and command == mavlink.MAV_CMD_DO_SET_MODE:
            self._give_up(f"a pilot or a failsafe changed the mode back to {self._firmware.mode_name(self._news.mode)}")
        elif self._refusals >= MOST_REFUSALS:
            self._refused(f"the autopilot refused {what}" + (self._news.remark and f" ({self._news.remark})"))
        else:
            self._request, self._requested_s, self._due_s = (command, *parameters), self._now_s, math.inf
            self._news.results.pop(command, None)
            self._link.command(command, *parameters)
            self._requests.heartbeat(self._now_s)

    def _confirmed(self) -> bool:
        """Whether a heartbeat has just come that was sent after the command fell due. If not, one is asked for.

        A command overrides whatever mode a pilot has chosen since the last heartbeat that we saw.
        """
        news, self._due_s = self._news, min(self._due_s, self._now_s)
        if self._due_s < news.heartbeat_s == self._now_s and news.confirmed_s > self._due_s - 1e-6:
            return True
        self._requests.heartbeat(self._now_s)
        return False

    def _refused(self, why: str) -> None:
        """Without a position an autopilot can neither return nor hover, but it can still come down."""
        if self._phase is Phase.RELEASING and self._modes[-1] != self._firmware.land:
            self._change(Phase.RELEASING, self._firmware.land)
        else:
            self._give_up(why)
