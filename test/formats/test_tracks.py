"""A radio's log with no positions, joined to a track by time."""

import made_logs
import numpy as np
import pytest
from made_logs import COUNT, RSS_DBM, START_S, TIME, assert_on_track, table, written

from radiomap.core.errors import InputError
from radiomap.formats.logs.reader import load_logs

RADIO = table("time,rssi", "{t},{rss}")
TRACKS = {
    "track.gpx": made_logs.gpx,
    "track.nmea": made_logs.nmea,
    "undated.nmea": lambda: made_logs.nmea(["GGA"]),
    "track.csv": lambda: table("time,lat,lon,alt", "{t},{lat},{lon},{z}"),
    "track.tlog": made_logs.tlog,
    "track.bin": made_logs.dataflash,
}


@pytest.fixture
def gpx(save):
    return [save(made_logs.gpx(), "track.gpx")]


def sweeps(step_s=1):
    lines = (
        f"{written(time, '%Y-%m-%d, %H:%M:%S')}, {low}, {low + 400_000}, 100000.00, 8, {bins}\n"
        for time in TIME[::step_s]
        for low, bins in ((868_000_000, "-50, -50, -50, -50, -50"), (868_400_000, "-30, -40, nan, -60, -60"))
    )
    return "".join(lines)


@pytest.mark.parametrize("name", TRACKS)
def test_each_kind_of_track_places_the_readings(read, save, name):
    readings = read(RADIO, tracks=[save(TRACKS[name](), name)]).readings
    assert_on_track(readings)
    np.testing.assert_array_equal(readings.rss_dbm, RSS_DBM)


def test_a_track_among_the_logs_needs_no_flag(save, gpx):
    assert_on_track(load_logs([*gpx, save(RADIO)]).readings)


def test_the_columns_named_for_positions_are_the_tracks(read, save):
    tracks = [save(table("time,a,b", "{t},{lat},{lon}"), "track.csv")]
    assert_on_track(read(RADIO, tracks=tracks, columns={"latitude": ["a"], "longitude": ["b"]}).readings, heights=False)


def test_a_reading_between_fixes_lies_between_them(read, gpx):
    ends = read(RADIO, tracks=gpx).readings.xyz
    logs = read(RADIO, tracks=gpx, clock_offset_s=0.25)
    np.testing.assert_allclose(logs.readings.xyz, 0.75 * ends[:-1] + 0.25 * ends[1:], atol=1e-3)
    assert any("skipped 1 reading outside the track" in note for note in logs.notes)


def test_clocks_that_do_not_overlap_are_refused_with_both_ranges_and_the_offset(read, gpx):
    late = table("time,rssi", lambda f: f"{f['t'] + 1800},{{rss}}")
    with pytest.raises(InputError, match=r"22:43:20 UTC to .*22:43:49.*track\.gpx.*22:13:20 UTC to .*22:13:49.*-1800"):
        read(late, tracks=gpx)
    assert_on_track(read(late, tracks=gpx, clock_offset_s=-1800).readings)


@pytest.mark.parametrize("spelling", ["%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M:%S", "%H:%M:%S"])
@pytest.mark.parametrize("zone", ["Australia/Sydney", "+11:00"])
def test_local_times_join_with_their_zone(read, gpx, spelling, zone):
    local = table("time,rssi", lambda f: written(f["t"] + 11 * 3600, spelling) + ",{rss}")
    assert_on_track(read(local, tracks=gpx, timezone=zone).readings)


def test_no_position_is_made_up_across_a_gap_in_the_track(read, save):
    lines = TRACKS["track.csv"]().split()
    tracks = [save("\n".join(lines[:8] + lines[23:]), "track.csv")]
    assert len(read(RADIO, tracks=tracks).readings) == COUNT - 15
    assert len(read(RADIO, tracks=tracks, max_gap_s=20).readings) == COUNT


def test_nmea_runs_on_across_midnight_and_skips_what_is_unsound(read, save):
    start_s = START_S // 86_400 * 86_400 - 10
    void = made_logs.sentence("GPGGA,235955.50,1000.0,N,01000.0,E,0,00,,,M,,M,,")
    garbled = made_logs.sentence("GPGGA,235956.50,3300.0,S,15100.0,E,1,08,0.9,1,M,,M,,").replace("3300", "3301")
    track = save(b"\xb5\x62\x01\x07\xff" + (void + garbled + made_logs.nmea(start_s=start_s)).encode(), "gps.log")
    logs = read(RADIO, tracks=[track], clock_offset_s=start_s - START_S)
    assert_on_track(logs.readings)
    assert any("1 sentence with a wrong checksum" in note for note in logs.notes)


def test_a_track_across_the_date_line_is_one_small_survey(read, save):
    track = table("time,lat,lon", lambda f: f"{{t}},{{lat}},{(359.999 + 1e-4 * f['i']) % 360 - 180:.6f}")
    assert np.ptp(read(RADIO, tracks=[save(track, "track.csv")], clock_offset_s=0.5).readings.xyz[:, 0]) < 300


def test_rtl_power_gives_the_mean_power_of_each_band(read, gpx):
    readings = read(sweeps(), tracks=gpx).readings
    assert list(readings.source[:2]) == ["868-868.4 MHz", "868.4-868.8 MHz"]
    assert readings.rss_dbm[:2] == pytest.approx([-50, 10 * np.log10((1e-3 + 1e-4 + 1e-6) / 3)])
    narrow = read(sweeps(), tracks=gpx, bands=["868.49:868.495"]).readings
    assert narrow.rss_dbm.tolist() == pytest.approx([-40] * COUNT)
    with pytest.raises(InputError, match=r"no level in 433-434 MHz; it sweeps 868-868\.8 MHz"):
        read(sweeps(), tracks=gpx, bands=["433M:434M"])


def test_a_sweep_is_placed_amid_the_interval_that_it_averages(read, gpx):
    places = read(RADIO, tracks=gpx).readings.xyz
    np.testing.assert_allclose(read(sweeps(4), tracks=gpx, sources=["868-*"]).readings.xyz[1:], places[2:-2:4])


def test_a_sweep_cut_short_by_a_power_cut_is_skipped(read, gpx):
    logs = read(sweeps()[:-17], tracks=gpx)
    assert len(logs.readings) == 2 * COUNT - 1
    assert any("line 60" in note for note in logs.notes)
