"""The contract that every estimator keeps, whatever its method."""

import pickle

import numpy as np
import pytest

import radiomap
from radiomap.core.errors import InputError
from radiomap.core.field import Prediction
from radiomap.estimators import ESTIMATORS
from radiomap.estimators.base import Estimator

GRID = radiomap.Grid((-20.0, 10.0), 5.0, (12, 18))
CENTRE = np.array([25.0, 40.0])


class Nearest(Estimator):
    """A user's own method: the nearest reading's level."""

    def _fit(self, readings):
        self.heard = readings[readings.heard]

    def _predict(self, xy):
        apart_m = np.linalg.norm(xy[:, None] - self.heard.xyz[:, :2], axis=2)
        std = 0.5 + apart_m.min(axis=1).clip(0, 100) / 10
        return Prediction(self.heard.rss_dbm[apart_m.argmin(axis=1)], std, std)


class Stale(Nearest):
    """Ignores the readings that come after its first map."""

    def _fit(self, readings):
        if not hasattr(self, "heard"):
            super()._fit(readings)


class TooStrong(Nearest):
    offset_db = 10

    def _predict(self, xy):
        at = super()._predict(xy)
        return Prediction(at.mean + self.offset_db, at.std, at.reading_std)


class TooWeak(TooStrong):
    offset_db = -10


@pytest.fixture(params=ESTIMATORS)
def name(request):
    return request.param


def truth(xy):
    """Strongest in the south-east, so that a flipped or transposed map is far off."""
    return -30 - 25 * np.log10(np.hypot(np.linalg.norm(xy - [60, 15], axis=1), 15)) + 1.5 * np.sin(xy[:, 1] / 9)


def scattered(count, seed=0):
    return np.random.default_rng(seed).uniform(GRID.bounds[:2], GRID.bounds[2:], (count, 2))


def fitted(name, xy, rss, time=None, grid=GRID):
    """`name` is a method's, or a subclass of `Estimator`."""
    estimator = radiomap.estimator(name, grid) if isinstance(name, str) else name(grid)
    estimator.add(xy, rss, time)
    return estimator


def sound_map(estimator):
    field = estimator.map()
    assert field.mean.shape == field.std.shape == estimator.grid.shape
    assert np.isfinite(field.mean).all()
    assert ((field.std > 0) & (field.std < 100)).all()
    return field


@pytest.fixture(scope="module")
def surveys():
    """Each method's estimator after the same 60 noisy readings, made once."""
    xy, made = scattered(60), {}
    rss = truth(xy) + np.random.default_rng(1).normal(0, 0.5, len(xy))
    return lambda name: (made.get(name) or made.setdefault(name, fitted(name, xy, rss)), xy, rss)


def test_maps_a_smooth_field_the_right_way_round(name, surveys):
    estimator, xy, _ = surveys(name)
    field, true = sound_map(estimator), truth(GRID.centres()).reshape(GRID.shape)
    assert np.sqrt(np.mean((field.mean - true) ** 2)) < 0.7 * true.std()
    assert field.grid == GRID
    assert field.readings == len(estimator) == len(xy)
    assert 0 < len(field.visited) <= len(xy)


def test_band_holds_most_new_readings_without_being_idle(name, surveys):
    xy = scattered(400, seed=2)
    at = surveys(name)[0].predict(xy)
    error = at.mean - truth(xy) - np.random.default_rng(3).normal(0, 0.5, len(xy))
    assert (abs(error) <= 1.645 * at.reading_std).mean() > 0.75
    assert np.median(at.reading_std) < 4 * np.sqrt(np.mean(error**2))
    assert (at.reading_std >= at.std).all()


def test_predict_agrees_with_the_map(name, surveys):
    estimator, cells = surveys(name)[0], np.arange(0, GRID.size, 7)
    field, at = estimator.map(), estimator.predict(GRID.centres()[cells])
    np.testing.assert_allclose(at.mean, field.mean.ravel()[cells], atol=0.1)
    np.testing.assert_allclose(at.std, field.std.ravel()[cells], atol=0.1)
    assert estimator.predict(np.empty((0, 2))).mean.shape == (0,)
    assert np.isfinite(estimator.predict([[1e6, -1e6]]).mean).all()


def test_pieces_heights_and_millions_change_nothing(name, surveys):
    whole, xy, rss = surveys(name)
    shift = np.array([2.0**19, 2.0**22])
    moved = radiomap.estimator(name, radiomap.Grid(GRID.origin + shift, GRID.resolution, GRID.shape))
    for part in np.array_split(np.arange(len(xy)), 3):
        moved.add(np.column_stack([xy[part] + shift, np.full(len(part), 30.0)]), rss[part])
    np.testing.assert_allclose(sound_map(moved).mean, whole.map().mean, atol=0.5)


def test_follows_readings_that_come_between_refits(name):
    xy = scattered(30)
    west = xy[:, 0] < 20
    estimator = fitted(name, xy[west], truth(xy[west]))
    estimator.auto_refit = False
    errors = []
    for step in (lambda: None, lambda: estimator.add(xy[~west], truth(xy[~west])), estimator.refit):
        step()
        errors.append(abs(sound_map(estimator).mean.ravel() - truth(GRID.centres())).mean())
    assert max(errors[1:]) < min(0.75 * errors[0], 2.0)


def test_follows_new_readings_that_its_model_did_not_expect(name):
    xy = scattered(60)
    west = xy[:, 0] < 20
    estimator, shadowed = fitted(name, xy[west], truth(xy[west])), truth(xy[~west]) - 8
    estimator.auto_refit = False
    before = abs(estimator.predict(xy[~west]).mean - shadowed).mean()
    estimator.add(xy[~west], shadowed)
    assert abs(estimator.predict(xy[~west]).mean - shadowed).mean() < min(before / 2, 3.0)


def test_a_pickled_copy_gives_the_same_map_and_takes_more_readings(name):
    xy, grid = scattered(36), GRID.with_blocked(np.eye(*GRID.shape))
    estimator = fitted(name, [], [], grid=grid)
    estimator.auto_refit, estimator.progress = False, lambda done: None
    for part in xy[:30], xy[30:]:
        copy = pickle.loads(pickle.dumps(estimator))
        np.testing.assert_allclose(copy.map().mean, estimator.map().mean, atol=1e-6)
        for each in copy, estimator:
            each.add(part, truth(part))
        ours, theirs = sound_map(copy), estimator.map()
        np.testing.assert_allclose([ours.mean, ours.std], [theirs.mean, theirs.std], atol=1e-6)
    assert ours.readings == len(xy)


def test_knows_that_it_knows_nothing(name):
    empty = sound_map(radiomap.estimator(name, GRID))
    assert empty.std.min() > 5
    assert sound_map(fitted(name, scattered(5), np.full(5, np.nan))).mean.max() < empty.mean.min()


@pytest.mark.parametrize(
    ("xy", "rss"),
    [
        pytest.param([CENTRE], [-60.0], id="one"),
        pytest.param([CENTRE, CENTRE + 20], [-59.0, -61.0], id="two"),
        pytest.param([CENTRE] * 20, [-59.0, -61.0] * 10, id="one place"),
        pytest.param(scattered(15), [-60.0] * 15, id="all equal"),
    ],
)
def test_too_little_to_go_on_gives_a_level_map(name, xy, rss):
    estimator = fitted(name, xy, rss)
    assert abs(sound_map(estimator).mean + 60).max() < 5
    assert abs(estimator.predict(xy[:1]).mean[0] + 60) < 2.5


ANGLES = np.linspace(0, 2 * np.pi, 24, endpoint=False)


@pytest.mark.parametrize(
    ("xy", "unseen"),
    [
        pytest.param(np.linspace([-15, 40], [65, 40], 20), [25, 68], id="leg"),
        pytest.param(np.linspace([-15, 12], [40, 67], 20), [65, 15], id="slanting leg"),
        pytest.param(CENTRE + 28 * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)]), CENTRE, id="ring"),
        pytest.param(scattered(15) - [120, 0], CENTRE, id="outside the grid"),
    ],
)
def test_a_thin_track_gives_a_tame_map_that_is_less_sure_away_from_it(name, xy, unseen):
    estimator = fitted(name, xy, truth(xy), np.arange(len(xy)))
    assert abs(estimator.predict(xy).mean - truth(xy)).mean() < 2
    assert abs(sound_map(estimator).mean - truth(xy).mean()).max() < 25
    assert estimator.predict([unseen]).std[0] > np.median(estimator.predict(xy).std)


def test_silence_is_a_dead_zone_but_a_failed_decode_is_not(name):
    xy = scattered(40)
    rss = np.where(xy[:, 0] < 5, -np.inf, truth(xy))
    strong = xy[rss.argmax()]
    estimator = fitted(name, np.vstack([xy, strong + 0.1, strong - 0.1]), [*rss, np.nan, -np.inf])
    assert sound_map(estimator).mean[:, :3].mean() < np.quantile(rss[np.isfinite(rss)], 0.1)
    assert estimator.predict([strong]).mean[0] > np.median(rss[np.isfinite(rss)])


def test_maps_among_obstacles_and_on_one_row(name):
    blocked = np.zeros(GRID.shape, bool)
    blocked[:, 8] = blocked[2:5, 2:5] = True
    xy = scattered(12)
    for grid in (GRID.with_blocked(blocked), radiomap.Grid((0, 30), 5.0, (1, 9))):
        error = abs(sound_map(fitted(name, xy, truth(xy), grid=grid)).mean.ravel() - truth(grid.centres()))
        assert error.mean() < 3
        assert error.max() < 15


def test_refuses_bad_input_and_keeps_nothing_of_it(name):
    estimator = radiomap.estimator(name, GRID)
    for xy, rss in ([[0, 0], [np.nan, 1]], [-60, -60]), ([[0, 0]], [-60, -61]), ([[0, 0]], [np.inf]), ("here", [1]):
        with pytest.raises(InputError):
            estimator.add(xy, rss)
    assert len(estimator) == 0
    with pytest.raises(InputError, match="no_such_option"):
        radiomap.estimator(name, GRID, no_such_option=1)


NEW_READINGS = [
    (test_follows_readings_that_come_between_refits, ()),
    (test_follows_new_readings_that_its_model_did_not_expect, ()),
]
LEVELS = [
    *NEW_READINGS,
    (test_too_little_to_go_on_gives_a_level_map, ([CENTRE], [-60.0])),
    (
        test_a_thin_track_gives_a_tame_map_that_is_less_sure_away_from_it,
        (np.linspace([-15, 40], [65, 40], 20), [25, 68]),
    ),
    (test_maps_among_obstacles_and_on_one_row, ()),
]


@pytest.mark.parametrize(
    ("broken", "check", "arguments"),
    [*((Stale, *each) for each in NEW_READINGS), *((kind, *each) for kind in (TooStrong, TooWeak) for each in LEVELS)],
)
def test_the_contract_passes_a_sound_estimator_and_fails_a_broken_one(broken, check, arguments):
    check(Nearest, *arguments)
    with pytest.raises(AssertionError):
        check(broken, *arguments)


def test_a_subclass_pickles_with_no_code_of_its_own():
    test_a_pickled_copy_gives_the_same_map_and_takes_more_readings(Nearest)
