"""Fixes without a velocity are refused between a jump and its undoing."""

from radiomap.core.glitches import GLITCH_S, GlitchGate


def refused_s(offset_m, seconds=100):
    gate = GlitchGate()
    times_s = [tick / 5 for tick in range(5 * seconds)]
    return [each for each in times_s if not gate.passes(each, 10 * each, offset_m(each))]


def test_the_fixes_of_a_glitch_are_refused_and_no_others():
    assert refused_s(lambda time_s: 30 * (10 <= time_s < 30)) == [tick / 5 for tick in range(50, 150)]


def test_a_jump_that_outlasts_a_glitch_is_believed():
    assert refused_s(lambda time_s: 30 * (time_s >= 10))[-1] == 10 + GLITCH_S


def test_a_wrong_first_fix_does_not_shut_out_the_right_ones():
    assert refused_s(lambda time_s: 500 * (time_s < 1)) == []
