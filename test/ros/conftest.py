"""Real nodes over real DDS. Without ROS these tests are left out, unless RADIOMAP_REQUIRE_ROS is set."""

import os
from importlib.util import find_spec
from pathlib import Path

import pytest

HAS_ROS = all(find_spec(name) for name in ("rclpy", "radio_survey"))
if os.environ.get("RADIOMAP_REQUIRE_ROS") and not HAS_ROS:
    raise pytest.UsageError("RADIOMAP_REQUIRE_ROS is set, but rclpy or the built radio_survey messages are missing.")
collect_ignore_glob = [] if HAS_ROS else ["test_*.py"]
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"


def pytest_collection_modifyitems(items):
    for item in items:
        if Path(__file__).parent in item.path.parents:
            item.add_marker(pytest.mark.ros)
            # Each wait has a limit of its own, whose failure says far more than this one's.
            item.add_marker(pytest.mark.timeout(900))


def pytest_terminal_summary(terminalreporter):
    if not HAS_ROS:
        terminalreporter.line("test/ros was left out, because there is no ROS here; `make test` runs it.", yellow=True)


@pytest.fixture
def graph(tmp_path):
    """A `ros_harness.Harness` on a ROS domain of its own."""
    from ros_harness import Harness

    with Harness(tmp_path) as harness:
        yield harness
