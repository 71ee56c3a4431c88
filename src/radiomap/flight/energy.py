"""Estimation of the wind, and of the time and charge that a path costs, from the flight itself.

The drain is modelled as `rate * (1 + drag * (airspeed / 18 m/s)³)`: hovering, plus parasitic power. For each of some
hundreds of winds and drags, a Kalman filter follows the charge and the rate, and is weighted by how well it foretells
the battery (multiple-model adaptive estimation; Magill, 1965). A cost is a high quantile over them all, so it stays
cautious about a direction until flight has ruled out the winds that would make it dear.

Level vectors are complex numbers, east + north * 1j.
"""

import math

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.planners import paths

DRAGS, DRAG_PRIOR, DRAG_M_S = (0.2, 0.6, 1.0, 1.6), (0.25, 0.35, 0.3, 0.1), 18.0
WIND_SPEEDS, WIND_DIRECTIONS = 6, 12
STRONGEST_AT_LEAST_M_S = 8.0
"""The strongest wind considered is the cruising speed, and at least this."""
TOP_AIRSPEED_M_S, LEAST_HEADWAY_M_S = 15.0, 1.0
CLIMB_S_M = 0.1
"""The seconds of hovering that a metre of climb costs on top. A descent gives nothing back."""
QUANTILE = 0.95
UPDATE_S = 2.0
CHARGE_ERROR = 0.004
"""The standard deviation of a reported charge, which comes in whole percent."""
MISFIT, RATE_WANDER = 0.25, 0.004
"""How far the drain, and the rate, depart from the model in one second, as shares of themselves."""
WIND_MEMORY_S = 600.0
SETTLING_S = 10.0
"""The first drain tells only how wrong the expected endurance was."""
REPORTED_WIND_M_S, REPORTED_WIND_WRONG = 2.5, 0.03
"""The error of an autopilot's wind estimate, and the weight left to the winds that it rules out."""


class EnergyModel:
    """What flying costs, as learnt so far.

    Args:
        speed_m_s: The cruising speed.
        endurance_s: How long a full battery is expected to last.
        top_airspeed_m_s: What the vehicle is trusted with, until it has shown more.

    Attributes:
        effort: The recent drain, as a multiple of that of hovering.
    """

    def __init__(self, speed_m_s: float, endurance_s: float, top_airspeed_m_s: float = TOP_AIRSPEED_M_S) -> None:
        strongest_m_s = max(speed_m_s, STRONGEST_AT_LEAST_M_S)
        around = np.exp(2j * np.pi * np.arange(WIND_DIRECTIONS) / WIND_DIRECTIONS)
        winds = np.append(0, np.outer(np.arange(1, WIND_SPEEDS + 1) * strongest_m_s / WIND_SPEEDS, around))
        self._wind, self._drag = np.repeat(winds, len(DRAGS)), np.tile(DRAGS, len(winds)) / DRAG_M_S**3
        prior = np.outer(np.where(winds == 0, WIND_DIRECTIONS, 1), DRAG_PRIOR).ravel()
        self._prior = self._weight = prior / prior.sum()
        self._top_m_s = np.full(len(prior), max(top_airspeed_m_s, speed_m_s))
        self._cruising = np.mean([self._load(speed_m_s * each) for each in around[::2]], axis=0)
        self._nominal = 1 / endurance_s
        self._used, self._rate = np.zeros(len(prior)), np.full(len(prior), self._nominal)
        self._covariance = np.zeros(len(prior)) + CHARGE_ERROR**2, np.zeros(len(prior)), self._rate**2
        self._velocities: list[tuple[complex, float]] = []
        self._pending_s = self._measured_s = self._climbed_m = 0.0
        self.effort = 1.0
        self._reported: complex | None = None

    @property
    def used(self) -> float:
        """The share of a full battery that has gone, carried on by the model while the battery says nothing."""
        return float(self._weight @ self._used) + self.drain * self._pending_s

    @property
    def drain(self) -> float:
        """The share of a full battery that a second of survey takes, over all directions."""
        return float(self._weight @ (self._rate * self._cruising))

    @property
    def wind(self) -> Floats:
        """(2,) metres a second, east and north, to which the air most likely moves."""
        mean = complex(self._belief() @ self._wind)
        return np.array([mean.real, mean.imag])

    def update(self, dt_s: float, velocity: complex, used: float, wind: Floats, climb_m_s: float = 0.0) -> None:
        """Take a step of flight, the charge `used` since the start, and the autopilot's `wind`; NaN if unknown."""
        self._velocities.append((velocity, dt_s))
        self._pending_s += dt_s
        self._climbed_m += max(climb_m_s, 0.0) * dt_s
        if self._pending_s < UPDATE_S:
            return
        velocities, steps_s = map(np.array, zip(*self._velocities, strict=True))
        span_s, self._pending_s, self._velocities = self._pending_s, 0.0, []
        mean = complex(velocities @ steps_s) / span_s
        self._top_m_s = np.maximum(self._top_m_s, abs(mean - self._wind))
        load_s, self._climbed_m = steps_s @ self._load(velocities[:, None]) + CLIMB_S_M * self._climbed_m, 0.0
        self.effort = float(self._belief() @ (load_s / self._load(0j))) / span_s
        self._predict(span_s, load_s)
        if not math.isnan(used):
            self._correct(span_s, used)
        reported = complex(*wind)
        if math.isfinite(abs(reported)):
            self._reported = reported if self._reported is None else self._reported + (reported - self._reported) / 4

    def cost(self, path: Floats, speed_m_s: float, pace_m_s: float, hover_s: float) -> tuple[float, float]:
        """The seconds and the charge that will very likely do for the (k, 3) path, and for hovering so long.

        The vehicle flies at `speed_m_s` where the wind lets it, and with its turns averages no more than `pace_m_s`.
        """
        legs = np.diff(path[:, 0] + 1j * path[:, 1])
        legs = legs[abs(legs) > 1e-6, None]
        heading = legs / abs(legs)
        wind = self._wind / heading
        headway = wind.real + np.sqrt(np.maximum(self._top_m_s**2 - wind.imag**2, 0.0))
        headway = np.minimum(np.maximum(headway, LEAST_HEADWAY_M_S), speed_m_s)
        seconds = abs(legs) / np.minimum(headway, pace_m_s)
        load = (seconds * self._load(heading * headway)).sum(axis=0) + hover_s * self._load(0j)
        load = load + CLIMB_S_M * paths.ascent_m(path)
        rate = self._rate + np.minimum(np.sqrt(self._covariance[2]), self._rate / 10)
        belief = self._belief()
        return _quantile(seconds.sum(axis=0), belief) + hover_s, _quantile(rate * load, belief)

    def _load(self, velocity: complex | np.ndarray) -> Floats:
        """The drain at this velocity over the ground, as a multiple of that of hovering in calm air."""
        airspeed = abs(velocity - self._wind)
        return 1 + self._drag * airspeed * airspeed * airspeed

    def _belief(self) -> Floats:
        if self._reported is None:
            return self._weight
        agrees = np.exp(-0.5 * (abs(self._wind - self._reported) / REPORTED_WIND_M_S) ** 2)
        belief = self._weight * (agrees + REPORTED_WIND_WRONG)
        return belief / belief.sum()

    def _predict(self, span_s: float, load_s: Floats) -> None:
        used, both, rate = self._covariance
        spent = self._rate * load_s
        self._used = self._used + spent
        self._covariance = (
            used + load_s * (2 * both + load_s * rate) + (MISFIT * spent) ** 2 / span_s,
            both + load_s * rate,
            rate + (RATE_WANDER * self._rate) ** 2 * span_s,
        )

    def _correct(self, span_s: float, measured: float) -> None:
        (used, both, rate), surprise = self._covariance, measured - self._used
        spread = used + CHARGE_ERROR**2
        self._used = self._used + used / spread * surprise
        self._rate = np.maximum(self._rate + both / spread * surprise, self._nominal / 10)
        self._covariance = used * (1 - used / spread), both * (1 - used / spread), rate - both**2 / spread
        self._measured_s += span_s
        if self._measured_s > SETTLING_S:
            # Student's t, so that one step in the reported charge cannot rule out the true wind.
            weight = self._weight * (1 + surprise**2 / spread / 5) ** -3 / np.sqrt(spread)
            forgotten = min(span_s / WIND_MEMORY_S, 1.0)
            weight = (weight / weight.sum()) ** (1 - forgotten) * self._prior**forgotten + 1e-12
            self._weight = weight / weight.sum()


def _quantile(values: Floats, weights: Floats) -> float:
    order = values.argsort()
    return float(values[order[np.searchsorted(weights[order].cumsum(), QUANTILE)]])
