"""The test autopilot, and a pilot that is connected to it."""

from contextlib import ExitStack, closing

import pytest
from autopilot import Autopilot
from flights import PAD, Flight

from radiomap.drivers.mavlink import Link, MavlinkVehicle


@pytest.fixture(params=["px4", "ardupilot"])
def autopilot(request):
    """As "px4 new" or "ardupilot new", it has the newest firmware's names."""
    kind, *new = request.param.split()
    with closing(Autopilot(kind, PAD, new=bool(new))) as autopilot:
        yield autopilot


@pytest.fixture
def connect(autopilot):
    def connect(limits=None, frame=None, survey=None, **options):
        link = links.enter_context(closing(Link(autopilot.connection, **options)))
        return Flight(MavlinkVehicle(link, frame, survey), limits, autopilot.step)

    with ExitStack() as links:
        yield connect
