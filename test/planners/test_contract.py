"""What every planner promises, checked with Shapely and not with the planners' own geometry."""

import math

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import label

import radiomap
from radiomap.core.errors import InputError, PlanningError
from radiomap.planners import PLANNERS, paths

pytestmark = pytest.mark.parametrize("name", PLANNERS)


def field_on(grid, seed=0, visited=()):
    rng = np.random.default_rng(seed)
    mean, std = rng.normal(-70, 5, grid.shape), rng.uniform(1, 5, grid.shape)
    return radiomap.Field(grid, mean, std, correlation_m=20.0, visited=np.reshape(visited, (-1, 2)))


def walled():
    """A wall with a gap in the north, and a closed yard in the south-east."""
    blocked = np.zeros((12, 20), bool)
    blocked[:9, 8] = blocked[4, 15:] = blocked[:4, 15] = True
    return radiomap.Grid((100, -50), 4, blocked.shape, blocked)


def assert_safe(grid, path):
    line = shapely.LineString(np.vstack([path, path[-1]]))
    x, y = grid.centres()[grid.blocked.ravel()].T
    half = grid.resolution / 2
    assert not shapely.intersects(shapely.box(x - half, y - half, x + half, y + half), line).any()
    assert grid.contains(path).all()


@settings(max_examples=8)
@given(seed=st.integers(0, 10**6), going_home=st.booleans())
def test_a_whole_flight_is_safe_and_within_budget(name, seed, going_home):
    rng = np.random.default_rng(seed)
    blocked = rng.random(rng.integers(3, 15, 2)) < rng.uniform(0, 0.35)
    blocked[1, 1] = False
    grid = radiomap.Grid(rng.uniform(-500, 500, 2), rng.uniform(0.5, 12), blocked.shape, blocked)
    regions = label(~blocked)[0]
    cells = grid.centres()[(regions == regions[1, 1]).ravel()]
    position, home = rng.choice(cells, 2) + rng.uniform(-0.45, 0.45, (2, 2)) * grid.resolution
    planner, home, visited = radiomap.planner(name, grid), home if going_home else None, []
    left_m = rng.uniform(0, 40) * grid.resolution + (planner.router.distance(position, home) if going_home else 0)
    for call in range(200):
        path = np.vstack([position, planner.plan(field_on(grid, call, visited), position, left_m, home)])
        assert_safe(grid, path)
        assert paths.length(path) <= left_m + 1e-5
        step_m = min(paths.length(path), 9 * grid.resolution)
        if step_m < 1e-6:
            break
        position, left_m = paths.along(path, step_m)[0], max(left_m - step_m, 0)
        visited.append(position)
    else:
        pytest.fail("the flight never ends")
    if going_home:
        np.testing.assert_allclose(position, home, atol=1e-5)


def test_it_flies_and_the_same_call_gives_the_same_plan(name):
    grid = walled()
    first, second = (radiomap.planner(name, grid).plan(field_on(grid), (102, -48), 300) for _ in range(2))
    np.testing.assert_array_equal(first, second)
    assert first.shape[1] == 2
    assert paths.length(np.vstack([(102, -48), first])) > 10


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (2, 2)])
@pytest.mark.parametrize("budget_m", [0, 0.1, 10, math.inf])
def test_tiny_grids_and_odd_budgets(name, shape, budget_m):
    grid = radiomap.Grid((0, 0), 2, shape)
    certain = radiomap.Field(grid, np.zeros(shape), np.zeros(shape))
    path = np.vstack([(1, 1), radiomap.planner(name, grid).plan(certain, (1, 1, 30), budget_m)])
    assert grid.contains(path).all()
    assert paths.length(path) <= budget_m + 1e-6


def test_a_vehicle_that_was_moved_gets_a_safe_plan(name):
    grid = walled()
    planner = radiomap.planner(name, grid)
    for position in [(102, -48), (150, -10), (170, -45), (102, -48)]:
        assert_safe(grid, np.vstack([position, planner.plan(field_on(grid), position, 150)]))


@pytest.mark.parametrize(
    ("position", "budget_m", "home", "error", "words"),
    [
        ((134, -48), 100, None, PlanningError, "start .* inside an obstacle"),
        ((0, 0), 100, None, PlanningError, "outside the area"),
        ((102, -48), 100, (134, -48), PlanningError, "Home .* inside an obstacle"),
        ((102, -48), 999, (170, -45), PlanningError, "no way"),
        ((102, -48), 60, (142, -48), PlanningError, "too small to get home"),
        ((102, -48), -1, None, InputError, "budget"),
        ((102, -48), math.nan, None, InputError, "budget"),
        ((102, math.nan), 100, None, InputError, "finite"),
    ],
)
def test_refusals_name_their_cause(name, position, budget_m, home, error, words):
    grid = walled()
    with pytest.raises(error, match=words):
        radiomap.planner(name, grid).plan(field_on(grid), position, budget_m, home)


def test_a_map_of_other_cells_and_an_unknown_option_are_refused(name):
    with pytest.raises(InputError, match="The map is on"):
        radiomap.planner(name, walled()).plan(field_on(radiomap.Grid((0, 0), 4, (12, 20))), (102, -48), 100)
    with pytest.raises(InputError, match="no option 'colour'"):
        radiomap.planner(name, walled(), colour="red")
