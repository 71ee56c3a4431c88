"""`python -m radiomap.ros NODE --ros-args ...` runs a node where there is no `ros2 run`."""

import sys
from importlib import import_module

from radiomap.ros import NODES
from radiomap.ros.common import signals  # noqa: F401 - before the slow imports, so that Ctrl-C is heard in them

if len(sys.argv) < 2 or sys.argv[1] not in NODES:
    print(f"Name a node: {', '.join(NODES)}.", file=sys.stderr)
    raise SystemExit(2)
import_module(f"radiomap.ros.nodes.{sys.argv.pop(1)}").main()
