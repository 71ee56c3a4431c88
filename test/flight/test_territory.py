"""The ledger of a fleet's airspace, under every order of lost, late and repeated notices, and of restarts."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from radiomap.core.frames import Frame
from radiomap.core.grid import Grid
from radiomap.flight.territory import SILENT_S, Territory

GRID = Grid((0, 0), 5, (2, 3))
NOTHING = np.zeros(GRID.shape, bool)
COLUMNS = np.tile([0, 1, 2], (2, 1))


def pilot(number, vehicles=3):
    return Territory(GRID, None, number, vehicles, 10)


def talk(*pilots):
    for _ in range(3):
        for sender in pilots:
            for receiver in pilots:
                receiver.hear(sender.notice())


def shared():
    pilots = [pilot(number) for number in range(3)]
    talk(*pilots)
    pilots[0].propose(COLUMNS)
    pilots[0].give(NOTHING)
    talk(*pilots)
    return pilots


def pass_time(*pilots):
    for each in pilots:
        each.tick(2 * SILENT_S)


who = st.integers(0, 2)
acts = st.one_of(
    st.tuples(st.just("give"), who, st.lists(who, min_size=6, max_size=6)),
    st.tuples(st.just("hear"), who, st.integers(1, 40)),
    st.tuples(st.just("talk"), who, who),
    st.tuples(st.just("restart"), who, st.none()),
)


@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.lists(acts, max_size=40))
def test_no_two_pilots_that_may_fly_ever_hold_one_cell(script):
    """A pilot restarts only while the others are ready: two that forget at once are told apart by `astray`."""
    pilots = shared()
    sent = [each.notice() for each in pilots]
    for act, number, detail in script:
        if act == "give":
            pilots[number].propose(np.reshape(detail, GRID.shape))
            pilots[number].give(NOTHING)
        elif act == "hear":
            pilots[number].hear(sent[-min(detail, len(sent))])
        elif act == "talk":
            talk(pilots[number], pilots[detail])
        elif all(each.ready for each in pilots):
            pilots[number] = pilot(number)
        sent.append(pilots[number].notice())
        assert np.sum([each.held for each in pilots if each.ready], axis=0).max() <= 1


def test_cells_go_where_the_planner_wishes_but_for_those_that_are_kept():
    pilots = shared()
    for number, each in enumerate(pilots):
        np.testing.assert_array_equal(each.held, number == COLUMNS)
    pilots[1].propose(np.full(GRID.shape, 2))
    pilots[1].give(np.array([[False, True, False], [False] * 3]))
    pilots[0].hear(pilots[1].notice())
    pilots[2].hear(pilots[0].notice())
    assert pilots[2].held.tolist() == [[False, False, True], [False, True, True]]


def test_a_restarted_pilot_waits_for_all_and_then_knows_its_gifts():
    _, second, third = shared()
    first = pilot(0)
    first.hear(third.notice())
    talk(first, second)
    assert "nothing has been heard from drone3" in first.problem
    talk(first, third)
    assert not first.problem
    np.testing.assert_array_equal(first.held, COLUMNS == 0)


def test_a_silent_vehicle_keeps_its_cells_and_gets_no_more_until_the_operator_vouches_for_it():
    first, second, third = shared()
    assert "is heard" in second.vouch("drone1")
    assert "no vehicle" in second.vouch("drone9")
    pass_time(second, third)
    talk(second, third)
    second.propose(np.zeros(GRID.shape, int))
    second.give(NOTHING)
    np.testing.assert_array_equal(second.held, COLUMNS == 1)
    assert second.vouch("drone1") == third.vouch("drone1") == ""
    np.testing.assert_array_equal(second.held, COLUMNS == 1)
    talk(second, third)
    np.testing.assert_array_equal(second.held, COLUMNS < 2)
    first.hear(third.notice())
    assert not first.held.any()


def test_a_fleet_flies_without_one_that_was_never_switched_on():
    second = pilot(1, vehicles=2)
    assert "grounded" in second.problem
    assert second.vouch("drone1") == ""
    assert (second.problem, second.held.all()) == ("", True)


def test_a_pilot_that_hears_nobody_does_not_take_off():
    first, *_ = shared()
    pass_time(first)
    assert "drone2 and drone3" in first.problem


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (pilot(0), "called drone1 too"),
        (pilot(1, vehicles=4), "drone2 has another"),
        (Territory(GRID, None, 1, 3, 12), "drone2 has another"),
        (Territory(GRID, Frame(48, 11), 1, 3, 10), "drone2 has another"),
    ],
)
def test_other_settings_or_a_twin_forbid_a_start(other, words):
    first, *_ = shared()
    first.hear(other.notice())
    assert words in first.problem


def test_a_vehicle_that_flies_outside_its_cells_forbids_a_start():
    first, second, _ = shared()
    first.hear(second.notice(np.array([7.0, 2, 20])))
    assert not first.problem
    first.hear(second.notice(np.array([2.0, 2, 20])))
    assert "drone2 may be flying" in first.problem
