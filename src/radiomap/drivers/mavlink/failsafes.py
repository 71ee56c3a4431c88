"""Checks of the autopilot's parameters: what its failsafes would do at this site, and whether it can fly the survey."""

import math

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from radiomap.drivers.mavlink.firmware import PX4, RALLY_POINTS
from radiomap.drivers.mavlink.heights import HeightChecks
from radiomap.drivers.mavlink.obstacles import Obstacles
from radiomap.drivers.mavlink.readout import Readout, Unanswered
from radiomap.drivers.mavlink.survey import ACTIONS, OTHERS, Survey
from radiomap.drivers.mavlink.telemetry import AutopilotState
from radiomap.drivers.mavlink.verdicts import Check, Finding, Verdict, warn

STICKS_SYSTEM = 255
"""Joysticks, and ExpressLRS in its MAVLink mode, send the pilot's sticks as this system."""
EMPTY_SHARE = 0.7
"""No lithium pack has charge left at this share of its full voltage."""


class ParameterChecks:
    """One pass over the parameters. Each finding names what to set in the firmware's own names and units."""

    def __init__(self, news: AutopilotState, source_system: int, survey: Survey, obstacles: Obstacles) -> None:
        assert news.firmware is not None, "only a known autopilot has parameters to check"
        self._news, self._firmware, self._readout = news, news.firmware, Readout(news.firmware, news.parameters)
        self._ours, self._survey, self._obstacles, self._px4 = source_system, survey, obstacles, news.firmware is PX4
        self._get, self._name = self._readout.get, self._readout.name
        self._heights = HeightChecks(self._readout, survey, obstacles)
        self._return_height, self._fence_height = self._heights.return_height, self._heights.fence_height
        obstacles.follow(news.home)

    @property
    def diverted(self) -> bool:
        """Whether Return may head for some other place than home, past obstacles or other vehicles."""
        crowded = self._obstacles.known or self._survey.number
        return bool(crowded and (self._get("rally_points", 0) or self._get("return_type", 0)))

    def run(self) -> list[Check]:
        """Every check that applies to the firmware."""
        others = [name for name in OTHERS if name != "computer-id" or not self._px4]
        return [self._check(name) for name in (*self._firmware.failsafes, *others)]

    def _check(self, name: str) -> Check:
        shown = self._readout.shown = {}
        try:
            found = self._action(name) if name in ACTIONS else getattr(self, f"_{name.replace('-', '_')}")()
            value = ", ".join(f"{key} {'are' if key == RALLY_POINTS else 'is'} {n:g}" for key, n in shown.items())
        except Unanswered as names:
            value, found = (
                f"{' or '.join(names.args)} is unknown",
                warn("the autopilot does not answer; check it by hand"),
            )
        verdict, finding = found or (Verdict.OK, "")
        return Check(name, value, Verdict.WAIVED if found and name in self._survey.waive else verdict, finding, True)

    def _action(self, name: str) -> Finding:
        failsafe, value = self._firmware.failsafes[name], self._get(name)
        if name == "fence-breach" and not self._px4 and not self._get("fence_on"):
            return None
        walls = self._heights.walls()
        remedy = "set {} ({})".format(*failsafe.stay if walls.any() else (failsafe.home, "Return"))
        if value in failsafe.idles:
            return warn(f"nothing brings the vehicle down if {failsafe.event}; {remedy}")
        if value in failsafe.drops:
            return warn(f"the vehicle falls if {failsafe.event}; {remedy}")
        if value in failsafe.retraces and self._survey.number:
            remedy = "set {} ({})".format(*failsafe.stay)
            return Verdict.REFUSED, f"if {failsafe.event} it retraces a path where others may fly by then; {remedy}"
        if failsafe.returns(value) and walls.any():
            met = self._obstacles.worst(walls)
            return Verdict.REFUSED, f"if {failsafe.event} it flies straight home, and may meet {met}; {remedy}"
        return None

    def _return_place(self) -> Finding:
        remedies = (
            ["set RTL_TYPE to 0"] if self._px4 and self._get("return_type", 0) and self._get("return_type") else []
        )
        if self._get("rally_points", 0) if remedies else self._get("rally_points"):
            remedies.append("delete the rally points")
        if remedies:
            refused = self.diverted and self._readout.returning()
            finding = f"Return may not fly straight home, and no other way is checked; {' and '.join(remedies)}"
            return Verdict.REFUSED if refused else Verdict.WARNING, finding
        if self._obstacles.leaves_fence and self._readout.returning():
            return warn("the straight way home can leave the fence; draw a convex one, or let no failsafe return")
        return None

    def _battery_level(self) -> Finding:
        reserve = self._survey.reserve
        early = f"the failsafe would cut in before we land with the reserve of {reserve:.0%}; set"
        if self._px4:
            return warn(f"{early} less than {reserve:g}") if self._get("low_share") >= reserve else None
        low_v, low_mah, reserve_mah = self._get("low_voltage"), self._get("low_charge"), reserve * self._get("capacity")
        if low_mah and low_mah >= reserve_mah:
            return warn(f"{early} BATT_LOW_MAH to less than {reserve_mah:.0f}")
        if math.isnan(voltage_v := self._news.voltage_v):
            return warn("no voltage is measured, so the battery's failsafe cannot act; set BATT_MONITOR")
        if low_v < EMPTY_SHARE * voltage_v:
            return warn("a weak pack is empty before it falls so far; set BATT_LOW_VOLT to 3.5 for each LiPo cell")
        return None

    def _setpoint_timeout(self) -> Finding:
        if self._px4:
            sound = 1 <= self._get("offboard_timeout") <= 2
            return None if sound else warn("set 1, to ride out a hiccup but not a failure")
        return None if self._get("guided_timeout") <= 1 else warn("set 0.5, to stop soon if this computer fails")

    def _stations(self) -> range:
        """The systems whose heartbeats ArduCopter's failsafe watches, and the only ones that it takes sticks from."""
        first = int(self._get("station"))
        return range(first, int(self._get("last_station") if self._get("last_station", 0) > first else first) + 1)

    def _computer_id(self) -> Finding:
        stations, name = self._stations(), self._name("station")
        if self._ours in stations and STICKS_SYSTEM not in stations:
            return None
        why = "a ground station's heartbeat hides" if self._ours in stations else "no failsafe watches for"
        ours = self._ours if self._ours != STICKS_SYSTEM else "a source_system other than 255"
        remedy = f"set {name} to {ours}" + " and MAV_GCS_SYSID_HI to 0" * (len(stations) > 1)
        return warn(
            f"{why} the loss of this computer; {remedy}, but only if the pilot's sticks come from an RC receiver, "
            "since it shuts out a joystick and ExpressLRS in MAVLink mode"
        )

    def _sticks(self) -> Finding:
        if self._px4:
            value, merged = self._get("stick_override"), self._name("stick_override") == "MAN_OVERRIDE_SPD"
            sound = value >= 0 if merged else int(value) & 2
            return None if sound else warn(f"set {1 if merged else 3}, so that the sticks take over")
        status = self._news.recent("SYS_STATUS")
        received = status and status.onboard_control_sensors_health & mavlink.MAV_SYS_STATUS_SENSOR_RC_RECEIVER
        if STICKS_SYSTEM in self._stations() or received:
            return None
        return warn(
            "no RC receiver is heard, and sticks from a joystick or ExpressLRS in MAVLink mode are dropped; "
            f"switch the transmitter on, or set {self._name('station')} to {STICKS_SYSTEM}"
        )

    def _speed(self) -> Finding:
        return self._at_least("speed", self._survey.speed_m_s)

    def _climb(self) -> Finding:
        return self._at_least("climb", self._survey.climb_m_s)

    def _at_least(self, role: str, wanted_m_s: float) -> Finding:
        if self._get(role) > wanted_m_s - 0.01:
            return None
        return warn(f"the survey asks for {wanted_m_s:g} m/s; set {self._readout.in_units(role, wanted_m_s)} or more")
