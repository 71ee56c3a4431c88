"""radiomap check: the checks of `start`, on an autopilot and a site, without ROS and without changing anything."""

import time
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from radiomap.cli.inputs import AreaFlags, GroundFlags, shared_flags
from radiomap.core.errors import InputError
from radiomap.core.fleet import MAX_VEHICLES, SEPARATION_M
from radiomap.core.parsing import numbers
from radiomap.report.terminal import say

if TYPE_CHECKING:
    from collections.abc import Callable

    from radiomap.core.area import Area
    from radiomap.core.frames import Frame
    from radiomap.drivers.mavlink import MavlinkVehicle
    from radiomap.drivers.mavlink.verdicts import Check
    from radiomap.flight.airspace import Airspace
    from radiomap.flight.pilot import Pilot

TICK_S = 0.05
LISTEN_S = 2.0
"""Time for every kind of message to be asked for and to arrive, so that no check passes for want of news."""


@shared_flags
def run(
    area: AreaFlags,
    ground: GroundFlags,
    connection: Annotated[
        str, Option(metavar="LINK", help="/dev/DEVICE,BAUD or udpin:HOST:PORT, udpout:HOST:PORT or tcp:HOST:PORT.")
    ],
    waive: Annotated[list[str] | None, Option(metavar="NAME", help="Accept this check's failure; repeatable.")] = None,
    height: Annotated[
        list[float] | None, Option(metavar="M", help="The height above the ground, 30 unless given; repeatable.")
    ] = None,
    clearance: Annotated[float, Option(metavar="M", help="The distance to keep from obstacles.")] = 5.0,
    ceiling: Annotated[float, Option(metavar="M", help="The greatest height allowed.")] = 120.0,
    speed: Annotated[float, Option(metavar="M/S", help="The cruising speed.")] = 5.0,
    climb: Annotated[float, Option(metavar="M/S", help="The speed up and down.")] = 2.0,
    budget: Annotated[str, Option(metavar="AMOUNT", help="What a flight may spend: 1500m, 12min or 60%.")] = "10min",
    endurance: Annotated[float, Option(metavar="MINUTES", help="How long a full battery lasts.")] = 15.0,
    reserve: Annotated[float, Option(metavar="SHARE", help="The share of a full battery to land with.")] = 0.3,
    battery_type: Annotated[str, Option(metavar="NAME", help="lipo, li-ion, or none for any other.")] = "lipo",
    origin: Annotated[str | None, Option(metavar="LAT,LON", help="Where on Earth x = y = 0 is.")] = None,
    vehicle: Annotated[
        int, Option(metavar="N", min=0, max=MAX_VEHICLES, help="Its number in a fleet, as 2 for drone2; 0 if alone.")
    ] = 0,
    separation: Annotated[float, Option(metavar="M", min=1, help="The distance that a fleet keeps.")] = SEPARATION_M,
    source_system: Annotated[int, Option(metavar="ID", min=1, max=255, help="This computer's system ID.")] = 245,
    target_system: Annotated[int, Option(metavar="ID", min=0, max=255, help="The autopilot's; 0 for any.")] = 0,
    timeout: Annotated[
        float, Option(metavar="SECONDS", min=0, max=3600, help="How long to wait for a heartbeat, and then for a fix.")
    ] = 10.0,
) -> None:
    """Read an autopilot and check it for a survey of this area, as `start` will. Exits with 1 if it would refuse."""
    from contextlib import closing

    import numpy as np
    import shapely

    from radiomap.core.frames import Frame
    from radiomap.core.grid import Grid
    from radiomap.drivers.mavlink import Link, MavlinkVehicle, Survey
    from radiomap.flight.airspace import Airspace
    from radiomap.flight.budget import Budget
    from radiomap.flight.limits import Limits
    from radiomap.flight.pilot import Pilot

    fixed = Frame(*numbers(origin, "--origin", 2)) if origin else None
    drawn, heights_m = area.read(fixed), height or [30.0]
    if drawn is None or drawn.fence is None:
        raise InputError("There is no fence to fly inside; give one with --area.")
    drawn = ground.under(drawn)
    spending = Budget.parse(budget, speed_m_s=speed, endurance_s=60 * endurance)
    limits = Limits(spending, speed_m_s=speed, climb_m_s=climb, reserve=reserve, battery_type=battery_type)

    def placed(frame: "Frame | None") -> "Area":
        return drawn.in_frame(frame or drawn.frame)

    def airspace(frame: "Frame | None") -> "Airspace":
        site = placed(frame)
        grid = Grid.around(np.reshape(shapely.bounds(site.fence), (2, 2)), margin=0)
        return Airspace(grid, site, heights_m, clearance_m=clearance, ceiling_m=ceiling)

    airspace(None)  # Refuses wrong heights before the link is opened.
    flight = min(heights_m), clearance, ceiling, speed, climb, reserve, waive or ()
    survey = Survey(placed, *flight, top_m=max(heights_m), number=vehicle, separation_m=separation)
    with closing(Link(connection, source_system=source_system, target_system=target_system)) as link:
        autopilot = MavlinkVehicle(link, fixed, survey, read_only=True)
        pilot = Pilot(autopilot, None, limits)
        _listen(pilot, autopilot, airspace, timeout)
    _report([*autopilot.checks, _flight(pilot)])


def _listen(
    pilot: "Pilot", vehicle: "MavlinkVehicle", airspace: "Callable[[Frame], Airspace]", timeout_s: float
) -> None:
    """Tick until the autopilot has told all and is ready, or has had its time."""
    began_s, heard_s = time.monotonic(), None
    while True:
        seen = pilot.tick(now_s := time.monotonic())
        pilot.hear_planner()
        if seen.frame and pilot.airspace is None:
            pilot.airspace = airspace(seen.frame)
        if [each.name for each in vehicle.checks] == ["link"]:
            heard_s = None
            if now_s - began_s > timeout_s:
                raise InputError(f"Nothing was checked, since {seen.problems[0]}.")
        else:
            heard_s = heard_s or now_s
            ready = not pilot.stale and not any(each.finding and not each.waivable for each in vehicle.checks)
            reading = any(each.name == "parameters" for each in vehicle.checks)
            if not reading and now_s - heard_s > (LISTEN_S if ready else max(timeout_s, LISTEN_S)):
                return
        time.sleep(TICK_S)


def _flight(pilot: "Pilot") -> "Check":
    """The pilot's own checks: the pad's place and elevation, the way home, and the charge."""
    import math

    from radiomap.drivers.mavlink.verdicts import Check, Verdict

    seen = pilot.telemetry
    charge = "charge unknown" if math.isnan(seen.battery) else f"battery at {seen.battery:.0%}"
    value = charge + ("" if math.isnan(seen.voltage_v) else f", {seen.voltage_v:.1f} V")
    problems = "; ".join(each for each in pilot.preflight() if each not in seen.problems)
    return Check("flight", value, Verdict.REFUSED if problems else Verdict.OK, problems)


def _report(checks: "list[Check]") -> None:
    from radiomap.drivers.mavlink.verdicts import Verdict

    width = max(len(each.name) for each in checks)
    for each in checks:
        say(f"{each.name:{width}}  {each.verdict.value:7}  {each.value}{each.finding and ': '}{each.finding}")
    refused = [each.name for each in checks if each.verdict is Verdict.REFUSED]
    warnings = sum(each.verdict is Verdict.WARNING for each in checks)
    if refused:
        say(f"A start would be refused by {', '.join(refused)}.")
        raise Exit(1)
    say(f"Nothing here refuses a start{f', but {warnings} of the checks warn' * bool(warnings)}.")
