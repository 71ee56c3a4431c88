"""Factory for methods that are registered by name and imported on first use."""

import inspect
from collections.abc import Mapping
from importlib import import_module
from typing import Any

from radiomap.core.errors import InputError


def build(kind: str, package: str, methods: Mapping[str, str], name: str, *args: Any, **options: Any) -> Any:
    """Construct the method `name`, which `methods` gives as "module:Class" inside `package`."""
    if name not in methods:
        raise InputError(f"There is no {kind} named {name!r}; choose from {', '.join(methods)}.")
    module, _, attribute = methods[name].partition(":")
    factory = getattr(import_module(f"{package}.{module}"), attribute)
    parameters = list(inspect.signature(factory).parameters.values())[len(args) :]
    if all(each.kind is not each.VAR_KEYWORD for each in parameters):
        known = [each.name for each in parameters]
        for option in options:
            if option not in known:
                raise InputError(
                    f"The {kind} {name!r} has no option {option!r}; it takes {', '.join(known) or 'none'}."
                )
    return factory(*args, **options)
