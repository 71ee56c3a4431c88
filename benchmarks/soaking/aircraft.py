"""The built-in vehicle behind a faulty estimator, battery and link. Its drain and voltage are laws of its own."""

import math
import random
from collections import deque

import numpy as np

from radiomap.drivers.vehicle import Telemetry
from radiomap.sim.vehicle import SimulatedVehicle
from radiomap.sim.wind import Wind
from soaking.missions import Mission


class Aircraft(SimulatedVehicle):
    """Flies by the world's own time, whatever clock it is read by.

    As on PX4 and ArduCopter, a position setpoint is in the estimator's frame, so a jump of the estimate makes the
    vehicle dash, while the autopilot's own hold and landing stay where they are.

    Attributes:
        late_commands: The commands that came after the news of a takeover had been read.
    """

    def __init__(self, mission: Mission, pad: np.ndarray) -> None:
        self._mission, self._faults, self._rng = mission, mission.faults, random.Random(mission.seed + " aircraft")
        wind = Wind((self._faults.wind.real, self._faults.wind.imag), self._faults.gust_m_s, self._rng.getrandbits(32))
        super().__init__(pad, mission.endurance_s * self._faults.capacity, wind=wind)
        self.top_airspeed_m_s, self._battery = mission.top_airspeed_m_s, self._faults.first_charge
        self._cells, self._sag_v, self._load = self._rng.choice([3, 4, 6, 12]), self._rng.uniform(0.05, 0.25), 0.0
        told = self._faults.wind + complex(self._rng.gauss(0, 1.5), self._rng.gauss(0, 1.5))
        self._told_wind = np.array([told.real, told.imag]) * (1 if "wind" in mission.senses else math.nan)
        self._pad, self._offset, self._world_s = np.append(pad, 0.0), np.zeros(3), 0.0
        self._queue: deque[tuple[float, dict]] = deque()
        self._news, self._pose = {}, {}
        self.late_commands, self.taken_over = 0, False
        self._pad_m = mission.hills.elevation_m(self._xy) if mission.hills else 0.0

    @property
    def truth(self) -> tuple[float, float, float, float]:
        """East, north, up and the charge."""
        return self._xy.real, self._xy.imag, self._z, self._battery

    @property
    def flying(self) -> bool:
        """Whether the motors run."""
        return self._mode != "off"

    @property
    def hovering(self) -> bool:
        """Whether it waits for a person."""
        return self._mode == "hovering"

    @property
    def landing(self) -> bool:
        """Whether it is meant to come down, or is down."""
        return self._mode in ("landing", "off")

    def lose_computer(self, then: str) -> None:
        """Do as the autopilot's failsafe says, or fall."""
        if self.flying and not self.taken_over and not self.landing:
            self._mode = "landing" if then in ("lands", "falls") or self._z < self._ground_z() + 0.1 else "hovering"
            self._hold()
        if then == "falls":
            self._mode, self._z, self._velocity, self._climb = "off", self._ground_z(), 0j, 0.0

    def move_to(self, xy: np.ndarray) -> None:
        """Be somewhere else at once, as when a simulator's user drags the vehicle."""
        moved, height_m = complex(*xy) - self._xy, self._z - self._ground_z()
        self._xy += moved
        self._target_z += (self._ground_z() + height_m - self._z) * (self._mode != "following")
        self._z = self._ground_z() + height_m
        self._target += moved * (self._mode != "following")

    def live(self, world_s: float) -> None:
        """Fly on to this time, and send the news."""
        faults, self._world_s = self._faults, world_s
        self._catch_up(world_s)
        offset = np.multiply(faults.jump, faults.glitch[0] <= world_s < faults.glitch[1])
        if self._mode in ("following", "homing"):
            east, north, up = (offset - self._offset).tolist()
            self._target, self._target_z = self._target - complex(east, north), self._target_z - up
            self._home = complex(*(self._pad - offset)[:2])
        self._offset = offset
        if world_s >= faults.takeover_s and self.flying and not self.taken_over:
            self._mode, self.taken_over = "hovering", True
            self._hold()
        if self._rng.random() >= faults.lost_share or not world_s:
            self._queue.append((world_s + faults.lag_s * self._rng.uniform(0.8, 1), self._report(world_s)))

    def read(self, now_s: float) -> Telemetry:
        while self._queue and self._queue[0][0] <= self._world_s:
            self._news = self._queue.popleft()[1]
        if not self._news:
            return Telemetry()
        return Telemetry(**self._news | {"stamp_s": now_s - (self._world_s - self._news["stamp_s"])})

    def take_control(self) -> None:
        self._obeys()
        super().take_control()

    def follow(self, position: np.ndarray | None, velocity: np.ndarray, acceleration: np.ndarray) -> None:
        if self._obeys() and self._rng.random() >= self._faults.lost_share:
            super().follow(None if position is None else position - self._offset, velocity, acceleration)

    def land(self) -> None:
        if self._obeys():
            if self._mode == "following":
                self._hold()
            super().land()

    def release(self, go_home: bool) -> None:
        if self._obeys():
            super().release(go_home)

    def _obeys(self) -> bool:
        self.late_commands += bool(self._news.get("overridden"))
        return not self.taken_over

    def _ground_z(self) -> float:
        return float(self._mission.hills.elevation_m(self._xy) - self._pad_m) if self._mission.hills else 0.0

    def _drain(self, airspeed_m_s: float) -> float:
        """With the dip in induced power at moderate speeds that real rotors have."""
        dip = 0.08 * (1 - math.exp(-((airspeed_m_s / 5) ** 2)))
        climbing = self._climb * (self._mission.climb_drain if self._climb > 0 else 0.04)
        self._load = 1 - dip + self._mission.drag * (airspeed_m_s / 18) ** self._mission.power + climbing
        return self._load

    def _report(self, world_s: float) -> dict:
        faults, charge, load = self._faults, self._battery, self._load * self.flying
        blind = faults.no_pose[0] <= world_s < faults.no_pose[1]
        if not (blind and self._pose):
            position = np.array(self.truth[:3]) + self._offset
            velocity = np.array([self._velocity.real, self._velocity.imag, self._climb])
            self._pose = {"position": position, "velocity": velocity, "stamp_s": world_s}
        warned = any(0 <= each - world_s < faults.warning_s for each in faults.glitch)
        # A lithium-polymer cell by Chen and Rincón-Mora (2006), who took 4.1 V for full.
        cell_v = 3.685 - 1.031 * math.exp(-35 * charge) + charge * (0.2156 + charge * (0.3201 * charge - 0.1178))
        return self._pose | {
            "home": self._pad,
            "battery": round(1 - (faults.first_charge - charge) * faults.capacity, 2),
            "has_battery": True,
            "armed": self.flying,
            "obeying": self._mode == "following",
            "overridden": "a pilot took over" * self.taken_over,
            "doubt": "the estimator rejects the GPS" * (warned or (blind and faults.fix_lost)),
            "alarm": "the battery is critical" * (world_s >= faults.alarm_s),
            "voltage_v": self._cells * (cell_v - self._sag_v * load + self._rng.gauss(0, 0.003)),
            "current_a": 20 * load if "current" in self._mission.senses else math.nan,
            "wind": self._told_wind,
        }
