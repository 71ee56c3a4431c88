"""A whole survey in one process: the flight code of the ROS nodes, on the built-in vehicle and a simulated clock."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from radiomap.core.arrays import Floats
from radiomap.core.errors import InputError, PlanningError
from radiomap.core.field import Field, pooled
from radiomap.core.heights import at_layer
from radiomap.core.metrics import rmse, total_uncertainty
from radiomap.core.readings import ReadingBuffer, Readings
from radiomap.flight.airspace import Airspace
from radiomap.flight.limits import Limits
from radiomap.flight.navigator import Navigator
from radiomap.flight.pilot import Pilot
from radiomap.flight.safety import PASSIVE, State
from radiomap.mapping.multi_source import MultiSourceEstimator
from radiomap.sim.vehicle import SimulatedVehicle
from radiomap.sim.wind import Wind
from radiomap.sim.worlds import World

TICK_S = 0.2
TICKS_PER_READING = 2


@dataclass(frozen=True)
class Checkpoint:
    """The maps' total uncertainty and true error over all sources, after `flown_m`: the share `done` of the budget."""

    flown_m: float
    done: float
    uncertainty_db: float
    rmse_db: float


@dataclass(frozen=True, eq=False)
class Flight:
    """A simulated flight: its readings, its (k, 3) track, a checkpoint for each plan, its duration and why it ended."""

    readings: Readings
    track: Floats
    checkpoints: list[Checkpoint]
    seconds: float
    reason: str


class Simulation:
    """Takes off, surveys and lands. Each layer is scored against the truth at its own height.

    Args:
        world: What the radio hears.
        survey: Makes the maps that the navigator goes by; on the world's cells.
        navigator: Decides where to fly.
        limits: The vehicle's speed and budget.
        start: (x, y) of the pad, which is also home; by default open ground in the south-west.
        noise_db: The standard deviation of a reading.
        seed: Seeds that noise.
        wind: What the vehicle flies in; calm by default.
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
    ) -> None:
        if not 0 <= noise_db <= 100:
            raise InputError(f"The noise must be from 0 to 100 dB, not {noise_db:g}.")
        self._world, self._survey, self._navigator = world, survey, navigator
        self._noise_db, self._rng = noise_db, np.random.default_rng(seed)
        airspace = Airspace(navigator.grid, navigator.area, navigator.heights_m, clearance_m=navigator.clearance_m)
        pad = navigator.suggest_pad() if start is None else np.asarray(start, float)[:2]
        navigator.check(pad)
        vehicle = SimulatedVehicle(pad, limits.budget.endurance_s, navigator.area.frame, wind)
        self._pilot = Pilot(vehicle, airspace, limits)
        self._readings = ReadingBuffer()
        self._unmapped: list[tuple[float, ...]] = []

    def run(self, progress: Callable[[Checkpoint], None] = lambda checkpoint: None) -> Flight:
        """Fly until landed. Raises `PlanningError` if the pre-flight checks fail."""
        pilot, navigator, ticks = self._pilot, self._navigator, 0
        pilot.hear_planner()
        track, checkpoints = [pilot.tick(0.0).position], []
        if problems := pilot.start():
            raise PlanningError(f"The flight cannot start: {'; '.join(problems)}.")
        while pilot.state not in PASSIVE:
            ticks += 1
            pilot.hear_planner()
            position = pilot.tick(ticks * TICK_S).position
            if ticks % TICKS_PER_READING == 0:
                track.append(position)
                if pilot.state in (State.SURVEYING, State.RETURNING) and at_layer(position[2], navigator.height_m):
                    self._unmapped.append((*position, ticks * TICK_S))
            if pilot.wants_waypoints and navigator.due(position, pilot.remaining_m):
                fields = self._maps()
                plan = navigator.plan(pooled(fields) if fields else None, position, pilot.remaining_m, pilot.home)
                if plan.finished:
                    pilot.stop(plan.finished)
                else:
                    pilot.fly(plan.waypoints)
                if fields:
                    checkpoints.append(self._checkpoint(fields))
                    progress(checkpoints[-1])
        if not (fields := self._maps()):
            raise PlanningError(f"The flight ended before its first reading ({pilot.reason}).")
        checkpoints.append(self._checkpoint(fields))
        return Flight(self._readings.read(), np.array(track), checkpoints, ticks * TICK_S, pilot.reason)

    def _maps(self) -> list[Field]:
        """Each source's map of the layer being flown, with every reading so far."""
        if self._unmapped:
            rows, self._unmapped = np.array(self._unmapped), []
            levels = self._world.measure(rows[:, :3], self._rng, self._noise_db)
            for source, rss_dbm in zip(self._world.sources, levels.T, strict=True):
                new = Readings.of(rows[:, :3], rss_dbm, rows[:, 3], source, "simulated", self._navigator.area.frame)
                self._readings.append(new)
                self._survey.add(new)
            self._survey.refit()
        return list(self._survey.fields(self._navigator.height_m).values())

    def _checkpoint(self, fields: list[Field]) -> Checkpoint:
        world, height_m = self._world, self._navigator.height_m
        where = self._navigator.reachable & ~world.grid_at(height_m).blocked
        truths = world.maps_on(world.grid, height_m).values()
        errors = [rmse(field, truth, where) for field, truth in zip(fields, truths, strict=True)]
        return Checkpoint(
            self._pilot.flown_m,
            self._pilot.flown_m / max(self._pilot.flown_m + self._pilot.remaining_m, 1.0),
            total_uncertainty(pooled(fields), where),
            float(np.sqrt(np.mean(np.square(errors)))),
        )
