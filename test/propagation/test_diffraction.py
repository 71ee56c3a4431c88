"""The laws of diffraction against Fresnel's integrals, and against the ITU's own validation examples."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import fresnel

from radiomap.propagation.diffraction import bulge_m, bullington_db, fresnel_parameter, knife_edge_db

# ITU-R Study Group 3's examples b2iseac_rural_land_1km and _10km for P.1812, whose Bullington loss is P.526's.
# Each row is the distance in km and the height in metres of the ground with its cover, or of an antenna at the ends.
KIPPURE = [(0, 814.4), (0.2, 764.4), (0.4, 739.9), (0.6, 695.3), (0.8, 644.3)]
ONE_KM = [*KIPPURE, (1, 617.3)]
TEN_KM = [*KIPPURE, (1, 620.3), (1.2, 611), (1.4, 601.7), (1.6, 540.4), (1.8, 465.9), (2, 395.1), (2.5, 383.4)]
TEN_KM += [(3, 358.5), (3.5, 309), (4, 331.6), (4.5, 345.3), (5, 418.1), (5.5, 542.7), (6, 566.3), (6.5, 566.3)]
TEN_KM += [(7, 498.2), (7.5, 377.7), (8, 304.8), (8.5, 292.6), (9, 238.3), (9.5, 265.1), (10, 257.3)]


@pytest.mark.parametrize(
    ("profile", "radius_km", "loss_db"),
    [
        (ONE_KM, 8930.777, 15.342529),
        (ONE_KM, 19113, 15.337949),
        (TEN_KM, 8930.777, 28.495536),
        (TEN_KM, 19113, 28.444565),
    ],
)
def test_bullingtons_loss_is_that_of_the_itus_examples(profile, radius_km, loss_db):
    along_m, height_m = (np.array(profile) * (1000, 1)).T
    near_m, far_m = along_m[1:-1], along_m[-1] - along_m[1:-1]
    ray_m = np.interp(near_m, along_m[[0, -1]], height_m[[0, -1]])
    rise_m = height_m[1:-1] - ray_m + bulge_m(near_m, far_m) * 8500 / radius_km
    assert bullington_db(rise_m, near_m, far_m, 299.8 / 95.3) == pytest.approx(loss_db, abs=1e-4)


@given(st.floats(-0.7, 100))
def test_the_knife_edge_loss_is_close_to_fresnels_integrals(parameter):
    sine, cosine = fresnel(parameter)
    exact_db = -20 * np.log10(np.hypot(1 - cosine - sine, cosine - sine) / 2)
    assert knife_edge_db(np.array(parameter)) == pytest.approx(exact_db, abs=0.15)


def test_an_edge_at_the_rim_of_the_first_fresnel_zone_makes_the_way_half_a_wavelength_longer():
    near_m, far_m, wavelength_m = 3000.0, 7000.0, 0.3
    rise_m = np.sqrt(2) / fresnel_parameter(1.0, near_m, far_m, wavelength_m)
    assert np.hypot(near_m, rise_m) + np.hypot(far_m, rise_m) - 10_000 == pytest.approx(wavelength_m / 2, rel=1e-3)


def test_a_ray_that_clears_the_ground_well_loses_nothing():
    near_m = np.arange(100.0, 1000, 100)
    assert bullington_db(np.full(9, -20.0), near_m, 1000 - near_m, 0.2) == 0
