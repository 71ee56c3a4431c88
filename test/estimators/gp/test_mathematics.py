"""The Gaussian process's parts against scikit-learn, SciPy and brute force."""

from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern

from radiomap import Grid
from radiomap.estimators.gp.blocks import Block
from radiomap.estimators.gp.kernel import Kernel, squared_gaps
from radiomap.estimators.gp.likelihood import LEVEL_VARIANCE, Likelihood, Prior, most_probable
from radiomap.estimators.gp.model import Model
from radiomap.estimators.gp.obstacles import ObstacleEmbedding
from radiomap.estimators.gp.posterior import TiledPosterior
from radiomap.estimators.gp.samples import Samples
from radiomap.estimators.gp.tree import Quadtree, z_order
from radiomap.estimators.gp.trend import Trend

KERNEL = Kernel(rough=9.0, rough_m=40.0, smooth=4.0, smooth_m=15.0, nugget=0.5, drift=1e-9, drift_s=5.0, detour=1.0)
FLAT = Trend(np.ones((1, 4)), np.zeros(1), np.ones(1), np.zeros((1, 4)))
SEEDS = st.integers(0, 2**31)


def shadowing(kernel):
    return kernel.rough * Matern(kernel.rough_m, nu=0.5) + kernel.smooth * Matern(kernel.smooth_m * 3**0.5, nu=1.5)


def drawn(xy, rng, kernel=KERNEL):
    return np.linalg.cholesky(shadowing(kernel)(xy) + kernel.nugget * np.eye(len(xy))) @ rng.normal(size=len(xy))


def surface_of(grid, xy, level):
    model = Model(KERNEL, FLAT, white=0.0, heading=0.0, drift_share=0.0, caution=1.0, varied=False)
    return TiledPosterior(grid, model, ObstacleEmbedding(grid), Samples.untimed(xy, level))


def exact(grid, xy, level):
    process = GaussianProcessRegressor(shadowing(KERNEL) + ConstantKernel(1e6), alpha=KERNEL.nugget, optimizer=None)
    return [each.reshape(grid.shape) for each in process.fit(xy, level).predict(grid.centres(), return_std=True)]


def mapped(surface):
    mean, variance, _ = surface.on_grid(lambda done: None)
    return mean, np.sqrt(variance)


def block_of(xy, level, time):
    zeros, ones = np.zeros(len(xy)), np.ones(len(xy))
    return Block(xy, zeros, time, zeros, 0 * xy, level, ones, ones)


@given(SEEDS, st.integers(1, 100))
def test_few_readings_are_kriged_as_scikit_learn_does(seed, count):
    rng, grid = np.random.default_rng(seed), Grid((0, 0), 3.0, (14, 23))
    xy = rng.choice(grid.centres(), count, replace=False)
    level = drawn(xy, rng) - 70
    np.testing.assert_allclose(mapped(surface_of(grid, xy, level)), exact(grid, xy, level), atol=0.02)


@pytest.mark.parametrize("layout", ["scattered", "lanes", "corner"])
def test_tiles_stay_close_to_exact_kriging_and_show_no_seams(layout):
    rng, grid = np.random.default_rng(0), Grid((0, 0), 3.0, (80, 96))
    cells = grid.centres().reshape(*grid.shape, 2)
    places = {"scattered": cells, "lanes": cells[:, 5::11], "corner": cells[:40, :40]}[layout].reshape(-1, 2)
    xy = rng.choice(places, 700, replace=False)
    level = drawn(xy, rng) - 70
    (mean, std), (exact_mean, exact_std) = mapped(surface_of(grid, xy, level)), exact(grid, xy, level)
    for off in ((mean - exact_mean) / exact_std, std / exact_std - 1):
        assert np.sqrt(np.mean(off**2)) < 0.15
        step_along_each_line = [abs(np.diff(off, axis=axis)).mean(axis=1 - axis) for axis in (0, 1)]
        assert np.concatenate(step_along_each_line).max() < 0.1


def test_readings_added_later_give_the_map_of_all_at_once():
    rng, grid = np.random.default_rng(1), Grid((0, 0), 3.0, (64, 64))
    xy = rng.choice(grid.centres(), 600, replace=False)
    xy = xy[np.argsort(xy[:, 0], kind="stable")]
    level = drawn(xy, rng)
    growing = surface_of(grid, xy[:400], level[:400])
    for start in range(400, 600, 50):
        mapped(growing)
        growing.add(Samples.untimed(xy[start : start + 50], level[start : start + 50]))
    (mean, std), (whole_mean, whole_std) = mapped(growing), mapped(surface_of(grid, xy, level))
    assert (abs(mean - whole_mean) / whole_std).max() < 0.3
    np.testing.assert_allclose(std, whole_std, rtol=0.05)


@given(SEEDS, st.integers(65, 900))
def test_a_tiles_neighbours_hold_every_cell_once(seed, count):
    rng = np.random.default_rng(seed)
    cells = np.column_stack(np.divmod(rng.choice(64 * 64, count, replace=False), 64))
    cells = cells[np.argsort(z_order(cells))]
    weight, xy = rng.uniform(0.5, 2, count), cells + 0.5
    tree = Quadtree(z_order(cells), cells, weight, np.column_stack([xy, (xy**2).sum(axis=1)]))
    totals, means = tree.averages(tree.neighbours(rng.uniform(0, 64, (3, 2)), np.full(3, 4.0), 64), 64)
    assert totals.min() > 0
    np.testing.assert_allclose(totals.sum(axis=1), weight.sum())
    np.testing.assert_allclose(np.einsum("tk,tkm->tm", totals, means[..., :2]), [weight @ xy] * 3)


@given(SEEDS)
def test_the_covariance_around_any_obstacles_is_positive_definite(seed):
    rng = np.random.default_rng(seed)
    grid = Grid((0, 0), 3.0, (12, 15), rng.random((12, 15)) < 0.3)
    xy = rng.uniform(0, 36, (60, 2))
    distance = np.sqrt(squared_gaps(np.hstack([xy, 5 * ObstacleEmbedding(grid)(xy)]), rng.uniform(0, 20, 60)))
    assert np.linalg.eigvalsh(KERNEL.covariance(distance)).min() > 0


def test_the_likelihood_is_the_normal_density_and_its_gradient_is_its_slope():
    rng, kernel = np.random.default_rng(2), Kernel(9.0, 40.0, 4.0, 15.0, 0.5, 2.0, 5.0, 1.5)
    xy, around, time = rng.uniform(0, 100, (30, 2)), rng.uniform(0, 10, (30, 1)), np.arange(30.0)
    level = rng.normal(0, 3, 30)
    likelihood = Likelihood(block_of(xy, level, time), around, white=0.7)
    covariance = shadowing(kernel)(np.hstack([xy, 1.5 * around])) + 1.2 * np.eye(30) + LEVEL_VARIANCE
    covariance += 2 * np.exp(-cdist(time[:, None], time[:, None]) / 5)
    value, gradient, _ = likelihood.score(kernel)
    density = multivariate_normal(np.zeros(30), covariance).logpdf(level - level.mean())
    assert value - 15 * np.log(2 * np.pi) == pytest.approx(density, abs=1e-3)
    nudged = [likelihood.score(Kernel(*(astuple(kernel) * np.exp(step))))[0] for step in 1e-5 * np.eye(8)]
    np.testing.assert_allclose(gradient, (np.array(nudged) - value) / 1e-5, atol=2e-3)


def test_the_fit_finds_the_kernel_that_made_the_readings():
    rng, parts = np.random.default_rng(3), []
    for _ in range(8):
        xy = rng.uniform(0, 100, (150, 2))
        parts.append(Likelihood(block_of(xy, drawn(xy, rng), np.zeros(150)), np.empty((150, 0)), 0.0))
    wrong = Kernel(1.0, 200.0, 1.0, 60.0, 3.0, 1e-9, 5.0, 1.0)
    found = most_probable(parts, wrong, Prior(wrong, Kernel(*[3.0] * 8), shortest_m=1.0), steps=30)
    assert found.nugget == pytest.approx(KERNEL.nugget, rel=0.4)
    for distance_m in (5, 15, 40):
        assert found.semivariance(distance_m) == pytest.approx(KERNEL.semivariance(distance_m), rel=0.2)
