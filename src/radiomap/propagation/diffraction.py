"""Diffraction over obstacles, as in Recommendation ITU-R P.526-15: one knife edge (4.1), and Bullington (4.5.1)."""

import numpy as np

from radiomap.core.arrays import Floats

EARTH_RADIUS_M = 8_500_000.0
"""The effective radius: in the usual atmosphere, rays are straight over an Earth of 4/3 its size."""
CLEAR = -0.78
"""An edge whose Fresnel-Kirchhoff parameter is below this causes no loss."""


def fresnel_parameter(rise_m: Floats, near_m: Floats, far_m: Floats, wavelength_m: float) -> Floats:
    """The Fresnel-Kirchhoff parameter of an edge `rise_m` above the ray, at these distances from the ray's ends."""
    return rise_m * np.sqrt(2 / wavelength_m * (1 / near_m + 1 / far_m))


def knife_edge_db(parameter: Floats) -> Floats:
    """The loss behind one edge with this `fresnel_parameter`; 6 dB at grazing."""
    return np.where(parameter > CLEAR, 6.9 + 20 / np.log(10) * np.arcsinh(parameter - 0.1), 0)


def bulge_m(near_m: Floats, far_m: Floats) -> Floats:
    """How far the Earth's curve lifts a point at these distances from the ray's ends."""
    return near_m * far_m / (2 * EARTH_RADIUS_M)


def bullington_db(rise_m: Floats, near_m: Floats, far_m: Floats, wavelength_m: float) -> Floats:
    """The loss over a profile, whose points lie along the first axis. `rise_m` includes the `bulge_m`.

    A ray that is cut has one equivalent edge, where the horizons of its two ends meet.
    """
    length_m = near_m[0] + far_m[0]
    slopes = (rise_m / near_m).max(axis=0), (rise_m / far_m).max(axis=0)
    cut = np.sqrt(abs(2 * length_m / wavelength_m * slopes[0] * slopes[1]))
    passing = fresnel_parameter(rise_m, near_m, far_m, wavelength_m).max(axis=0)
    edge_db = knife_edge_db(np.where(slopes[0] > 0, cut, passing))
    return edge_db - np.expm1(-edge_db / 6) * (10 + 2e-5 * length_m)
