"""What each part of the model does to a map, in worlds made to need it."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.signal import lfilter

import radiomap
from radiomap.core.field import Z90
from radiomap.sim.worlds import gudmundson

GRID = radiomap.Grid((0, 0), 4.0, (40, 50))
TRANSMITTER = (130.0, 60.0)


def path_loss(xy):
    return -30 - 25 * np.log10(np.hypot(np.hypot(*(xy[:, :2] - TRANSMITTER).T), 15))


TRUTH = path_loss(GRID.centres()).reshape(GRID.shape)


def sweep(count=2000, lanes=8):
    """Places, times and the northward part of the heading of a lawnmower at 5 m/s."""
    corners = np.column_stack([(np.arange(2 * lanes) // 2 + 0.5) * 200 / lanes, np.resize([2, 158, 158, 2], 2 * lanes)])
    turns_m = np.append(0, np.cumsum(np.hypot(*np.diff(corners, axis=0).T)))
    flown_m = np.linspace(0, turns_m[-1], count)
    xy = np.column_stack([np.interp(flown_m, turns_m, axis) for axis in corners.T])
    return xy, flown_m / 5, np.gradient(xy[:, 1], flown_m)


def scattered(count, seed=0):
    return np.random.default_rng(seed).uniform(0, (200, 160), (count, 2))


def fitted(xy, rss, time=None, grid=GRID, **options):
    estimator = radiomap.estimator("gp", grid, **options)
    estimator.add(xy, rss, time)
    return estimator


def rms(errors):
    return np.sqrt(np.mean(errors**2))


def error_db(*readings, **options):
    return rms(fitted(*readings, **options).map().mean - TRUTH)


def test_the_trend_finds_the_transmitter_and_carries_the_map_past_the_readings():
    xy = scattered(60) * (1, 0.55)
    assert np.hypot(*np.subtract(fitted(xy, path_loss(xy)).transmitter, TRANSMITTER)) < 5
    assert error_db(xy, path_loss(xy)) < error_db(xy, path_loss(xy), without="trend") * 0.6


def test_a_known_transmitter_helps_and_a_wrong_one_is_not_believed():
    few, many = scattered(4), scattered(150)
    assert error_db(few, path_loss(few), transmitter=TRANSMITTER) < error_db(few, path_loss(few)) / 2
    assert error_db(many, path_loss(many), transmitter=(20, 140)) < 1.1 * error_db(
        many, path_loss(many), without="trend"
    )


def test_gain_by_heading_is_kept_out_of_the_map():
    xy, time, north = sweep()
    rss = path_loss(xy) + 3 * north + np.random.default_rng(0).normal(0, 0.5, len(xy))
    assert error_db(xy, rss, time) < min(0.5, error_db(xy, rss, time, without=("heading", "drift")) / 3)


def test_drift_along_the_track_is_kept_out_of_the_map():
    xy, time, _ = sweep(4000, lanes=30)
    keep = np.exp(-time[1] / 5)
    rss = path_loss(xy) + lfilter([3 * np.sqrt(1 - keep**2)], [1, -keep], np.random.default_rng(0).normal(size=4000))
    assert error_db(xy, rss, time) < 0.6 * error_db(xy, rss, time, without="drift")


def test_fades_and_spikes_do_not_drag_the_map():
    xy, rng = scattered(400), np.random.default_rng(0)
    clean = path_loss(xy) + rng.normal(0, 1, 400)
    rss = clean + rng.choice([0, -35, 30], 400, p=[0.94, 0.05, 0.01])
    assert error_db(xy, rss) < error_db(xy, clean) + 0.2 < error_db(xy, rss, without="screening") - 0.5


def test_a_zone_that_is_only_ever_not_heard_shows_and_failed_decodes_do_not():
    (xy, time, _), rng = sweep(), np.random.default_rng(0)
    rss = -70 + rng.normal(0, 1, len(xy))
    rss[(np.hypot(*(xy - (60, 100)).T) < 40) | (rng.random(len(xy)) < 0.1)] = np.nan
    covered = fitted(xy, rss, time, floor_dbm=-90).map().probability_above(-85).ravel()
    away_m = np.hypot(*(GRID.centres() - (60, 100)).T)
    assert covered[away_m < 20].max() < 0.1
    assert covered[away_m > 70].min() > 0.9
    assert fitted(xy, rss, time).predict([[60, 100]]).mean[0] < np.nanmin(rss)


def test_places_with_a_wall_between_them_are_less_alike():
    blocked = np.zeros(GRID.shape, bool)
    blocked[3:, 24:27] = True
    xy = scattered(200) * (0.47, 1)
    rss = gudmundson(GRID, 1).measure(xy)[:, 0]
    open_std, walled_std = (
        fitted(xy, rss, grid=grid).predict([[112, 120]]).std[0] for grid in (GRID, GRID.with_blocked(blocked))
    )
    assert walled_std > 1.1 * open_std


def test_the_deviation_is_larger_where_the_field_is_rough():
    xy = scattered(500)
    shadow = gudmundson(GRID, 1, correlation_m=10).measure(xy)[:, 0]
    std = fitted(xy, -70 + (shadow - shadow.mean()) * np.where(xy[:, 0] > 100, 2, 0.3)).map().std
    assert std[:, 32:].mean() > 2 * std[:, :18].mean()


def test_each_height_has_its_layer_and_the_climb_is_in_neither():
    xy = sweep(600)[0]
    climb = np.column_stack([np.full((300, 2), xy[0]), np.linspace(0, 25, 300)])
    xyz = np.vstack([climb, *(np.column_stack([xy, np.full(600, height)]) for height in (30, 60))])
    estimator = fitted(xyz, np.concatenate([np.full(300, -120), path_loss(xy), path_loss(xy) - 10]))
    assert sorted(estimator.heights()) == [30, 60]
    assert rms(estimator.map(30).mean - TRUTH) < 0.3
    assert rms(estimator.map(60).mean - (TRUTH - 10)) < 0.3


@pytest.mark.parametrize("count", [3, 10, 40])
def test_the_band_holds_about_nine_tenths_of_the_truth(count):
    inside = []
    for seed in range(30):
        world = gudmundson(seed=seed).summed()
        xy = np.random.default_rng(seed).uniform(0, 96, (count, 2))
        field = fitted(xy, world.measure(xy)[:, 0], grid=world.grid).map()
        inside.append(abs(field.mean - world.rss_dbm[0]) < Z90 * field.std)
    assert 0.82 < np.mean(inside) < 0.97


def test_readings_far_outside_the_grid_do_not_spoil_it():
    xy = np.vstack([scattered(200), [[-5e6, 3e6], [900, -700]]])
    assert error_db(xy, path_loss(xy)) < 0.5


def test_readings_that_fall_silent_between_refits_make_a_dead_zone():
    xy, time, _ = sweep()
    estimator = fitted(xy[:1000], path_loss(xy[:1000]), time[:1000])
    estimator.auto_refit = False
    estimator.map()
    for start in range(1000, 2000, 100):
        estimator.add(xy[start : start + 100], np.full(100, np.nan), time[start : start + 100])
        field = estimator.map()
    assert field.mean[:, 34:46].max() < path_loss(xy[:1000]).min()


def test_adding_mapping_and_refitting_on_three_threads_loses_nothing():
    (xy, time, _), done = sweep(), threading.Event()
    estimator = radiomap.estimator("gp", GRID)
    estimator.auto_refit = False

    def repeat(work):
        while not done.wait(0.001):
            work()

    with ThreadPoolExecutor() as pool:
        loops = [pool.submit(repeat, work) for work in (estimator.map, estimator.refit)]
        for rows in np.array_split(np.arange(len(xy)), 50):
            estimator.add(xy[rows], path_loss(xy[rows]), time[rows])
            done.wait(0.005)
        done.set()
        for loop in loops:
            loop.result()
    estimator.refit()
    assert estimator.map().readings == len(xy)
    assert rms(estimator.map().mean - TRUTH) < 0.3


def test_progress_rises_to_the_end():
    estimator, shares = fitted(scattered(900), path_loss(scattered(900))), []
    estimator.progress = shares.append
    estimator.map()
    assert len(shares) > 1
    assert shares == sorted(shares)
    assert shares[-1] == pytest.approx(1)


@pytest.mark.parametrize("option", [{"transmitter": (1, 2, 3, 4)}, {"floor_dbm": np.nan}, {"without": "magic"}])
def test_a_bad_option_is_named(option):
    with pytest.raises(radiomap.RadiomapError, match=next(iter(option))):
        radiomap.estimator("gp", GRID, **option)
