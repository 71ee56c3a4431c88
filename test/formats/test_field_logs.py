"""Small made-up logs in the shapes of real ones, each of which was once misread or refused."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import radiomap

LOGS = Path(__file__).with_name("field_logs")
TRACK = {"track": LOGS / "track.csv"}


def read(*names, **options):
    return radiomap.read_logs([LOGS / name for name in names], **options)


def mapped(logs):
    """The map's mean where `radiomap map` counts it, and the share of that which is covered."""
    from radiomap.analysis.coverage import counted_cells

    result = radiomap.make_map(logs, validate=0)
    field = result.field()
    return field.mean[counted_cells(field)], result.coverage(-90)["share"]


def said(logs):
    return " ".join([*logs.warnings, *logs.notes])


@pytest.mark.parametrize(
    ("name", "options", "heard", "sources", "lowest", "highest", "median"),
    [
        ("wardrive_rider.csv", {}, 48, 48, -95, -81, None),
        ("crossfire_unsigned_rss.csv", {}, 80, 2, -85, -45, -80.5),
        ("mac_numbered_columns.csv", {}, 124, 4, None, None, None),
        ("drive_test_shifted_row.csv", {}, 79, 2, None, -84, None),
        ("dead_room.csv", {}, 30, 1, -63, -39, None),
        ("airodump_minus_one.log.csv", {}, 45, 2, -76, -44, None),
        ("ttn_mapper_gwaddr.csv", {}, 56, 2, None, None, None),
        ("network_survey_neighbours.csv", {}, 54, 3, None, None, None),
        ("xy_in_degrees.csv", {}, 25, 1, None, None, None),
        ("blackbox_rssi_1023.csv", {}, 40, 1, 345, 1023, None),
        ("wide_320_columns.csv", {}, 48, 4, -74, -44, None),
        ("levels_by_time.csv", TRACK, 40, 1, -93, -53, None),
        ("phone_cells.jsonl", TRACK, 80, 2, -93, -51, -85),
        ("lorawan_uplinks.ndjson", {}, 80, 2, -115, -53, None),
        ("walk.gpsxml", {}, 40, 1, -75, -46, -67),
        ("points.geojson", {}, 40, 1, -88, -44, -79),
        ("walk.kismet", {}, 48, 2, -76, -46, None),
        ("stamped_console_table.txt", TRACK, 40, 1, -87, -47, -78),
        ("robot_pos_short_header.txt", {}, 40, 1, -55, -41, -48),
        ("ecoord_ncoord.csv", {}, 124, 4, None, None, None),
        ("meshtastic_snr_only.csv", {}, 40, 1, -2.5, 10, None),
        ("gateway_a.csv", {}, 40, 1, None, None, None),
    ],
)
def test_each_gives_its_levels_and_no_warning(name, options, heard, sources, lowest, highest, median):
    logs = read(name, **options)
    levels = logs.readings.rss_dbm[logs.readings.heard]
    assert (len(levels), len(set(logs.readings.source)), logs.warnings) == (heard, sources, [])
    for wanted, found in zip((lowest, median, highest), np.percentile(levels, [0, 50, 100]), strict=True):
        assert wanted in (None, found)
    other = {"blackbox_rssi_1023.csv": "counts", "meshtastic_snr_only.csv": "snr"}
    assert logs.readings.quantity.key == other.get(name, "dbm")


def test_a_camera_in_the_car_is_named_and_left_out():
    logs = read("wardrive_rider.csv")
    assert "left out 8 readings of 'CarCamera" in said(logs)
    assert np.median(mapped(logs)[0]) < -80
    for kept in (read("wardrive_rider.csv", keep_all=True), read("wardrive_rider.csv", source="CarCamera")):
        assert kept.readings.rss_dbm.max() == -9


def test_a_placeholder_across_short_lived_cells_is_named_and_left_out():
    logs = read("placeholder_across_cells.txt")
    assert "skipped 36 levels of -24" in logs.warnings[0]
    assert (len(logs.readings), len(set(logs.readings.source))) == (24, 4)
    assert np.percentile(logs.readings.rss_dbm, [0, 50, 100]).tolist() == [-95, -85.5, -74]


def test_crossfire_is_strongest_at_the_pilot():
    readings = read("crossfire_unsigned_rss.csv").readings
    assert readings.frame.to_latlon(readings.xyz[[readings.rss_dbm.argmax()], :2])[0] == pytest.approx([47.25, 9.5])


@pytest.mark.parametrize("name", ["mac_numbered_columns.csv", "ecoord_ncoord.csv"])
def test_fingerprints_keep_their_silence(name):
    logs = read(name)
    assert (len(logs.readings), (~logs.readings.heard).sum(), logs.readings.frame) == (160, 36, None)
    assert np.median(mapped(logs)[0]) == pytest.approx(-65, abs=1)


def test_logs_of_two_gateways_are_warned_of_first_everywhere_and_can_be_kept_apart(radiomap_cli, tmp_path):
    files = [LOGS / "gateway_a.csv", LOGS / "gateway_b.csv"]
    first = radiomap_cli("map", *files, "--validate", 0, "--out", tmp_path).stdout.splitlines()[0]
    assert first.startswith("Warning: gateway_a.csv and gateway_b.csv disagree") and "--source-per-file" in first
    assert json.loads((tmp_path / "summary.json").read_text())["warnings"] == [first.removeprefix("Warning: ")]
    assert "gateway_b.csv disagree" in (tmp_path / "report.html").read_text().partition("<h1")[0]
    assert radiomap.read_logs(tmp_path / "survey.db").warnings == [first.removeprefix("Warning: ")]

    apart = radiomap.read_logs(files, source_per_file=True)
    sources = apart.readings.by_source()
    best = np.maximum(sources["gateway_a"].rss_dbm, sources["gateway_b"].rss_dbm)
    assert (np.percentile(best, [0, 50, 100]).tolist(), apart.warnings) == ([-103, -96.5, -51], [])


def test_shifted_slots_are_skipped_with_their_line():
    logs = read("drive_test_shifted_row.csv")
    assert set(logs.readings.source) == {"PCI 101 on 1300", "PCI 202 on 1300"}
    assert "shifted slots of 1 row, the first on line 21" in said(logs) and "as not heard" not in said(logs)


def test_a_room_where_nothing_was_heard_is_not_covered(tmp_path):
    radiomap.make_map(read("dead_room.csv"), validate=0).save(tmp_path)
    cells = pd.read_csv(tmp_path / "map.csv").query("0 <= y_m <= 8")
    assert cells.query("12 <= x_m <= 14").coverage_probability.max() < 0.5
    assert cells.query("0 <= x_m <= 8").coverage_probability.min() > 0.9


def test_minus_one_is_no_level():
    logs = read("phone_minus_one.csv")
    assert (len(logs.readings), logs.readings.rss_dbm.min(), logs.readings.rss_dbm.max()) == (30, -103, -66)
    assert "--not-heard -1" in logs.warnings[0]
    settled = read("phone_minus_one.csv", not_heard=-1)
    assert ((~settled.readings.heard).sum(), settled.warnings) == (10, [])
    assert mapped(settled)[1] == pytest.approx(0.09, abs=0.01)
    assert "skipped 3 levels of -1" in said(read("airodump_minus_one.log.csv"))


def test_gateways_and_not_channels_are_the_sources():
    logs = read("ttn_mapper_gwaddr.csv")
    assert set(logs.readings.source) == {"AA555A0000000001", "AA555A0000000002"}
    assert mapped(logs)[0].max() >= -79.5


def test_neighbours_without_an_identity_go_by_their_pci():
    medians = {
        name: np.median(own.rss_dbm) for name, own in read("network_survey_neighbours.csv").readings.by_source().items()
    }
    assert medians == {"PCI 101 on 1300": -87.5, "PCI 202 on 1300": -101, "PCI 303 on 1300": -118}


@pytest.mark.parametrize(
    ("name", "latitude", "longitude", "span_m"),
    [
        ("xy_in_degrees.csv", -17.2, 145.85, 89_000),
        ("wide_320_columns.csv", 47.25, 9.5, 27),
        ("blackbox_rssi_1023.csv", 47.25, 9.5, 280),
        ("lorawan_uplinks.ndjson", 47.25, 9.5, 1400),
        ("meshtastic_snr_only.csv", 47.25, 9.5, 1400),
    ],
)
def test_the_logger_s_own_positions_are_found(name, latitude, longitude, span_m):
    readings = read(name).readings
    assert np.median(readings.frame.to_latlon(readings.xyz[:, :2]), axis=0) == pytest.approx(
        [latitude, longitude], abs=0.05
    )
    assert np.ptp(readings.xyz[:, :2], axis=0).max() == pytest.approx(span_m, rel=0.02)
    assert len(np.unique(readings.xyz[:, :2], axis=0)) >= 12


@pytest.mark.parametrize(
    "options",
    [{"column": ["longitude=2", "latitude=3"]}, {"track_column": {"longitude": 2, "latitude": 3, "time": 6}}],
)
def test_a_track_with_no_header_serves_like_one_with(options):
    logs, titled = (
        read("levels_by_time.csv", track=LOGS / "track_no_header.txt", **options),
        read("levels_by_time.csv", **TRACK),
    )
    np.testing.assert_array_equal(logs.readings.xyz, titled.readings.xyz)
    assert np.median(mapped(logs)[0]) == pytest.approx(-84, abs=1)


def test_inspect_shows_what_would_be_taken_and_writes_nothing(radiomap_cli, tmp_path):
    shutil.copy(LOGS / "placeholder_across_cells.txt", tmp_path)
    lines = radiomap_cli("inspect", "placeholder_across_cells.txt", cwd=tmp_path).stdout.splitlines()
    assert lines[0].startswith("Warning: placeholder_across_cells.txt: skipped 36 levels of -24")
    assert "Levels:  signal in dBm" in lines and any("level from 'Level'" in line for line in lines)
    assert ["6", "0", "-93.0", "-85.5", "-77.0", "cell", "501-1"] in [line.split() for line in lines]
    assert [path.name for path in tmp_path.iterdir()] == ["placeholder_across_cells.txt"]


def test_the_real_logs_get_no_warning(data):
    single = [*data.glob("uav_*/**/*.csv"), data / "powder/campus.csv", *data.glob("fingerprints/ble_*_df.csv")]
    single += [data / "formats" / name for name in ("gnettrack.txt", "drive_test_tool.csv", "flight.tlog")]
    together = [[*data.glob(each)] for each in ("uav_lte/*", "fingerprints/ble_*_df.csv", "uav_search/**/search_2*")]
    assert len(single) > 15
    assert [warning for logs in (*single, *together) for warning in radiomap.read_logs(logs).warnings] == []
