"""The hybrid, DRUE and the gate in `auto`, with the weights that ship."""

import pickle
import shutil
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import radiomap
from radiomap.core.errors import InputError
from radiomap.estimators.learned import gate, sight
from radiomap.estimators.learned.features import InputChannel, dihedral_features
from radiomap.estimators.learned.raster import Raster, dihedral
from radiomap.estimators.learned.runtime import shipped
from radiomap.learn.cases import flown, flyable, scattered
from radiomap.sim.worlds import gudmundson, load_world

TOWN = load_world("demo")
FREE = flyable(TOWN.grid.blocked)


def fitted(name, xy, rss, grid=TOWN.grid, **options):
    estimator = radiomap.estimator(name, grid, **options)
    estimator.add(xy, rss)
    return estimator


def rmse(field, truth):
    return np.sqrt(np.mean((field.mean - truth)[FREE] ** 2))


@pytest.fixture(scope="module")
def survey():
    xy = scattered(TOWN.grid, FREE, 60, np.random.default_rng(0))
    return xy, TOWN.measure(xy)[:, 0]


@pytest.mark.parametrize("places", [scattered, flown])
def test_auto_beats_the_process_among_buildings_with_an_honest_band(places):
    ratios, held = [], []
    for source, truth in enumerate(TOWN.rss_dbm[:2]):
        xy = places(TOWN.grid, FREE, 90, np.random.default_rng(source))
        auto, gp = (fitted(name, xy, TOWN.measure(xy)[:, source]).map() for name in ("auto", "gp"))
        ratios.append(rmse(auto, truth) / rmse(gp, truth))
        held.append((abs(auto.mean - truth) <= 1.645 * auto.std)[FREE].mean())
    assert np.mean(ratios) < 0.95
    assert 0.8 < np.mean(held) < 0.97


def test_without_obstacles_auto_is_the_process(survey):
    auto, gp = (fitted(name, *survey, TOWN.grid.with_blocked(None)) for name in ("auto", "gp"))
    np.testing.assert_array_equal(auto.map().mean, gp.map().mean)
    assert auto.trust == 0


def test_auto_shuts_out_a_network_that_harms(survey, monkeypatch):
    sound = fitted("auto", *survey)
    assert sound.trust > 0.5
    good = gate.correct
    monkeypatch.setattr(gate, "correct", lambda *given: good(*given).scaled(-3))
    harmed = fitted("auto", *survey)
    assert harmed.trust == 0
    np.testing.assert_array_equal(harmed.map().mean, fitted("gp", *survey).map().mean)


def test_obstacles_that_the_signal_ignores_do_no_harm():
    errors = []
    for seed in range(2):
        world = gudmundson(TOWN.grid.with_blocked(None), seed=seed).summed()
        xy = scattered(TOWN.grid, FREE, 150, np.random.default_rng(seed))
        errors.append(
            [rmse(fitted(name, xy, world.measure(xy)[:, 0]).map(), world.rss_dbm[0]) for name in ("auto", "gp")]
        )
    auto, gp = np.mean(errors, axis=0)
    assert auto < 1.03 * gp


@pytest.mark.parametrize("share", [-1, 0, 0.5, 1, 2])
def test_the_gate_finds_the_share_that_explains_the_errors(share):
    shift, noise = np.random.default_rng(0).normal(size=(2, 400))
    found = gate.weigh(share * shift + noise / 2, shift, np.full(400, 3.0), np.arange(400))
    assert found == pytest.approx(np.clip(share, 0, 1), abs=0.08)


@pytest.mark.parametrize("name", ["auto", "hybrid", "drue"])
def test_an_offset_in_db_only_moves_the_map(name, survey):
    xy, rss = survey
    low, high = fitted(name, xy, rss).map(), fitted(name, xy, rss + 64).map()
    np.testing.assert_allclose(high.mean - 64, low.mean, atol=0.05)
    np.testing.assert_allclose(high.std, low.std, atol=0.05)


@pytest.mark.parametrize("name", ["auto", "drue"])
def test_a_finer_grid_of_odd_size_maps_as_well_and_predict_agrees(name, survey):
    blocked = TOWN.grid.blocked.repeat(3, 0).repeat(3, 1)[:-1]
    grid = radiomap.Grid(TOWN.grid.origin, TOWN.grid.resolution / 3, blocked.shape, blocked)
    estimator, cells = fitted(name, *survey, grid), np.arange(0, grid.size, 97)
    at, field = estimator.predict(grid.centres()[cells]), estimator.map()
    np.testing.assert_allclose([at.mean, at.std], [field.mean.flat[cells], field.std.flat[cells]], atol=0.05)
    error = (field.mean[1::3, 1::3] - TOWN.rss_dbm[0])[FREE]
    assert np.sqrt(np.mean(error**2)) < 1.1 * rmse(fitted(name, *survey).map(), TOWN.rss_dbm[0])


def test_in_flight_the_correction_follows_readings_between_refits(survey):
    xy, rss = survey
    auto = fitted("auto", xy[:50], rss[:50], transmitter=TOWN.tx_xyz[0])
    auto.auto_refit = False
    before, trust = auto.map(), auto.trust
    auto.add(xy[50:], rss[50:])
    assert auto.trust == trust > 0
    assert (
        abs(auto.predict(xy[50:]).mean - rss[50:]).mean()
        < abs(before.mean[TOWN.grid.index(xy[50:])] - rss[50:]).mean() / 3
    )


@pytest.mark.parametrize("name", ["auto", "hybrid", "drue"])
@pytest.mark.parametrize("blocked", [np.ones((5, 7)), np.eye(1, 9), np.ones((1, 1)), np.eye(3, 700)], ids=np.shape)
def test_odd_obstacles_and_readings_inside_them_give_a_finite_map(name, blocked):
    grid, rng = radiomap.Grid((0, 0), 2, blocked.shape, blocked), np.random.default_rng(0)
    field = fitted(name, rng.uniform(0, grid.bounds[2:], (12, 2)), rng.normal(-70, 4, 12), grid).map()
    assert (abs(field.mean + 70) < 40).all()
    assert (field.std > 0).all()


def test_the_weights_are_small_and_run_without_torch():
    assert sum(shipped(kind).stat().st_size for kind in ("hybrid", "drue")) < 10e6
    script = """
import sys, numpy, radiomap
sys.modules["torch"] = sys.modules["onnx"] = None
for name in "auto", "drue":
    estimator = radiomap.estimator(name, radiomap.Grid((0, 0), 3, (8, 8), numpy.eye(8)))
    estimator.add([[4, 1], [20, 2], [2, 20], [10, 22], [22, 12]], [-50, -60, -70, -66, -58])
    assert numpy.isfinite(estimator.map().mean).all()
assert "onnxruntime" in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(("weights", "cause"), [("none.onnx", "no file"), (shipped("drue"), "not hold"), (3, "path")])
def test_wrong_weights_are_refused_at_once(weights, cause):
    with pytest.raises(InputError, match=cause):
        radiomap.estimator("auto", TOWN.grid, weights=weights)


@pytest.mark.parametrize("name", ["hybrid", "drue"])
def test_a_pickle_carries_the_users_weights_to_a_process_that_lacks_the_file(name, survey, tmp_path):
    weights = shutil.copy(shipped(name), tmp_path)
    estimator = fitted(name, *survey, weights=weights)
    sent = pickle.dumps(estimator)
    (tmp_path / f"{name}.onnx").unlink()
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).map().mean.mean())"
    answer = subprocess.run([sys.executable, "-c", script], input=sent, capture_output=True, check=True).stdout
    assert float(answer) == pytest.approx(estimator.map().mean.mean(), abs=1e-4)


def test_sight_finds_the_transmitter_and_the_shadow_of_a_wall():
    built = np.zeros((48, 48), np.float32)
    built[18:30, 24:27] = 1
    seen = sight.sight(built, np.array([[24.0, 8.0, 0.0]]))
    assert seen.nearness[24, 29] > 0.8
    assert seen.nearness[24, 20] == seen.nearness[44, 29] == 0
    assert seen.clear_db[24, 40] == pytest.approx(-10 * np.log10(32**2 + sight.MAST_CELLS**2), abs=1e-3)
    places = np.random.default_rng(0).integers(48, size=(40, 2))
    sites = sight.likely_sites(built, places, seen.expected_db[tuple(places.T)])
    assert np.hypot(*(np.median(sites[:, :2], axis=0) - [24, 8])) < 4


@pytest.mark.parametrize("view", range(8))
def test_a_view_turns_the_bearing_with_the_raster(view):
    layers = np.zeros((len(InputChannel), 5, 7))
    layers[0] = np.add.outer(np.arange(5.0) * 2, np.arange(7.0) * 3)
    layers[InputChannel.NORTH], layers[InputChannel.EAST] = np.gradient(layers[0])
    seen = dihedral_features(layers, view)
    np.testing.assert_array_equal(seen[[InputChannel.NORTH, InputChannel.EAST]], np.gradient(seen[0]))
    np.testing.assert_array_equal(dihedral(seen[0], view, back=True), layers[0])


@given(st.integers(1, 20), st.integers(1, 20), st.integers(1, 4))
def test_refining_a_raster_is_sampling_it_at_the_cells(rows, columns, stride):
    grid = radiomap.Grid((3, -4), 1.5, (rows, columns))
    raster = Raster(grid, stride)
    values = np.random.default_rng(0).normal(size=raster.grid.shape)
    np.testing.assert_allclose(raster.refined(values).ravel(), raster.grid.sample(values, grid.centres()), atol=1e-9)
    np.testing.assert_allclose(raster.pooled(values.repeat(stride, 0).repeat(stride, 1)[:rows, :columns]), values)
