"""The tree of frames, against SciPy's rotations."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from radiomap.core.antenna import Antenna
from radiomap.core.transforms import CORRECTION_S, ORIGIN, TransformTree

LEVEL = (0, 0, 0, 1)
LEFT = tuple(Rotation.from_euler("z", 90, degrees=True).as_quat())


@pytest.mark.parametrize("seed", range(10))
def test_a_place_is_carried_up_and_down_links_of_different_rates_as_scipy_does(seed):
    random, tree, links = np.random.default_rng(seed), TransformTree(2.0), {}
    for parent, child, count in (("world", "a", 3), ("a", "b", 9), ("world", "c", 4), ("c", "d", 6)):
        stamps_s, shifts = np.linspace(0, 2, count), random.normal(size=(count, 3))
        turns = random.normal(size=(count, 4))
        turns /= np.linalg.norm(turns, axis=1, keepdims=True)
        for index in random.permutation(count):
            assert tree.add(parent, child, stamps_s[index], [*shifts[index], *turns[index] * 1.01])
        links[child] = stamps_s, shifts, Slerp(stamps_s, Rotation.from_quat(turns))

    def matrix(child, stamp_s):
        stamps_s, shifts, turn = links[child]
        shift = [[np.interp(stamp_s, stamps_s, each)] for each in shifts.T]
        return np.block([[turn(stamp_s).as_matrix(), np.array(shift)], [np.array([0, 0, 0, 1])]])

    for stamp_s in (0.0, 2.0, *random.uniform(0, 2, 10)):
        a, b, c, d = (matrix(each, stamp_s) for each in "abcd")
        place = random.normal(size=3)
        expected = np.linalg.inv(c @ d) @ a @ b @ [*place, 1]
        assert tree.carry(tuple(place), "b", "d", stamp_s) == pytest.approx(expected[:3])


@pytest.fixture
def tree():
    """A robot that drives east at 1 m/s for 30 s, with no localization yet."""
    tree = TransformTree(1.5)
    tree.add("/base_link", "/antenna", None, (0.5, 0, 1, *LEVEL))
    for stamp_s in range(31):
        tree.add("odom", "base_link", stamp_s, (stamp_s, 0, 0, *LEVEL))
    return tree


def test_what_is_missing_is_named(tree):
    assert tree.carry(ORIGIN, "mast", "map", 1) == "TF has no frame 'mast'."
    assert tree.carry(ORIGIN, "antenna", "map", 1) == "TF has no link from 'map' to 'odom'."
    tree.add("odom", "base_link", 40, (40, 0, 0, *LEVEL))
    for stamp_s in (-1, 35, 41):
        assert "from 'odom' to 'base_link' is silent" in tree.carry(ORIGIN, "antenna", "odom", stamp_s, 0.05)


def test_a_slow_future_dated_correction_is_waited_for_and_then_holds_for_a_while(tree):
    tree.add("map", "odom", 2.0, (10, 0, 0, *LEFT))
    assert isinstance(tree.carry(ORIGIN, "antenna", "map", 3.5), str)
    assert tree.carry(ORIGIN, "antenna", "map", 1.5, 0.05) == pytest.approx((10, 2, 1))
    tree.add("map", "odom", 8.0, (12, 0, 0, *LEFT))
    assert tree.carry(ORIGIN, "antenna", "map", 3.5) == pytest.approx((10.5, 4, 1))
    assert "from 'map' to 'odom' is silent" in tree.carry(ORIGIN, "antenna", "map", 9 + CORRECTION_S, 0.05)


def test_nothing_is_placed_while_the_robot_is_found_somewhere_else(tree):
    tree.add("map", "odom", 20.0, (0, 0, 0, *LEVEL))
    tree.add("map", "odom", 21.0, (0, 0, 0, *LEFT))
    assert "has jumped" in tree.carry(ORIGIN, "antenna", "map", 20.5, 0.05)


def test_bad_transforms_are_refused_and_a_loop_ends(tree):
    for bad in ((math.nan, 0, 0, *LEVEL), (0, 0, 0, 0, 0, 0, 0), (0, 0, 0, math.nan, 0, 0, 1)):
        assert not tree.add("map", "odom", 1, bad)
    assert not tree.add("map", "map", 1, (*ORIGIN, *LEVEL))
    tree.add("antenna", "odom", None, (*ORIGIN, *LEVEL))
    assert "no link" in tree.carry(ORIGIN, "antenna", "map", 1)


def test_old_transforms_are_dropped_and_static_ones_outlast_a_reset():
    tree = TransformTree(1.5, kept=10)
    tree.add("base_link", "antenna", None, (1, 0, 0, *LEVEL))
    for stamp_s in range(100):
        tree.add("map", "base_link", stamp_s, (stamp_s, 0, 0, *LEVEL))
    assert 10 <= len(tree.stamps_s("base_link")) <= 20
    assert tree.carry(ORIGIN, "antenna", "map", 95.5) == (96.5, 0, 0)
    tree.forget()
    assert isinstance(tree.carry(ORIGIN, "antenna", "map", 95.5), str)
    assert tree.carry(ORIGIN, "antenna", "base_link", 0) == (1, 0, 0)


@pytest.mark.parametrize(("frame", "place"), [("", (10, 7, 0)), ("antenna", (9.5, 7, 1))])
def test_odometry_is_carried_onto_the_map_whatever_tf_says_of_the_robot(tree, frame, place):
    antenna = Antenna(tree, "map", frame, by_odometry=True)
    assert antenna.at(1, 0) == "No odometry has come."
    antenna.add_odometry("odom", "base_link", 1, (7, 0, 0, *LEFT))
    assert antenna.at(1, 0) == "TF has no link from 'map' to 'odom'."
    tree.add("map", "odom", None, (10, 0, 0, *LEFT))
    assert antenna.at(1, 0) == pytest.approx(place)
    assert [antenna.depends_on(each) for each in ("odom", "base_link")] == [True, False]
