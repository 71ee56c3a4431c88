"""A reading lands where the vehicle was at its stamp, or nowhere."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from radiomap.core.readings import NOT_HEARD
from radiomap.live.pose_sync import PATIENCE_S, PoseSynchronizer


def along(stamp_s):
    return 3.0 * stamp_s, 100.0 - stamp_s, 20.0


@given(st.lists(st.floats(0, 10), min_size=1, max_size=20, unique=True), st.randoms())
def test_readings_are_interpolated_whenever_they_come(stamps_s, random):
    placer, poses, parts = PoseSynchronizer(), list(np.arange(0, 10.5, 0.5)), []
    readings = list(stamps_s)
    while poses or readings:
        if poses and (not readings or random.random() < 0.5):
            placer.add_pose(poses[0], along(poses.pop(0)))
        else:
            placer.add_reading(readings.pop(), -60.0, "ap", "radio", now_s=0.0)
        parts.append(placer.take(0.0))
    parts.append(placer.take(PATIENCE_S + 1))  # One that is far behind the others waits to see if the clock went back.
    times, xyz = (np.concatenate([getattr(each, name) for each in parts]) for name in ("time", "xyz"))
    assert sorted(times) == sorted(stamps_s)
    assert np.allclose(xyz, [along(each) for each in times])


@pytest.mark.parametrize("stamp_s", [9.0, 13.0, 17.0], ids=["before", "in a gap", "after"])
def test_a_reading_with_no_pose_near_it_waits_and_is_then_counted(stamp_s):
    placer = PoseSynchronizer(max_gap_s=1.5)
    for each in (10.0, 11.0, 15.0, 16.0):
        placer.add_pose(each, along(each))
    placer.add_reading(stamp_s, -60.0, "ap", "radio", now_s=0.0)
    assert (len(placer.take(PATIENCE_S - 1)), placer.unplaced) == (0, 0)
    assert (len(placer.take(PATIENCE_S + 1)), placer.unplaced) == (0, 1)


def test_no_reading_is_placed_between_the_two_ends_of_a_jump():
    placer = PoseSynchronizer()
    placer.add_pose(10.0, (0, 0, 20))
    placer.add_pose(10.2, (30, 0, 20))
    placer.add_reading(10.1, -60.0, "ap", "radio", now_s=0.0)
    assert (len(placer.take(math.inf)), placer.unplaced) == (0, 1)


def test_the_last_pose_places_a_reading_of_the_same_moment():
    placer = PoseSynchronizer()
    placer.add_pose(10.0, along(10.0))
    placer.add_reading(10.01, -60.0, "ap", "radio", now_s=0.0)
    assert placer.take(math.inf).xyz.tolist() == [list(along(10.0))]


def test_what_is_not_finite_is_refused_but_silence_is_a_reading():
    placer = PoseSynchronizer()
    assert not placer.add_pose(1.0, (math.nan, 0, 0))
    assert not placer.add_pose(1.0, (0, 0, math.inf))
    assert placer.add_pose(1.0, (0, 0, math.nan))
    for level in (math.nan, math.inf, NOT_HEARD):
        placer.add_reading(1.0, level, "ap", "radio", now_s=0.0)
    assert (placer.take(0.0).rss_dbm.tolist(), placer.invalid) == ([NOT_HEARD], 2)


def test_poses_from_before_the_clock_was_set_back_place_nothing():
    placer = PoseSynchronizer()
    for stamp_s in range(20):
        placer.add_pose(stamp_s, (1000, 0, 0))
    placer.add_pose(5.2, (0, 0, 0))
    placer.add_reading(5.5, -60.0, "ap", "radio", now_s=0.0)
    assert not len(placer.take(0.0))
    placer.add_pose(5.8, (6, 0, 0))
    assert placer.take(0.0).xyz[0, 0] == pytest.approx(3)


def test_a_restarted_placer_passes_over_what_was_recorded():
    def feed(placer, stamps_s):
        for stamp_s in stamps_s:
            placer.add_pose(stamp_s, along(stamp_s))
            placer.add_reading(stamp_s, -60.0, "ap", "radio", now_s=0.0)
        return placer.take(0.0)

    restarted = PoseSynchronizer()
    restarted.remember(feed(PoseSynchronizer(), [1.0, 2.0]))
    assert feed(restarted, [1.0, 2.0, 3.0, 3.0]).time.tolist() == [3.0]


def test_no_reading_crosses_a_reset_of_the_clock_whichever_topic_hears_of_it_first():
    placer = PoseSynchronizer()

    def hear(stamp_s):
        placer.add_reading(stamp_s, -60.0, "ap", "radio", now_s=0.0)

    def run(x):
        for stamp_s in range(10):
            placer.add_pose(stamp_s, (x, 0, 0))

    run(100)
    for stamp_s in (8.5, 9.5, 1.5):  # Placed, past the last pose, and already of the next run.
        hear(stamp_s)
    assert placer.take(0.0).time.tolist() == [8.5]
    hear(8.75)
    run(200)
    placer.add_pose(10, (200, 0, 0))
    assert (placer.take_ended().xyz[:, 0].tolist(), placer.unplaced) == ([100], 1)
    early = placer.take(0.0)
    assert (early.time.tolist(), early.xyz[0, 0]) == ([1.5], 200)

    hear(7.0)
    run(300)
    placer.take_ended()
    for stamp_s in (7.5, 0.5):  # A straggler, and the first of the third run.
        hear(stamp_s)
    assert (placer.take(math.inf).time.tolist(), placer.runs) == ([0.5], 2)
