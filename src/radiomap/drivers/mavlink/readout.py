"""An autopilot's parameters by their role, in metres, whatever its firmware calls them."""

from collections.abc import Mapping

from radiomap.drivers.mavlink.firmware import CENTIMETRES, Firmware


class Unanswered(Exception):
    """A check needs a parameter that has not answered under any of these names."""


class Readout:
    """Reads parameters for a check.

    Attributes:
        shown: Those that the check in hand has needed.
    """

    def __init__(self, firmware: Firmware, parameters: Mapping[str, float]) -> None:
        self.firmware, self._names, self._parameters = firmware, firmware.names, parameters
        self.shown: dict[str, float] = {}

    def name(self, role: str) -> str:
        """What this autopilot calls it."""
        names = self._names.get(role, ())
        if name := next((each for each in names if each in self._parameters), None):
            return name
        raise Unanswered(*names)

    def get(self, role: str, otherwise: float | None = None) -> float:
        """Its value, with lengths in metres. Without `otherwise` it is needed, and shown as the check's value."""
        try:
            value = self._parameters[name := self.name(role)]
        except Unanswered:
            if otherwise is None:
                raise
            return otherwise
        if otherwise is None:
            self.shown[name] = value
        return value / 100 if name in CENTIMETRES else value

    def in_units(self, role: str, metres: float) -> str:
        """A length or a speed as it is typed into this parameter."""
        return f"{metres * 100:.0f}" if self.name(role) in CENTIMETRES else f"{metres:g}"

    def returning(self) -> list[str]:
        """The parameters of the failsafes that fly straight home."""
        return [
            failsafe.parameter
            for name, failsafe in self.firmware.failsafes.items()
            if (name != "fence-breach" or self.get("fence_on", 1))
            and failsafe.returns(self.get(name, failsafe.stay[0]))
        ]
