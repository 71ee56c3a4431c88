"""Model worlds against their own statistics, site files, and the metrics."""

import numpy as np
import pytest

import radiomap
from radiomap.core.errors import InputError
from radiomap.core.metrics import rmse, total_uncertainty
from radiomap.sim.worlds import gudmundson, load_world, save_world


def test_without_shadowing_it_is_friis():
    world = gudmundson(transmitters=1, shadowing_db=0)
    distance_m = np.hypot(np.linalg.norm(world.grid.centres() - world.tx_xyz[0, :2], axis=1), 20)
    np.testing.assert_allclose(world.rss_dbm[0].ravel(), 10 - 40.05 - 20 * np.log10(distance_m), atol=0.01)


def test_the_shadowing_has_its_variance_and_halves_at_its_distance():
    grid = radiomap.Grid((0, 0), 2, (200, 300))
    shadow = np.subtract(*(gudmundson(grid, 4, correlation_m=10, shadowing_db=db).rss_dbm for db in (3, 0)))
    assert np.mean(shadow**2) == pytest.approx(9, rel=0.1)
    assert np.mean(shadow[:, 5:] * shadow[:, :-5]) / np.mean(shadow**2) == pytest.approx(0.5, abs=0.04)
    assert np.mean(shadow[..., 10:] * shadow[..., :-10]) / np.mean(shadow**2) == pytest.approx(0.25, abs=0.04)


def test_sources_add_in_power():
    twins = gudmundson().only(0, 0)
    np.testing.assert_allclose(twins.summed().rss_dbm[0], twins.rss_dbm[0] + 3.0103, atol=1e-4)


def test_a_site_survives_its_file_and_is_measured_at_its_cells(tmp_path):
    save_world(world := load_world("demo"), tmp_path / "site.npz")
    again, free = load_world(tmp_path / "site.npz"), ~world.grid.blocked
    assert again.grid == world.grid
    np.testing.assert_allclose(again.measure(world.grid.centres()[free.ravel()]), world.rss_dbm[:, free].T, atol=1e-4)


def test_the_clearance_is_kept_above_roofs_that_are_below_the_flight():
    world = load_world("demo")
    free = ~world.area().flight_grid(world.grid, world.altitude_m, clearance_m=2).blocked
    assert 5 < world.height_m[free].max() < world.altitude_m - 2
    assert np.array_equal(world.area().radio_grid(world.grid, world.altitude_m).blocked, world.grid.blocked)


@pytest.mark.parametrize(
    ("arrays", "words"),
    [({"rss_dbm": np.zeros((1, 2, 2))}, "lacks tx_xyz"), ({"version": 99}, "newer"), (None, "Cannot read")],
)
def test_a_file_that_is_no_site_is_refused(tmp_path, arrays, words):
    (path := tmp_path / "site.npz").write_text("x,y\n")
    if arrays:
        np.savez(path, **arrays)
    with pytest.raises(InputError, match=words):
        load_world(path)


def test_the_metrics_leave_out_blocked_cells():
    grid = radiomap.Grid((0, 0), 1, (1, 3), [[False, False, True]])
    field = radiomap.Field(grid, np.array([[1.0, 7, 99]]), np.array([[7.0, 17, 99]]))
    assert rmse(field, np.zeros((1, 3))) == pytest.approx(5)
    assert total_uncertainty(field) == pytest.approx(13)
