"""Every localizer's contract, and each published one against an independent oracle."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal
from sklearn.neighbors import KNeighborsRegressor

from radiomap import RadiomapError, localizer
from radiomap.localize.receivers import LOCALIZERS
from radiomap.localize.receivers.index import Index

ACCESS_POINTS = np.random.default_rng(0).uniform(-5, 45, (12, 2))


def scans(count, seed, noise_db=2.0, floor_dbm=-80.0):
    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, 40, (count, 2))
    levels = -35 - 30 * np.log10(np.hypot(cdist(xy, ACCESS_POINTS), 2)) + rng.normal(0, noise_db, (count, 12))
    return np.where(levels > floor_dbm, levels, np.nan), xy


def error_m(fitted, levels, xy):
    return np.linalg.norm(fitted.predict(levels) - xy, axis=1).mean()


@pytest.fixture(scope="module", params=LOCALIZERS)
def fitted(request):
    levels, xy = scans(250, 1)
    return localizer(request.param).fit(levels, xy + 4e6)


def test_positions_are_near_and_their_ellipses_hold_most_of_them(fitted):
    levels, xy = scans(150, 2)
    found = fitted.locate(levels)
    miss = found.position - 4e6 - xy
    assert np.linalg.norm(miss, axis=1).mean() < 3
    assert (np.einsum("ni,nij,nj->n", miss, np.linalg.inv(found.covariance), miss) < 4.6).mean() > 0.65


def test_a_query_is_answered_alike_alone_and_in_a_batch(fitted):
    levels, _ = scans(5, 3)
    assert fitted.predict(levels[2]) == pytest.approx(fitted.predict(levels)[2:3], abs=1e-6)
    assert fitted.predict(levels[:0]).shape == (0, 2)


def test_silence_may_be_anywhere(fitted):
    found = fitted.locate([[np.nan] * 12, [-np.inf] * 12])
    assert found.position - 4e6 == pytest.approx(np.full((2, 2), 20), abs=2)
    assert found.covariance[0].diagonal() == pytest.approx([40**2 / 12] * 2, rel=0.2)


@pytest.mark.parametrize("name", LOCALIZERS)
@pytest.mark.parametrize("count", [1, 2, 5])
@pytest.mark.parametrize("alike", ["nothing", "levels", "places"])
def test_a_tiny_or_degenerate_database_gives_finite_answers(name, count, alike):
    levels, xy = scans(count, 4)
    levels, xy = (np.full_like(levels, -60) if alike == "levels" else levels), xy * (alike != "places")
    found = localizer(name).fit(levels, xy).locate(np.vstack([levels, scans(2, 5)[0]]))
    assert np.isfinite(found.position).all()
    assert np.isfinite(found.covariance).all()


@pytest.mark.parametrize("name", LOCALIZERS)
def test_heights_tell_floors_apart(name):
    levels, xy = scans(120, 1)
    floor = np.arange(120) % 2
    both = np.hstack([levels - 25 * floor[:, None], levels - 25 * (1 - floor[:, None])])
    found = localizer(name).fit(both[:100], np.column_stack([xy, 4 * floor])[:100]).predict(both[100:])
    assert found[:, 2] == pytest.approx(4 * floor[100:], abs=1)


@pytest.mark.parametrize(
    ("name", "options", "weights"),
    [("wknn", {"k": 7}, lambda d: d**-2), ("wknn-exp", {"k": 7, "mu": 0.3}, lambda d: np.exp(-0.3 * d))],
)
def test_wknn_agrees_with_scikit_learn(name, options, weights):
    (levels, xy), (queries, _) = scans(800, 1, floor_dbm=-200), scans(30, 2, floor_dbm=-200)
    expected = KNeighborsRegressor(7, weights=weights).fit(levels, xy).predict(queries)
    assert localizer(name, **options).fit(levels, xy).predict(queries) == pytest.approx(expected, abs=1e-3)


def test_wknn_compares_only_the_sources_that_the_query_heard():
    fitted = localizer("wknn", k=2).fit([[-50, -40], [-53, -90]], [[0, 0], [10, 0]])
    assert fitted.predict([[-51, np.nan]]) == pytest.approx(np.array([[2, 0]]))


def test_gpr_is_the_papers_block_formula_at_a_maximum_of_the_likelihood():
    (levels, xy), (query, _) = scans(40, 1, floor_dbm=-200), scans(1, 2, floor_dbm=-200)
    xy = xy @ [[1, 0.8], [0, 0.5]]
    gp, target = localizer("gpr").fit(levels, xy), (xy - xy.mean(axis=0)).ravel()

    def blocks(a, b, length=gp.length, between=gp.coregionalisation):
        return np.kron(np.exp(-cdist(a, b, "sqeuclidean") / (2 * length**2)), between)

    def likelihood(noise=gp.noise_m2, **changes):
        return multivariate_normal(cov=blocks(levels, levels, **changes) + noise * np.eye(80)).logpdf(target)

    gain = np.linalg.solve(blocks(levels, levels) + gp.noise_m2 * np.eye(80), blocks(levels, query)).T
    found = gp.locate(query)
    assert found.position[0] == pytest.approx(xy.mean(axis=0) + gain @ target)
    assert found.covariance[0] == pytest.approx(
        gp.coregionalisation - gain @ blocks(levels, query) + gp.noise_m2 * np.eye(2)
    )
    others = [likelihood(between=np.diag(gp.coregionalisation.diagonal()))]
    for factor in (0.7, 1.4):
        others += [likelihood(factor * gp.noise_m2), likelihood(length=factor * gp.length)]
    assert likelihood() > max(others)


@pytest.mark.parametrize("method", ["gp", "rbf"])
def test_a_denser_database_helps_where_fingerprints_are_few(method):
    sparse, queries = scans(30, 1, 0.5, -200), scans(100, 2, 0.5, -200)
    plain, denser = (localizer("wknn", k=3, **options).fit(*sparse) for options in ({}, {"densify": method}))
    assert error_m(denser, *queries) < 0.8 * error_m(plain, *queries)


def test_auto_beats_wknn_when_the_device_changes():
    database, (levels, xy) = scans(300, 1, 4.0), scans(200, 2, 4.0)
    auto, wknn = (error_m(localizer(name).fit(*database), levels + 6, xy) for name in ("auto", "wknn"))
    assert auto < 0.9 * wknn


def test_auto_leaves_its_default_for_features_that_are_not_levels():
    rng = np.random.default_rng(0)
    xy = rng.uniform(0, 40, (400, 2))
    features = np.column_stack([-xy / 4, rng.normal(30, 0.3, (400, 4))])
    fitted = localizer("auto").fit(features[:300], xy[:300])
    assert "euclidean" in fitted.representation
    assert error_m(fitted, features[300:], xy[300:]) < 2


def test_the_shortlist_of_a_wide_database_holds_the_true_neighbours():
    rng = np.random.default_rng(0)
    rows = np.cos(rng.uniform(0, 3, (3020, 2)) @ rng.normal(size=(2, 200))) + rng.normal(2, 0.1, (3020, 200))
    index = Index(rows[20:])
    for query, distance in zip(rows, cdist(rows[:20], rows[20:]), strict=False):
        assert set(np.argsort(distance)[:20]) <= set(index.shortlist(query))


@pytest.mark.parametrize(
    ("act", "words"),
    [
        (lambda: localizer("best"), "choose from auto"),
        (lambda: localizer("wknn", k=2.5), "whole number"),
        (lambda: localizer("auto", spacing_m=5), "needs densify"),
        (lambda: localizer("auto").predict([[-50]]), "call fit"),
        (lambda: localizer("auto").fit([[-50]], [[0, 0], [1, 1]]), "1 fingerprints, but 2"),
        (lambda: localizer("auto").fit([[np.nan]], [[0, 0]]), "anything was heard"),
        (lambda: localizer("auto").fit([[-50, 100]], [[0, 0]]), "100 for not heard"),
        (lambda: localizer("auto").fit([[-50, np.inf]], [[0, 0]]), r"\[0, 1\] is inf"),
        (lambda: localizer("auto").fit([[-50]], [[0, 0]]).predict([[-50, -60]]), "1 columns"),
        (lambda: localizer("wknn", densify="gp", spacing_m=0.01).fit(*scans(9, 0)), "wider"),
    ],
)
def test_bad_input_is_named(act, words):
    with pytest.raises(RadiomapError, match=words):
        act()
