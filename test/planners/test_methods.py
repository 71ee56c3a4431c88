"""The router against Shapely, and each baseline against its definition."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import cKDTree

import radiomap
from radiomap.core.area import Area
from radiomap.core.errors import InputError
from radiomap.planners import paths
from radiomap.planners.routes import Router

GRID = radiomap.Grid((0, 0), 2, (12, 16))


def field(grid=GRID, std=1.0):
    return radiomap.Field(grid, np.zeros(grid.shape), np.broadcast_to(std, grid.shape).astype(float))


def planned(name, known, start, budget_m, **options):
    return np.vstack([start, radiomap.planner(name, known.grid, **options).plan(known, start, budget_m)])


@given(seed=st.integers(0, 10**6))
def test_the_line_of_sight_is_exact(seed):
    rng = np.random.default_rng(seed)
    grid = GRID.with_blocked(rng.random(GRID.shape) < 0.06)
    legs = rng.uniform((0, 0), (32, 24), (50, 2, 2))
    x, y = grid.centres()[grid.blocked.ravel()].T
    widened = shapely.union_all(shapely.box(x - 1.5, y - 1.5, x + 1.5, y + 1.5))
    expected = ~shapely.intersects(widened, shapely.linestrings(legs))
    np.testing.assert_array_equal(Router(grid).clear(legs[:, 0], legs[:, 1]), expected)


def test_a_route_round_a_wall_is_nearly_the_shortest():
    blocked = np.zeros(GRID.shape, bool)
    blocked[:9, 8] = True
    taut_m = paths.length(np.array([(1, 1), (16, 18), (18, 18), (31, 1)]))
    assert taut_m < Router(GRID.with_blocked(blocked)).distance((1, 1), (31, 1)) < 1.08 * taut_m


def test_grid_goes_up_one_column_and_down_the_next():
    np.testing.assert_allclose(planned("grid", field(), (1, 1), 48), [(1, 1), (1, 23), (3, 23), (3, 1), (5, 1)])


def test_spiral_goes_round_the_rim_and_then_inside_it():
    expected = [(1, 1), (31, 1), (31, 23), (1, 23), (1, 3), (29, 3)]
    np.testing.assert_allclose(planned("spiral", field(), (1, 1), 130), expected)


def test_uniform_follows_its_seed():
    ends = [planned("uniform", field(), (1, 1), 500, seed=seed)[1].tolist() for seed in (1, 1, 2)]
    assert ends[0] == ends[1] != ends[2]


@pytest.mark.parametrize(
    ("options", "detours"), [({"eta": 1}, True), ({"eta": 0}, False), ({"cost": "constant"}, False)]
)
def test_min_cost_flies_to_the_most_uncertain_cell_and_eta_buys_a_detour(options, detours):
    std = np.full(GRID.shape, 0.2)
    std[:5, 0] = std[4] = std[:5, -1] = 4.0
    std[0, -1] = 5.0
    path = planned("min-cost", field(std=std), (1, 1), 500, t_upd=100, **options)
    np.testing.assert_allclose(path[-1], (31, 1))
    assert (path[:, 1].max() > 8) == detours


def test_min_cost_plans_only_t_upd_readings_ahead():
    assert paths.length(planned("min-cost", field(), (1, 1), 500, t_upd=2)) == pytest.approx(14)


@pytest.mark.parametrize(("beta", "end"), [(1.0, (1, 23)), (0.25, (31, 1))])
def test_min_cost_remembers_old_uncertainty_unless_beta_is_one(beta, end):
    planner = radiomap.planner("min-cost", GRID, beta=beta, t_upd=100)
    for corner in ((0, -1), (-1, 0)):
        std = np.ones(GRID.shape)
        std[corner] = 5.0
        path = planner.plan(field(std=std), (1, 1), 500)
    np.testing.assert_allclose(path[-1], end)


@pytest.mark.parametrize("options", [{"eta": 2}, {"beta": 0}, {"t_upd": 0}, {"cost": "free"}])
def test_min_cost_refuses_options_out_of_range(options):
    with pytest.raises(InputError, match=next(iter(options))):
        radiomap.planner("min-cost", GRID, **options)


def test_the_lawnmower_sweeps_a_tilted_polygon_with_a_hole():
    fence = shapely.affinity.rotate(shapely.box(20, 70, 180, 130).difference(shapely.box(90, 90, 110, 110)), 35)
    grid = Area(fence).flight_grid(radiomap.Grid((0, 0), 2, (100, 100)))
    path = planned("lawnmower", field(grid), Router(grid).nearest_free((0, 0)), 640)
    legs = np.diff(path, axis=0)
    longest = legs[np.hypot(*legs.T).argmax()]
    assert fence.covers(shapely.LineString(path))
    assert 0.85 * 640 < paths.length(path) <= 640 + 1e-6
    assert np.degrees(np.arctan2(*longest[::-1])) % 90 == pytest.approx(35, abs=3)
    gaps_m = cKDTree(paths.along(path, np.arange(640))).query(grid.centres()[~grid.blocked.ravel()])[0]
    assert gaps_m.mean() < 1.25 * fence.area / 640 / 4
