"""Finds other packages' programs. A launch file that names a missing one fails, and leaves the rest running."""

import os
from pathlib import Path

from ament_index_python.packages import PackageNotFoundError, get_package_prefix


def find_executable(package: str, name: str) -> str | None:
    """The path that `ros2 run PACKAGE NAME` would run; None if there is none."""
    try:
        path = Path(get_package_prefix(package), "lib", package, name)
    except PackageNotFoundError:
        return None
    return str(path) if os.access(path, os.X_OK) else None


def has_display() -> bool:
    """Whether a program can open a window."""
    return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
