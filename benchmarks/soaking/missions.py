"""Random sites, limits, weather and faults."""

import cmath
import math
import random
from dataclasses import dataclass, field, replace

import shapely
from shapely import affinity

from radiomap.core.area import Area, Building
from radiomap.flight.budget import Budget
from radiomap.flight.limits import Limits
from soaking.hills import Hills

NEVER = (math.inf, math.inf)
FIRST_POSES_S = 1.0
"""No spell begins sooner: nobody could notice an error that was there before the first pose."""


@dataclass
class Faults:
    """What goes wrong. Times count from the start, and a pair of them is a beginning and an end."""

    wind: complex = 0j
    gust_m_s: float = 0.0
    capacity: float = 1.0
    first_charge: float = 1.0
    lag_s: float = 0.0
    lost_share: float = 0.0
    glitch: tuple[float, float] = NEVER
    jump: tuple[float, float, float] = (0.0, 0.0, 0.0)
    warning_s: float = 0.0
    moved_s: float = math.inf
    no_pose: tuple[float, float] = NEVER
    fix_lost: bool = False
    no_clock: tuple[float, float] = NEVER
    world_pauses: bool = False
    planner_dies_s: float = math.inf
    wild_plans: bool = False
    alarm_s: float = math.inf
    takeover_s: float = math.inf
    late_s: float = 0.0
    killed_s: float = math.inf
    then: str = "hovers"
    """What a vehicle does whose computer is killed: it hovers, lands or falls, or hovers until its pilot restarts."""


@dataclass
class Fleet:
    """Each vehicle's faults, and the link's. A cut is a spell, and the (sender, receiver) pairs that it parts."""

    faults: list[Faults]
    separation_m: float
    lag_s: float = 0.0
    lost_share: float = 0.0
    cuts: list[tuple[tuple[float, float], set[tuple[int, int]]]] = field(default_factory=list)
    wild_s: float = math.inf
    vouches: bool = False


@dataclass
class Mission:
    """A site, an aircraft and its operator's limits. `drag` and `power` shape the aircraft's own drain."""

    seed: str
    area: Area
    heights_m: list[float]
    clearance_m: float
    limits: Limits
    planner: str
    endurance_s: float
    drag: float
    power: float
    top_airspeed_m_s: float
    senses: set[str]
    faults: Faults = field(default_factory=Faults)
    hills: Hills | None = None
    fleet: Fleet | None = None
    ceiling_m: float = 120.0
    climb_drain: float = 0.04
    climbs: bool = False

    def of(self, number: int) -> "Mission":
        """As one vehicle of its fleet flies it."""
        return replace(self, seed=f"{self.seed}/{number}", faults=self.fleet.faults[number]) if self.fleet else self


def draw(seed: int, number: int, calm: bool = False) -> Mission:
    """The mission of this number. A calm one is the same without wind or faults."""
    name = f"{seed}/{number}"
    rng = random.Random(name)
    between, speed_m_s, endurance_s = rng.uniform, rng.uniform(3, 12), rng.uniform(200, 420)
    area, height_m = _site(rng), between(8, 30)
    spend = rng.choices(
        [{}, {"metres": between(200, 1200)}, {"seconds": between(90, 200)}, {"battery": between(0.35, 0.6)}],
        [5, 2, 1.5, 1.5],
    )[0]
    budget = Budget(**spend, speed_m_s=speed_m_s, endurance_s=endurance_s * between(0.8, 1.5))
    mission = Mission(
        name,
        area,
        [height_m, height_m + between(5, 15)][: rng.choices([1, 2], [5, 1])[0]],
        between(3, 6),
        Limits(budget, speed_m_s, acceleration_m_s2=between(1.5, 3), reserve=between(0.15, 0.35)),
        rng.choices(["wander", "downwind", "lawnmower"], [5, 4, 1])[0],
        endurance_s,
        between(0.3, 1.2),
        rng.choice([2, 3]),
        between(15, 22),
        {each for each, share in (("current", 0.6), ("wind", 0.25)) if rng.random() < share},
    )
    if not calm:
        mission.faults = _faults(rng, speed_m_s, 0.6 * endurance_s)
        _in_space(mission, random.Random(name + " in space"))
    return mission


def _in_space(mission: Mission, rng: random.Random) -> None:
    """Hills, courtyards that only a climb reaches, and more vehicles."""
    between, (_, _, wide_m, deep_m) = rng.uniform, mission.area.fence.bounds
    hilly, mission.climbs, together = (rng.random() < share for share in (0.4, 0.4, 0.25))
    if hilly or mission.climbs:
        mission.limits = replace(mission.limits, climb_m_s=between(1, 4))
        mission.ceiling_m, mission.climb_drain = min(mission.heights_m[-1] + between(5, 130), 120), between(0.04, 0.12)
    if hilly:
        mission.hills = Hills(rng, wide_m, deep_m)
        mission.area = replace(mission.area, terrain=mission.hills.model)
    for _ in range(rng.randrange(1, 4) * mission.climbs):
        yard = shapely.box(x := between(40, wide_m), y := between(0, deep_m), x + between(30, 70), y + between(30, 70))
        ring = affinity.rotate(yard.buffer(between(5, 12), join_style="mitre") - yard, between(0, 90))
        block = Building(ring, mission.heights_m[0] + between(0, 20))
        mission.area = replace(mission.area, buildings=(*mission.area.buildings, block))
    if (mission.climbs or together) and rng.random() < 0.15:
        mission.planner = "auto"
    if together:
        mission.fleet = _fleet(rng, mission)


def _fleet(rng: random.Random, mission: Mission) -> Fleet:
    """All fly in one wind. No vehicle is moved by hand, which would put it among the others."""
    between, flight_s, shared = rng.uniform, 0.6 * mission.endurance_s, mission.faults
    count, faults = rng.choices([2, 3, 4, 6, 8], [8, 6, 3, 1, 1])[0], []
    for _ in range(count):
        own = _faults(rng, mission.limits.speed_m_s, flight_s)
        own = replace(own, wind=shared.wind, gust_m_s=shared.gust_m_s, planner_dies_s=shared.planner_dies_s)
        faults.append(replace(own, moved_s=math.inf, world_pauses=False))
        if rng.random() < 0.25:
            faults[-1].late_s = between(5, flight_s / 2)
        if rng.random() < 0.25:
            faults[-1].killed_s = between(0, flight_s)
            faults[-1].then = rng.choice(["hovers", "lands", "falls", "restarts"])
    fleet = Fleet(faults, between(10, 16), vouches=rng.random() < 0.5)
    if rng.random() < 0.5:
        fleet.lag_s, fleet.lost_share = between(0, rng.choice([0.5, 3])), between(0, 0.4)
    ends = range(-1, count)
    for _ in range(rng.choice([0, 1, 1, 2, 3])):
        begin_s, apart = between(0, flight_s), set(rng.sample(ends, rng.randrange(1, count + 1)))
        cut = {(a, b) for a in apart for b in set(ends) - apart}
        cut |= {(b, a) for a, b in cut} if rng.random() < 0.7 else set()
        fleet.cuts.append(((begin_s, math.inf if rng.random() < 0.3 else begin_s + between(1, 40)), cut))
    if rng.random() < 0.4:
        fleet.wild_s = between(5, flight_s / 2)
    return fleet


def _site(rng: random.Random) -> Area:
    """A box, some with a corner cut out, with slanted buildings and round or square zones."""
    wide_m, deep_m = rng.uniform(120, 700), rng.uniform(100, 250)
    fence = shapely.box(0, 0, wide_m, deep_m)
    if rng.random() < 0.3:
        fence -= shapely.box(wide_m * rng.uniform(0.4, 0.7), deep_m * rng.uniform(0.5, 0.7), wide_m, deep_m)

    def shape(round_share: float) -> shapely.Polygon:
        x, y, side_m = rng.uniform(30, wide_m), rng.uniform(0, deep_m), rng.uniform(6, 35)
        if rng.random() < round_share:
            return shapely.Point(x, y).buffer(side_m / 2, quad_segs=4)
        return affinity.rotate(shapely.box(x, y, x + side_m, y + rng.uniform(6, 60)), rng.uniform(0, 180))

    buildings = tuple(Building(shape(0.0), rng.uniform(5, 60)) for _ in range(rng.randrange(13)))
    return Area(fence, tuple(shape(0.5) for _ in range(rng.randrange(3))), buildings)


def _faults(rng: random.Random, speed_m_s: float, flight_s: float) -> Faults:
    """Each is drawn by itself, so they come together too."""
    faults, between = Faults(), rng.uniform

    def by_chance(share: float) -> bool:
        return rng.random() < share

    def spell(shortest_s: float, longest_s: float, lasting_share: float) -> tuple[float, float]:
        begin_s = between(FIRST_POSES_S, flight_s)
        return begin_s, math.inf if by_chance(lasting_share) else begin_s + between(shortest_s, longest_s)

    if by_chance(0.8):
        faults.wind = cmath.rect(speed_m_s * min(between(0, 1.2), 1.0), rng.gauss(0, 1.2))
        faults.gust_m_s = abs(faults.wind) * between(0, 0.2)
    if by_chance(0.15):
        faults.capacity = between(0.6, 0.9)
    if by_chance(0.05):
        faults.first_charge = between(0.7, 0.9)
    if by_chance(0.4):
        faults.lag_s, faults.lost_share = between(0, rng.choice([0.3, 0.3, 1.5])), between(0, 0.2)
    if by_chance(0.25):
        level = cmath.rect(math.exp(between(math.log(2), math.log(90))), between(0, 2 * math.pi))
        faults.glitch, faults.jump = spell(2, 40, 0.15), (level.real, level.imag, rng.gauss(0, 0.05 * abs(level)))
        faults.warning_s = between(0, 8) * by_chance(0.5)
    elif by_chance(0.03):
        faults.moved_s = between(0, flight_s)
    if by_chance(0.2):
        faults.no_pose, faults.fix_lost = spell(0.5, 12, 0.1), by_chance(0.5)
    if by_chance(0.1):
        faults.world_pauses = by_chance(0.5)
        faults.no_clock = spell(0.5, 40, 0.0 if faults.world_pauses else 0.5)
    if by_chance(0.1):
        faults.planner_dies_s = between(0, flight_s)
    faults.wild_plans = by_chance(0.1)
    if by_chance(0.05):
        faults.alarm_s = between(0, flight_s)
    if by_chance(0.1):
        faults.takeover_s = between(0, flight_s * rng.choice([0.05, 1.0, 1.0]))
    return faults
