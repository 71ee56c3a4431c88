"""Channel features, vector kriging, and adaptive sampling."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import logm
from scipy.spatial.distance import cdist, pdist
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, Matern

from radiomap import RadiomapError, localizer
from radiomap.localize import Variogram, VectorKriging, adaptive_sample, log_covariance
from radiomap.localize.kriging import MODELS, semivariogram
from radiomap.sim.hall import Hall

LATTICE = np.stack(np.meshgrid(np.arange(20.0), np.arange(20.0)), axis=-1).reshape(-1, 2)


def channels(*shape):
    return np.random.default_rng(0).normal(size=(*shape, 2)) @ [1, 1j]


def field(features, range_m=9.0):
    root = np.linalg.cholesky(np.exp(-3 * cdist(LATTICE, LATTICE) / range_m))
    return root @ np.random.default_rng(0).normal(size=(400, features))


def test_the_feature_is_the_matrix_logarithm_in_the_papers_order():
    csi = channels(2, 2, 3, 10, 2)
    samples = csi[1, 1].reshape(3, -1)
    matrix = logm(samples @ samples.conj().T / 20)
    below = matrix[[1, 2, 2], [0, 0, 1]]
    assert log_covariance(csi)[1, 9:] == pytest.approx([*matrix.diagonal().real, *below.real, *below.imag])


@given(st.integers(1, 6), st.integers(-200, 200))
def test_a_gain_moves_only_the_diagonal_whatever_the_rank(samples, decades):
    csi = channels(1, 1, 4, samples)
    change = log_covariance(csi * 10.0**decades) - log_covariance(csi)
    assert change[0] == pytest.approx([2 * decades * np.log(10)] * 4 + [0] * 12, abs=1e-6)


def test_a_silent_array_is_not_heard():
    csi = channels(2, 2, 2, 8)
    csi[0, 1], csi[1, 0, 0, 0] = 0, np.nan
    assert np.isnan(log_covariance(csi)).tolist() == [[False] * 4 + [True] * 4, [True] * 4 + [False] * 4]


def test_the_semivariogram_of_a_slope_is_half_its_squared_rise():
    xy = np.column_stack([np.arange(12.0), np.zeros(12)])
    lag_m, gamma, pairs = semivariogram(xy, xy[:, :1] * [3, 4])
    assert gamma == pytest.approx(25 * lag_m**2 / 2)
    assert pairs.tolist() == (12 - lag_m).tolist()


def test_the_fit_recovers_the_sill_and_the_range():
    fitted = Variogram.fit(LATTICE, field(100), "exponential")
    assert (fitted.sill, fitted.range_m) == pytest.approx((100, 9), rel=0.15)
    assert fitted.nugget < 5


@pytest.mark.parametrize(("model", "kernel"), [("exponential", Matern(3, nu=0.5)), ("gaussian", RBF(9 / 6**0.5))])
def test_kriging_agrees_with_a_gaussian_process_on_each_feature(model, kernel):
    xy, values, mean = LATTICE[::7], field(3)[::7], field(3)[::7].mean(axis=0)
    oracle = GaussianProcessRegressor(2.0 * kernel, alpha=0.1, optimizer=None).fit(xy, values - mean)
    expected, std = oracle.predict(LATTICE, return_std=True)
    kriging = VectorKriging(xy, values, Variogram(model, 0.1, 2.0, 9.0))
    assert kriging.predict(LATTICE) == pytest.approx(expected + mean)
    assert kriging.variance(LATTICE) == pytest.approx(std[:, 0] ** 2)


def test_the_linear_model_is_solved_even_where_it_is_no_covariance():
    variogram, values = Variogram("linear", 0.0, 1.0, 2**0.5), field(2)
    assert np.linalg.eigvalsh(variogram.covariance(cdist(LATTICE, LATTICE)))[0] < -0.1
    kriging = VectorKriging(LATTICE, values, variogram)
    assert abs(kriging.predict(LATTICE + 0.3)).max() < 1.5 * abs(values).max()
    assert (kriging.variance(LATTICE + 0.5) > 0).all()


@pytest.mark.parametrize("model", MODELS)
def test_repeated_places_and_equal_features_are_kriged(model):
    kriging = VectorKriging(np.repeat(LATTICE[:3], 2, axis=0), np.full((6, 2), -60.0), model)
    assert kriging.predict([[5, 5]]) == pytest.approx(np.full((1, 2), -60))


def test_adaptive_places_leave_smaller_gaps_than_random_ones():
    levels, square_gaps = field(8) * 6 - 70, {}
    levels[levels < -80] = np.nan
    for strategy in ("batch", "single", "random"):
        taken, measured = adaptive_sample(LATTICE, levels.__getitem__, 57, strategy=strategy, initial=20)
        assert len(set(taken)) == 57
        np.testing.assert_array_equal(measured, levels[taken])
        square_gaps[strategy] = (cdist(LATTICE, LATTICE[taken]).min(axis=1) ** 2).mean()
    assert max(square_gaps["batch"], square_gaps["single"]) < 0.9 * square_gaps["random"]


def test_a_batch_is_spread_out_although_the_most_uncertain_places_are_neighbours():
    values, batches = field(8), []
    adaptive_sample(LATTICE, lambda rows: batches.append(rows) or values[rows], 30, initial=20, clusters=8, batch=6)
    assert [len(each) for each in batches] == [20, 6, 4]
    variance = VectorKriging(LATTICE[batches[0]], values[batches[0]]).variance(LATTICE)
    top = np.argsort(-variance, kind="stable")[:6]
    assert variance[batches[1][0]] == pytest.approx(variance.max())
    assert np.sort(pdist(LATTICE[batches[1]]))[:4].mean() > 2 * np.sort(pdist(LATTICE[top]))[:4].mean()


def test_the_hall_is_spatially_consistent_enough_to_locate_in():
    hall = Hall(seed=1)
    assert hall.places.shape == (2000, 2)
    xy = np.random.default_rng(0).permutation(hall.places)[:240]
    features = log_covariance(hall.csi(xy, subcarriers=8, times=16, walk_m=1.0))
    assert features.shape == (240, 4 * 8**2)
    guesses = localizer("wknn-exp").fit(features[:200], xy[:200]).predict(features[200:])
    assert np.linalg.norm(guesses - xy[200:], axis=1).mean() < 1.5


@pytest.mark.parametrize(
    ("act", "words"),
    [
        (lambda: log_covariance(channels(2, 4, 8)), "places, arrays, antennas"),
        (lambda: log_covariance(np.full((1, 1, 2, 2), np.inf)), "finite"),
        (lambda: VectorKriging(LATTICE, field(1), "cubic"), "choose from linear"),
        (lambda: VectorKriging(LATTICE[:5], field(1)), "5 places"),
        (lambda: adaptive_sample(LATTICE, field(1).__getitem__, 401), "only 400"),
        (lambda: adaptive_sample(LATTICE, field(1).__getitem__, 99, batch=21), "one place a cluster"),
        (lambda: adaptive_sample(LATTICE, lambda rows: [[1.0]], 99), "returned 1"),
    ],
)
def test_bad_input_is_named(act, words):
    with pytest.raises(RadiomapError, match=words):
        act()
