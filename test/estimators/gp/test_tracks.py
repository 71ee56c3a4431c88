"""Vehicles that log at once keep their own headings, pace and drift, in the Gaussian process and in the locator."""

import numpy as np
import pytest
from scipy.signal import lfilter

import radiomap
from radiomap.core.readings import Readings
from radiomap.core.tracks import PAUSE_S, serial_times
from radiomap.estimators.gp import priors
from radiomap.estimators.gp.blocks import summarize
from radiomap.estimators.gp.estimator import CONTEXT
from radiomap.estimators.gp.posterior import TiledPosterior
from radiomap.estimators.gp.samples import prepare
from radiomap.localize import stations
from radiomap.localize.stations import ReadingClusters

GRID = radiomap.Grid((0, 0), 4.0, (100, 100))
LABELS = pytest.mark.parametrize("label", ["flight", "sensor"])


def circling(centre, turning, start_s=0.0, count=600, **names):
    """Five readings a second, at 5 m/s around a circle of 60 m."""
    seconds = np.arange(count) / 5
    xy = centre + 60 * np.column_stack([np.cos(seconds / 12), turning * np.sin(seconds / 12)])
    drift = lfilter([0.3], [1, -0.97], np.random.default_rng(centre).normal(size=count))
    return Readings.of(xy, -25 * np.log10(np.hypot(*(xy - 200).T)) + drift, 1.7e9 + start_s + seconds, **names)


def two_drones(label):
    """Each one's readings, and both in the order of time."""
    alone = [circling((90, 90), 1, **{label: "a"}), circling((300, 310), -1, 0.1, **{label: "b"})]
    both = Readings.join(alone)
    return alone, both[np.argsort(both.time)]


def samples_of(readings):
    return prepare(readings, np.zeros(len(readings)), GRID, None, ["screening"])[0]


@LABELS
def test_the_process_gives_each_track_the_headings_and_the_pace_that_it_has_alone(label):
    alone, both = two_drones(label)
    together = samples_of(both)
    for first, own in enumerate(map(samples_of, alone)):
        np.testing.assert_allclose(np.hypot(*own.heading.T), 1)
        np.testing.assert_array_equal(together.heading[first::2], own.heading)
        np.testing.assert_array_equal(together.step_s[first::2], own.step_s)
    assert priors.shortest_range_m(together, 1.0, 1e4) == pytest.approx(5 * priors.MOMENT_S, rel=0.01)


@LABELS
def test_the_locator_gives_each_track_the_courses_that_it_has_alone(label, monkeypatch):
    monkeypatch.setattr(stations, "_groups", lambda xyz, level, course: np.arange(len(level)))
    alone, both = two_drones(label)
    together = ReadingClusters.of(both)
    for first, own in enumerate(map(ReadingClusters.of, alone)):
        np.testing.assert_allclose(np.hypot(*own.course.T), 1)
        np.testing.assert_array_equal(together.course[first::2], own.course)


def test_thinning_a_long_log_keeps_both_of_two_alternating_tracks(monkeypatch):
    monkeypatch.setattr(stations, "MAX_READINGS", 700)
    clusters = ReadingClusters.of(two_drones("flight")[1])
    assert clusters.count[clusters.xyz[:, 0] > 200].sum() == pytest.approx(300, abs=1)
    assert clusters.count[clusters.xyz[:, 0] < 200].sum() == pytest.approx(300, abs=1)


@LABELS
def test_simultaneous_tracks_share_no_drift(label):
    both = two_drones(label)[1]
    block, clusters = summarize(samples_of(both), GRID.resolution, timed=True).blocks[0], ReadingClusters.of(both)
    for time, west in (block.time, block.xy[:, 0] < 200), (clusters.time, clusters.xyz[:, 0] < 200):
        assert abs(time[west, None] - time[~west]).min() > 0.99 * PAUSE_S
        assert np.ptp(time[west]) == pytest.approx(120, rel=0.4)


def test_tracks_that_follow_each_other_keep_their_times():
    time = np.array([30.0, 31, np.nan, 0, 20, np.nan])
    np.testing.assert_array_equal(serial_times(time, [np.arange(3), np.arange(3, 5), np.array([5])]), time)


def test_between_refits_a_track_goes_on_from_its_own_past_however_much_another_has_logged(monkeypatch):
    (first, second), _ = two_drones("flight")
    assert len(second) > CONTEXT
    estimator, added = radiomap.estimator("gp", GRID), []
    estimator.auto_refit = False
    for part in first[:300], second:
        estimator.add_readings(part)
        estimator.map()
    monkeypatch.setattr(TiledPosterior, "add", lambda self, samples: added.append(samples))
    estimator.add_readings(first[300:301])
    estimator.map()
    np.testing.assert_array_equal(added[0].heading, samples_of(first[:301]).heading[-1:])
    assert added[0].step_s == pytest.approx([0.2], abs=1e-3)


def test_the_map_does_not_depend_on_whether_two_flights_were_flown_at_once():
    (first, _), both = two_drones("flight")
    maps = []
    for readings in both, Readings.join([first, circling((300, 310), -1, 1e4, flight="b")]):
        estimator = radiomap.estimator("gp", GRID)
        estimator.add_readings(readings)
        maps.append(estimator.map().mean)
    np.testing.assert_allclose(*maps, atol=0.05)
