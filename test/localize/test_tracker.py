"""The filter behind the localizer node."""

import numpy as np
import pytest

from radiomap import Field, Grid
from radiomap.core.readings import NOT_HEARD
from radiomap.localize.tracker import Tracker

GRID = Grid((0, 0), 2.0, (50, 50))
MASTS = {"a": (0, 0), "b": (100, 0), "c": (50, 100)}


def level(source, x, y):
    return -30 - 15 * np.log10((x - MASTS[source][0]) ** 2 + (y - MASTS[source][1]) ** 2 + 100)


FIELDS = {name: Field(GRID, level(name, GRID.x, GRID.y[:, None]), np.full(GRID.shape, 0.5)) for name in MASTS}


def scan(xy):
    return {source: level(source, *xy) for source in MASTS}


def test_it_follows_a_noisy_track_better_than_single_scans_and_within_its_covariance():
    rng, tracker, squares, errors, alone = np.random.default_rng(0), Tracker(FIELDS, 5.0), [], [], []
    for time_s in np.arange(0, 60, 0.5):
        truth = 50 + 30 * np.array([np.cos(time_s / 7), np.sin(time_s / 7)])
        levels = {name: each + rng.normal() for name, each in scan(truth).items()}
        xy, covariance = tracker.update(time_s, levels)
        alone.append(np.linalg.norm(Tracker(FIELDS).update(0, levels)[0] - truth))
        errors.append(np.linalg.norm(xy - truth))
        squares.append((xy - truth) @ np.linalg.solve(covariance, xy - truth))
    assert np.mean(errors) < np.mean(alone) < 8
    assert np.mean(np.less(squares, 4.6)) > 0.9


def test_a_fast_radio_does_not_make_it_surer_than_the_map_allows():
    spreads = []
    for period_s in (1.0, 0.05):
        tracker = Tracker(FIELDS)
        spreads.append([tracker.update(each, scan((40, 40))) for each in np.arange(0, 10, period_s)][-1][1].trace())
    assert spreads[1] > spreads[0] / 2


@pytest.mark.parametrize("resumed_s", [10, 0, 1e9], ids=["carried off", "time runs back", "long after"])
def test_it_recovers_from_a_jump(resumed_s):
    tracker = Tracker(FIELDS, 1.0)
    for time_s in range(10):
        tracker.update(time_s, scan((20, 20)))
    places = [tracker.update(resumed_s + time_s, scan((80, 60)))[0] for time_s in range(6)]
    assert places[-1] == pytest.approx((80, 60), abs=3)


def test_silence_speaks_against_the_places_where_a_source_is_strong():
    xy, _ = Tracker(FIELDS, floors_dbm={"a": -85.0}).update(0, {"a": NOT_HEARD, "stranger": -40.0})
    assert (xy > 55).all()
