"""Wind for a Gazebo world, whose WindEffects sways the wind's speed and its direction along one sine each."""

import math
from collections.abc import Sequence
from xml.etree.ElementTree import Element

from radiomap.sim.sdf import add, numbers, put
from radiomap.sim.wind import Wind

SPEED_PERIOD_S, DIRECTION_PERIOD_S = 7.0, 11.3
BODY_DRAG_PER_S = 0.15
"""The acceleration for each m/s of airspeed. The rotors of field.sdf add 0.13."""


def add_wind(world: Element, vehicle: Element, velocity: Sequence[float], gust_m_s: float) -> None:
    """Blow on the vehicle, with the mean and the deviation that `Wind` would have. Calm changes nothing."""
    mean = Wind(velocity, gust_m_s).mean
    if not (mean or gust_m_s):
        return
    speed_m_s, swing_m_s, veer = _sines(abs(mean), gust_m_s)
    seed = speed_m_s * (mean / abs(mean) if mean else 1)
    put(world, "wind/linear_velocity", numbers(seed.real, seed.imag, 0))
    for link in vehicle.iter("link"):
        put(link, "enable_wind", "true")
    for own in [each for each in world.findall("plugin") if each.get("name", "").endswith("WindEffects")]:
        world.remove(own)
    plugin = add(
        world, "plugin", filename="ignition-gazebo-wind-effects-system", name="ignition::gazebo::systems::WindEffects"
    )
    for path, value in {
        "force_approximation_scaling_factor": BODY_DRAG_PER_S,
        "horizontal/magnitude/sin/amplitude_percent": swing_m_s / speed_m_s,
        "horizontal/magnitude/sin/period": SPEED_PERIOD_S,
        "horizontal/direction/sin/amplitude": math.degrees(veer),
        "horizontal/direction/sin/period": DIRECTION_PERIOD_S,
    }.items():
        put(plugin, path, numbers(value))


def _sines(mean_m_s: float, gust_m_s: float) -> tuple[float, float, float]:
    """The middle speed, its amplitude, and the direction's amplitude in radians.

    Over a sine of amplitude b, the mean of the direction's cosine is the Bessel function J0(b).
    """
    from scipy.optimize import brentq
    from scipy.special import j0

    mean_square = mean_m_s**2 + 2 * gust_m_s**2
    veer = brentq(lambda veer: j0(2 * veer) - mean_m_s**2 / mean_square, 0, 1.3)
    # The amplitude is given as a share of the speed, which therefore cannot be zero.
    speed_m_s = max(mean_m_s / j0(veer), 1e-3)
    return speed_m_s, math.sqrt(max(2 * (mean_square - speed_m_s**2), 0)), veer
