"""Band-limited graph interpolation against dense linear algebra, and its exact recovery."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import radiomap
from radiomap.core.errors import InputError
from radiomap.estimators.classical import graph
from radiomap.estimators.classical.bandlimited import WEIGHTS, BandLimited, Links

GRID = radiomap.Grid((0, 0), 2.0, (30, 50))
WALLED = GRID.with_blocked(np.broadcast_to(np.arange(50) == 25, GRID.shape))


def nodes(count):
    return np.random.default_rng(0).uniform(0, [100, 60], (count, 2))


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize(("count", "known"), [(80, 50), (400, 120)], ids=["dense solver", "sparse solver"])
def test_signals_below_the_cutoff_are_recovered_all_at_once_and_one_above_is_not(weights, count, known):
    rng = np.random.default_rng(1)
    links = Links(weights, 250 / count**0.5).between(nodes(count), rng.normal(size=(known, 4)))
    root = np.sqrt(links.toarray().sum(axis=1))
    laplacian = np.eye(count) - links.toarray() / np.outer(root, root)
    cutoff = np.sqrt(np.linalg.svd((laplacian @ laplacian)[known:, known:])[1].min())
    frequencies, vectors = np.linalg.eigh(laplacian)
    band = int((frequencies < cutoff).sum())
    signals = np.column_stack([vectors[:, :band] @ rng.normal(size=(band, 5)), vectors[:, band]]) / root[:, None]

    interpolate = BandLimited(links, known)
    error = abs(interpolate(signals[:known]) - signals).max(axis=0)
    assert band >= 3
    np.testing.assert_allclose(interpolate.cutoff, cutoff, rtol=1e-6)
    assert error[:5].max() < 1e-6 < 1e-2 < error[5]


def test_weights_are_the_papers():
    xy, levels = nodes(30), np.random.default_rng(2).normal(size=(20, 5))
    distance = cdist(xy, xy) + np.diag(np.full(30, np.inf))
    gaussian = np.exp(-(distance**2) / (2 * 12**2))
    correlated = gaussian**2
    correlated[:20, :20] = gaussian[:20, :20] * np.exp(-((1 - abs(np.corrcoef(levels))) ** 2) / (2 * 0.7**2))
    for name, expected in zip(WEIGHTS, (1 / distance, gaussian, correlated), strict=True):
        np.testing.assert_allclose(Links(name, 30, 12, 0.7).between(xy, levels).toarray(), expected * (distance < 30))


def test_a_wall_cuts_the_links_across_it_and_no_others():
    xy = nodes(120)
    xy = xy[abs(xy[:, 0] - 51) > 1]
    free, cut = (Links("gaussian", 25, obstacles=each).between(xy, np.zeros((1, 1))) for each in (None, WALLED))
    west = xy[:, 0] < 51
    np.testing.assert_allclose(cut.toarray(), free.toarray() * (west[:, None] == west))


@pytest.mark.parametrize("weights", WEIGHTS)
def test_with_line_of_sight_the_map_keeps_a_step_at_a_wall(weights):
    xy, errors = nodes(90), []
    xy = xy[abs(xy[:, 0] - 51) > 1]
    for line_of_sight in (True, False):
        estimator = radiomap.estimator("graph", WALLED, weights=weights, line_of_sight=line_of_sight, threshold_m=20)
        estimator.add(xy, np.where(xy[:, 0] < 51, -50, -80))
        errors.append(abs(estimator.map().mean - np.where(GRID.x < 51, -50, -80))[~WALLED.blocked].mean())
    assert errors[0] < errors[1] / 5


def test_many_sources_in_one_solve_are_each_source_alone():
    xy, at = nodes(80)[:60], np.vstack([nodes(80)[60:], [900, 900]])
    levels = xy @ np.random.default_rng(3).normal(size=(2, 4))
    together = graph.interpolate_sources(xy, levels, at, 30, weights="gaussian")
    alone = [graph.interpolate_sources(xy, each[:, None], at, 30, weights="gaussian") for each in levels.T]
    np.testing.assert_allclose(together, np.hstack(alone))
    np.testing.assert_allclose(together[-1], levels[cdist(at[-1:], xy).argmin()])
    with pytest.raises(InputError, match="not heard"):
        graph.interpolate_sources(xy, levels * np.nan, at, 30)


def test_sources_read_at_the_same_places_share_one_decomposition(monkeypatch):
    xy, made, counts = nodes(41), [], []
    monkeypatch.setattr(graph, "BandLimited", lambda *given: made.append(1) or BandLimited(*given))
    for slope in ([0.1, 0.2], [-0.3, 0.1]):
        estimator = radiomap.estimator("graph", GRID, threshold_m=30, band=1)
        estimator.add(xy, xy @ slope)
        assert np.corrcoef(estimator.map().mean.ravel(), GRID.centres() @ slope)[0, 1] > 0.95
        counts.append(len(made))
    assert counts[0] == counts[1] > 0
