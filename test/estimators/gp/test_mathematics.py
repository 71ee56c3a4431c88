"""The Gaussian process's parts against scikit-learn, SciPy and brute force."""

from dataclasses import astuple, replace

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
from radiomap.estimators.gp.kernel import LAYER_M, Kernel, squared_gaps
from radiomap.estimators.gp.likelihood import LEVEL_VARIANCE, Likelihood, Prior, most_probable
from radiomap.estimators.gp.model import Model
from radiomap.estimators.gp.obstacles import ObstacleEmbedding
from radiomap.estimators.gp.posterior import TiledPosterior
from radiomap.estimators.gp.samples import Samples
from radiomap.estimators.gp.slice import Slice
from radiomap.estimators.gp.tree import Octree, z_order
from radiomap.estimators.gp.trend import Trend

KERNEL = Kernel(rough=9.0, rough_m=40.0, smooth=4.0, smooth_m=15.0, nugget=0.5, drift=1e-9, drift_s=5.0, detour=1.0)
TALL = replace(KERNEL, rough_rise=3.0, smooth_rise=0.7, offset=2.0)
FLAT = Trend(np.ones((1, 8)), np.zeros(1), np.ones(1), np.zeros((1, 4)))
SEEDS = st.integers(0, 2**31)


def shadowing(kernel):
    return kernel.rough * Matern(kernel.rough_m, nu=0.5) + kernel.smooth * Matern(kernel.smooth_m * 3**0.5, nu=1.5)


def drawn(xy, rng, kernel=KERNEL):
    return np.linalg.cholesky(shadowing(kernel)(xy) + kernel.nugget * np.eye(len(xy))) @ rng.normal(size=len(xy))


def level_at(xy, height_m=0.0):
    return np.column_stack([xy, np.full(len(xy), height_m)])


def volume_of(grid, xyz, level, kernel=KERNEL, has_heights=True):
    model = Model(
        kernel, FLAT, ObstacleEmbedding(grid), 0.0, 0.0, 0.0, caution=1.0, varied=False, has_heights=has_heights
    )
    return TiledPosterior(grid, model, Samples.untimed(xyz, level))


def surface_of(grid, xy, level):
    return Slice(volume_of(grid, level_at(xy), level, has_heights=False), 0.0)


def in_volume(kernel, one, other):
    """The covariance between (n, 3) places, from scikit-learn's kernels with a length for each axis."""
    rough = Matern(kernel.rough_m / np.array([1, 1, kernel.rough_rise]), nu=0.5)
    smooth = Matern(kernel.smooth_m * 3**0.5 / np.array([1, 1, kernel.smooth_rise]), nu=1.5)
    offsets = kernel.offset * Matern(LAYER_M, nu=0.5)(one[:, 2:], other[:, 2:])
    return kernel.rough * rough(one, other) + kernel.smooth * smooth(one, other) + offsets


def kriged_exactly(kernel, xyz, level, asked):
    given, cross = in_volume(kernel, xyz, xyz) + 1e6, in_volume(kernel, xyz, asked) + 1e6
    solved = np.linalg.solve(given + kernel.nugget * np.eye(len(xyz)), cross)
    return level @ solved, np.sqrt(kernel.sill + kernel.offset + 1e6 - (cross * solved).sum(axis=0))


def exact(grid, xy, level):
    process = GaussianProcessRegressor(shadowing(KERNEL) + ConstantKernel(1e6), alpha=KERNEL.nugget, optimizer=None)
    return [each.reshape(grid.shape) for each in process.fit(xy, level).predict(grid.centres(), return_std=True)]


def mapped(surface):
    mean, variance, _ = surface.on_grid(lambda done: None)
    return mean, np.sqrt(variance)


def block_of(xyz, level, time):
    zeros, ones, flat = np.zeros(len(xyz)), np.ones(len(xyz)), np.zeros((len(xyz), 2))
    return Block(xyz, flat, time, zeros, flat, level, ones, ones, xyz[:, None])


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
        growing.volume.add(Samples.untimed(level_at(xy[start : start + 50]), level[start : start + 50]))
    (mean, std), (whole_mean, whole_std) = mapped(growing), mapped(surface_of(grid, xy, level))
    assert (abs(mean - whole_mean) / whole_std).max() < 0.3
    np.testing.assert_allclose(std, whole_std, rtol=0.05)


@given(SEEDS, st.integers(1, 100))
def test_few_readings_in_a_volume_are_kriged_exactly_at_any_height(seed, count):
    rng, grid = np.random.default_rng(seed), Grid((0, 0), 3.0, (14, 23))
    xyz = np.column_stack([rng.choice(grid.centres(), count, replace=False), rng.uniform(0, 60, count)])
    level, asked = rng.normal(-70, 3, count), rng.uniform((-20, -20, -10), (90, 60, 120), (50, 3))
    mean, variance, _ = volume_of(grid, xyz, level, TALL).at(asked)
    np.testing.assert_allclose([mean, np.sqrt(variance)], kriged_exactly(TALL, xyz, level, asked), atol=0.02)


@pytest.mark.parametrize("height_m", [10.0, 17.0, 40.0, 70.0])
def test_tiles_in_a_volume_stay_close_to_exact_kriging_and_a_slice_is_the_same_as_points(height_m):
    rng, grid = np.random.default_rng(0), Grid((0, 0), 3.0, (48, 64))
    xyz = np.column_stack([rng.choice(grid.centres(), 900, replace=False), rng.choice([10, 25, 40], 900)])
    xyz[:, 2] += rng.normal(0, 0.3, 900)
    level = np.linalg.cholesky(in_volume(TALL, xyz, xyz) + TALL.nugget * np.eye(900)) @ rng.normal(size=900) - 70
    volume, asked = volume_of(grid, xyz, level, TALL), level_at(grid.centres(), height_m)
    (mean, variance, _), (exact_mean, exact_std) = volume.at(asked), kriged_exactly(TALL, xyz, level, asked)
    for off in ((mean - exact_mean) / exact_std, np.sqrt(variance) / exact_std - 1):
        assert np.sqrt(np.mean(off**2)) < 0.15
    np.testing.assert_allclose(Slice(volume, height_m).on_grid()[:2].reshape(2, -1), [mean, variance], atol=0.01)


@given(SEEDS, st.integers(65, 900), st.sampled_from([1, 20]))
def test_a_tiles_neighbours_hold_every_cell_once(seed, count, levels):
    rng = np.random.default_rng(seed)
    cells = np.column_stack(np.unravel_index(rng.choice(64 * 64 * levels, count, replace=False), (64, 64, levels)))
    cells = cells[np.argsort(z_order(cells))]
    weight, xyz = rng.uniform(0.5, 2, count), cells + 0.5
    tree = Octree(z_order(cells), cells, weight, np.column_stack([xyz, (xyz[:, :2] ** 2).sum(axis=1), xyz[:, 2] ** 2]))
    totals, means = tree.averages(tree.neighbours(rng.uniform(0, 64, (3, 3)), np.full(3, 4.0), 64), 64)
    assert totals.min() > 0
    np.testing.assert_allclose(totals.sum(axis=1), weight.sum())
    np.testing.assert_allclose(np.einsum("tk,tkm->tm", totals, means[..., :3]), [weight @ xyz] * 3)


@given(SEEDS)
def test_the_covariance_around_any_obstacles_is_positive_definite(seed):
    rng = np.random.default_rng(seed)
    grid = Grid((0, 0), 3.0, (12, 15), rng.random((12, 15)) < 0.3)
    xy = rng.uniform(0, 36, (60, 2))
    distance = np.sqrt(squared_gaps(np.hstack([xy, 5 * ObstacleEmbedding(grid)(xy)]), rng.uniform(0, 20, 60)))
    assert np.linalg.eigvalsh(KERNEL.covariance(distance)).min() > 0


def test_the_likelihood_is_the_normal_density_and_its_gradient_is_its_slope():
    rng, kernel = np.random.default_rng(2), Kernel(9.0, 40.0, 4.0, 15.0, 0.5, 2.0, 5.0, 1.5, 3.0, 0.7, 20.0, 25.0, 1.3)
    xyz, around, time = rng.uniform(0, (100, 100, 30), (30, 3)), rng.uniform(0, 10, (30, 1)), np.arange(30.0)
    level, shade = rng.normal(0, 3, 30), rng.uniform(-1, 2, 30).clip(0)
    likelihood = Likelihood(block_of(xyz, level, time), around, 0.7, shade)
    rough, smooth = (np.hstack([xyz * (1, 1, rise), 1.5 * around]) for rise in (3.0, 0.7))
    covariance = 9 * Matern(40, nu=0.5)(rough) + 1.2 * np.eye(30)
    covariance += np.outer(shade, shade) * (4 * Matern(15 * 3**0.5, nu=1.5) + 20 * Matern(25, nu=0.5))(smooth)
    covariance += 1.3 * Matern(LAYER_M, nu=0.5)(xyz[:, 2:])
    covariance += 2 * np.exp(-cdist(time[:, None], time[:, None]) / 5) + LEVEL_VARIANCE
    value, gradient, _ = likelihood.score(kernel)
    density = multivariate_normal(np.zeros(30), covariance).logpdf(level - level.mean())
    assert value - 15 * np.log(2 * np.pi) == pytest.approx(density, abs=1e-3)
    nudged = [likelihood.score(Kernel(*(astuple(kernel) * np.exp(step))))[0] for step in 1e-5 * np.eye(13)]
    np.testing.assert_allclose(gradient, (np.array(nudged) - value) / 1e-5, atol=2e-3)


def test_the_fit_finds_the_kernel_that_made_the_readings():
    rng, parts = np.random.default_rng(3), []
    for _ in range(8):
        xy = rng.uniform(0, 100, (150, 2))
        parts.append(Likelihood(block_of(level_at(xy), drawn(xy, rng), np.zeros(150)), np.empty((150, 0)), 0.0))
    wrong = Kernel(1.0, 200.0, 1.0, 60.0, 3.0, 1e-9, 5.0, 1.0)
    found = most_probable(parts, wrong, Prior(wrong, Kernel(*[3.0] * 13), shortest_m=1.0), steps=30)
    assert found.nugget == pytest.approx(KERNEL.nugget, rel=0.4)
    for distance_m in (5, 15, 40):
        assert found.semivariance(distance_m) == pytest.approx(KERNEL.semivariance(distance_m), rel=0.2)
