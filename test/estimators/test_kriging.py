"""Batch kriging against scikit-learn and PyKrige, and the online estimator against batch kriging."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pykrige import OrdinaryKriging
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

import radiomap
from radiomap.core.errors import InputError, LimitError
from radiomap.estimators.classical.places import Places
from radiomap.estimators.classical.shadowing import fit_shadowing
from radiomap.sim.worlds import gudmundson

GRID = radiomap.Grid((0, 0), 3.0, (14, 20))
MODEL = {"shadowing_db": 3.0, "correlation_m": 50.0}
WORLD = gudmundson(GRID, seed=4).summed()
KNOWN = {"transmitter": WORLD.tx_xyz, "tx_dbm": 10.0}


def readings(count, seed=0):
    xy = np.random.default_rng(seed).uniform(0, [60, 42], (count, 2))
    return np.column_stack([xy, np.full(count, WORLD.altitude_m)]), WORLD.measure(xy)[:, 0]


def mapped(name, xyz, rss, **options):
    estimator = radiomap.estimator(name, GRID, **options)
    estimator.add(xyz, rss)
    return estimator.map()


def free_space(xy):
    distance = np.hypot(np.linalg.norm(xy[:, None] - WORLD.tx_xyz[:, :2], axis=2), 20)
    return 10 * np.log10((10 * (299_792_458 / 2.4e9 / (4 * np.pi * distance)) ** 2).sum(axis=1))


def test_kriging_with_known_transmitters_is_scikit_learns_posterior():
    xyz, rss = readings(30)
    xyz, rss = np.vstack([xyz, xyz[:3]]), np.append(rss, rss[:3] + 1)
    oracle = GaussianProcessRegressor(9 * Matern(50 / np.log(2), nu=0.5), alpha=0.25, optimizer=None)
    mean, std = oracle.fit(xyz[:, :2], rss - free_space(xyz[:, :2])).predict(GRID.centres(), return_std=True)
    field = mapped("kriging", xyz, rss, noise_db=0.5, **MODEL, **KNOWN)
    np.testing.assert_allclose(field.mean.ravel(), mean + free_space(GRID.centres()), atol=1e-5)
    np.testing.assert_allclose(field.std.ravel(), std, atol=1e-5)
    assert field.noise_db == pytest.approx(0.5)


def test_kriging_without_transmitters_is_ordinary_kriging():
    xyz, rss = readings(30)
    variogram = {"psill": 9, "range": 3 * 50 / np.log(2), "nugget": 0}
    oracle = OrdinaryKriging(*xyz[:, :2].T, rss, variogram_model="exponential", variogram_parameters=variogram)
    mean, variance = oracle.execute("grid", GRID.x, GRID.y)
    field = mapped("kriging", xyz, rss, noise_db=0, **MODEL)
    np.testing.assert_allclose(field.mean, mean, atol=0.01)
    np.testing.assert_allclose(field.std, np.sqrt(variance), atol=0.01)


@given(
    cells=st.lists(st.integers(0, GRID.size - 1), min_size=1, max_size=12),
    noise_db=st.sampled_from([0.0, 1.0]),
    fading_db=st.sampled_from([0.0, 2.0]),
)
def test_online_is_batch_kriging_for_readings_at_cell_centres(cells, noise_db, fading_db):
    xyz = np.column_stack([GRID.centres()[cells], np.full(len(cells), WORLD.altitude_m)])
    rss, options = WORLD.rss_dbm.ravel()[cells], {"noise_db": noise_db, "fading_db": fading_db, **MODEL, **KNOWN}
    online = radiomap.estimator("online", GRID, **options)
    for place, level in zip(xyz, rss, strict=True):
        online.add([place], [level])
        online.predict([place])
    field = online.map()
    batch = mapped("kriging", xyz, rss, **options)
    np.testing.assert_allclose(field.mean, batch.mean, atol=1e-3)
    np.testing.assert_allclose(field.std, batch.std, atol=1e-3)


@pytest.mark.parametrize("options", [{}, {"transmitter": WORLD.tx_xyz[0]}, {"noise_db": 0, **MODEL, **KNOWN}])
def test_online_is_close_to_batch_kriging_between_cells(options):
    online, batch = (radiomap.estimator(name, GRID, **options) for name in ("online", "kriging"))
    for estimator in (online, batch):
        estimator.add(*readings(40))
    for points in (GRID.centres(), readings(50, seed=1)[0]):
        ours, exact = online.predict(points), batch.predict(points)
        assert np.sqrt(np.mean((ours.mean - exact.mean) ** 2)) < 0.15 * exact.std.mean()
        assert abs(ours.std - exact.std).mean() < 0.1 * exact.std.mean()


def test_online_refuses_a_grid_that_would_not_fit_in_memory():
    with pytest.raises(LimitError, match=r"34\.4 GB for 65,536 cells"):
        radiomap.estimator("online", radiomap.Grid((0, 0), 1, (256, 256)))


def test_the_fit_finds_the_model_that_made_the_levels():
    rng = np.random.default_rng(0)
    xy = rng.uniform(0, 300, (250, 2))
    level = np.linalg.cholesky((36 * Matern(20 / np.log(2), nu=0.5))(xy) + 9 * np.eye(250)) @ rng.normal(size=250)
    found = fit_shadowing(Places(xy, level, np.ones(250)))
    assert (found.shadowing_db, found.correlation_m, found.noise_db) == pytest.approx((6, 20, 3), rel=0.35)


@pytest.mark.parametrize(
    "options", [{"tx_dbm": 10}, {"noise_db": -1}, {"correlation_m": "far"}, {"transmitter": [1, np.nan]}]
)
def test_a_wrong_option_is_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        radiomap.estimator("kriging", GRID, **options)
