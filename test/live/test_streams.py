"""Streams over a link that loses, repeats and reorders; and playing flights back."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from radiomap.core.frames import Frame
from radiomap.core.readings import ReadingBuffer, Readings
from radiomap.live.playback import LONGEST_PAUSE_S, Playback
from radiomap.live.streams import GONE_S, SequenceTracker


def numbered(first, count, frame=None):
    numbers = np.arange(first, first + count)
    return Readings.of(np.column_stack([numbers, 0 * numbers]), -numbers, numbers, frame=frame)


@given(st.lists(st.integers(0, 9), max_size=15), st.integers(0, 60), st.integers(0, 60))
def test_a_stream_reads_like_a_list(sizes, first, count):
    stream = ReadingBuffer()
    for size in sizes:
        stream.append(numbered(len(stream), size))
    assert stream.read(first, first + count).time.tolist() == list(range(sum(sizes)))[first : first + count]


def test_an_origin_that_comes_late_holds_for_the_whole_stream():
    stream = ReadingBuffer()
    stream.append(numbered(0, 2))
    stream.append(numbered(2, 1, Frame(48, 11)))
    assert (stream.read().frame, stream.read().xyz[:, 0].tolist()) == (Frame(48, 11), [0, 1, 2])


@given(st.lists(st.tuples(st.integers(0, 49), st.integers(1, 10)), max_size=30))
def test_every_reading_is_taken_once_and_in_order_whatever_the_link_does(runs):
    sent, inbox, taken = list(range(50)), SequenceTracker(), []

    def deliver(first, count):
        run = sent[first : first + count]
        taken.extend(run[inbox.take("flight", first, len(run), 0.0)])

    for run in runs:
        deliver(*run)
    deliver(len(sent), 0)
    assert inbox.missing == len(sent) - len(taken)
    while wanted := inbox.wanted(0.0):
        deliver(wanted["flight"], 7)
    assert taken == sent


def test_a_silent_sender_is_not_asked_and_a_restarted_one_says_what_is_left():
    inbox = SequenceTracker()
    inbox.take("flight", 10, 5, now_s=0.0)
    assert (inbox.wanted(1.0), inbox.wanted(GONE_S + 1), inbox.missing) == ({"flight": 0}, {}, 15)
    inbox.take("flight", 12, 0, now_s=20.0)
    assert inbox.missing == 12


def test_playback_keeps_the_pace_and_shortens_the_wait_between_flights():
    playback = Playback(Readings.join([numbered(0, 4)[::-1].on_flight("one"), numbered(900, 2).on_flight("two")]))
    assert playback.advance(2.5).time.tolist() == [0, 1, 2]
    assert playback.flown_m == 2
    due = playback.advance(0.5 + LONGEST_PAUSE_S)
    assert {name: own.time.tolist() for name, own in due.by_flight().items()} == {"one": [3], "two": [900]}
    assert not playback.finished
    assert len(playback.advance(1.0)) == 1
    assert playback.finished
