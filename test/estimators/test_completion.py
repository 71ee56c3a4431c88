"""Local regression against least squares and Monte Carlo, and the convex solvers against CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.spatial.distance import cdist

import radiomap
from radiomap.estimators.classical.completion import PRECISION, adaptive_side
from radiomap.estimators.classical.local_regression import KERNELS, Regression, roughness
from radiomap.estimators.classical.low_rank import alternating_least_squares, least_nuclear_norm
from radiomap.estimators.classical.multikernel import kernel_mix
from radiomap.estimators.classical.places import Places
from radiomap.estimators.classical.rbf import rbf

RNG = np.random.default_rng(0)
XY, AT = RNG.uniform(0, 100, (200, 2)), RNG.uniform(25, 75, (6, 2))
NOISE = RNG.normal(size=200)


def places(level, xy=XY):
    return Places(xy, level, np.ones(len(xy)))


def waves(xy):
    return 5 * np.sin(xy[:, 0] / 15) * np.cos(xy[:, 1] / 20)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("order", [0, 1])
def test_the_local_fit_is_weighted_least_squares(order, kernel):
    expected = []
    for point in AT:
        u = np.linalg.norm(XY - point, axis=1) / 20
        root = np.sqrt((u < 1) * (1 - u**2 if kernel == "epanechnikov" else np.exp(-(u**2) / 2)))
        design = np.column_stack([np.ones(200), XY - point])[:, : 1 + 2 * order]
        expected.append(np.linalg.lstsq(design * root[:, None], NOISE * root, rcond=None)[0][0])
    np.testing.assert_allclose(Regression(order, kernel).at(places(NOISE), AT, 20).level, expected, atol=1e-9)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("order", [0, 1])
def test_bias_and_variance_match_monte_carlo(order, kernel):
    def truth(xy):
        return xy @ [0.5, -0.3] + order * (xy[:, 0] ** 2 + 0.5 * xy[:, 0] * xy[:, 1]) / 100

    regression, rng, runs = Regression(order, kernel), np.random.default_rng(1), 400
    stated = regression.at(places(truth(XY)), AT, 20)
    errors = [regression.at(places(truth(XY) + rng.normal(0, 2, 200)), AT, 20).level - truth(AT) for _ in range(runs)]
    standard_error = 2 * np.sqrt(stated.variance / runs)
    assert (abs(np.mean(errors, axis=0) - stated.bias) < 4 * standard_error).all()
    assert (abs(stated.bias) / standard_error).max() > 15
    np.testing.assert_allclose(np.var(errors, axis=0), 4 * stated.variance, rtol=0.25)


def test_leaving_out_is_fitting_without_that_place():
    own, regression = places(NOISE), Regression(1)
    without = [regression.at(own[np.arange(200) != i], XY[[i]], 20).level[0] for i in range(5)]
    np.testing.assert_allclose(regression.at(own, XY[:5], 20, leave_out=True).level, without)


@pytest.mark.parametrize("rule", ["analytic", "leave-one-out"])
def test_the_window_grows_with_the_noise_and_is_near_the_best(rule):
    regression, windows = Regression(1), []
    cells = radiomap.Grid((0, 0), 5, (20, 20)).centres()
    for noise in (0.05, 1.5):
        own = places(waves(XY) + noise * NOISE)
        windows.append(regression.best_window_m(own, noise, rule))
        errors = [
            np.mean((regression.at(own, cells, each).level - waves(cells)) ** 2)
            for each in (windows[-1], 10, 15, 22, 33, 50)
        ]
        assert errors[0] < 1.4 * min(errors)
    assert windows[1] > 1.4 * windows[0]


def test_roughness_is_the_noise_whatever_the_slope():
    assert roughness(places(XY @ [3, -2] + 2 * NOISE)) == pytest.approx(2, rel=0.12)


@pytest.mark.parametrize("shape", [(9, 12), (12, 7)])
def test_least_nuclear_norm_is_cvxpys(shape):
    rng = np.random.default_rng(2)
    level = rng.normal(size=(shape[0], 2)) @ rng.normal(size=(2, shape[1])) + rng.normal(0, 0.2, shape)
    seen, radius = rng.random(shape) < 0.6, rng.uniform(0, 0.5, shape)
    matrix = cp.Variable(shape)
    best = cp.Problem(cp.Minimize(cp.normNuc(matrix)), [cp.multiply(seen, cp.abs(matrix - level)) <= radius]).solve()

    ours = least_nuclear_norm(
        np.where(seen, level - radius, -np.inf), np.where(seen, level + radius, np.inf), PRECISION
    )
    assert (abs(ours - level) <= radius + 1e-12)[seen].all()
    assert np.linalg.norm(ours, "nuc") == pytest.approx(best, rel=1e-3)
    assert np.linalg.norm(ours - matrix.value) < 0.03 * np.linalg.norm(ours)


def test_both_solvers_complete_a_matrix_of_low_rank():
    rng = np.random.default_rng(3)
    matrix, seen = rng.normal(size=(40, 2)) @ rng.normal(size=(2, 30)), rng.random((40, 30)) < 0.5
    by_norm = least_nuclear_norm(np.where(seen, matrix, -np.inf), np.where(seen, matrix, np.inf), 1e-6)
    np.testing.assert_allclose(by_norm, matrix, atol=1e-3)
    np.testing.assert_allclose(alternating_least_squares(matrix * seen, seen * 1.0, 2, 1e-9, 0), matrix, atol=1e-6)


def test_weights_keep_doubtful_entries_from_spoiling_als():
    rng = np.random.default_rng(4)
    matrix, std = np.outer(rng.uniform(1, 3, 20), rng.uniform(1, 3, 25)), rng.choice([0.05, 2.0], (20, 25))
    noisy = matrix + rng.normal(0, std)
    weighted, plain = (
        abs(alternating_least_squares(noisy, each, 1, PRECISION) - matrix).mean() for each in (1 / std, std**0)
    )
    assert weighted < plain / 5


@pytest.mark.parametrize("name", ["nnm-t", "wals", "nnm", "als"])
def test_a_hole_in_a_map_of_low_rank_is_filled_from_its_rows_and_columns(name):
    grid = radiomap.Grid((0, 0), 1.0, (20, 24))
    truth = np.outer(4 + np.cos((grid.y - 10) / 2), 4 + np.cos((grid.x - 12) / 2))
    hole = (abs(grid.y[:, None] - 10) < 3) & (abs(grid.x - 12) < 3)
    errors = []
    for method, options in ((name, {"base_dbm": -80, **({"rank": 1} if "als" in name else {})}), ("lpr", {})):
        estimator = radiomap.estimator(method, grid, order=1, window_m=1.5, noise_db=0.01, **options)
        estimator.add(grid.centres()[~hole.ravel()], truth[~hole] - 80)
        errors.append(abs(estimator.map().mean + 80 - truth)[9:11, 11:13].mean())
    assert errors[0] < min(1.0, errors[1] / 2)


def test_the_trust_region_takes_off_the_bias_that_plain_nnm_keeps():
    grid, errors = radiomap.Grid((0, 0), 5.0, (20, 20)), {}
    for name in ("nnm-t", "nnm", "wals", "als"):
        estimator = radiomap.estimator(name, grid, order=0, window_m=25, noise_db=0)
        estimator.add(XY, XY @ [0.2, 0.1])
        errors[name] = abs(estimator.map().mean.ravel() - grid.centres() @ [0.2, 0.1]).mean()
    assert max(errors["nnm-t"], errors["wals"]) < 0.05 < 0.3 < min(errors["nnm"], errors["als"])


def test_adaptive_completion_sizes_its_matrix_by_the_readings_and_fills_it():
    assert [adaptive_side(count) for count in (1, 39, 40, 200, 10**6)] == [2, 6, 7, 16, 100]
    grid = radiomap.Grid((0, 0), 1.0, (10, 10))
    truth = np.outer(2 + np.sin(grid.y), 2 + np.cos(grid.x)).ravel()
    seen = np.arange(100) % 7 != 3
    estimator = radiomap.estimator("adaptive-mc", grid, tolerance_db=0, base_dbm=0)
    estimator.add(grid.centres()[seen], truth[seen])
    np.testing.assert_allclose(estimator.map().mean.ravel(), truth, atol=0.05)


def test_multikernel_solves_its_group_lasso_as_cvxpy_does():
    own, widths, smoothing = places(waves(XY[:25]) + 0.3 * NOISE[:25], XY[:25]), [3.0, 20.0, 200.0], 0.1
    roots = []
    for width in widths:
        values, vectors = np.linalg.eigh(np.exp(-cdist(own.xy, own.xy, "sqeuclidean") / (2 * width**2)))
        roots.append(vectors * np.sqrt(values.clip(0)))
    parts = [cp.Variable(25) for _ in widths]
    fit = own.level.mean() + sum(root @ part for root, part in zip(roots, parts, strict=True))
    cp.Problem(cp.Minimize(cp.sum_squares(own.level - fit) + smoothing * sum(map(cp.norm, parts)) ** 2)).solve()
    norms = np.array([np.linalg.norm(part.value) for part in parts])

    shares = kernel_mix(own, widths, smoothing)
    np.testing.assert_allclose(shares, norms / norms.sum(), atol=0.02)
    np.testing.assert_allclose(
        rbf(own, dict(zip(widths, shares, strict=True)), smoothing)(own.xy), fit.value, atol=0.03
    )
