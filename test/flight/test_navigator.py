"""Whole missions over drawn areas, checked against the drawing and not against the planner's cells."""

import math
from itertools import pairwise

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import radiomap
from radiomap.core.area import Area, Building
from radiomap.core.errors import PlanningError
from radiomap.flight.navigator import BUDGET_SPENT, CERTAIN_ENOUGH, Navigator
from radiomap.planners import paths
from radiomap.sim.worlds import gudmundson

GRID = radiomap.Grid((0, 0), 4, (30, 40))
FENCE = shapely.box(*GRID.bounds)


def fly(navigator, pad, budget_m, map_of=lambda track: None, look=lambda plan, left_m: None):
    """The (k, 3) track of a vehicle that follows each plan until the next is due, and why it finished."""
    track = np.array([[*pad, navigator.heights_m[0]]])
    for _ in range(300):
        left_m = budget_m - paths.length(track)
        plan = navigator.plan(map_of(track), track[-1], left_m, pad)
        path = np.vstack([track[-1], plan.waypoints])
        look(path, left_m)
        track = np.vstack([track, path if plan.finished else paths.head(path, navigator.replan_m)])
        if plan.finished:
            return paths.tidy(track), plan.finished
    pytest.fail("the flight never ends")


def random_area(rng):
    def blob(centre, radius_m):
        angles = np.linspace(0, 2 * math.pi, 7, endpoint=False) + rng.uniform(0, 0.6, 7)
        radii = radius_m * rng.uniform(0.6, 1, (7, 1))
        return shapely.Polygon(centre + radii * np.column_stack([np.cos(angles), np.sin(angles)]))

    small = [blob(rng.uniform((20, 20), (140, 100)), rng.uniform(3, 16)) for _ in range(7)]
    buildings = tuple(Building(each, rng.uniform(10, 50)) for each in small[3:])
    return Area((blob((80, 60), 80) & FENCE) - small[0], tuple(small[1:3]), buildings)


@pytest.mark.parametrize("name", ["auto", "lawnmower", "min-cost"])
@settings(max_examples=8)
@given(seed=st.integers(0, 10**6))
def test_no_plan_leaves_the_fence_breaks_the_clearance_or_outruns_the_budget(name, seed):
    rng = np.random.default_rng(seed)
    area, clearance_m, budget_m = random_area(rng), rng.uniform(0, 5), rng.uniform(20, 600)
    heights_m = [20, 40][: rng.integers(1, 3)]
    navigator = Navigator(GRID, area, heights_m, clearance_m=clearance_m, planner=name, replan_m=70)
    pad = navigator.suggest_pad()

    def look(path, left_m):
        for a, b in pairwise(path):
            leg = shapely.LineString([a[:2], b[:2] + 1e-9])
            tall = [each.footprint for each in area.buildings if each.height_m + clearance_m > min(a[2], b[2])]
            assert area.fence.covers(leg)
            assert shapely.distance(leg, [*area.no_fly, *tall, area.fence.boundary]).min() >= clearance_m - 1e-6
        way_home_m = navigator.router.distance(path[-1], pad)
        assert paths.length(path) + way_home_m <= left_m + 1e-4

    track, _ = fly(navigator, pad, budget_m, look=look)
    np.testing.assert_allclose(track[-1, :2], pad, atol=1e-6)
    assert 0.7 * budget_m - 20 < paths.length(track) <= budget_m + 1e-4


def test_layers_share_the_budget_and_the_upper_one_passes_over_a_low_building():
    shed = shapely.box(50, 30, 110, 90)
    area = Area(FENCE, buildings=(Building(shed, 25),))
    navigator = Navigator(GRID, area, [40, 20], clearance_m=2, replan_m=100, equal_layers=True, climb_over=False)
    track, reason = fly(navigator, (10, 10), 1200)
    places = paths.along(track, np.arange(1200))
    low, high = (places[places[:, 2] == height] for height in (20, 40))
    assert reason == BUDGET_SPENT
    assert len(low) == pytest.approx(590, abs=25)
    assert len(high) == pytest.approx(590, abs=25)
    assert [shapely.contains_xy(shed, *each[:, :2].T).any() for each in (low, high)] == [False, True]


def test_it_stops_at_the_stated_uncertainty_long_before_the_budget():
    world = gudmundson(GRID, 1)

    def map_of(track):
        places = paths.along(track, np.arange(0, paths.length(track) + 1e-6, 5))
        estimator = radiomap.estimator("kriging", GRID, shadowing_db=3.2, correlation_m=50)
        estimator.add(places, world.measure(places)[:, 0])
        return estimator.map()

    track, reason = fly(Navigator(GRID, stop_std_db=1.3, replan_m=80), (10, 10), 6000, map_of)
    assert reason == CERTAIN_ENOUGH
    assert np.sqrt(np.mean(map_of(track).std ** 2)) <= 1.3
    assert paths.length(track) < 1200


def test_a_pocket_is_reported():
    navigator = Navigator(GRID, Area(FENCE, (shapely.box(120, -10, 128, 130),)))
    navigator.check((10, 10))
    assert navigator.notes == [
        "At 30 m, 3,840 m² (21.1% of the free area) cannot be reached from the start and will not be flown."
    ]


@pytest.mark.parametrize(
    ("start", "home", "words"),
    [
        ((60, 60), None, "start .* inside a no-fly zone"),
        ((200, 10), None, "outside the fence"),
        ((48, 60), None, "within 3 m"),
        ((10, 10), (60, 60), "Home .* inside a no-fly zone"),
        ((10, 10), (150, 110), "too small to get home"),
    ],
)
def test_a_flight_that_cannot_begin_is_refused_by_name(start, home, words):
    navigator = Navigator(GRID, Area(FENCE, (shapely.box(50, 50, 70, 70),)), clearance_m=3)
    with pytest.raises(PlanningError, match=words):
        navigator.plan(None, start, 100, home)
