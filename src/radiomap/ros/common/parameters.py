"""A node's parameters, declared once: a frozen dataclass whose fields are made by `parameter`."""

import difflib
import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar, get_args, get_type_hints

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node

from radiomap.core.errors import InputError, RadiomapError

P = TypeVar("P")
BUILT_IN = ("use_sim_time", "start_type_description_service", "qos_overrides")
TYPE_NAMES = {bool: "bool", int: "integer", float: "double", str: "string"}


def parameter(
    default: Any,
    description: str,
    *,
    unit: str = "",
    low: float = -math.inf,
    high: float = math.inf,
    choices: Collection[str] = (),
    lengths: Collection[int] = (),
    live: bool = False,
) -> Any:
    """A field of type bool, int, float, str, or a tuple of one of them.

    `low`, `high` and `choices` hold for each item of a tuple, and `lengths` lists how many it may have.
    Only a `live` parameter may be changed while the node runs.
    """
    spec = description, unit, low, high, tuple(choices), tuple(lengths), live
    return field(default=default, metadata={"spec": spec})


@dataclass(frozen=True)
class Declaration:
    """One ROS parameter's type, default, unit, limits and description."""

    name: str
    kind: type
    is_list: bool
    default: Any
    description: str
    unit: str
    low: float
    high: float
    choices: tuple[str, ...]
    lengths: tuple[int, ...]
    live: bool

    @property
    def type_name(self) -> str:
        """The type as ROS spells it."""
        return TYPE_NAMES[self.kind] + "[]" * self.is_list

    @property
    def limits(self) -> str:
        """The values that it takes, in words; empty if any will do."""
        if self.choices:
            return ", ".join(self.choices)
        if math.isfinite(self.low) and math.isfinite(self.high):
            return f"{self.low:g} to {self.high:g}"
        if math.isfinite(self.low):
            return f"{self.low:g} or more"
        return f"{self.high:g} or less" if math.isfinite(self.high) else ""

    def checked(self, value: Any) -> Any:
        """The value in the declared type. 5 serves for 5.0, one item for a list, and "" for an empty list."""
        if not self.is_list:
            return self._item(value)
        if value is None or isinstance(value, str | int | float):
            value = () if value in (None, "") else (value,)
        items = tuple(self._item(each) for each in value)
        if self.lengths and len(items) not in self.lengths:
            wanted = " or ".join(str(length) for length in self.lengths if length)
            raise InputError(f"The parameter {self.name} takes {wanted} values, not {len(items)}.")
        return items

    def _item(self, value: Any) -> Any:
        if type(value) is int and self.kind in (float, str):
            value = self.kind(value)
        if type(value) is not self.kind:
            raise InputError(f"The parameter {self.name} takes a value of type {self.type_name}, not {value!r}.")
        if self.choices and value not in self.choices:
            raise InputError(f"The parameter {self.name} must be one of {self.limits}, not {value!r}.")
        if self.kind in (int, float) and value != self.default and not self._in_range(value):
            wanted = f"{self.limits} {self.unit}".strip() if self.limits else "finite"
            raise InputError(f"The parameter {self.name} must be {wanted}, not {value!r}.")
        return value

    def _in_range(self, value: Any) -> bool:
        return math.isfinite(value) and self.low <= value <= self.high


def declarations(group: Any) -> dict[str, Declaration]:
    """Each parameter of the dataclass, by name."""
    types = get_type_hints(group)
    found = {}
    for each in fields(group):
        items = get_args(types[each.name])
        kind = items[0] if items else types[each.name]
        found[each.name] = Declaration(each.name, kind, bool(items), each.default, *each.metadata["spec"])
    return found


def declare(node: Node, group: type[P], on_change: Callable[[P], None], shared: Collection[str] = ()) -> P:
    """Declare the group on the node, and return the checked values that it was started with.

    `on_change` gets the new values whenever a live parameter is set, and may refuse them with a `RadiomapError`.
    A misspelt name is refused; the names in `shared` are meant for other nodes.
    """
    known = declarations(group)
    given = {name: each.value for name, each in node._parameter_overrides.items()}
    for name in given:
        if name not in known and name not in shared and name.split(".")[0] not in BUILT_IN:
            for meant in difflib.get_close_matches(name, known, 1, 0.8):
                raise InputError(f"There is no parameter {name}; did you mean {meant}?")
            node.get_logger().warning(f"There is no parameter {name}, so its value is ignored.")
    values = {name: each.checked(given.get(name, each.default)) for name, each in known.items()}
    for name, each in known.items():
        descriptor = ParameterDescriptor(
            description=each.description + (f" [{each.unit}]" if each.unit else ""),
            additional_constraints=each.limits,
            read_only=not each.live,
            dynamic_typing=True,
        )
        node.declare_parameter(name, list(values[name]) if each.is_list else values[name], descriptor, True)
    current: Any = group(**values)

    def on_set(changes: Sequence[Any]) -> SetParametersResult:
        nonlocal current
        try:
            own = {each.name: known[each.name].checked(each.value) for each in changes if each.name in known}
            if own:
                on_change(replace(current, **own))
                current = replace(current, **own)
        except RadiomapError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_set)
    return current
