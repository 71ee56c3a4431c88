"""Each question of the plausibility check, where the answer is clear, where it is not, and where all is sound."""

import numpy as np
import pandas as pd
import pytest

import radiomap
from radiomap.core.errors import InputError
from radiomap.core.readings import Readings
from radiomap.store.survey_file import SurveyFile


def walk(transmitter=(40, 30), seed=0, step_m=10.0, noise_db=2.0):
    """A lawnmower of 12 by 8 places, with a free-space law and fading."""
    xy = np.array([(i if leg % 2 else 11 - i, leg) for leg in range(8) for i in range(12)]) * 10.0
    rss = -30 - 25 * np.log10(np.hypot(np.hypot(*(xy - transmitter).T), 5))
    rss += np.random.default_rng(seed).normal(0, noise_db, len(xy))
    x, y = xy.T * step_m / 10
    return pd.DataFrame({"time": 1.7e9 + 5 * np.arange(len(xy)), "x": x, "y": y, "rssi": rss.round()})


def titled(title, levels):
    return walk().drop(columns="rssi").assign(**{title: levels})


RSS = walk().rssi.to_numpy()
read = radiomap.read_logs


@pytest.mark.parametrize(
    ("title", "levels", "key"),
    [
        ("SNR", RSS + 70, "snr"),
        ("rx_sinr (dB)", RSS + 100, "snr"),
        ("Signal to noise", RSS + 100, "snr"),
        ("RSRQ", RSS / 5, "rsrq"),
        ("RQly(%)", np.minimum(2 * (RSS + 110), 100), "quality"),
        ("Signal (%)", np.where(RSS > -75, 100, RSS + 130), "quality"),
        ("LQI", 3 * (RSS + 120), "counts"),
        ("rssi", 20 * (RSS + 100), "counts"),
        ("rssi", (RSS + 113) // 3, "counts"),
        ("RSSI(dB)", RSS + 130, "relative"),
        ("level (dBFS)", RSS + 20, "relative"),
        ("Level dBµV/m", RSS + 120.5, "relative"),
        ("power", RSS + 70, "relative"),
    ],
)
def test_other_quantities_keep_their_values_and_are_not_dbm(title, levels, key):
    logs = read(titled(title, levels))
    assert (logs.readings.quantity.key, logs.warnings) == (key, [])
    np.testing.assert_allclose(logs.readings.rss_dbm, levels)


def test_a_level_is_preferred_to_other_measures_which_do_not_mix():
    both = walk().assign(snr=RSS + 70)
    assert read(both).readings.quantity.key == "dbm"
    assert read(both, column={"level": "snr"}).readings.quantity.key == "snr"
    with pytest.raises(InputError, match="cannot share one map"):
        read(both, column={"level": ["snr", "rssi"]})
    with pytest.raises(InputError, match=r"DataFrame 2 holds SNR.*--quantity"):
        read([walk(), titled("snr", RSS + 70)])


@pytest.mark.parametrize(("title", "sign"), [("rssi", 1), ("rsrp", -1), ("signal_dbm", -1)])
def test_levels_that_may_lack_their_sign_are_warned_of_until_the_user_says(title, sign):
    log = titled(title, -RSS)
    guessed, unsigned, own = read(log), read(log, quantity="unsigned-dbm"), read(log, quantity="relative")
    assert "upside down" in guessed.warnings[0] and "--quantity unsigned-dbm" in guessed.warnings[0]
    np.testing.assert_array_equal(guessed.readings.rss_dbm, -RSS * sign)
    np.testing.assert_array_equal([unsigned.readings.rss_dbm, own.readings.rss_dbm], [RSS, -RSS])
    assert unsigned.warnings == own.warnings == []


def test_a_crossfire_link_that_is_lost_is_not_heard():
    logs = read(titled("1RSS(dB)", np.where(RSS < -76, 0, -RSS)).assign(**{"2RSS(dB)": 0}))
    np.testing.assert_array_equal(logs.readings.rss_dbm, np.where(RSS < -76, -np.inf, RSS))


@pytest.mark.parametrize("parts", [10, 100])
def test_tenths_and_hundredths_are_scaled_with_a_warning(parts):
    logs = read(titled("rssi", RSS * parts))
    np.testing.assert_array_equal(logs.readings.rss_dbm, RSS)
    assert f"1/{parts} dBm" in logs.warnings[0]


def test_impossible_levels_are_skipped_and_named():
    log = walk()
    log.loc[[5, 50], "rssi"] = 299, 12
    logs = read(log)
    np.testing.assert_array_equal(logs.readings.rss_dbm, np.delete(RSS, [5, 50]))
    assert any("skipped 2 levels of 12 to 299" in note for note in logs.notes) and logs.warnings == []


def test_a_false_peak_is_warned_of_and_a_transmitter_s_own_is_not():
    false, true = walk(), walk()
    false.loc[0, "rssi"] = true.loc[RSS.argmax(), "rssi"] = RSS.max() + 22
    assert "false peak" in read(false).warnings[0]
    assert read(true).warnings == read(false, keep_all=True).warnings == []


def test_a_placeholder_amid_the_levels_is_warned_of_but_a_floor_or_a_ceiling_is_not():
    assert "-66 recurs" in read(titled("rssi", np.where(np.arange(96) % 3, RSS, -66))).warnings[0]
    assert read(titled("rssi", RSS.clip(-74, -62))).warnings == []
    assert "every level is -24" in " ".join(read(titled("level", -24)).warnings)


def scans(level_dbm, name, step_m=100):
    """Five fixed sources, and one more at a steady level."""
    fixed = [walk((20 * n, 10 * n), n, step_m).assign(source=f"ap {n}").eval("rssi = rssi - 20") for n in range(5)]
    steady = walk(step_m=step_m).assign(source=name, rssi=level_dbm + np.arange(96) % 5)
    return pd.concat([*fixed, steady]).sort_values("time", kind="stable").reset_index(drop=True)


def test_a_source_that_travels_is_left_out_if_sure_and_else_warned_of():
    sure, unsure = read(scans(-45, "02:00:00:00:00:01")), read(scans(-45, "hotspot"))
    assert "02:00:00:00:00:01" not in sure.readings.source and sure.warnings == []
    assert "hotspot" in unsure.readings.source and "'hotspot' stays near -43 dBm" in unsure.warnings[0]
    assert read(scans(-45, "hotspot"), source="ap*").warnings == read(scans(-85, "far tower")).warnings == []


def test_logs_of_one_transmitter_agree_despite_fading_and_an_offset():
    for seed in range(10):
        one, other = walk(seed=seed, noise_db=6), walk(seed=seed + 10, noise_db=6).eval("rssi = rssi - 8")
        assert read([one, other]).warnings == []
    assert "disagree" in read([walk((0, 0)), walk((110, 70), 1)]).warnings[0]
    assert "disagree by 30 dB" in read([walk(), walk().eval("rssi = rssi - 30")]).warnings[0]


def test_sources_under_an_odd_title_are_told_apart_or_else_warned_of():
    log = pd.concat([walk((0, 0)).assign(unit=7001), walk((110, 70), 1).assign(unit=7002)]).sort_values("time")
    log = log.reset_index(drop=True).assign(freq=lambda each: 868.1 + each.index // 2 % 3 / 5)
    assert {name: len(own) for name, own in read(log).readings.by_source().items()} == {"7001": 96, "7002": 96}
    assert "may be of several" in read(log.drop(columns=["unit", "freq"])).warnings[0]


@pytest.mark.parametrize(
    ("log", "warning", "settled"),
    [
        (walk(step_m=0.1).drop(columns="time"), "may be degrees", {"crs": "degrees"}),
        (walk(step_m=1000), "may not be metres", {"crs": "mm"}),
        (walk().assign(x=3, y=4), "at one place", {"keep_all": True}),
        (walk(step_m=30).eval("x = x + 3e5 * (y > 100)"), "a few spots", {"keep_all": True}),
    ],
)
def test_an_area_of_no_believable_size_is_warned_of(log, warning, settled):
    assert warning in " ".join(read(log).warnings)
    assert warning not in " ".join(read(log, **settled).warnings)


def test_a_survey_file_is_checked_like_a_log(tmp_path):
    with SurveyFile(tmp_path / "survey.db") as file:
        file.append(Readings.of(walk()[["x", "y"]].to_numpy(), -RSS))
    assert "upside down" in read(tmp_path / "survey.db").warnings[0]
    np.testing.assert_array_equal(read(tmp_path / "survey.db", quantity="unsigned-dbm").readings.rss_dbm, RSS)
