"""Optional flags for Typer 0.9, which Ubuntu 24.04 brings."""

import functools
import inspect
from collections.abc import Callable
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin


def portable(run: Callable[..., None]) -> Callable[..., None]:
    """The verb with `X | None` spelt as old Typer knows it, and with None for a list that was not given."""

    @functools.wraps(run)
    def command(**values: Any) -> None:
        run(**{name: None if value == [] else value for name, value in values.items()})

    own = inspect.signature(run, eval_str=True).parameters.values()
    flags = [each.replace(annotation=_respelt(each.annotation)) for each in own]
    command.__dict__["__signature__"] = inspect.Signature(flags)
    command.__annotations__ = {each.name: each.annotation for each in flags}
    return command


def _respelt(annotation: Any) -> Any:
    if get_origin(annotation) is Annotated:
        kind, *extras = get_args(annotation)
        return Annotated[(_respelt(kind), *extras)]
    return Union[get_args(annotation)] if isinstance(annotation, UnionType) else annotation  # noqa: UP007
