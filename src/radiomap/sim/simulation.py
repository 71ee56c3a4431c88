"""A whole survey in one process: the flight code of the ROS nodes, on the built-in vehicle and a simulated clock."""

import math
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from radiomap.core.arrays import Floats
from radiomap.core.errors import InputError, PlanningError
from radiomap.core.field import Field, pooled
from radiomap.core.fleet import SEPARATION_M, vehicle_names
from radiomap.core.metrics import rmse, total_uncertainty
from radiomap.core.readings import ReadingBuffer, Readings
from radiomap.flight.battery import AIRBORNE_M
from radiomap.flight.fleet_navigator import FleetNavigator
from radiomap.flight.limits import Limits
from radiomap.flight.navigator import Navigator
from radiomap.flight.pads import suggest_pads
from radiomap.flight.pilot import Pilot
from radiomap.flight.safety import PASSIVE, State
from radiomap.flight.territory import Territory
from radiomap.mapping.multi_source import MultiSourceEstimator
from radiomap.sim.crew import lead_fleet, lead_one, place_of
from radiomap.sim.vehicle import SimulatedVehicle
from radiomap.sim.wind import Wind
from radiomap.sim.worlds import World

TICK_S = 0.2
TICKS_PER_READING = 2
ROLL_CALL_TICKS = 12
"""On the ground, for the pilots of a fleet to hear each other and be given their pads."""


@dataclass(frozen=True)
class Checkpoint:
    """The maps' total uncertainty and true error over all sources, after `flown_m`: the share `done` of the budget."""

    flown_m: float
    done: float
    uncertainty_db: float
    rmse_db: float


@dataclass(frozen=True, eq=False)
class Flight:
    """A simulated survey: its readings, a checkpoint for each plan, its duration and why it ended.

    Attributes:
        tracks: (vehicles, k, 3) places at the same times, with heights above the ground.
    """

    readings: Readings
    tracks: Floats
    checkpoints: list[Checkpoint]
    seconds: float
    reason: str

    @property
    def track(self) -> Floats:
        """(k, 3): the first vehicle's."""
        return self.tracks[0]

    @property
    def closest_m(self) -> float:
        """The least level distance between two vehicles in the air."""
        airborne = np.where(self.tracks[..., 2:] > AIRBORNE_M, self.tracks[..., :2], np.nan)
        gaps_m = [np.linalg.norm(a - b, axis=1) for a, b in combinations(airborne, 2)]
        return float(np.fmin.reduce(np.ravel(gaps_m), initial=np.inf))


class Simulation:
    """Takes off, surveys and lands. Each layer is scored against the truth at its own height.

    Args:
        world: What the radio hears.
        survey: Makes the maps that the navigator goes by; on the world's cells.
        navigator: Decides where to fly.
        limits: The vehicle's speed and budget.
        start: (x, y) of the pad, which is also home, or of the middle of a fleet's; see `suggest_pads`.
        noise_db: The standard deviation of a reading.
        seed: Seeds that noise.
        wind: What the vehicle flies in; calm by default.
        vehicles: How many fly at once, each with the whole of the `limits`.
        separation_m: How far apart they keep.
    """

    def __init__(
        self,
        world: World,
        survey: MultiSourceEstimator,
        navigator: Navigator,
        limits: Limits,
        *,
        start: ArrayLike | None = None,
        noise_db: float = 0.0,
        seed: int = 0,
        wind: Wind | None = None,
        vehicles: int = 1,
        separation_m: float = SEPARATION_M,
    ) -> None:
        if not 0 <= noise_db <= 100:
            raise InputError(f"The noise must be from 0 to 100 dB, not {noise_db:g}.")
        self._world, self._survey, self._navigator = world, survey, navigator
        self._noise_db, self._rng = noise_db, np.random.default_rng(seed)
        grid, area, self._names = navigator.grid, navigator.area, vehicle_names(vehicles)
        if not 1 <= separation_m < math.inf:
            raise InputError(f"The separation must be 1 m or more, not {separation_m:g}.")
        airspace = navigator.airspace()
        pads = suggest_pads(airspace, vehicles, separation_m, start)
        navigator.check(pads[0])
        self._fleet = FleetNavigator(navigator, vehicles, separation_m) if vehicles > 1 else None
        self._territories = [Territory(grid, area.frame, each, vehicles, separation_m) for each in range(vehicles)]
        self._pilots = [
            Pilot(
                SimulatedVehicle(pad, limits.budget.endurance_s, area.frame, deepcopy(wind), area.terrain),
                airspace,
                limits,
                territory if self._fleet else None,
            )
            for pad, territory in zip(pads, self._territories, strict=True)
        ]
        self._readings, self._ticks, self._now_s = ReadingBuffer(), 0, -TICK_S
        self._unmapped: list[list[tuple[float, ...]]] = [[] for _ in pads]
        self._mapped: dict[float, list[Field]] = {}

    def run(self, progress: Callable[[Checkpoint], None] = lambda checkpoint: None) -> Flight:
        """Fly until all have landed. Raises `PlanningError` if the pre-flight checks fail."""
        pilots, checkpoints = self._pilots, []
        for _ in range(ROLL_CALL_TICKS if self._fleet else 1):
            self._tick()
        for name, pilot in zip(self._names, pilots, strict=True):
            if problems := pilot.start():
                raise PlanningError(f"{name if self._fleet else 'The flight'} cannot start: {'; '.join(problems)}.")
        tracks, began_s = [[*map(place_of, pilots)]], self._now_s
        while any(pilot.state not in PASSIVE for pilot in pilots):
            self._ticks += 1
            if self._tick() and len(self._readings):
                checkpoints.append(self._checkpoint())
                progress(checkpoints[-1])
            if self._ticks % TICKS_PER_READING == 0:
                tracks.append([*map(place_of, pilots)])
        reason = ", or ".join(dict.fromkeys(pilot.reason for pilot in pilots))
        if not self._maps(self._navigator.height_m):
            raise PlanningError(f"The flight ended before its first reading ({reason}).")
        checkpoints.append(self._checkpoint())
        return Flight(self._readings.read(), np.swapaxes(tracks, 0, 1), checkpoints, self._now_s - began_s, reason)

    def _tick(self) -> bool:
        """Returns whether a plan was made."""
        self._now_s += TICK_S
        for pilot, unmapped in zip(self._pilots, self._unmapped, strict=True):
            pilot.hear_planner()
            pilot.tick(self._now_s)
            if self._ticks % TICKS_PER_READING == 0 and pilot.state in (State.SURVEYING, State.RETURNING):
                unmapped.append((*place_of(pilot), self._now_s))
        if self._fleet is None:
            return lead_one(self._pilots[0], self._navigator, self._pooled)
        turn = self._ticks % TICKS_PER_READING == 0
        return turn and lead_fleet(self._pilots, self._territories, self._fleet, self._pooled, self._now_s)

    def _pooled(self, height_m: float) -> Field | None:
        return pooled(fields) if (fields := self._maps(height_m)) else None

    def _maps(self, height_m: float) -> list[Field]:
        """Each source's map at this height, with every reading so far."""
        if any(self._unmapped):
            for name, unmapped in zip(self._names, self._unmapped, strict=True):
                if unmapped:
                    self._measure(np.array(unmapped), *((name, name) if self._fleet else ("simulated", "flight")))
                    unmapped.clear()
            self._survey.refit()
            self._mapped = {}
        if height_m not in self._mapped:
            self._mapped[height_m] = list(self._survey.fields(height_m).values())
        return self._mapped[height_m]

    def _measure(self, rows: Floats, sensor: str, flight: str) -> None:
        levels = self._world.measure(rows[:, :3], self._rng, self._noise_db)
        for source, rss_dbm in zip(self._world.sources, levels.T, strict=True):
            new = Readings.of(rows[:, :3], rss_dbm, rows[:, 3], source, sensor, self._navigator.area.frame, flight)
            self._readings.append(new)
            self._survey.add(new)

    def _checkpoint(self) -> Checkpoint:
        world, height_m = self._world, self._navigator.height_m
        fields, where = self._maps(height_m), self._navigator.reachable & ~world.grid_at(height_m).blocked
        truths = world.maps_on(world.grid, height_m).values()
        errors = [rmse(field, truth, where) for field, truth in zip(fields, truths, strict=True)]
        flown_m = sum(pilot.flown_m for pilot in self._pilots)
        return Checkpoint(
            flown_m,
            flown_m / max(flown_m + sum(pilot.remaining_m for pilot in self._pilots), 1.0),
            total_uncertainty(pooled(fields), where),
            float(np.sqrt(np.mean(np.square(errors)))),
        )
