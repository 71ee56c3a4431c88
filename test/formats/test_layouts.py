"""The tables of particular loggers, with the rows that their own source code writes."""

import numpy as np
import pytest
from made_logs import COUNT, RSS_DBM, table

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
