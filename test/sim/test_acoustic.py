"""The acoustic world against its formula and its statistics."""

import numpy as np
import pytest

from radiomap.core.errors import InputError
from radiomap.sim.acoustic import acoustic


def linear(world):
    return 10 ** (world.rss_dbm[0] / 10)


def test_a_source_falls_off_by_spreading_and_absorption():
    world = acoustic(sources=1, shadowing_db=0)
    km = np.hypot(np.linalg.norm(world.grid.centres() - world.tx_xyz[0, :2], axis=1), 400) / 1000
    emitted = (linear(world).ravel() - 1) * km**1.5 * 1.8**km
    np.testing.assert_allclose(emitted, emitted[0])
    assert world.grid.bounds == pytest.approx((0, 0, 2000, 2000))


def test_shadowing_adds_in_power_with_the_stated_spread_and_reach():
    shadows = np.array(
        [
            10 * np.log10(linear(acoustic(seed=seed)) - linear(acoustic(seed=seed, shadowing_db=0)) + 1)
            for seed in range(20)
        ]
    )
    assert shadows.std() == pytest.approx(1, rel=0.08)
    assert np.mean(shadows[..., 3:] * shadows[..., :-3]) == pytest.approx(np.exp(-1), abs=0.08)


def test_refuses_a_world_without_sources():
    with pytest.raises(InputError, match="needs a source"):
        acoustic(sources=0)
