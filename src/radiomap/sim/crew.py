"""Pilots and their planner in one process, joined by direct calls in place of topics."""

from collections.abc import Callable, Sequence

from radiomap.core.arrays import Floats
from radiomap.core.field import Field
from radiomap.flight.fleet_navigator import FleetNavigator, Member
from radiomap.flight.ground import above_ground
from radiomap.flight.navigator import Navigator, Plan
from radiomap.flight.pilot import Pilot
from radiomap.flight.territory import Territory

Maps = Callable[[float], Field | None]


def place_of(pilot: Pilot) -> Floats:
    """(3,) metres: where the vehicle is, with its height above the ground."""
    return above_ground(pilot.airspace.area.terrain if pilot.airspace else None, pilot.home, pilot.telemetry.position)


def member_of(pilot: Pilot, territory: Territory) -> Member:
    """What the pilot would tell the fleet's planner now."""
    notice = territory.notice(pilot.telemetry.position if pilot.telemetry.armed else None)
    home = pilot.home * (1, 1, 0)
    return Member(notice, pilot.state, place_of(pilot), home, pilot.remaining_m, pilot.wants_waypoints)


def obey(pilot: Pilot, plan: Plan) -> None:
    """Pass a plan on."""
    if plan.finished:
        pilot.stop(plan.finished)
    else:
        pilot.fly(plan.waypoints)


def lead_one(pilot: Pilot, navigator: Navigator, maps: Maps) -> bool:
    """Give a lone pilot a plan if one is due. Returns whether one was."""
    place = place_of(pilot)
    if due := pilot.wants_waypoints and navigator.due(place, pilot.remaining_m):
        obey(pilot, navigator.plan(maps(navigator.height_m), place, pilot.remaining_m, pilot.home))
    return due


def lead_fleet(
    pilots: Sequence[Pilot], territories: Sequence[Territory], fleet: FleetNavigator, maps: Maps, now_s: float
) -> bool:
    """One round of notices, shares and plans over a perfect link. Returns whether any plan was due."""
    members = [*map(member_of, pilots, territories)]
    plans = fleet.step(members, maps, now_s)
    for territory in territories:
        for member in members:
            territory.hear(member.notice)
        if fleet.shares is not None:
            territory.propose(fleet.shares)
    for number, plan in plans.items():
        obey(pilots[number], plan)
    return bool(plans)
