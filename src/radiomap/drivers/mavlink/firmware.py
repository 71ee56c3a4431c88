"""Flight modes, failsafes and parameter names of PX4 and ArduCopter."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass

from pymavlink.dialects.v20 import ardupilotmega as mavlink

MULTICOPTERS = frozenset(
    getattr(mavlink, f"MAV_TYPE_{name}")
    for name in ("QUADROTOR", "COAXIAL", "HEXAROTOR", "OCTOROTOR", "TRICOPTER", "DECAROTOR", "DODECAROTOR")
)
CENTIMETRES = frozenset({"RTL_ALT", "RTL_CLIMB_MIN", "WPNAV_SPEED", "WPNAV_SPEED_UP"})
"""The parameters that count centimetres. ArduCopter 4.7 renamed each when it went over to metres."""
RALLY_POINTS = "rally points"
"""Stands for a parameter on PX4, which tells the number only by the mission protocol."""


@dataclass(frozen=True)
class Failsafe:
    """The parameter that chooses a failsafe's action. A value that is not listed is taken to fly straight home.

    Attributes:
        event: What sets it off, to follow "if".
        home, stay: The values to advise: one that returns, and one that is safe among obstacles, with its name.
        stays: The values that hover, land, retrace the path, or do nothing where nothing is needed.
        idles: Those that do nothing where something is needed.
        drops: Those that stop the motors.
        retraces: Those that first try to fly back along the path.
    """

    parameter: str
    event: str
    home: int
    stay: tuple[int, str]
    stays: tuple[int, ...]
    idles: tuple[int, ...] = ()
    drops: tuple[int, ...] = ()
    retraces: tuple[int, ...] = ()

    def returns(self, value: float) -> bool:
        """Whether this value flies straight home."""
        return value not in (*self.stays, *self.idles, *self.drops)


@dataclass(frozen=True)
class Firmware:
    """One firmware's flight modes, as its heartbeat's `custom_mode`, and its protocol quirks.

    Attributes:
        guided, hover, home, land: The modes that follow setpoints, stand still, return, and land.
        needs_stream: Setpoints must flow before the guided mode is entered, and they alone lift it off.
            Otherwise it takes off by command, and setpoints must wait until it has.
        packs_bytes: A mode is two bytes of `custom_mode`, and an integer parameter is the bytes of its float.
        estimator, wind: The messages that tell the estimator's health, and its wind.
        failsafes: By the name of their check.
        parameters: The other parameters that the checks read, by role: each one's names, the newest first.
    """

    guided: int
    hover: int
    home: int
    land: int
    needs_stream: bool
    packs_bytes: bool
    mode_names: Mapping[int, str]
    estimator: str
    wind: str
    failsafes: Mapping[str, Failsafe]
    parameters: Mapping[str, tuple[str, ...]]

    @property
    def names(self) -> dict[str, tuple[str, ...]]:
        """`parameters`, and those of the failsafes."""
        return {role: (each.parameter,) for role, each in self.failsafes.items()} | dict(self.parameters)

    def mode_name(self, mode: int) -> str:
        """As a ground station shows it."""
        return self.mode_names.get(mode, f"number {mode}")

    def mode_parameters(self, mode: int) -> tuple[int, ...]:
        """The parameters of the DO_SET_MODE that asks for it."""
        custom = (mode >> 16 & 0xFF, mode >> 24) if self.packs_bytes else (mode,)
        return mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, *custom

    def parameter_value(self, value: float, kind: int) -> float:
        """The number in a PARAM_VALUE."""
        if self.packs_bytes and kind != mavlink.MAV_PARAM_TYPE_REAL32:
            return struct.unpack("<i", struct.pack("<f", value))[0]
        return value


def _px4(main: int, sub: int = 0) -> int:
    return main << 16 | sub << 24


_COMPUTER, _TRANSMITTER, _FENCE = "this computer fails", "the transmitter is lost", "its own fence is crossed"
_LOW, _CRITICAL = "the battery runs low", "the battery is critical"
PX4 = Firmware(
    guided=_px4(6),
    hover=_px4(4, 3),
    home=_px4(4, 5),
    land=_px4(4, 6),
    needs_stream=True,
    packs_bytes=True,
    mode_names={
        **{_px4(n): name for n, name in enumerate(("Manual", "Altitude", "Position"), start=1)},
        **{_px4(n): name for n, name in enumerate(("Acro", "Offboard", "Stabilized"), start=5)},
        **{_px4(4, n): name for n, name in enumerate(("Takeoff", "Hold", "Mission", "Return", "Land"), start=2)},
    },
    estimator="ESTIMATOR_STATUS",
    wind="WIND_COV",
    failsafes={
        "computer-loss": Failsafe("COM_OBL_RC_ACT", _COMPUTER, 3, (5, "Hold"), (4, 5), (0, 1, 2), (6, 7)),
        "transmitter-loss": Failsafe("NAV_RCL_ACT", _TRANSMITTER, 2, (3, "Land"), (1, 3), (0,), (5, 6)),
        "station-loss": Failsafe("NAV_DLL_ACT", "the ground station is lost", 2, (1, "Hold"), (0, 1, 3), (), (5, 6)),
        "battery-low": Failsafe("COM_LOW_BAT_ACT", _LOW, 3, (2, "Land"), (2,), (0,)),
        "fence-breach": Failsafe("GF_ACTION", _FENCE, 3, (2, "Hold"), (0, 1, 2, 5), (), (4,)),
    },
    parameters={
        "return_height": ("RTL_RETURN_ALT",),
        "cone_angle": ("RTL_CONE_ANG",),
        "cone_radius": ("RTL_MIN_DIST",),
        "return_type": ("RTL_TYPE",),
        "rally_points": (RALLY_POINTS,),
        "fence_height": ("GF_MAX_VER_DIST",),
        "offboard_timeout": ("COM_OF_LOSS_T",),
        "stick_override": ("MAN_OVERRIDE_SPD", "COM_RC_OVERRIDE"),
        "low_share": ("BAT_CRIT_THR",),
        "speed": ("MPC_XY_VEL_MAX",),
        "climb": ("MPC_Z_VEL_MAX_UP",),
    },
)

ARDUCOPTER = Firmware(
    guided=4,
    hover=17,
    home=6,
    land=9,
    needs_stream=False,
    packs_bytes=False,
    mode_names={
        **dict(enumerate(("Stabilize", "Acro", "AltHold", "Auto", "Guided", "Loiter", "RTL", "Circle"))),
        **{9: "Land", 16: "PosHold", 17: "Brake", 21: "SmartRTL"},
    },
    estimator="EKF_STATUS_REPORT",
    wind="WIND",
    failsafes={
        "computer-loss": Failsafe("FS_GCS_ENABLE", _COMPUTER, 1, (5, "Land"), (4, 5, 7), (0,), (), (3, 4)),
        "transmitter-loss": Failsafe("FS_THR_ENABLE", _TRANSMITTER, 1, (3, "Land"), (3, 5, 7), (0,), (), (4, 5)),
        "battery-low": Failsafe("BATT_FS_LOW_ACT", _LOW, 2, (1, "Land"), (1, 4), (0,), (5,), (3, 4)),
        "battery-critical": Failsafe("BATT_FS_CRT_ACT", _CRITICAL, 2, (1, "Land"), (0, 1, 4), (), (5,), (3, 4)),
        "fence-breach": Failsafe("FENCE_ACTION", _FENCE, 1, (4, "Brake"), (0, 2, 4, 5), (), (), (3, 5)),
    },
    parameters={
        "return_height": ("RTL_ALT_M", "RTL_ALT"),
        "cone_slope": ("RTL_CONE_SLOPE",),
        "return_follows": ("RTL_ALT_TYPE",),
        "return_climb": ("RTL_CLIMB_MIN_M", "RTL_CLIMB_MIN"),
        "fence_on": ("FENCE_ENABLE",),
        "fence_kinds": ("FENCE_TYPE",),
        "fence_height": ("FENCE_ALT_MAX",),
        "fence_margin": ("FENCE_MARGIN",),
        "rally_points": ("RALLY_TOTAL",),
        "guided_timeout": ("GUID_TIMEOUT",),
        "station": ("MAV_GCS_SYSID", "SYSID_MYGCS"),
        "last_station": ("MAV_GCS_SYSID_HI",),
        "low_voltage": ("BATT_LOW_VOLT",),
        "low_charge": ("BATT_LOW_MAH",),
        "capacity": ("BATT_CAPACITY",),
        "speed": ("WP_SPD", "WPNAV_SPEED"),
        "climb": ("WP_SPD_UP", "WPNAV_SPEED_UP"),
    },
)

FIRMWARES = {mavlink.MAV_AUTOPILOT_PX4: PX4, mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA: ARDUCOPTER}
