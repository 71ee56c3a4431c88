"""Checks of the autopilot's parameters: what its failsafes would do at this site, and whether it can fly the survey."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from radiomap.core.area import Area
from radiomap.core.arrays import Bools, Floats
from radiomap.core.errors import InputError
from radiomap.core.frames import Frame
from radiomap.drivers.mavlink.firmware import CENTIMETRES, FIRMWARES, PX4, RALLY_POINTS
from radiomap.drivers.mavlink.obstacles import Obstacles
from radiomap.drivers.mavlink.telemetry import AutopilotState
from radiomap.drivers.mavlink.verdicts import Check, Verdict

ACTIONS = tuple(dict.fromkeys(name for each in FIRMWARES.values() for name in each.failsafes))
OTHERS = (
    "return-height",
    "return-place",
    "battery-level",
    "setpoint-timeout",
    "computer-id",
    "sticks",
    "speed",
    "climb",
)
STICKS_SYSTEM = 255
"""Joysticks, and ExpressLRS in its MAVLink mode, send the pilot's sticks as this system."""
EMPTY_SHARE = 0.7
"""No lithium pack has charge left at this share of its full voltage."""

Finding = tuple[Verdict, str] | None


@dataclass(frozen=True)
class Survey:
    """The flight that an autopilot is checked for.

    Attributes:
        area: Gives the site in a frame's metres; with None, while the autopilot has no origin, in any metres.
        height_m: The lowest height of the survey.
        reserve: The share of a full battery that we land with.
        waive: The checks that neither refuse nor warn.
    """

    area: Callable[[Frame | None], Area] = Area().in_frame
    height_m: float = 30.0
    clearance_m: float = 2.0
    ceiling_m: float = 120.0
    speed_m_s: float = 5.0
    climb_m_s: float = 2.0
    reserve: float = 0.25
    waive: Collection[str] = ()

    def __post_init__(self) -> None:
        for name in self.waive:
            if name not in (*ACTIONS, *OTHERS):
                raise InputError(f"No check called {name!r} can be waived; these can: {', '.join(ACTIONS + OTHERS)}.")


class _Unanswered(Exception):
    """A check needs a parameter that has not answered under any of these names."""


class ParameterChecks:
    """One pass over the parameters. Each finding names what to set in the firmware's own names and units."""

    def __init__(self, news: AutopilotState, source_system: int, survey: Survey, obstacles: Obstacles) -> None:
        assert news.firmware is not None, "only a known autopilot has parameters to check"
        self._news, self._firmware, self._names = news, news.firmware, news.firmware.names
        self._ours, self._survey, self._obstacles, self._px4 = source_system, survey, obstacles, news.firmware is PX4
        self._read: dict[str, float] = {}

    @property
    def diverted(self) -> bool:
        """Whether Return may head for some other place than home, past obstacles."""
        return self._obstacles.known and bool(self._get("rally_points", 0) or self._get("return_type", 0))

    def run(self) -> list[Check]:
        """Every check that applies to the firmware."""
        others = [name for name in OTHERS if name != "computer-id" or not self._px4]
        return [self._check(name) for name in (*self._firmware.failsafes, *others)]

    def _check(self, name: str) -> Check:
        self._read = {}
        try:
            found = self._action(name) if name in ACTIONS else getattr(self, f"_{name.replace('-', '_')}")()
            value = ", ".join(f"{key} {'are' if key == RALLY_POINTS else 'is'} {n:g}" for key, n in self._read.items())
        except _Unanswered as names:
            value, found = (
                f"{' or '.join(names.args)} is unknown",
                _warn("the autopilot does not answer; check it by hand"),
            )
        verdict, finding = found or (Verdict.OK, "")
        return Check(name, value, Verdict.WAIVED if found and name in self._survey.waive else verdict, finding, True)

    def _name(self, role: str) -> str:
        """What this autopilot calls it."""
        names = self._names.get(role, ())
        if name := next((each for each in names if each in self._news.parameters), None):
            return name
        raise _Unanswered(*names)

    def _get(self, role: str, otherwise: float | None = None) -> float:
        """Its value, with lengths in metres. Without `otherwise` it is needed, and shown as the check's value."""
        try:
            value = self._news.parameters[name := self._name(role)]
        except _Unanswered:
            if otherwise is None:
                raise
            return otherwise
        if otherwise is None:
            self._read[name] = value
        return value / 100 if name in CENTIMETRES else value

    def _in_units(self, role: str, metres: float) -> str:
        """A length or a speed as it is typed into this parameter."""
        return f"{metres * 100:.0f}" if self._name(role) in CENTIMETRES else f"{metres:g}"

    def _returns(self, name: str) -> bool:
        failsafe = self._firmware.failsafes[name]
        enabled = name != "fence-breach" or self._get("fence_on", 1)
        return bool(enabled) and failsafe.returns(self._get(name, failsafe.stay[0]))

    def _cap_m(self) -> float:
        """ArduCopter returns no higher than its fence allows."""
        capped = self._get("fence_on", 0) and int(self._get("fence_kinds", 0)) & 1
        return self._get("fence_height", math.inf) - self._get("fence_margin", 0) if capped else math.inf

    def _cone_m(self) -> Floats:
        """Near home Return climbs less: the height to which that limits it behind each obstacle."""
        beyond_m = self._obstacles.beyond_m(self._news.home)
        if (slope := self._get("cone_slope", 0)) >= 0.5:
            return beyond_m * slope
        if angle := self._get("cone_angle", 0):
            cone_m = beyond_m / math.tan(math.radians(min(max(angle, 1), 89)))
            return np.where(beyond_m <= self._get("cone_radius", math.inf), cone_m, math.inf)
        return np.full(len(beyond_m), math.inf)

    def _hits(self) -> Bools:
        """The obstacles that Return may not clear. It never descends on its way."""
        height_m = np.minimum(min(self._get("return_height", self._survey.ceiling_m), self._cap_m()), self._cone_m())
        return self._obstacles.safe_m > np.maximum(height_m, self._survey.height_m) + 0.01

    def _action(self, name: str) -> Finding:
        failsafe, value = self._firmware.failsafes[name], self._get(name)
        if name == "fence-breach" and not self._px4 and not self._get("fence_on"):
            return None
        walls = self._hits() & (self._obstacles.safe_m > self._survey.ceiling_m)
        remedy = "set {} ({})".format(*failsafe.stay if walls.any() else (failsafe.home, "Return"))
        if value in failsafe.idles:
            return _warn(f"nothing brings the vehicle down if {failsafe.event}; {remedy}")
        if value in failsafe.drops:
            return _warn(f"the vehicle falls if {failsafe.event}; {remedy}")
        if failsafe.returns(value) and walls.any():
            met = self._obstacles.worst(walls)
            return Verdict.REFUSED, f"if {failsafe.event} it flies straight home, and may meet {met}; {remedy}"
        return None

    def _return_height(self) -> Finding:
        height_m, survey, obstacles = self._get("return_height"), self._survey, self._obstacles
        hits = self._hits() & (obstacles.safe_m <= survey.ceiling_m)
        if not hits.any():
            if min(height_m, self._cap_m()) <= survey.ceiling_m:
                return None
            most = self._in_units("return_height", survey.ceiling_m)
            return _warn(f"Return climbs above the ceiling of {survey.ceiling_m:g} m; set {most} or less")
        safe_m, remedies = math.ceil(obstacles.safe_m[hits].max()), []
        if height_m < obstacles.safe_m[hits].max():
            remedies.append(f"{self._name('return_height')} to {self._in_units('return_height', safe_m)} or more")
        if self._cap_m() < obstacles.safe_m[hits].max():
            remedies.append(f"{self._name('fence_height')} to {safe_m + self._get('fence_margin', 0):g} or more")
        if (self._cone_m() < obstacles.safe_m)[hits].any():
            remedies.append(f"{self._name('cone_angle' if self._px4 else 'cone_slope')} to 0")
        users = [each.parameter for name, each in self._firmware.failsafes.items() if self._returns(name)]
        who = f"Return, which {' and '.join(users)} ask{'s' * (len(users) == 1)} for," if users else "a pilot's Return"
        finding = f"{who} does not clear {obstacles.worst(hits)}; set {' and '.join(remedies)}"
        return Verdict.REFUSED if users else Verdict.WARNING, finding

    def _return_place(self) -> Finding:
        remedies = (
            ["set RTL_TYPE to 0"] if self._px4 and self._get("return_type", 0) and self._get("return_type") else []
        )
        if self._get("rally_points", 0) if remedies else self._get("rally_points"):
            remedies.append("delete the rally points")
        if remedies:
            refused = self.diverted and any(map(self._returns, self._firmware.failsafes))
            finding = f"Return may not fly straight home, and no other way is checked; {' and '.join(remedies)}"
            return Verdict.REFUSED if refused else Verdict.WARNING, finding
        if self._obstacles.leaves_fence and any(map(self._returns, self._firmware.failsafes)):
            return _warn("the straight way home can leave the fence; draw a convex one, or let no failsafe return")
        return None

    def _battery_level(self) -> Finding:
        reserve = self._survey.reserve
        early = f"the failsafe would cut in before we land with the reserve of {reserve:.0%}; set"
        if self._px4:
            return _warn(f"{early} less than {reserve:g}") if self._get("low_share") >= reserve else None
        low_v, low_mah, reserve_mah = self._get("low_voltage"), self._get("low_charge"), reserve * self._get("capacity")
        if low_mah and low_mah >= reserve_mah:
            return _warn(f"{early} BATT_LOW_MAH to less than {reserve_mah:.0f}")
        if math.isnan(voltage_v := self._news.voltage_v):
            return _warn("no voltage is measured, so the battery's failsafe cannot act; set BATT_MONITOR")
        if low_v < EMPTY_SHARE * voltage_v:
            return _warn("a weak pack is empty before it falls so far; set BATT_LOW_VOLT to 3.5 for each LiPo cell")
        return None

    def _setpoint_timeout(self) -> Finding:
        if self._px4:
            sound = 1 <= self._get("offboard_timeout") <= 2
            return None if sound else _warn("set 1, to ride out a hiccup but not a failure")
        return None if self._get("guided_timeout") <= 1 else _warn("set 0.5, to stop soon if this computer fails")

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
        return _warn(
            f"{why} the loss of this computer; {remedy}, but only if the pilot's sticks come from an RC receiver, "
            "since it shuts out a joystick and ExpressLRS in MAVLink mode"
        )

    def _sticks(self) -> Finding:
        if self._px4:
            value, merged = self._get("stick_override"), self._name("stick_override") == "MAN_OVERRIDE_SPD"
            sound = value >= 0 if merged else int(value) & 2
            return None if sound else _warn(f"set {1 if merged else 3}, so that the sticks take over")
        status = self._news.recent("SYS_STATUS")
        received = status and status.onboard_control_sensors_health & mavlink.MAV_SYS_STATUS_SENSOR_RC_RECEIVER
        if STICKS_SYSTEM in self._stations() or received:
            return None
        return _warn(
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
        return _warn(f"the survey asks for {wanted_m_s:g} m/s; set {self._in_units(role, wanted_m_s)} or more")


def _warn(finding: str) -> Finding:
    return Verdict.WARNING, finding
