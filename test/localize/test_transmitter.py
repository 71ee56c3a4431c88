"""Transmitters are found where they were put, and the region owns up to what the readings cannot tell."""

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal, multivariate_t

from radiomap import Grid, RadiomapError, locate_transmitter
from radiomap.core.frames import Frame
from radiomap.core.readings import Readings
from radiomap.live.transmitters import LiveTransmitterLocator
from radiomap.localize import likelihood, pattern
from radiomap.localize.baselines import peak_of
from radiomap.localize.search import integrate
from radiomap.localize.transmitter import METHODS
from radiomap.mapping.transmitters import locate_sources
from radiomap.propagation import antenna

SECONDS = np.arange(1500) * 0.2
SWEEP = np.column_stack([abs(SECONDS * 5 % 600 - 300), SECONDS // 60 * 60, np.full(1500, 30.0)])


def levels(xyz, place, noise_db=2.0, seed=0):
    distance = np.linalg.norm(xyz - [*place, 0], axis=1)
    return -20 - 27 * np.log10(distance) + np.random.default_rng(seed).normal(0, noise_db, len(xyz))


def holds(fix, place):
    return np.linalg.norm(fix.position - place) <= fix.radius_90 and fix.region_90.contains(shapely.Point(place))


def test_position_power_and_exponent_are_recovered():
    fix = locate_transmitter(SWEEP, levels(SWEEP, (100, 150)), SECONDS)
    assert fix.position == pytest.approx((100, 150), abs=3)
    assert (fix.power_dbm, fix.exponent) == (pytest.approx(-20, abs=4), pytest.approx(2.7, abs=0.2))
    assert holds(fix, (100, 150))
    assert (fix.radius_90 < 15, fix.note) == (True, "")


@pytest.mark.parametrize(("method", "within_m"), [*zip(METHODS, (5, 5, 30, 45, 45), strict=True)])
def test_each_method_comes_near_and_its_radius_covers_its_error(method, within_m):
    fix = locate_transmitter(SWEEP[::3], levels(SWEEP[::3], (130, 110)), method=method)
    assert np.linalg.norm(fix.position - (130, 110)) < min(within_m, fix.radius_90)


def test_a_transmitter_outside_the_flown_area_is_put_outside_it():
    fix = locate_transmitter(SWEEP, levels(SWEEP, (420, 100)), SECONDS)
    assert np.linalg.norm(fix.position - (420, 100)) < min(40, fix.radius_90)


def test_deep_fades_and_silence_do_not_move_the_fix():
    rng, rss = np.random.default_rng(1), levels(SWEEP, (200, 90))
    rss -= 30 * (rng.random(1500) < 0.5) * (np.sin(SECONDS / 5) > 0.3)
    rss[(rng.random(1500) < 0.05) | (rss < -82)] = np.nan
    assert locate_transmitter(SWEEP, rss, SECONDS).position == pytest.approx((200, 90), abs=12)


def test_a_signal_barely_above_the_background_is_not_taken_for_a_distant_one():
    rss = 10 * np.log10(10 ** (levels(SWEEP, (100, 150), 0.0) / 10) + 10**-6.5)
    rss += np.random.default_rng(0).normal(0, 0.5, 1500)
    assert locate_transmitter(SWEEP, rss).position == pytest.approx((100, 150), abs=25)


def test_heights_above_sea_level_do_not_hide_a_transmitter_beside_the_road():
    drive = SWEEP * [1, 1, 0]
    fix = locate_transmitter(np.add(drive, [0, 0, 1400]), levels(drive, (100, 150)), SECONDS)
    assert fix.position == pytest.approx((100, 150), abs=6)


def test_one_straight_leg_leaves_both_sides_open():
    leg = SWEEP[:300]
    fix = locate_transmitter(leg, levels(leg, (150, 80), 1.0), SECONDS[:300])
    assert holds(fix, (150, 80))
    assert holds(fix, (150, -80))
    assert "one line" in fix.note


@pytest.mark.parametrize("count", [1, 2, 200])
def test_hovering_says_nothing_of_the_place(count):
    rng = np.random.default_rng(0)
    fix = locate_transmitter(rng.normal(0, 0.2, (count, 2)), rng.normal(-70, 2, count))
    assert fix.radius_90 > 300
    assert "too few places" in fix.note


def test_equal_levels_give_a_wide_region():
    fix = locate_transmitter(SWEEP, np.full(1500, -70.0))
    assert fix.radius_90 > 300
    assert "equal" in fix.note


@settings(max_examples=3)
@given(st.floats(-80, 80), st.floats(-5e6, 5e6))
def test_neither_the_calibration_nor_the_origin_matters(offset_db, shift_m):
    rss = levels(SWEEP, (100, 150))
    fix = locate_transmitter(np.add(SWEEP, [shift_m, -shift_m, 0]), rss + offset_db)
    assert fix.position - (shift_m, -shift_m) == pytest.approx((100, 150), abs=3)


def test_the_evidence_is_the_gaussian_marginal_likelihood(monkeypatch):
    monkeypatch.setattr(likelihood, "ERRORS_DB", np.array([3.0]))
    xyz = SWEEP[::100]
    rss, covariance = levels(xyz, (100, 150)), np.eye(15) + np.exp(-abs(xyz[:, :1] - xyz[:, 0]) / 50)
    link = likelihood.LinkPrior(exponent=(3.0, 1.5), least_exponent=-1e3, dipoles=(1.0, 0.5), chance=1.0)
    model = likelihood.Model(xyz[:, :2], xyz[:, 2], 0.0, link, likelihood.Errors(covariance), rss)
    places, expected = np.array([[100.0, 150], [0, 0], [500, 90]]), []
    for place in places:
        distance = np.linalg.norm(xyz - [*place, 0], axis=1)
        gain, null = -10 * np.log10(distance), 10 * np.log10(1 - antenna.NULL * (30 / distance) ** 2)
        total = 9 * covariance + 1e7 + 1.5**2 * np.outer(gain, gain) + np.outer(null, null) / 4
        expected.append(multivariate_normal(3 * gain + null, total).logpdf(rss))
    assert np.diff(model.log_evidence(places)) == pytest.approx(np.diff(expected), abs=0.01)


@pytest.mark.parametrize("ripple_db", [0.0, 2.0])
def test_the_evidence_under_an_unknown_pattern_is_students_t_with_the_kernels_written_out(ripple_db):
    xyz = SWEEP[::37]
    rss, errors = levels(xyz, (100, 150)), np.eye(41) + 4 * np.exp(-abs(xyz[:, :1] - xyz[:, 0]) / 50)
    places, expected = np.array([[100.0, 150], [0, 0], [160, 125], [500, 90]]), []
    for place in places:
        east, north, up = (xyz - [*place, 0]).T
        distance, bearing = np.sqrt(east**2 + north**2 + up**2), np.arctan2(north, east)
        sine, flat = up / distance, np.hypot(east, north) / distance
        gain, null = -10 * np.log10(distance), 10 * np.log10(1 - antenna.NULL * sine**2)
        turn, both = bearing[:, None] - bearing, np.outer(flat, flat)
        chord = np.sqrt(abs(2 - 2 * (both * np.cos(turn) + np.outer(sine, sine))))
        shape = errors + 1e6 + ripple_db**2 * np.exp(-chord / antenna.RIPPLE)
        shape += pattern.EXPONENT[1] ** 2 * np.outer(gain, gain) + 0.7**2 * np.outer(null, null)
        shape += 3.5**2 * np.exp(-((sine[:, None] - sine) ** 2) / (2 * antenna.LOBE**2))
        shape += 3**2 * (both * np.cos(turn) + both**2 * np.cos(2 * turn) / 4)
        mean = pattern.EXPONENT[0] * gain + 0.8 * null
        expected.append(multivariate_t(mean, shape, df=pattern.FREEDOM).logpdf(rss))
    model = pattern.PatternModel(
        xyz[:, :2], xyz[:, 2], errors, ripple_db, pattern.PatternPrior((0.8, 0.7), 3.5, 3.0), rss
    )
    # The lobes add up to their kernel only within 1.4%.
    assert np.diff(model.log_evidence(places)) == pytest.approx(np.diff(expected), rel=0.014)


def test_a_ring_shaped_lobe_beside_the_track_is_not_taken_for_the_transmitter():
    sine = 30 / np.linalg.norm(SWEEP - [150, -40, 0], axis=1)
    fix = locate_transmitter(SWEEP, levels(SWEEP, (150, -40), 1.0) + 8 * np.exp(-(((sine - 0.4) / 0.2) ** 2)), SECONDS)
    assert np.linalg.norm(fix.position - (150, -40)) < min(10, fix.radius_90)


def test_a_receiver_that_loses_weak_signals_steepens_neither_the_law_nor_the_doubt():
    rng, rss = np.random.default_rng(2), levels(SWEEP, (100, 150), 0.5)
    rss -= 35 * (rss + rng.normal(0, 1.5, 1500) < -77)
    fix = locate_transmitter(SWEEP, rss, SECONDS)
    assert fix.exponent == pytest.approx(2.7, abs=0.5)
    assert np.linalg.norm(fix.position - (100, 150)) < fix.radius_90 < 20


def take_off(leg_m, height_m=30, seed=0):
    """A climb out of the clutter at 3 m/s and a leg at 5 m/s, 230 m from the transmitter."""
    seconds = np.arange(0, height_m / 3 + leg_m / 5, 0.1)
    xyz = np.column_stack([5 * np.maximum(seconds - height_m / 3, 0), 0 * seconds, np.minimum(3 * seconds, height_m)])
    return xyz, levels(xyz, (-120, 200), seed=seed) - 12 * np.exp(-xyz[:, 2] / 8), seconds


@pytest.mark.parametrize("leg_m", [10, 40])
@pytest.mark.parametrize("seed", [0, 1])
def test_a_climb_and_a_short_leg_do_not_put_the_transmitter_by_the_pad(seed, leg_m):
    fix = locate_transmitter(*take_off(leg_m, seed=seed))
    assert holds(fix, (-120, 200))
    assert fix.note


def test_a_log_that_forms_no_layer_is_located_with_its_heights():
    log = take_off(0.1)
    ((_, fix),) = locate_sources(Readings.of(*log), ["rss"])
    assert holds(fix, (-120, 200))
    assert fix.radius_90 == locate_transmitter(*log).radius_90


@pytest.mark.parametrize("height_m", [15, 30, 80])
def test_in_flight_there_is_no_fix_during_the_take_off_and_then_an_honest_one(height_m):
    live = LiveTransmitterLocator(1)
    assert not live.update(Readings.of(*take_off(height_m, height_m)))
    assert live.update(Readings.of(*take_off(height_m + 35, height_m)))
    (fix,) = live.fixes.values()
    assert np.linalg.norm(fix.position - (-120, 200)) < fix.radius_90


def test_the_radius_and_the_region_of_a_gaussian_are_those_of_the_closed_form():
    belief = integrate(lambda xy: -((xy - (30, -10)) ** 2).sum(axis=1) / (2 * 5**2), np.zeros(2), 200, 12, 48)
    radius = 5 * np.sqrt(-2 * np.log(0.1))
    assert belief.median() == pytest.approx((30, -10), abs=0.2)
    assert belief.radius(belief.median()) == pytest.approx(radius, rel=0.03)
    assert belief.region().area == pytest.approx(np.pi * radius**2, rel=0.1)


def test_the_singular_vectors_of_a_separable_map_peak_at_its_source():
    grid = Grid((0, 0), 10, (20, 30))
    power = np.exp(-((grid.x - 212) ** 2 + (grid.y[:, None] - 68) ** 2) / 5000)
    assert peak_of(power, grid) == pytest.approx((212, 68), abs=0.2)


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        (([[0, 0]], [np.nan]), {}, "never heard"),
        (([], []), {}, "never heard"),
        (([[0, 0]], [-50, -60]), {}, "1 positions"),
        (([[0, 0]], [-50]), {"method": "best"}, "choose from auto"),
    ],
)
def test_bad_input_is_named(arguments, options, words):
    with pytest.raises(RadiomapError, match=words):
        locate_transmitter(*arguments, **options)


def test_a_real_search_that_never_overflies_the_transmitter(data):
    log = pd.read_csv(data / "uav_search/search_3.csv").query("altitude > 15")
    xyz = np.column_stack([Frame(35.72985129, -78.69711002).to_xy(log.latitude, log.longitude), log.altitude])
    fix, centroid = (locate_transmitter(xyz, log.power, log.time, method=name) for name in ("auto", "centroid"))
    assert np.linalg.norm(fix.position) < 0.8 * np.linalg.norm(centroid.position)


def test_nine_real_searches_are_near_with_radii_that_hold_and_are_not_wasteful(data):
    hidden = [(35.72806709, -78.69730398), (35.72911779, -78.69918128), (35.72985129, -78.69711002)]
    found = []
    for path in data.glob("uav_search/**/*.csv"):
        log, frame = pd.read_csv(path).query("altitude > 15"), Frame(*hidden[int(path.stem[7]) - 1])
        xyz = np.column_stack([frame.to_xy(log.latitude, log.longitude), log.altitude])
        fix = locate_transmitter(xyz, log.power, log.time)
        found.append((np.linalg.norm(fix.position), fix.radius_90))
    error_m, radius_m = np.transpose(found)
    assert error_m.mean() < 33
    assert (error_m <= radius_m).sum() >= 8
    assert np.median(radius_m) < 80
