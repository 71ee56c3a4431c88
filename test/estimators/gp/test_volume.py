"""The default estimator at any height: between flights, among roofs and hills, and with an uneven antenna."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import radiomap
from radiomap.core.field import Z90
from radiomap.core.readings import Readings
from radiomap.sim.worlds import gudmundson

OPEN = radiomap.Grid((0, 0), 6.0, (48, 48))
MAST = np.array([60.0, 140, 24])


def at(height_m, grid=OPEN):
    return np.column_stack([grid.centres(), np.full(grid.size, float(height_m))])


def fitted(grid, xyz, rss, name="auto", **options):
    estimator = radiomap.estimator(name, grid, **options)
    estimator.add(xyz, rss)
    return estimator


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def free_space(xyz):
    return -20 - 20 * np.log10(np.linalg.norm(xyz - MAST, axis=1))


def town():
    """One long block, 18 m high, from 120 to 150 m east."""
    roofs_m = np.zeros(OPEN.shape)
    roofs_m[:, 20:25] = 18
    return radiomap.Grid((0, 0), 6.0, OPEN.shape, roofs_m=roofs_m)


def behind(xyz):
    """Whether the ray from the mast is below that block's far edge."""
    return (xyz[:, 0] > 150) & (MAST[2] + (xyz[:, 2] - MAST[2]) * 90 / np.maximum(xyz[:, 0] - 60, 1) < 18)


def in_the_air(heights_m, count, grid, seed=0):
    xyz = np.vstack([at(each)[~grid.at_height(each).blocked.ravel()] for each in heights_m])
    return np.random.default_rng(seed).choice(xyz, count, replace=False)


def test_a_height_between_two_flights_is_better_than_either_and_its_band_holds():
    errors, inside = [], []
    for seed in range(6):
        world, xyz = gudmundson(OPEN, 1, seed=seed, vertical_m=40), in_the_air((20, 60), 300, OPEN, seed)
        estimator, truth = fitted(OPEN, xyz, world.measure(xyz)[:, 0]), world.measure(at(40))[:, 0]
        low, middle, high = map(estimator.map, (20, 40, 60))
        errors.append([rms(each.mean.ravel() - truth) for each in (low, middle, high)])
        inside.append(np.mean(abs(middle.mean.ravel() - truth) < Z90 * middle.std.ravel()))
    low, middle, high = np.mean(errors, axis=0)
    assert middle < 0.85 * min(low, high)
    assert 0.82 < np.mean(inside) < 0.97


@pytest.mark.parametrize("name", ["auto", "gp", "idw", "kriging"])
def test_the_band_widens_away_from_the_only_flight_and_points_agree_with_maps(name):
    xyz = in_the_air([40], 200, OPEN)
    estimator = fitted(OPEN, xyz, gudmundson(OPEN, 1).measure(xyz)[:, 0], name)
    for heights_m in (40, 50, 70, 120), (40, 30, 15, 2):
        fields = [estimator.map(each) for each in heights_m]
        assert [each.height_m for each in fields] == list(heights_m)
        assert (np.diff([each.std.mean() for each in fields]) > 0.3).all()
    points = estimator.predict(at(2))
    np.testing.assert_allclose([points.mean, points.std], [fields[-1].mean.ravel(), fields[-1].std.ravel()], atol=0.02)


def test_the_vertical_correlation_is_learnt():
    rises = []
    for vertical_m in 5, 200:
        xyz = in_the_air((20, 30, 40, 50), 380, OPEN)
        rss = gudmundson(OPEN, 1, vertical_m=vertical_m).measure(xyz)[:, 0]
        rises.append(fitted(OPEN, xyz, rss).posterior().model.kernel.rise)
    assert rises[0] > 3 > 1 > rises[1]


def test_a_flight_that_wanders_counts_where_it_is():
    seconds = np.arange(900.0)
    xyz = np.column_stack(
        [144 + 135 * np.sin(seconds / 23), 144 + 135 * np.sin(seconds / 37), 50 + 35 * np.sin(seconds / 9)]
    )
    rss, estimator = free_space(xyz) - 0.2 * xyz[:, 2], radiomap.estimator("auto", OPEN)
    estimator.add(xyz, rss + np.random.default_rng(0).normal(size=900), seconds)
    assert not estimator.heights()
    for height_m in 30, 70:
        assert rms(estimator.map(height_m).mean.ravel() - free_space(at(height_m)) + 0.2 * height_m) < 1


def test_a_drive_over_a_hill_is_mapped_on_the_hill():
    xyz = at(0)
    xyz[:, 2] = 400 + 0.2 * xyz[:, 0]
    truth, rows = -60 - 0.4 * (xyz[:, 2] - 400), np.random.default_rng(0).permutation(OPEN.size)[:300]
    estimator = fitted(OPEN, xyz[rows], truth[rows])
    assert estimator.map().height_m is None
    assert rms(estimator.map().mean.ravel() - truth) < 0.5
    np.testing.assert_allclose(estimator.predict(xyz[:, :2]).mean, estimator.map().mean.ravel(), atol=0.01)


def test_offsets_between_flights_do_not_shorten_the_vertical_correlation():
    world, rng, flights = gudmundson(OPEN, 1, vertical_m=150), np.random.default_rng(0), []
    for height_m, offset_db in (20, 0), (30, 5), (40, -4), (50, 4), (60, -3):
        xyz = in_the_air([height_m], 70, OPEN, height_m)
        flights.append(Readings.of(xyz, world.measure(xyz, rng, 0.5)[:, 0] + offset_db, flight=f"at {height_m}"))
    kernels = []
    for without in (), ["offsets"]:
        estimator = radiomap.estimator("auto", OPEN, without=without)
        estimator.add_readings(Readings.join(flights))
        kernels.append(estimator.posterior().model.kernel)
    assert 2 < np.sqrt(kernels[0].offset) < 6
    assert kernels[0].rise < kernels[1].rise / 2


def test_the_change_between_two_flights_heights_is_not_taken_for_an_offset():
    estimator, rng = radiomap.estimator("auto", OPEN), np.random.default_rng(0)
    for height_m in 30, 70:
        xyz = in_the_air([height_m], 300, OPEN, height_m)
        rss = free_space(xyz) - 0.2 * height_m + rng.normal(size=300)
        estimator.add_readings(Readings.of(xyz, rss, flight=f"at {height_m}"))
    for height_m in 30, 50, 70:
        assert abs(np.mean(estimator.map(height_m).mean.ravel() - free_space(at(height_m))) + 0.2 * height_m) < 0.5


def test_from_above_the_roofs_the_dark_street_is_known_and_less_sure():
    grid = town()
    xyz = in_the_air((25, 40), 150, grid)
    rss = free_space(xyz) + np.random.default_rng(0).normal(size=150)
    street = fitted(grid, xyz, rss).map(3)
    assert street.grid.blocked.sum() == 5 * 48
    excess, std = street.mean.ravel() - free_space(at(3)), street.std.ravel()
    dark, lit = behind(at(3)) & (at(3)[:, 0] < 220), at(3)[:, 0] < 90
    assert excess[dark].mean() < -5
    assert rms(excess[lit]) < 1.5
    assert std[dark].mean() > 2 * std[lit].mean()


@pytest.mark.parametrize(("depth_db", "share_of_error"), [(6, 1.0), (14, 0.8)])
def test_shadows_are_as_deep_as_the_readings_show_and_place_the_mast_in_three_dimensions(depth_db, share_of_error):
    """At half the usual depth, the hedge at the shadow's edge costs nearly all that the roofs gain."""
    grid, noise = town(), np.random.default_rng(0).normal(size=200)
    xyz, asked = in_the_air((5, 12, 25), 200, grid), in_the_air([9], 1000, grid)
    truth, errors = free_space(asked) - depth_db * behind(asked), []
    for each in OPEN, grid:
        estimator = fitted(each, xyz, free_space(xyz) - depth_db * behind(xyz) + noise)
        errors.append(estimator.predict(asked).mean - truth)
    assert rms(errors[1]) < share_of_error * rms(errors[0])
    assert abs(errors[1][behind(asked)].mean()) < 1
    trend = estimator.posterior().model.trend
    np.testing.assert_allclose(trend.weights @ trend.places[:, :3], MAST, atol=6)


def test_roofs_that_the_signal_ignores_change_nothing():
    xyz = in_the_air((5, 12, 25), 200, town())
    rss = free_space(xyz) + np.random.default_rng(0).normal(size=200)
    np.testing.assert_allclose(*(fitted(each, xyz, rss).map(5).mean for each in (OPEN, town())), atol=0.01)


def test_a_ridge_darkens_the_valley_behind_it_for_a_walk_with_no_heights():
    ridge_m = (45 - abs(OPEN.centres()[:, 0] - 170) * 0.8).clip(0).reshape(OPEN.shape)
    grid = radiomap.Grid((0, 0), 6.0, OPEN.shape, terrain_m=500 + ridge_m)
    xyz = np.random.default_rng(0).choice(at(1.5)[at(0)[:, 0] < 165], 120, replace=False)
    rss = free_space(xyz) + np.random.default_rng(1).normal(size=120)
    hilly, level = (fitted(each, xyz[:, :2], rss).map().mean for each in (grid, OPEN))
    assert (hilly - level)[:, 35:].mean() < -15
    assert rms((hilly - level)[:, :25]) < 1


def test_a_sector_antenna_is_mapped_better_and_found_with_its_pattern():
    def measure(xyz):
        return free_space(xyz) + 12 * np.cos(np.arctan2(*(xyz - MAST).T[1::-1]))

    def errors(seed, without):
        xyz = in_the_air([40], 50, OPEN, seed)
        estimator = fitted(OPEN, xyz, measure(xyz) + np.random.default_rng(seed).normal(size=50), without=without)
        return rms(estimator.map().mean.ravel() - measure(at(40))), np.hypot(*(estimator.transmitter - MAST[:2]))

    patterned, even = (np.mean([errors(seed, without) for seed in range(6)], axis=0) for without in ((), ["pattern"]))
    assert (patterned / even < (0.85, 0.5)).all()


def test_in_flight_among_roofs_new_readings_reach_the_map_and_a_copy_gives_the_same():
    grid = town()
    xyz = in_the_air((5, 25), 260, grid)
    rss = free_space(xyz) - 10 * behind(xyz) + np.random.default_rng(0).normal(size=260)
    estimator = fitted(grid, xyz[:200], rss[:200])
    estimator.auto_refit = False
    before = [estimator.map(each) for each in (5, 15)]
    estimator.add(xyz[200:], rss[200:])
    for old in before:
        new, points = estimator.map(old.height_m), estimator.predict(at(old.height_m))
        assert (new.std / new.prior_std).mean() < (old.std / old.prior_std).mean()
        assert rms((new.mean.ravel() - points.mean) / points.std) < 0.1
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(estimator)).map(15).mean, new.mean)


@pytest.mark.filterwarnings("error")
@settings(max_examples=30)
@given(
    st.integers(0, 2**31),
    st.sampled_from([1, 2, 5, 45, 450]),
    st.sampled_from([0.0, 1.0, 60.0, 1e5]),
    st.sampled_from([0.0, 2.0, 50.0, 1e6]),
)
def test_any_readings_among_any_roofs_and_hills_give_a_finite_map(seed, count, wide_m, high_m):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 12, 2)
    roofs_m, terrain_m = rng.choice([0, 0, 8, 300, np.inf], shape), rng.normal(0, rng.choice([0, 30]), shape)
    grid = radiomap.Grid((5e5, 4e6), rng.choice([0.1, 5, 400]), shape, roofs_m=roofs_m, terrain_m=terrain_m)
    xyz = (5e5, 4e6, rng.choice([-5, 0, 20, 900])) + rng.random((count, 3)) * (wide_m, wide_m, high_m)
    xyz[rng.random(count) < rng.choice([0, 0.3]), 2] = np.nan
    rss = np.where(rng.random(count) < rng.choice([0, 0.4]), np.nan, rng.normal(-70, rng.choice([0, 9]), count))
    estimator = radiomap.estimator("auto", grid, transmitter=[None, xyz[0, :2], np.nan_to_num(xyz[0])][seed % 3])
    estimator.add(xyz, rss, np.arange(count) if seed % 2 else None)
    for found in estimator.map(), estimator.map(3), estimator.map(1e8), estimator.predict(xyz):
        assert np.isfinite(found.mean).all()
        assert (np.isfinite(found.std) & (found.std > 0)).all()
