"""Files as real tools wrote them, against values read off the files or found by another reader."""

import csv
from datetime import datetime, timezone

import numpy as np
import pandas as pd
import pytest
import shapely

from radiomap.core.errors import InputError
from radiomap.formats.areas import read_area, read_route
from radiomap.formats.logs.options import LogOptions
from radiomap.formats.logs.reader import load_logs


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=timezone.utc).timestamp()


def degrees(readings):
    return readings.frame.to_latlon(readings.xyz[:, :2])


@pytest.mark.parametrize(
    ("name", "level"),
    [(f"uav_lte/flight_{height}m", "rsrp") for height in ("030", "070", "110")]
    + [(f"uav_search/search_{number}", "power") for number in (1, 2, 3)],
)
def test_a_flight_keeps_every_level_with_its_place_and_time(data, name, level):
    rows = pd.read_csv(data / f"{name}.csv")
    readings = load_logs(data / f"{name}.csv").readings
    heard, expected = readings[readings.heard], rows[np.isfinite(rows[level])]
    np.testing.assert_array_equal(heard.rss_dbm, expected[level])
    np.testing.assert_array_equal(heard.time, expected["time"])
    np.testing.assert_array_equal(heard.xyz[:, 2], expected["altitude"])
    np.testing.assert_allclose(degrees(heard), expected[["latitude", "longitude"]], rtol=0, atol=1e-9)
    assert (~readings.heard).sum() >= 0.95 * (len(rows) - len(expected))
    assert set(readings.source) == {level}


def test_campus_has_a_source_for_each_receiver_and_one_that_was_off_is_no_dead_zone(data):
    rows = pd.read_csv(data / "powder/campus.csv")
    sources = load_logs(data / "powder/campus.csv").readings.by_source()
    assert set(sources) == set(rows.columns[3:])
    for name, own in sources.items():
        np.testing.assert_array_equal(own.rss_dbm[own.heard], rows[name].dropna())
        assert (~own.heard).sum() < 10
    assert sources["cnode-mario-dd-b210"].time[0] == utc("2022-11-23 13:24:40")


@pytest.mark.parametrize("name", ["ble_calibration_df", "ble_test_robot_df"])
def test_the_robot_logs_are_in_metres_and_nanoseconds(data, name):
    rows = pd.read_csv(data / f"fingerprints/{name}.csv")
    readings = load_logs(data / f"fingerprints/{name}.csv").readings
    assert readings.frame is None
    assert set(readings.source) == {f"rssi_{number}" for number in range(1, 7)}
    for source, own in readings.by_source().items():
        expected = rows[np.isfinite(rows[source])]
        np.testing.assert_allclose(own.rss_dbm[own.heard], expected[source])
        np.testing.assert_allclose(own.xyz[own.heard, :2], expected[["x", "y"]])
        np.testing.assert_allclose(own.time[own.heard], expected["ts"] / 1e9, rtol=0, atol=1e-3)


def test_gnettrack_groups_by_cell_and_does_not_map_the_level_of_no_service(data):
    rows = pd.read_csv(data / "formats/gnettrack.txt", sep="\t", index_col=False)
    readings = load_logs(data / "formats/gnettrack.txt").readings
    assert (readings.source[0], readings.rss_dbm[0], readings.time[0]) == (
        "cell 1032-1",
        -96,
        utc("2025-07-18 22:11:08"),
    )
    assert degrees(readings)[0] == pytest.approx([14.665338, -17.436165], abs=1e-9)
    real = rows[(rows["CellID"] != 0) | (rows["Level"] != -113)]
    np.testing.assert_array_equal(readings.rss_dbm[readings.heard], real["Level"])
    assert np.isnan(readings.xyz[:, 2]).all()


def test_the_drive_test_groups_serving_and_neighbour_slots_by_identity(data):
    expected = {}
    with (data / "formats/drive_test_tool.csv").open() as file:
        for number, row in enumerate(csv.DictReader(file)):
            for slot in ["(LTE pcell)", *(f"(LTE detected) - {each}" for each in range(1, 12))]:
                if row[f"RSRP {slot}"] and row["Latitude"]:
                    levels = expected.setdefault(f"PCI {float(row[f'Physical cell identity {slot}']):g}", {})
                    levels.setdefault(number, []).append(("pcell" in slot, float(row[f"RSRP {slot}"])))
    sources = load_logs(data / "formats/drive_test_tool.csv").readings.by_source()
    assert {name: own.rss_dbm[own.heard].tolist() for name, own in sources.items()} == {
        name: [max(listed)[1] for listed in levels.values()] for name, levels in expected.items()
    }
    assert degrees(sources["PCI 110"])[0] == pytest.approx([2.922868, 101.771057], abs=1e-9)


def test_the_tlog_agrees_with_pymavlink(data):
    from pymavlink import mavutil

    log, radio, fixes = mavutil.mavlink_connection(str(data / "formats/flight.tlog")), [], []
    while message := log.recv_match(type=["RADIO", "GLOBAL_POSITION_INT"]):
        if message.get_type() == "RADIO":
            radio.append((message._timestamp, message.rssi, message.remrssi))
        elif message.lat:
            fixes.append((message._timestamp, message.lat / 1e7, message.lon / 1e7, message.relative_alt / 1e3))
    log.close()
    radio, fixes = np.array(radio), np.array(fixes)
    sources = load_logs(data / "formats/flight.tlog").readings.by_source()
    for column, name in enumerate(("local", "remote"), start=1):
        own = sources[name][sources[name].heard]
        assert len(own) > 950
        raw = radio[np.searchsorted(radio[:, 0], own.time - 1e-4), column]
        np.testing.assert_allclose(own.rss_dbm, raw / 1.9 - 127)
        latitude, longitude, height_m = (np.interp(own.time, fixes[:, 0], each) for each in fixes[:, 1:].T)
        off_m = np.linalg.norm(own.xyz - np.column_stack([own.frame.to_xy(latitude, longitude), height_m]), axis=1)
        assert np.percentile(off_m, 95) < 5


def test_rtl_power_joins_the_gpx_track_once_their_clocks_agree(data):
    log, tracks = data / "formats/rtl_power.csv", [data / "formats/track.gpx"]
    with pytest.raises(InputError, match=r"2022-08-11 11:38:20.*11:39:18.*2020-12-18 06:15:50.*06:24:24"):
        load_logs(log, LogOptions(tracks=tracks))
    # The first sweep averages the two seconds before its stamp: that puts it on the track's second point.
    offset_s = utc("2020-12-18 06:16:00") + 1 - utc("2022-08-11 11:38:20")
    bands = ["892.8M:892.85M", "890M:890.1M"]
    readings = load_logs(log, LogOptions(tracks=tracks, clock_offset_s=offset_s, bands=bands)).readings
    assert list(readings.source[:2]) == ["892.8-892.85 MHz", "890-890.1 MHz"]
    assert readings.rss_dbm[:2] == pytest.approx([-16.94, -25.95], abs=0.005)
    assert degrees(readings)[0] == pytest.approx([45.2734133229, 13.714188505], abs=1e-8)
    assert len(load_logs(log, LogOptions(tracks=tracks, clock_offset_s=offset_s)).readings.by_source()) == 8


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("powder/receivers.csv", "known to hold levels"),
        ("fingerprints/ble_anchors.csv", "known to hold levels"),
        ("fingerprints/ble_layout.csv", "known to hold levels"),
        ("formats/rtl_power.csv", "--track"),
        ("formats/track.gpx", "holds no levels"),
        ("formats/iw_scan.txt", "neither a place nor a time"),
        ("formats/fence.kml", "--area"),
        ("formats/fence.plan", "--area"),
        ("formats/village.osm", "--area"),
        ("formats/map.yaml", "--area"),
        ("formats/map.pgm", "--area"),
        ("fingerprints/DSI1.mat", "neither text nor a flight log"),
    ],
)
def test_what_is_no_log_is_refused_with_the_cause(data, name, cause):
    with pytest.raises(InputError, match=cause):
        load_logs(data / name)


def test_the_kml_fence(data):
    area = read_area(data / "formats/fence.kml")
    corners = area.frame.to_latlon(shapely.get_coordinates(area.fence))
    assert corners.min(axis=0) == pytest.approx([35.72688213193035, -78.69953825817279], abs=1e-9)
    assert corners.max(axis=0) == pytest.approx([35.72931030026633, -78.69621514941473], abs=1e-9)
    assert area.fence.area == pytest.approx(300.6 * 269.4, rel=1e-3)


def test_the_plans(data):
    import json

    area = read_area(data / "formats/fence.plan")
    drawn = json.loads((data / "formats/fence.plan").read_text())["geoFence"]["polygons"][0]["polygon"]
    corners = area.frame.to_latlon(shapely.get_coordinates(area.fence))
    assert {*map(tuple, corners.round(7))} == {*map(tuple, np.round(drawn, 7))}
    with pytest.raises(InputError, match="no geofence"):
        read_area(data / "formats/no_fence.plan")
    assert len(read_route(data / "formats/no_fence.plan", area.frame).xyz) > 2


def test_the_village_has_its_buildings_and_their_heights(data):
    from defusedxml import ElementTree

    ways = ElementTree.parse(data / "formats/village.osm").findall("way/tag[@k='building']/..")
    storeys = [float(tag.get("v")) for way in ways for tag in way.findall("tag[@k='building:levels']")]
    area = read_area(data / "formats/village.osm", building_height_m=99)
    assert area.fence is None
    assert len(area.buildings) == len(ways) == 33
    known = [each.height_m for each in area.buildings if each.height_m != 99]
    assert len(known) == len(storeys)
    assert all(3 * count < height_m <= 3 * count + 6 for count, height_m in zip(storeys, known, strict=True))
    assert 100 < max(each.footprint.area for each in area.buildings) < 400


def test_the_robots_map_has_its_pillars_where_the_image_has(data):
    from PIL import Image

    pixels = np.asarray(Image.open(data / "formats/map.pgm"))
    area = read_area(data / "formats/map.yaml")
    rows, columns = np.indices(pixels.shape)
    x, y = -10 + (columns + 0.5) * 0.05, -10 + (len(pixels) - rows - 0.5) * 0.05
    walls = shapely.union_all([each.footprint for each in area.buildings])
    np.testing.assert_array_equal(shapely.contains_xy(walls, x, y), pixels == 0)
    np.testing.assert_array_equal(shapely.contains_xy(area.flyable(), x, y), pixels == 254)
