"""What all parts of a fleet agree on: its size, its vehicles' names, and how far apart they keep."""

from radiomap.core.errors import InputError

MAX_VEHICLES = 8
SEPARATION_M = 10.0
"""The usual least level distance between two vehicles' setpoints."""


def vehicle_names(count: int) -> list[str]:
    """The name of each vehicle of a fleet, which is its namespace and its folder too."""
    if not 1 <= count <= MAX_VEHICLES:
        raise InputError(f"A fleet has from 1 to {MAX_VEHICLES} vehicles, not {count}.")
    return [f"drone{number + 1}" for number in range(count)]
