"""Checks of the classical methods' options. None passes each of them, and means "pick it yourself"."""

import inspect
from collections.abc import Callable
from numbers import Real
from typing import Any, TypeVar

from radiomap.core.errors import InputError

Init = TypeVar("Init", bound=Callable[..., None])


def extending(parent: Callable[..., None]) -> Callable[[Init], Init]:
    """For an `__init__` that hands `**options` to `parent`: its signature lists them, so a wrong one is named."""

    def decorate(init: Init) -> Init:
        shared, own = (list(inspect.signature(each).parameters.values()) for each in (parent, init))
        init.__dict__["__signature__"] = inspect.Signature(shared + own[2:-1])
        return init

    return decorate


def number(name: str, value: Any, low: float, high: float = 1e9) -> float | None:
    """The option as a number from `low` to `high`."""
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise InputError(f"The option {name} must be a number from {low:g} to {high:g}, not {value!r}.")
    return float(value)


def whole(name: str, value: Any, low: int, high: int) -> int | None:
    """The option as a whole number from `low` to `high`."""
    checked = number(name, value, low, high)
    if checked is not None and not checked.is_integer():
        raise InputError(f"The option {name} must be a whole number, not {value!r}.")
    return None if checked is None else int(checked)


def one_of(name: str, value: Any, *allowed: Any) -> Any:
    """The option, which must be among those `allowed`."""
    if value is not None and value not in allowed:
        raise InputError(f"The option {name} must be {' or '.join(map(str, allowed))}, not {value!r}.")
    return value
