"""The options of the classical methods. A method lists its own in `OPTIONS`, each with its range and its default."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from radiomap.core.arrays import Floats, as_points
from radiomap.core.errors import InputError


@dataclass(frozen=True)
class Option(ABC):
    """One keyword option. With a `default` of None, the method picks the value from the readings."""

    default: Any = field(default=None, kw_only=True)

    @abstractmethod
    def checked(self, name: str, value: Any) -> Any:
        """The value as the method uses it. Raises `InputError`, with the option's `name`, if it is not allowed."""


Options = dict[str, Option]


@dataclass(frozen=True)
class Number(Option):
    """A number from `low` to `high`."""

    low: float
    high: float = 1e9

    def checked(self, name: str, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, Real) or not self.low <= float(value) <= self.high:
            raise InputError(f"The option {name} must be a number from {self.low:g} to {self.high:g}, not {value!r}.")
        return float(value)


class Whole(Number):
    """A whole number from `low` to `high`."""

    def checked(self, name: str, value: Any) -> int:
        if not super().checked(name, value).is_integer():
            raise InputError(f"The option {name} must be a whole number, not {value!r}.")
        return int(value)


@dataclass(frozen=True)
class OneOf(Option):
    """One of the `allowed` values."""

    allowed: Collection[Any]

    def checked(self, name: str, value: Any) -> Any:
        if value not in tuple(self.allowed):
            raise InputError(f"The option {name} must be {' or '.join(map(str, self.allowed))}, not {value!r}.")
        return value


class Points(Option):
    """(x, y) or (x, y, z) in metres, or several such."""

    def checked(self, name: str, value: Any) -> Floats:
        return as_points(value, name)


def checked_options(options: Options, given: dict[str, Any]) -> dict[str, Any]:
    """The options that have a value, whether given or by default. None stands for not given."""
    values = {name: each.default for name, each in options.items()}
    values |= {name: value for name, value in given.items() if value is not None}
    return {name: options[name].checked(name, value) for name, value in values.items() if value is not None}
