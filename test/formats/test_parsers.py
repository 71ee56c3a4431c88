"""Properties of our own parsers, and the limits on what they are given."""

import gzip
import io
import zipfile
from contextlib import suppress
from datetime import datetime, timedelta, timezone

import made_logs
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from radiomap.core.errors import InputError, LimitError
from radiomap.formats.areas import read_area
from radiomap.formats.common import files
from radiomap.formats.logs.options import LogOptions
from radiomap.formats.logs.reader import load_logs
from radiomap.formats.radio.sweeps import Band, band_levels_db, parse_hop
from radiomap.formats.tables.numbers import parse_number
from radiomap.formats.tables.times import from_text

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SQUARE = [[151.2, -33.9], [151.21, -33.9], [151.21, -33.89], [151.2, -33.9]]
POINTS = " ".join(f"{east},{north}" for east, north in SQUARE)
NODES = "".join(f'<node id="{n}" lon="{east}" lat="{north}"/>' for n, (east, north) in enumerate(SQUARE[:3]))
LOGS = {
    "table": lambda: made_logs.table("time,lat,lon,alt,ssid,rssi", "14/11/23 {clock},{lat},{lon},{z},a{turn},{rss}", 8),
    "slots": lambda: made_logs.table("t;x;y;pci;rsrp;n1_pci;n1_rsrp", "{t};{x};{y};{turn};{rss};7;{weak}", 8),
    "sweeps": lambda: made_logs.table("", "2023-11-14, {clock}, 868000000, 868200000, 100000, 8, {rss}, -9, -9", 8),
    "tlog": made_logs.tlog,
    "dataflash": made_logs.dataflash,
    "ulog": lambda: made_logs.ulog(
        {
            "vehicle_local_position": {"float x": made_logs.HEIGHT_M, "float y": 1, "float z": 0},
            "radio_status": {"uint8_t rssi": made_logs.RAW, "uint8_t remote_rssi": 99},
        }
    ),
    "gpx": made_logs.gpx,
    "nmea": lambda: made_logs.nmea().replace("*", ",*").replace("*", "\n"),
}
AREAS = {
    "geojson": f'{{"type": "Feature", "properties": {{"height": 9}}, "geometry": {{"type": "Polygon", '
    f'"coordinates": [{SQUARE}]}}}}',
    "kml": f"<kml><Placemark><Polygon><outerBoundaryIs><coordinates>{POINTS}</coordinates></outerBoundaryIs>"
    "</Polygon></Placemark></kml>",
    "plan": '{"geoFence": {"circles": [{"circle": {"center": [-33.9, 151.2], "radius": 50}}], '
    '"polygons": [{"inclusion": false, "polygon": [[-33.9, 151.2], [-33.91, 151.2], [-33.9, 151.21]]}]}}',
    "osm": f'<osm>{NODES}<way id="5"><nd ref="0"/><nd ref="1"/><nd ref="2"/><nd ref="0"/><tag k="building" v="yes"/>'
    "</way></osm>",
}
DAMAGE = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.integers(0, 12),
        st.binary(max_size=4) | st.sampled_from([b"9" * 12, b"e99", b"nan", b"-", b",", b'"', b"\n", b"\xff" * 8]),
    ),
    min_size=1,
    max_size=4,
)


def damaged(contents, edits):
    data = contents if isinstance(contents, bytes) else contents.encode()
    for where, length, new in edits:
        at = int(where * len(data))
        data = data[:at] + new + data[at + length :]
    return data


@pytest.mark.parametrize("kind", LOGS)
@given(edits=DAMAGE)
@settings(max_examples=15)
def test_a_damaged_log_gives_sound_readings_or_an_input_error(save, kind, edits):
    path, tracks = save(damaged(LOGS[kind](), edits), kind), []
    if kind in ("gpx", "nmea"):
        path, tracks = save(made_logs.table("time,rssi", "{t},{rss}")), [path]
    elif kind == "sweeps":
        tracks = [save(made_logs.gpx(), "track.gpx")]
    with suppress(InputError):
        readings = load_logs(path, LogOptions(tracks=tracks)).readings
        assert np.isfinite(readings.xyz[:, :2]).all()
        assert readings.heard.any()
        assert all(isinstance(name, str) and name for name in readings.source)


@pytest.mark.parametrize("kind", AREAS)
@given(edits=DAMAGE)
def test_a_damaged_area_gives_sound_shapes_or_an_input_error(save, kind, edits):
    with suppress(InputError):
        area = read_area(save(damaged(AREAS[kind], edits), kind))
        shapes = [*filter(None, [area.fence]), *area.no_fly, *(each.footprint for each in area.buildings)]
        assert all(each.is_valid and each.area > 0 for each in shapes)


@given(st.floats(-1e7, 1e7), st.sampled_from([".,", ",.", ", ", ".'"]), st.sampled_from(["", " dBm", "m"]))
def test_a_number_comes_back_from_each_spelling(value, marks, unit):
    text = f"{value:,.2f}".translate(str.maketrans(".,", marks)) + unit
    assert parse_number(text, marks[0]) == round(value, 2)


@given(st.integers(0, 179), st.integers(0, 59), st.integers(0, 599), st.sampled_from("NSEW"))
def test_an_angle_in_minutes_and_seconds(degrees, minutes, tenths, side):
    expected = (degrees + minutes / 60 + tenths / 36_000) * (-1 if side in "SW" else 1)
    assert parse_number(f"{degrees}°{minutes}'{tenths / 10}\"{side}") == pytest.approx(expected)


@given(
    st.datetimes(datetime(2001, 1, 1), datetime(2060, 1, 1)),
    st.integers(-48, 56),
    st.sampled_from(
        [
            ("%Y-%m-%dT%H:%M:%S.%f%z", None),
            ("%d.%m.%Y %H:%M:%S,%f %z", "dmy"),
            ("%m/%d/%y %I:%M:%S.%f %p %z", "mdy"),
            ("%a, %d %b %Y %H:%M:%S.%f %z", None),
            ("%Y%m%d_%H%M%S.%f%z", None),
        ]
    ),
)
def test_a_time_comes_back_from_each_spelling(moment, quarters, spelling):
    moment = moment.replace(tzinfo=timezone(timedelta(minutes=15 * quarters)))
    seconds = from_text(pd.Series([moment.strftime(spelling[0])]), spelling[1]).seconds
    assert seconds[0] == pytest.approx(moment.timestamp(), abs=1e-5)


@given(st.lists(st.integers(-9000, 1000), min_size=1, max_size=40), st.data())
def test_a_bands_level_is_the_mean_power_of_its_bins(hundredths, data):
    levels = np.array(hundredths) / 100
    first = data.draw(st.integers(0, len(levels) - 1))
    last = data.draw(st.integers(first + 1, len(levels)))
    hop = parse_hop(f"d, t, 1000000, {1e6 + 500 * len(levels)}, 500, 1, {', '.join(map(str, [*levels, levels[-1]]))}")
    level = band_levels_db([[hop]], [Band(1e6 + 500 * first, 1e6 + 500 * last)])[0, 0]
    assert level == pytest.approx(10 * np.log10(np.mean(10 ** (levels[first:last] / 10))))


@pytest.mark.parametrize("text", ["868M:868.6M", "868:868.6", "868-868.6 MHz", "868000000:868600k", "0.868G:868.6e6"])
def test_a_band_in_each_spelling(text):
    assert Band.parse(text) == Band(868e6, 868.6e6)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(files.MAX_BYTES + 1)
    with pytest.raises(LimitError, match="1,024 MiB"):
        load_logs(tmp_path / "huge.csv")


def test_what_unpacks_past_the_limit_is_refused(save):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", bytes(2**21))
    with pytest.raises(LimitError):
        files.open_zip(packed.getvalue(), 2**20)
    with pytest.raises(LimitError):
        files.read_bytes(save(gzip.compress(bytes(2**21))), 2**20)


@pytest.mark.parametrize(
    "text", ['{"a":' * 200 + "1" + "}" * 200, '{"a":' + "[" * 100_000, "<kml>" * 200, "image: " + "[" * 5000], ids=len
)
def test_deep_nesting_is_refused(save, text):
    with pytest.raises(LimitError, match="nests deeper"):
        read_area(save(text, "deep"))


def test_xml_entities_are_not_expanded(save):
    with pytest.raises(InputError, match="entities"):
        read_area(save('<!DOCTYPE kml [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><kml>&b;</kml>', "a.kml"))


def test_too_many_columns_or_cells_are_refused(read):
    with pytest.raises(LimitError, match="10,000"):
        read("x,y," + "a," * 10_000 + "\n1,2\n")
    with pytest.raises(LimitError, match="200,000,000 cells"):
        read("x,y," + "a," * 9000 + "\n" + "1,2\n" * 30_000)
