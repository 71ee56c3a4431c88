"""Flight modes and failsafe parameters of PX4 and ArduCopter."""

import struct
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from pymavlink.dialects.v20 import common as mavlink

MULTICOPTERS = frozenset(
    getattr(mavlink, f"MAV_TYPE_{name}")
    for name in ("QUADROTOR", "COAXIAL", "HEXAROTOR", "OCTOROTOR", "TRICOPTER", "DECAROTOR", "DODECAROTOR")
)


@dataclass(frozen=True)
class Advice:
    """A check of one failsafe parameter. `sound` takes its value and our system ID, and says if it is safe."""

    parameter: str
    sound: Callable[[float, int], bool]
    otherwise: str


@dataclass(frozen=True)
class Firmware:
    """One firmware's flight modes, as its heartbeat's `custom_mode`, and its protocol quirks.

    Attributes:
        guided, hover, home, land: The modes that follow setpoints, stand still, return, and land.
        needs_stream: Setpoints must flow before the guided mode is entered, and they alone lift it off.
            Otherwise it takes off by command, and setpoints must wait until it has.
        packs_bytes: A mode is two bytes of `custom_mode`, and an integer parameter is the bytes of its float.
    """

    guided: int
    hover: int
    home: int
    land: int
    needs_stream: bool
    packs_bytes: bool
    mode_names: Mapping[int, str]
    advice: tuple[Advice, ...]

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
    advice=(
        Advice("COM_OBL_RC_ACT", lambda value, _: value in (3, 4, 5), "set 3, to return if this computer fails"),
        Advice("COM_OF_LOSS_T", lambda value, _: 1 <= value <= 2, "set 1, to ride out a hiccup but not a failure"),
        Advice("COM_RC_OVERRIDE", lambda value, _: bool(int(value) & 2), "set 3, so that the sticks take over"),
    ),
)

_OUR_ID = "set it to source_system, so that the failsafe watches this computer"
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
    advice=(
        Advice("FS_GCS_ENABLE", lambda value, _: value > 0, "set 1, to return if this computer fails"),
        Advice("GUID_TIMEOUT", lambda value, _: value <= 1, "set 0.5, to stop soon if this computer fails"),
        Advice("SYSID_MYGCS", lambda value, ours: value == ours, _OUR_ID),
        Advice("MAV_GCS_SYSID", lambda value, ours: value == ours, _OUR_ID),
    ),
)

FIRMWARES = {mavlink.MAV_AUTOPILOT_PX4: PX4, mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA: ARDUCOPTER}
