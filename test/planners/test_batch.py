"""The next places to measure: uncertain, apart, reachable, and in a short order."""

from itertools import permutations

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from radiomap import Field, Grid, RadiomapError
from radiomap.planners import paths
from radiomap.planners.batch import next_places, pick


def field(blocked=None):
    grid = Grid((0, 0), 1.0, (40, 40), blocked)
    return Field(
        grid, np.zeros(grid.shape), 1 + 5 * np.exp(-((grid.x - 30.5) ** 2 + (grid.y[:, None] - 9.5) ** 2) / 99)
    )


def test_each_cluster_offers_its_best_and_the_best_offers_win():
    assert pick(np.array([9, 8, 1, 3, 5, 2]), np.array([0, 0, 1, 1, 2, 2]), 2).tolist() == [0, 4]


def test_the_places_include_the_most_uncertain_but_do_not_crowd_it():
    places = next_places(field(), 6, (1, 1))
    assert [30.5, 9.5] in places.tolist()
    assert pdist(places).min() > 5
    shortest = min(paths.length(np.array([(1, 1), *order])) for order in permutations(places))
    assert paths.length(np.vstack([(1, 1), places])) < 1.05 * shortest


def test_places_behind_a_wall_are_left_out():
    blocked = np.zeros((40, 40), bool)
    blocked[:, 12] = True
    assert (next_places(field(blocked), 10, (1, 1))[:, 0] < 12).all()
    assert (next_places(field(blocked), 10)[:, 0] > 13).all()


def test_there_are_no_more_places_than_free_cells():
    blocked = np.ones((40, 40), bool)
    blocked[0, :3] = False
    assert next_places(field(blocked), 10).tolist() == [[0.5, 0.5], [1.5, 0.5], [2.5, 0.5]]
    with pytest.raises(RadiomapError, match="count"):
        next_places(field(), 0)
