"""Routes over buildings, against a search of every cell at every metre and against the drawing itself."""

import heapq
import math
from itertools import product

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import radiomap
from radiomap.core.area import Area, Building
from radiomap.core.errors import InputError, PlanningError
from radiomap.planners.overflight import Overflight

GRID = radiomap.Grid((-10, 5), 4, (12, 16))
CEILING_M = 30


def random_floors(rng):
    floors_m = np.zeros(GRID.shape)
    for _ in range(rng.integers(3, 12)):
        (row, column), (rows, columns) = rng.integers(0, GRID.shape), rng.permutation([2, rng.integers(1, 14)])
        floors_m[row : row + rows, column : column + columns] = rng.choice([*range(6, 36, 3), math.inf])
    return floors_m


def random_places(rng, floors_m, count):
    """(count, 3) whole numbers: rows, columns and heights that are free."""
    cells = rng.choice(np.argwhere(floors_m <= CEILING_M), count)
    return np.column_stack([cells, np.clip(rng.integers(5, 15, count), floors_m[tuple(cells.T)], None)]).astype(int)


def metres(places):
    return np.column_stack([GRID.x[places[:, 1]], GRID.y[places[:, 0]], places[:, 2]])


def cheapest(floors_m, start, goal, climb_cost):
    """Dijkstra's cost by steps of a metre up or down, or to any of eight neighbours without cutting a corner."""
    steps = [(*step, 0) for step in product((-1, 0, 1), repeat=2) if any(step)] + [(0, 0, 1), (0, 0, -1)]
    floors_m, queue, done = np.pad(floors_m, (0, 1), constant_values=math.inf).tolist(), [(0.0, tuple(start))], set()
    while queue:
        cost, place = heapq.heappop(queue)
        if place == tuple(goal):
            return cost
        if place not in done:
            done.add(place)
            row, column, z = place
            for north, east, up in steps:
                under = (
                    floors_m[row + north][column + east],
                    floors_m[row][column + east],
                    floors_m[row + north][column],
                )
                if max(under) <= z + up <= CEILING_M:
                    step_m = climb_cost if up > 0 else math.hypot(4 * north, 4 * east, up)
                    heapq.heappush(queue, (cost + step_m, (row + north, column + east, z + up)))
    return math.inf


def lowest_gap_m(floors_m, path):
    """The least height over a floor, at a thousand points of each leg."""
    points = np.linspace(path[:-1], path[1:], 1001)[1:-1].reshape(-1, 3) + np.array([1e-9, 2e-9, 0])
    columns, rows = ((points[:, :2] - GRID.origin) // GRID.resolution).astype(int).T
    return (points[:, 2] - floors_m[rows, columns]).min()


@settings(max_examples=40)
@given(seed=st.integers(0, 10**6), climb_cost=st.sampled_from([1.0, 3.0]))
def test_a_route_is_safe_exists_whenever_one_does_and_is_about_the_cheapest(seed, climb_cost):
    rng = np.random.default_rng(seed)
    floors_m = random_floors(rng)
    ways, ends = Overflight(GRID, floors_m, CEILING_M, climb_cost), random_places(rng, floors_m, 2)
    if math.isinf(best_m := cheapest(floors_m, *ends.tolist(), climb_cost)):
        with pytest.raises(PlanningError, match="no way"):
            ways.route(*metres(ends))
        return
    path = ways.route(*metres(ends))
    legs = np.diff(path, axis=0)
    np.testing.assert_allclose(path[[0, -1]], metres(ends))
    assert lowest_gap_m(floors_m, path) > -1e-6
    assert ends[:, 2].min() <= path[:, 2].min() <= path[:, 2].max() <= CEILING_M
    assert np.linalg.norm(legs, axis=1).sum() + (climb_cost - 1) * legs[:, 2].clip(0).sum() <= 1.15 * best_m + 1e-6


@settings(max_examples=20)
@given(seed=st.integers(0, 10**6))
def test_legs_called_clear_and_hops_stay_over_the_floors(seed):
    rng = np.random.default_rng(seed)
    floors_m = random_floors(rng)
    ways = Overflight(GRID, floors_m, CEILING_M)
    a, b = (metres(random_places(rng, floors_m, 60)) + rng.uniform((-2, -2, 0), (2, 2, 0), (60, 3)) for _ in "ab")
    paths = [
        *np.stack([a, b], axis=1)[ways.clear(a, b)],
        *(each for each in ways.hops(a, b) if np.isfinite(each).all()),
    ]
    assert paths
    assert min(lowest_gap_m(floors_m, each) for each in paths) > -1e-6


def test_it_goes_over_a_wall_unless_climbs_are_dear_or_the_ceiling_is_low():
    floors_m, ends = np.zeros(GRID.shape), [(12, 11, 10), (36, 11, 10)]
    floors_m[:-2, 8] = 20
    tops_m = [Overflight(GRID, floors_m, *each).route(*ends)[:, 2].max() for each in ((30, 1), (30, 8), (19, 1))]
    assert tops_m == [20, 10, 10]
    assert len(Overflight(GRID, floors_m, 30).route(*ends)) == 4
    with pytest.raises(PlanningError, match=r"goal .* at 10\.0 m is outside the free airspace"):
        Overflight(GRID, floors_m, 30).route(ends[0], (24, 11, 10))
    with pytest.raises(InputError, match="three finite numbers"):
        Overflight(GRID, floors_m, 30).route(ends[0], (36, 11))


def test_it_does_not_slip_between_cells_that_touch_at_their_corners():
    with pytest.raises(PlanningError, match="no way"):
        Overflight(GRID, np.where(np.eye(*GRID.shape), math.inf, 0), 30).route((-8, 11, 10), (-4, 7, 10))


@pytest.mark.parametrize("clearance_m", [0, 2.5])
def test_floors_agree_with_the_flight_grid_at_every_height(clearance_m):
    shapes = shapely.buffer(shapely.points([(5, 20), (12, 24), (35, 40), (40, 15)]), 6.3, quad_segs=1)
    buildings = tuple(map(Building, shapes, (12, 20, math.inf)))
    area = Area(shapely.Point(22, 29).buffer(30), (shapes[3],), buildings)
    floors_m = area.floors_m(GRID, clearance_m)
    assert np.unique(floors_m).tolist() == [0, 12 + clearance_m, 20 + clearance_m, math.inf]
    for height_m in (1, 12, 13, 14.5, 15, 21, 23, 500):
        np.testing.assert_array_equal(floors_m >= height_m, area.flight_grid(GRID, height_m, clearance_m).blocked)
