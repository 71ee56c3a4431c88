"""Radio maps with honest uncertainty, and the flights that make them.

The names in `__all__` are the public interface. They load on first use, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from radiomap.api.logs import read_logs as read_logs
    from radiomap.api.maps import make_map as make_map
    from radiomap.api.maps import open_survey as open_survey
    from radiomap.core.errors import RadiomapError as RadiomapError
    from radiomap.core.field import Field as Field
    from radiomap.core.grid import Grid as Grid
    from radiomap.estimators import estimator as estimator
    from radiomap.localize import localizer as localizer
    from radiomap.localize import locate_transmitter as locate_transmitter
    from radiomap.planners import planner as planner

__version__ = "0.1.0"

_HOMES = {
    "Field": "core.field",
    "Grid": "core.grid",
    "RadiomapError": "core.errors",
    "estimator": "estimators",
    "localizer": "localize",
    "locate_transmitter": "localize",
    "make_map": "api.maps",
    "open_survey": "api.maps",
    "read_logs": "api.logs",
    "planner": "planners",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'radiomap' has no attribute {name!r}")
    return getattr(import_module(f"radiomap.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
