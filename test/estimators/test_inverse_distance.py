"""The methods of the reliability paper, and the simple baselines, against oracles and exact properties."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import RBFInterpolator
from sklearn.neighbors import KNeighborsRegressor

import radiomap
from radiomap.core.errors import InputError
from radiomap.estimators.classical.idw import modified_idw
from radiomap.estimators.classical.places import Places
from radiomap.estimators.classical.shepard import shepard

GRID = radiomap.Grid((0, 0), 5.0, (16, 20))
RNG = np.random.default_rng(0)
XY, AT = RNG.uniform(0, [100, 80], (50, 2)), RNG.uniform(10, [90, 70], (30, 2))
NOISE = RNG.normal(-70, 4, 50)
SHEPARDS = ["msm", "amsm", "msmc", "amsmc"]


def fitted(name, level, xy=XY, **options):
    estimator = radiomap.estimator(name, GRID, **options)
    estimator.add(xy, level)
    return estimator


def places(level, xy=XY):
    return Places(xy, level, np.ones(len(xy)))


def log_distance(xy, transmitter=(62, 31)):
    return -25 - 31 * np.log10(np.hypot(np.linalg.norm(xy - transmitter, axis=1), 6))


@pytest.mark.parametrize(
    ("name", "options", "oracle"),
    [
        ("knn", {"neighbours": 5}, KNeighborsRegressor(5)),
        ("idw", {"power": 1}, KNeighborsRegressor(50, weights="distance")),
        ("idw", {"power": 2.5}, KNeighborsRegressor(50, weights=lambda distance: distance**-2.5)),
    ],
)
def test_knn_and_idw_are_scikit_learns(name, options, oracle):
    np.testing.assert_allclose(fitted(name, NOISE, **options).predict(AT).mean, oracle.fit(XY, NOISE).predict(AT))


def test_rbf_is_scipys():
    oracle = RBFInterpolator(XY, NOISE - NOISE.mean(), None, 0.1, "gaussian", 1 / (15 * np.sqrt(2)), degree=-1)
    ours = fitted("rbf", NOISE, width_m=15, smoothing=0.1).predict(AT).mean
    np.testing.assert_allclose(ours, oracle(AT) + NOISE.mean())


def shepards_weights(point, others, radius):
    """Shepard's (1968) weights, one at a time."""
    way = others - point
    distance = np.hypot(*way.T)
    radius = min(max(radius, np.sort(distance)[4]), np.sort(distance)[10])
    s = np.array([1 / d if d <= radius / 3 else 27 / 4 / radius * min(d / radius - 1, 0) ** 2 for d in distance])
    angle = np.arctan2(way[:, 1], way[:, 0])
    return np.array([s[i] ** 2 * (1 + s @ (1 - np.cos(angle[i] - angle)) / s.sum()) for i in range(len(s))])


@pytest.mark.parametrize("radius", [1, 19, 500])
def test_modified_idw_is_shepards_definition(radius):
    slopes = []
    for i in range(len(XY)):
        others, rise = np.delete(XY, i, 0), np.delete(NOISE, i) - NOISE[i]
        each = rise[:, None] * (others - XY[i]) / ((others - XY[i]) ** 2).sum(axis=1, keepdims=True)
        slopes.append(np.average(each, axis=0, weights=shepards_weights(XY[i], others, radius)))
    v = 0.1 * np.ptp(NOISE) / np.linalg.norm(slopes, axis=1).max()
    expected = [
        np.average(
            NOISE + (slopes * (point - XY)).sum(axis=1) * v / (v + np.hypot(*(point - XY).T)),
            weights=shepards_weights(point, XY, radius),
        )
        for point in AT
    ]
    ours = fitted("idwm", NOISE, power=2, fewest=4, most=10, radius_m=radius).predict(AT).mean
    np.testing.assert_allclose(ours, expected, atol=1e-3)


@given(power=st.floats(1, 6), count=st.integers(2, 50), covariance=st.booleans())
def test_the_shepard_family_passes_through_its_readings(power, count, covariance):
    own = places(NOISE[:count], XY[:count])
    for surface in (modified_idw(own, power), shepard(own, power, covariance=covariance)):
        np.testing.assert_allclose(surface(own.xy), own.level, atol=1e-3)


@pytest.mark.parametrize("name", [*SHEPARDS, "lpr", "k-lp"])
def test_a_plane_is_reproduced_with_nothing_told(name):
    slope = [0.2, -0.35]
    np.testing.assert_allclose(fitted(name, XY @ slope - 60).predict(AT).mean, AT @ slope - 60, atol=1e-4)


@pytest.mark.parametrize("name", SHEPARDS)
def test_quadratic_nodal_functions_reproduce_a_quadratic_and_linear_ones_do_not(name):
    def bowl(xy):
        return -60 + ((xy[:, 0] - 40) ** 2 + xy[:, 0] * xy[:, 1] - 2 * (xy[:, 1] - 30) ** 2) / 300

    error = {
        nodal: abs(fitted(name, bowl(XY), nodal=nodal, power=1, nodal_neighbours=15).predict(AT).mean - bowl(AT)).max()
        for nodal in ("linear", "quadratic")
    }
    assert error["quadratic"] < 1e-4 < 0.1 < error["linear"]


def test_the_covariance_variant_weighs_by_mahalanobis_distance():
    xy = XY[:12] * [1, 0.4]
    node, others = xy[0], xy[1:] - xy[0]
    spread = np.cov(others.T, bias=True) + 0.02 * (others**2).sum(axis=1).max() * np.eye(2)
    root = np.einsum("ni,ij,nj->n", others, np.linalg.inv(spread), others) ** -0.5
    slope = np.linalg.lstsq(others * root[:, None], (NOISE[1:12] - NOISE[0]) * root, rcond=None)[0]
    surface = shepard(places(NOISE[:12], xy), 2, neighbours=1, nodal_neighbours=11, covariance=True)
    np.testing.assert_allclose(surface(node + 0.1 * np.eye(2)) - NOISE[0], 0.1 * slope, rtol=1e-5)


def test_adaptive_counts_beat_fixed_ones_on_a_map_that_is_half_smooth_and_half_noise():
    rng = np.random.default_rng(1)
    xy, at = rng.uniform(0, [200, 100], (2, 400, 2))

    def truth(xy):
        return 8 * np.sin(xy[:, 0] / 9) * np.sin(xy[:, 1] / 9) * (xy[:, 0] < 100)

    own = places(truth(xy) + rng.normal(0, 3, 400) * (xy[:, 0] > 100), xy)
    errors = [
        np.mean((shepard(own, 1, "linear", *counts)(at) - truth(at)) ** 2)
        for counts in [(None, None), (24, 60), (8, 60)]
    ]
    assert errors[0] < min(errors[1:])


@pytest.mark.parametrize("options", [{}, {"transmitter": (62, 31, 26)}])
def test_the_log_distance_fit_recovers_its_model(options):
    estimator = fitted("log-distance", log_distance(XY), np.column_stack([XY, np.full(50, 20)]), **options)
    np.testing.assert_allclose(estimator.predict(AT).mean, log_distance(AT), atol=0.1)


def test_an_estimated_transmitter_restores_the_peak_that_idw_cannot_reach():
    xy, peak = XY[np.linalg.norm(XY - [62, 31], axis=1) > 15], np.array([[62.0, 31.0]])
    level = log_distance(xy) + 0.3 * np.sin(xy[:, 0] / 10)
    aided = fitted("aided-idw", level, xy)
    plain_error = log_distance(peak) - fitted("idw", level, xy).predict(peak).mean
    assert plain_error > 12
    assert abs(aided.predict(peak).mean - log_distance(peak)) < plain_error / 2
    np.testing.assert_allclose(aided.predict(xy).mean, level, atol=1e-3)


def test_settings_are_picked_for_the_data_unless_they_are_given():
    smooth, noisy, told = fitted("knn", log_distance(XY)), fitted("knn", NOISE), fitted("knn", NOISE, neighbours=2)
    for estimator in (smooth, noisy, told):
        estimator.map()
    assert smooth.settings["neighbours"] <= 5 < noisy.settings["neighbours"]
    assert told.settings == {"neighbours": 2}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("idw", {"power": 0}),
        ("idwm", {"fewest": 9, "most": 4}),
        ("msm", {"nodal": "cubic"}),
        ("knn", {"neighbours": 2.5}),
        ("multikernel", {"widths_m": [-1]}),
        ("graph", {"weights": "heavy"}),
        ("nnm-t", {"order": 2}),
        ("wals", {"confidence": 0.9}),
    ],
)
def test_a_wrong_option_is_named(name, options):
    with pytest.raises(InputError, match=next(iter(options))):
        radiomap.estimator(name, GRID, **options)
