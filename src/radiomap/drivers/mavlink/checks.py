"""Pre-flight checks on an autopilot: what prevents a flight, and what should be mended before one."""

import math
from collections.abc import Iterator

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from radiomap.core.frames import Frame
from radiomap.drivers.mavlink.failsafes import ParameterChecks
from radiomap.drivers.mavlink.firmware import MULTICOPTERS, PX4
from radiomap.drivers.mavlink.link import Link
from radiomap.drivers.mavlink.obstacles import Obstacles
from radiomap.drivers.mavlink.requests import HEARTBEAT_S
from radiomap.drivers.mavlink.survey import Survey
from radiomap.drivers.mavlink.telemetry import AutopilotState
from radiomap.drivers.mavlink.verdicts import Check, Verdict


class Checklist:
    """Runs every check: those of the autopilot's state at each call, and those of its parameters when they may differ.

    Attributes:
        diverted: Whether Return may head for some other place than home, past obstacles.
    """

    def __init__(self, link: Link, news: AutopilotState, survey: Survey) -> None:
        self._link, self._news, self._survey, self.diverted = link, news, survey, False
        self._frame: Frame | None = news.frame
        self._obstacles = Obstacles(survey.area(news.frame), survey.clearance_m)
        self._inputs: object = None
        self._judged: list[Check] = []

    def run(self, now_s: float, answered: bool) -> list[Check]:
        """The checks as of now. Until the parameters have `answered`, obstacles or a fleet wait for them."""
        link, news = self._link, self._news
        heartbeat = news.recent("HEARTBEAT", HEARTBEAT_S)
        if heartbeat is None:
            silence = f"no autopilot is heard on {link.name}" + (link.fault and f" ({link.fault})")
            return [_state("link", link.name, silence)]
        found = [self._sole(), self._gps()]
        if link.listen_only:
            return found
        if news.firmware is None or heartbeat.type not in MULTICOPTERS:
            stranger = "the vehicle is not a PX4 or ArduCopter multicopter, so it can only be listened to"
            return [*found, _state("airframe", f"type {heartbeat.type}, autopilot {heartbeat.autopilot}", stranger)]
        found += self._readiness()
        if news.frame != self._frame:
            self._frame, self._obstacles = (
                news.frame,
                Obstacles(self._survey.area(news.frame), self._survey.clearance_m),
            )
        if not answered:
            crowded = self._obstacles.known or self._survey.number
            waiting = "the autopilot's parameters are still being read" if crowded else ""
            return [*found, _state("parameters", "being read", waiting)]
        if (inputs := (math.floor(now_s), news.frame, dict(news.parameters))) != self._inputs:
            checks = ParameterChecks(news, link.source_system, self._survey, self._obstacles)
            self._inputs, self._judged, self.diverted = inputs, checks.run(), checks.diverted
        return found + self._judged

    def _sole(self) -> Check:
        link, system = self._link, self._link.target[0] if self._link.target else 0
        numbers = ", ".join(map(str, sorted({system, *link.strangers})))
        shared = f"the autopilots {numbers} share the link, so target_system must name one" if link.strangers else ""
        return _state("link", f"system {system} on {link.name}", shared)

    def _gps(self) -> Check:
        fixed = self._news.estimate.has_fix
        value = {None: "not heard", False: "no 3D fix", True: "3D fix"}[fixed]
        return _state("gps", value, "the GPS has no 3D fix" if fixed is False else "")

    def _readiness(self) -> Iterator[Check]:
        news = self._news
        assert news.firmware is not None
        name = "PX4" if news.firmware is PX4 else "ArduCopter"
        yield Check("airframe", f"{name} in {news.firmware.mode_name(news.mode)}, {'dis' * (not news.armed)}armed")
        if not news.recent("LOCAL_POSITION_NED") or np.isnan(news.local_offset).any():
            yield _state("estimate", "none", "the autopilot has no local position yet")
        elif news.estimate.has_fix is not False:
            yield _state("estimate", "in doubt" if news.doubt else "healthy", news.doubt)
        yield _state("failsafe", "active" if news.alarm else "none active", news.alarm)
        failing = not news.armed and _fails_own_checks(news)
        why = "the autopilot's own checks fail" + (news.remark and f" ({news.remark})")
        yield _state("own-checks", "fail" if failing else "pass", why if failing else "")


def _state(name: str, value: str, problem: str) -> Check:
    return Check(name, value, Verdict.REFUSED if problem else Verdict.OK, problem)


def _fails_own_checks(news: AutopilotState) -> bool:
    status, bit = news.recent("SYS_STATUS"), mavlink.MAV_SYS_STATUS_PREARM_CHECK
    if status and status.onboard_control_sensors_enabled & bit:
        return not status.onboard_control_sensors_health & bit
    # PX4 judges the mode that it is in, and cannot arm in those that a flight of ours leaves it in.
    firmware = news.firmware
    if firmware and news.mode in (firmware.guided, firmware.home, firmware.land):
        return False
    return news.recent("HEARTBEAT").system_status < mavlink.MAV_STATE_STANDBY
