"""What the default planner promises beyond the contract."""

import numpy as np
import pytest
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

import radiomap
from radiomap.core.errors import InputError
from radiomap.planners import paths
from radiomap.sim.worlds import load_world

OPEN = radiomap.Grid((0, 0), 3, (32, 32))
START = np.array([1.5, 1.5])
X, Y = np.meshgrid(OPEN.x, OPEN.y)


def field(grid=OPEN, mean=-70.0, std=3.0, visited=()):
    mean, std = (np.broadcast_to(each, grid.shape).astype(float) for each in (mean, std))
    return radiomap.Field(grid, mean, std, correlation_m=40.0, visited=np.reshape(visited, (-1, 2)))


def planned(known, budget_m, name="auto", home=None, start=START, **options):
    return np.vstack([start, radiomap.planner(name, known.grid, **options).plan(known, start, budget_m, home)])


def readings(path, every_m=7.0):
    return paths.along(path, np.arange(0, paths.length(path) + 1e-6, every_m))


def kriging_variance(places):
    """The exact mean variance of a Gudmundson field with an unknown mean, after readings at the places."""
    among, across = (10 * 2 ** (-cdist(places, each) / 50) + 20 for each in (places, OPEN.centres()))
    return (30 - (np.linalg.solve(among + 1e-6 * np.eye(len(places)), across) * across).sum(axis=0)).mean()


@pytest.mark.parametrize("budget_m", [140, 280, 560])
def test_it_spends_the_budget_and_leaves_less_variance_than_the_sweep(budget_m):
    tour, sweep = (planned(field(), budget_m, name) for name in ("auto", "lawnmower"))
    assert paths.length(tour) == pytest.approx(budget_m, rel=0.01)
    assert kriging_variance(readings(tour)) < kriging_variance(readings(sweep))


def test_it_ends_at_home_with_little_to_spare():
    tour = planned(field(), 400, home=(90, 10))
    np.testing.assert_allclose(tour[-1], (90, 10))
    assert 385 < paths.length(tour) <= 400


def test_it_flies_more_where_the_map_is_less_sure():
    places = readings(planned(field(std=np.where(X > 48, 8.0, 1.0)), 400))
    assert (places[:, 0] > 48).mean() > 0.65


def test_it_flies_more_where_the_readings_are_rough():
    mean = -70 + np.where(Y > 48, 6.0, 0.1) * np.random.default_rng(0).normal(size=OPEN.shape)
    visited = readings(planned(field(), 300, "lawnmower"), 4.0)
    assert (
        readings(planned(field(mean=mean, visited=visited), 300, start=np.array([1.5, 48])))[:, 1] > 48
    ).mean() > 0.65


def test_the_next_battery_flies_between_the_passes_of_the_first():
    first = readings(planned(field(), 300), 3.0)
    again, second = (readings(planned(known, 300)) for known in (field(), field(visited=first)))
    assert kriging_variance(np.vstack([first, second])) < 0.75 * kriging_variance(np.vstack([first, again + 0.01]))


def test_the_edge_objective_stays_near_the_threshold():
    known = field(mean=-60 - X / 2, std=2.0)
    off_m = [
        abs(readings(planned(known, 300, **each))[:, 0] - 60)
        for each in ({}, {"objective": "edge", "threshold_dbm": -90})
    ]
    assert np.median(off_m[1]) < 0.5 * np.median(off_m[0])


def test_the_transmitter_objective_stays_near_the_peak():
    known = field(mean=-40 - 20 * np.log10(np.hypot(X - 70, Y - 60) + 10), std=2.0, visited=OPEN.centres()[::99])
    usual, seeking = (readings(planned(known, 300, objective=each)) - (70, 60) for each in ("map", "transmitter"))
    assert np.median(np.hypot(*seeking.T)) < 0.6 * np.median(np.hypot(*usual.T))


def test_it_does_not_dither_and_its_track_is_smooth():
    grid, rng = load_world("demo").grid, np.random.default_rng(0)
    planner = radiomap.planner("auto", grid)
    track = planner.router.nearest_free((150, 150), planner.router.regions == 1)[None]
    ahead, shifts_m = None, []
    for left_m in range(1200, 400, -50):
        known = field(grid, std=rng.uniform(2, 4, grid.shape), visited=readings(track))
        path = np.vstack([track[-1], planner.plan(known, track[-1], left_m)])
        if ahead is not None:
            shifts_m.append(np.linalg.norm(paths.along(path, [5, 40]) - paths.along(ahead, [5, 40]), axis=1))
        track, ahead = np.vstack([track, paths.head(path, 50)]), paths.tail(path, 50)
    near_m, far_m = np.transpose(shifts_m)
    assert near_m.max() < 1e-6
    assert np.median(far_m) < 3
    assert np.mean(paths.turns(paths.tidy(track)) > np.radians(25)) < 0.05


def test_a_pocket_is_not_chased():
    blocked = np.zeros(OPEN.shape, bool)
    blocked[20, 20:] = blocked[20:, 20] = True
    grid = OPEN.with_blocked(blocked)
    calm, doubtful = (planned(field(grid, std=np.where((X > 63) & (Y > 63), std, 2.0)), 300) for std in (2.0, 20.0))
    np.testing.assert_allclose(calm, doubtful)


def test_a_budget_beyond_the_roadmap_still_covers_every_cell():
    assert cKDTree(readings(planned(field(), 4000), 1.0)).query(OPEN.centres())[0].max() < 3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"objective": "fame"}, "no objective named 'fame'"),
        ({"objective": "edge"}, "needs threshold_dbm"),
        ({"threshold_dbm": -80}, "no other objective"),
        ({"objective": "edge", "threshold_dbm": float("nan")}, "threshold_dbm must be a number"),
    ],
)
def test_wrong_objectives_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        radiomap.planner("auto", OPEN, **options)
