"""The safety machine's promises, checked over every state and every combination of facts."""

from dataclasses import fields, replace
from itertools import product

from hypothesis import given
from hypothesis import strategies as st

from radiomap.flight.safety import PASSIVE, SafetyInputs, State, advance

VALUES = {each.name: ("", each.name) if each.default == "" else (False, True) for each in fields(SafetyInputs)}
EVERY_FACTS = [SafetyInputs(*values) for values in product(*VALUES.values())]
STEPS = [(state, facts, advance(state, "earlier", facts)) for state in State for facts in EVERY_FACTS]
MOVING_ON = (State.TAKING_OFF, State.SURVEYING)
histories = st.lists(st.sampled_from(EVERY_FACTS), max_size=30)


def outcomes(condition):
    found = {after for state, facts, (after, _) in STEPS if condition(state, facts)}
    assert found
    return found


def in_flight(state, facts):
    return state not in PASSIVE and facts.launched and facts.armed and not facts.overridden


def test_only_a_start_leaves_a_passive_state():
    assert outcomes(lambda state, facts: state in PASSIVE and not facts.start) <= PASSIVE


def test_an_override_ends_all_commands_at_once():
    assert outcomes(lambda state, facts: state not in PASSIVE and facts.overridden) <= PASSIVE


def test_trouble_or_a_pause_never_lets_the_survey_go_on():
    def troubled(state, facts):
        return state not in PASSIVE and (facts.unguided or facts.unplanned or facts.turn_home or facts.paused)

    assert outcomes(troubled).isdisjoint(MOVING_ON)


def test_trouble_is_a_hold_first_and_a_return_when_it_lasts():
    def troubled(state, facts):
        surveying = in_flight(state, facts) and state not in (State.RETURNING, State.LANDING)
        return surveying and not facts.turn_home and (facts.unguided or facts.unplanned)

    assert outcomes(lambda state, facts: troubled(state, facts) and not facts.overdue) == {State.HOLDING}
    assert outcomes(lambda state, facts: troubled(state, facts) and facts.overdue) == {State.RETURNING}


def test_a_low_battery_outranks_a_pause_and_a_hold():
    found = outcomes(lambda state, facts: in_flight(state, facts) and facts.turn_home)
    assert found == {State.RETURNING, State.LANDING, State.RELEASED}


def test_a_return_is_never_taken_back():
    found = outcomes(lambda state, facts: state in (State.RETURNING, State.LANDING) and facts.launched)
    assert found.isdisjoint({*MOVING_ON, State.HOLDING})


def test_a_landing_begins_only_above_home_with_a_good_pose_while_the_battery_lasts():
    def elsewhere(state, facts):
        return state is not State.LANDING and not facts.exhausted and (not facts.at_home or facts.unguided)

    assert State.LANDING not in outcomes(elsewhere)


def test_every_hold_return_and_release_says_why():
    assert all(why for _, _, (after, why) in STEPS if after in (State.HOLDING, State.RETURNING, State.RELEASED))


@given(histories, histories)
def test_after_an_override_nothing_but_a_start_commands_again(before, after):
    state = State.IDLE
    for facts in before:
        state, _ = advance(state, "", facts)
    for facts in [SafetyInputs(armed=True, launched=True, overridden="a pilot"), *after]:
        state, _ = advance(state, "", replace(facts, start=False))
        assert state in PASSIVE


@given(histories, st.sampled_from(EVERY_FACTS))
def test_lasting_trouble_ends_at_home_or_with_the_autopilot(history, last):
    state = State.IDLE
    lasting = replace(last, start=False, overdue=True, at_home=True, unplanned="the planner is silent")
    for facts in [*history, lasting, lasting]:
        state, _ = advance(state, "", facts)
    assert state in {*PASSIVE, State.LANDING}
