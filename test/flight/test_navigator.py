"""Whole missions over drawn areas, checked against the drawing and not against the planner's cells."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import radiomap
from radiomap.core.area import Area, Building
from radiomap.core.errors import InputError, PlanningError
from radiomap.core.field import unknown_field
from radiomap.flight.airspace import Airspace
from radiomap.flight.navigator import AREA_COVERED, BUDGET_SPENT, CERTAIN_ENOUGH, Navigator
from radiomap.planners import paths
from radiomap.sim.worlds import gudmundson

GRID = radiomap.Grid((0, 0), 4, (30, 40))
FENCE = shapely.box(*GRID.bounds)
YARD = shapely.box(80, 32, 136, 88)
BLOCK = Area(FENCE, buildings=(Building(YARD.buffer(12, join_style="mitre") - YARD, 25),))


def fly(navigator, pad, budget_m, map_of=lambda track: None, look=lambda plan, left_m: None):
    """The (k, 3) track of a vehicle that follows each plan until the next is due, and why it finished."""
    track = np.array([[*pad, navigator.heights_m[0]]])
    for _ in range(300):
        left_m = budget_m - paths.cost(track, navigator.climb_cost)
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


def assert_clear(area, clearance_m, path):
    """The track keeps off the fence and the zones, and a point every 10 cm off each building that it is not over."""
    track, places = shapely.linestrings(path[:, :2]), paths.along(path, np.arange(0, paths.length(path) + 0.1, 0.1))
    assert area.fence.covers(track)
    assert shapely.distance(track, [*area.no_fly, area.fence.boundary]).min() >= clearance_m - 1e-6
    for each in area.buildings:
        if len(low := places[places[:, 2] < each.height_m + clearance_m - 1e-6, :2]):
            assert each.footprint.distance(shapely.multipoints(low)) > max(clearance_m - 1e-6, 0)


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
        assert_clear(area, clearance_m, path)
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


def places_of(track):
    return paths.along(track, np.arange(paths.length(track)))


def metres_in_the_yard(track, height_m=15):
    places = places_of(track)
    return int((shapely.contains_xy(YARD, *places[:, :2].T) & (abs(places[:, 2] - height_m) < 1)).sum())


@settings(max_examples=15)
@given(seed=st.integers(0, 10**6))
def test_plans_in_three_dimensions_pass_the_pilot_and_end_at_home_within_the_budget(seed):
    """The vehicle is a little off each plan when the next is made, which is often in a climb or over a roof."""
    rng = np.random.default_rng(seed)
    area, clearance_m, climb_cost = random_area(rng), rng.uniform(0, 4), rng.choice([1, 2.5])
    ring = shapely.Point(rng.uniform((50, 40), (110, 80))).buffer(rng.uniform(14, 30), quad_segs=2).boundary.buffer(3)
    area = replace(area, buildings=(*area.buildings, Building(ring, rng.choice([18, 30, math.inf]))))
    heights_m, left_m = [[12], [12, 24], [8, 40]][rng.integers(3)], rng.uniform(20, 700)
    limits = {"clearance_m": clearance_m, "ceiling_m": rng.uniform(40, 60)}
    navigator = Navigator(GRID, area, heights_m, climb_cost=climb_cost, equal_layers=rng.random() < 0.3, **limits)
    airspace, pad = Airspace(GRID, area, heights_m, **limits), navigator.suggest_pad()
    here = np.append(pad, heights_m[0])
    for _ in range(40):
        off = rng.normal(0, 0.2, 3) * (left_m > 100) * rng.integers(2)
        plan = navigator.plan(None, here + off, left_m, pad)
        path = np.vstack([here + off, plan.waypoints])
        assert airspace.refusal(plan.waypoints) == ""
        assert_clear(area, clearance_m, path[1:] if off.any() else path)
        assert path[1:, 2].max() <= limits["ceiling_m"]
        assert paths.cost(path, climb_cost) <= left_m + 1e-4 + 2 * climb_cost * off.any()
        if plan.finished:
            break
        flown = paths.head(path, rng.uniform(20, 120))
        here, left_m = flown[-1], left_m - paths.cost(flown, climb_cost)
    assert plan.finished
    np.testing.assert_allclose(path[-1, :2], pad, atol=1e-6)


@pytest.mark.parametrize(
    ("settings_", "climbs"),
    [({}, True), ({"climb_over": False}, False), ({"ceiling_m": 26}, False), ({"planner": "lawnmower"}, False)],
)
def test_a_courtyard_is_flown_if_a_climb_is_allowed_and_the_notes_say_which(settings_, climbs):
    navigator = Navigator(GRID, BLOCK, [15], clearance_m=2, replan_m=150, **settings_)
    track, _ = fly(navigator, (10, 10), 900)
    assert navigator.reachable[GRID.index(np.array([108, 60]))] == climbs
    assert ["only over buildings" in each and "cannot" not in each for each in navigator.notes] == [climbs]
    assert metres_in_the_yard(track) > 50 if climbs else (track[:, 2] == 15).all()
    assert 27 <= track[:, 2].max() < 28 or not climbs
    assert (abs(places_of(track)[:, 2] - 15) < 0.01).mean() > 0.7


def test_no_climb_is_made_that_does_not_pay():
    track, _ = fly(Navigator(GRID, BLOCK, [15], clearance_m=2, replan_m=150, climb_cost=30), (10, 10), 900)
    assert (track[:, 2] == 15).all()


@pytest.mark.parametrize("position", [(108, 60, 15), (74, 60, 27.2), (86, 60, 21)])
def test_a_first_plan_in_a_courtyard_or_over_its_roof_leads_home(position):
    navigator = Navigator(GRID, BLOCK, [15], clearance_m=2)
    path = np.vstack([position, navigator.plan(None, position, 140, (10, 10)).waypoints])
    assert_clear(BLOCK, 2, path)
    assert paths.length(path) <= 140
    np.testing.assert_allclose(path[-1], (10, 10, 15))


def test_the_climb_out_of_a_courtyard_counts_in_the_way_home():
    with pytest.raises(PlanningError, match="too small to get home"):
        Navigator(GRID, BLOCK, [15], clearance_m=2, climb_cost=3).check((108, 60), 130, (10, 10))


def test_one_tour_comes_nearer_to_all_of_a_range_than_layers_do():
    volume = np.random.default_rng(0).uniform((0, 0, 20), (160, 120, 100), (500, 1, 3))
    gaps_m = []
    for equal_layers in (False, True):
        track, _ = fly(Navigator(GRID, None, [20, 100], replan_m=300, equal_layers=equal_layers), (10, 10), 1500)
        assert 20 <= track[:, 2].min() <= track[:, 2].max() <= 100
        gaps_m.append(np.linalg.norm(volume - places_of(track), axis=2).min(axis=1).mean())
    assert gaps_m[0] < 0.85 * gaps_m[1]


def test_it_remembers_which_height_a_map_was_measured_at():
    def mean_height_m(measured_m):
        navigator = Navigator(GRID, None, [20, 40])
        navigator.see(replace(unknown_field(GRID, measured_m), visited=GRID.centres()[::3]))
        plan = navigator.within(np.ones(GRID.shape, bool)).plan(None, (10, 10, 20), 600, (10, 10))
        return places_of(plan.waypoints)[:, 2].mean()

    assert mean_height_m(20) > 34
    assert mean_height_m(40) < 26


def test_an_endless_budget_ends_once_the_heights_are_covered():
    navigator = Navigator(radiomap.Grid((0, 0), 4, (6, 6)), None, [10, 20], replan_m=100)
    track, reason = fly(navigator, (10, 10), math.inf)
    assert reason == AREA_COVERED
    assert paths.length(track) > 4 * 36 * 2


@pytest.mark.parametrize(("name", "heights_m"), [("auto", [15]), ("auto", [15, 40]), ("lawnmower", [15, 40])])
def test_a_share_is_never_left_at_any_height(name, heights_m):
    share = GRID.y[:, None] < GRID.x[None, :] / 2 + 10
    whole = Navigator(GRID, BLOCK, heights_m, clearance_m=2, planner=name, replan_m=200)
    track, _ = fly(whole.within(share), (10, 6), 600)
    assert share[GRID.index(places_of(track))].all()
    assert paths.length(track) > 500
    assert whole.reachable[~share].any()
    with pytest.raises(InputError, match="shape"):
        whole.within(share.T)
