"""The tables of particular loggers, with the rows that their own source code writes."""

import numpy as np
import pytest
from made_logs import COUNT, RSS_DBM, nmea, table

HOSTILE = "=cmd|' /C calc'!A0<script>x</script>'; DROP TABLE readings;--"
AIRODUMP = (
    "LocalTime, GPSTime, ESSID, BSSID, Power, Security, Latitude, Longitude, Latitude Error, Longitude Error, Type"
)
MESHTASTIC = (
    "time,from,sender name,sender lat,sender long,rx lat,rx long,rx elevation,rx snr,distance,hop limit,payload"
)


def airodump_row(essid, address, level, kind):
    return f"2023-11-14 {{clock}},1900-01-00 00:00:00,{essid},{address},{level}, WPA2 ,{{lat}},{{lon}},3.1,2.9,{kind}"


@pytest.mark.parametrize("essid", ["Cafe, upstairs", HOSTILE])
def test_airodump_maps_access_points_and_not_clients(read, essid):
    rows = [
        airodump_row("Home", "02:00:00:00:00:01", "{rss}", "AP"),
        airodump_row("", "06:00:00:00:00:09", -31, "Client"),
    ]
    logs = read(table(AIRODUMP, "\n".join([*rows, airodump_row(essid, "02:00:00:00:00:02", "{weak}", "AP")])))
    names = [name.replace(", ", ",") for name in logs.readings.by_source()]
    assert names == ["Home (02:00:00:00:00:01)", f"{essid} (02:00:00:00:00:02)".replace(", ", ",")]
    assert any("30 rows of clients" in note for note in logs.notes) and np.isfinite(logs.readings.time).all()


def test_kismet_s_csv_places_each_network_where_it_was_best(read):
    header = "Network;ESSID;BSSID;BestQuality;BestSignal;BestNoise;GPSMinLat;GPSMinLon;GPSMinAlt;GPSBestLat;GPSBestLon;"
    readings = read(
        table(header, "{i};net;02:00:00:00:00:{i:02};{rss};0;0;-34;151;0;{lat};{lon};"), missing="skip"
    ).readings
    np.testing.assert_array_equal(readings.rss_dbm, RSS_DBM)
    assert np.ptp(readings.xyz[:, 1]) == pytest.approx(322, abs=2)


@pytest.mark.parametrize("places", ["-33.9,151.2,{lat},{lon}", "{lat},{lon},-33.9,151.2"])
def test_meshtastic_maps_the_end_that_moves_by_packets_that_came_straight(read, places):
    direct = f'{{clock}},17,Base,{places},410,{{turn}}.25,900,3,"seq {{i}}"'
    relayed, own = (
        direct.replace("{turn}.25,900,3", "9.5,900,2"),
        direct.replace(",17,", ",18,").replace("{turn}.25", "0"),
    )
    logs = read(table(MESHTASTIC, "\n".join([direct, relayed, own])))
    assert (logs.readings.rss_dbm.tolist(), logs.readings.quantity.key) == ([0.25, 1.25, 2.25] * 10, "snr")
    assert np.ptp(logs.readings.xyz[:, 1]) == pytest.approx(322, abs=2)


def test_a_blackbox_viewer_s_export_is_read_under_its_settings(read):
    settings = "".join(f'"setting_{n}",{n}\n' for n in range(220))
    header = '"loopIteration","time","baroAlt (cm)","rssi","GPS_home[0]","GPS_home[1]","GPS_coord[0]","GPS_coord[1]"'
    rows = table(
        header, lambda f: f"{{i}},{{i}}000000,2500,{60 + f['i']},1,1,{f['lat'] * 1e7:.0f},{f['lon'] * 1e7:.0f}"
    )
    logs = read(settings + rows)
    assert (logs.readings.quantity.key, logs.warnings, len(logs.readings)) == ("counts", [], COUNT)
    assert logs.readings.frame.latitude == pytest.approx(-33.9, abs=0.01) and set(logs.readings.xyz[:, 2]) == {25}


@pytest.mark.parametrize("title", ["gwaddr", "gateway_id", "gtw_id", "Gateway EUI"])
def test_the_gateway_is_the_source_whatever_else_is_named(read, title):
    logs = read(
        table(f"dev_eui,freq,{title},rssi,lat,lon", f"00A1,868.{{turn}},{HOSTILE}{{third}},{{rss}},{{lat}},{{lon}}")
    )
    assert set(logs.readings.source) == {f"{HOSTILE}{n}" for n in range(3)}


def test_a_table_with_no_header_is_guessed_with_a_warning_that_the_flags_settle(read):
    rows = table("", "{clock},{i},{lat},151.2{i:02}1,250000,{rss},-130,9.25")
    guessed, named = read(rows), read(rows, columns={"latitude": ["3"], "longitude": ["4"], "level": ["6"]})
    assert "(--column latitude=3 --column longitude=4 --column level=6)" in guessed.warnings[0]
    assert named.warnings == []
    np.testing.assert_array_equal(guessed.readings.xyz, named.readings.xyz)
    np.testing.assert_array_equal(guessed.readings.rss_dbm, RSS_DBM)


def test_receivers_that_take_turns_are_told_apart_without_a_header(read):
    rows = table("", lambda f: f"{{t}}.5,{'ab'[f['i'] % 2]}1,{-60 - 20 * (f['i'] % 2) - f['turn']},{{x}}1,{{i}}.25")
    assert {name: len(own) for name, own in read(rows).readings.by_source().items()} == {"a1": 15, "b1": 15}


def test_cell_mapper_s_columns_are_known(read):
    logs = read(table("", "{lat},{lon},205,262,1,3080,3092608{third},{rss},LTE,LTE,1300,209"))
    assert (set(logs.readings.source), logs.warnings) == ({f"cell 3092608{n}" for n in range(3)}, [])
    np.testing.assert_array_equal(logs.readings.rss_dbm, RSS_DBM)


def test_a_level_after_each_nmea_sentence_is_read(read):
    lines = [f"{line} {rss}" for line, rss in zip(nmea(["GGA"]).splitlines(), RSS_DBM, strict=True)]
    readings = read("\n".join(["#gps_message RSSI(dBm)", *lines])).readings
    np.testing.assert_array_equal(readings.rss_dbm, RSS_DBM)
    assert np.ptp(readings.xyz[:, 1]) == pytest.approx(322, abs=2)


def test_a_phone_s_trace_is_placed_between_its_waypoints_when_each_level_was_last_seen(read):
    scan = f"{{t}}900\tTYPE_WIFI\t{HOSTILE}\t02:00:00:00:00:01\t{{rss}}\t2412\t{{t}}000"
    rows = [scan, scan, "{t}000\tTYPE_WAYPOINT\t{x}\t{y}", "{t}100\tTYPE_MAGNETIC_FIELD\t-42.8\t-48.8\t-37.4\t3"]
    readings = read(table("#\tstartTime:1", "\n".join(rows))).readings
    assert set(readings.source) == {f"{HOSTILE} (02:00:00:00:00:01)"}
    np.testing.assert_array_equal([readings.rss_dbm, readings.xyz[:, 0]], [RSS_DBM, 2.5 * np.arange(COUNT)])


@pytest.mark.parametrize("header", ["SEQ,Total (RMS),GPS Lat,GPS Lon", "n,E (V/m),lat,lon"])
def test_field_strength_is_mapped_in_decibels(read, header):
    readings = read(table(header, "{i},1e-{turn},{lat},{lon}")).readings
    assert (readings.rss_dbm[:3].tolist(), readings.quantity.key) == ([120, 100, 80], "relative")


def test_a_frequency_error_is_no_level(read):
    readings = read(table("lat,lon,snr,f_error_hz", "{lat},{lon},1{turn},{weak}")).readings
    assert (set(readings.rss_dbm), readings.quantity.key) == ({10, 11, 12}, "snr")


def test_places_on_a_drawing_are_warned_of(read):
    log = table("Drawing X,Drawing Y,rssi", "{x},{y},{rss}")
    assert "no scale" in read(log).warnings[0] and read(log, crs="metres").warnings == []


def test_scattered_aircraft_are_in_degrees_and_their_levels_not_in_dbm(read):
    log = table("lat,lon,rssi", lambda f: f"{50.01 + f['i'] * 7 % 30 / 15},{f['i'] * 11 % 30 / 15},{-3.5 - f['i']}")
    logs = read(log)
    assert np.ptp(logs.readings.xyz[:, 1]) == pytest.approx(215_000, rel=0.01) and "too strong" in logs.warnings[0]


@pytest.mark.parametrize("address", ["00:00:00:00:00:00", "Not-Associated", ""])
def test_rows_with_no_link_are_the_last_access_point_not_heard(read, address):
    log = table(
        "x,y,bssid,rssi", lambda f: "{x},{y}," + (f"{address},0" if f["third"] == 2 else "02:00:00:00:00:01,{rss}")
    )
    readings = read(log).readings
    assert (set(readings.source), readings.heard.tolist()) == ({"02:00:00:00:00:01"}, [True] * 20 + [False] * 10)
