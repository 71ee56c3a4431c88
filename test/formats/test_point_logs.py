"""Points with levels in GeoJSON, GeoPackage and KML; Kismet's and WiGLE's logs; and strangers' databases."""

import gzip
import io
import json
import sqlite3
import struct
import zipfile
from contextlib import closing
from xml.sax.saxutils import escape, quoteattr

import numpy as np
import pytest
import shapely
from pyproj import CRS, Transformer

from radiomap.core.errors import InputError, LimitError
from radiomap.core.frames import Frame
from radiomap.formats.areas.reader import read_area
from radiomap.formats.logs.detect import read_log
from radiomap.formats.logs.options import LogOptions
from radiomap.formats.logs.reader import load_logs

START_S = 1_714_816_800
WALK = [(START_S + 5 * i, 47.25 + i % 2 / 1e4, 9.5 + i / 2000, -50 - 3 * i) for i in range(12)]
"""Time, latitude, longitude and level."""
AP, CLIENT, NOBODY = "02:00:00:00:00:0A", "02:00:00:00:00:0C", "00:00:00:00:00:00"
HOSTILE = "=cmd|'<b>\"; DROP TABLE x;--/../y"
UTM = Transformer.from_crs(4326, 32632, always_xy=True).transform


def check(loaded, name):
    readings = loaded.readings
    assert set(readings.source) == {name}
    found = np.column_stack([readings.time, readings.frame.to_latlon(readings.xyz[:, :2]), readings.rss_dbm])
    assert found == pytest.approx(np.array(WALK), abs=1e-7, rel=0)
    assert np.isnan(readings.xyz[:, 2]).all()
    assert not loaded.warnings


def database(tables, *statements):
    """Writes {table: (columns, rows)}, and then runs the statements."""

    def write(path):
        with closing(sqlite3.connect(path)) as connection, connection:
            for name, (columns, rows) in tables.items():
                quoted = '"' + name.replace('"', '""') + '"'
                connection.execute(f"CREATE TABLE {quoted} ({columns})")
                connection.executemany(f"INSERT INTO {quoted} VALUES ({','.join('?' * len(columns.split(',')))})", rows)
            for statement in statements:
                connection.execute(statement)
        return path

    return write


def features(project=lambda *xy: xy):
    return [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [*project(east, north), 410]},
            "properties": {"time": time, "rssi": level, "gateway": HOSTILE, "lat": 48 + time % 7 / 100, "lon": 9},
        }
        for time, north, east, level in WALK
    ]


def test_geojson_points_are_placed_by_their_geometry(read):
    fence = {"type": "Feature", "geometry": shapely.geometry.mapping(shapely.box(9, 47, 10, 48)), "properties": None}
    loaded = read(json.dumps({"type": "FeatureCollection", "features": [fence, *features()]}))
    check(loaded, HOSTILE)
    assert any("1 feature with no point" in note for note in loaded.notes)
    check(read("".join(f"\x1e{json.dumps(each)}\n" for each in features())), HOSTILE)
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}
    check(read(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features(UTM)})), HOSTILE)
    with pytest.raises(InputError, match=r"no points.*--area"):
        read(json.dumps({"type": "FeatureCollection", "features": [fence]}))


def blob(geometry, envelope=0, byte_order=1):
    wkb = shapely.to_wkb(geometry, byte_order=byte_order, flavor="iso")
    return b"GP\0" + struct.pack("<Bi", envelope << 1 | 1, 0) + bytes((0, 32, 48)[envelope]) + wkb


def geopackage(layers, system=(4326, "EPSG", 4326, "")):
    return database(
        {
            "gpkg_contents": ("table_name", [[name] for name in layers]),
            "gpkg_geometry_columns": (
                "table_name, column_name, srs_id",
                [(name, "geom", system[0]) for name in layers],
            ),
            "gpkg_spatial_ref_sys": ("srs_id, organization, organization_coordsys_id, definition", [system]),
            **layers,
        }
    )


@pytest.mark.parametrize(
    ("system", "geometry"),
    [
        ((4326, "epsg", 4326, ""), lambda x, y: blob(shapely.Point(x, y, 410), 2, 0)),
        ((32632, "EPSG", 32632, ""), lambda x, y: blob(shapely.Point(UTM(x, y)))),
        ((100000, "NONE", 1, CRS(32632).to_wkt("WKT1_GDAL")), lambda x, y: blob(shapely.MultiPoint([UTM(x, y)]), 1)),
    ],
    ids=["degrees", "EPSG", "defined"],
)
def test_a_geopackage_is_read_in_its_coordinate_system(tmp_path, system, geometry):
    rows = [(geometry(east, north), time, level) for time, north, east, level in WALK]
    layers = {
        HOSTILE: ("geom, time, rssi", [*rows, (None, 0, -40)]),
        "site": ("geom", [[blob(shapely.box(0, 0, 1, 1))]]),
    }
    check(load_logs(geopackage(layers, system)(tmp_path / "a.gpkg")), "rssi")


def test_network_surveys_geopackage_has_a_table_for_each_radio(tmp_path):
    def rows(*before):
        return [
            (blob(shapely.Point(east, north, 410)), time * 1000, *before, level) for time, north, east, level in WALK
        ]

    path = geopackage(
        {
            "LTE_MESSAGE": ("geom, Time, ECI, DL_EARFCN, Phys_Cell_ID, RSRP", rows(77, 1300, 1) + rows(None, 1300, 2)),
            "GSM_MESSAGE": ('geom, Time, CID, "Signal Strength"', rows(5)),
            "CDMA_MESSAGE": ('geom, Time, BSID, "Signal Strength"', []),
        }
    )(tmp_path / "a.gpkg")
    assert set(load_logs(path).readings.source) == {"PCI 1 on 1300", "PCI 2 on 1300", "cell 5"}
    check(load_logs(path, LogOptions(sheet="gsm_message")), "cell 5")
    with pytest.raises(InputError, match="no table 'x' among 'LTE_MESSAGE'"):
        load_logs(path, LogOptions(sheet="x"))


def test_a_geopackage_of_polygons_is_no_log_but_an_area(tmp_path):
    x, y = UTM(9.5, 47.25)
    site = shapely.box(x, y, x + 100, y + 50).difference(shapely.box(x + 5, y + 5, x + 15, y + 15))
    houses = shapely.MultiPolygon([shapely.box(x + at, y + 20, x + at + 10, y + 30) for at in (20, 40)])
    layers = {
        "site": ("geom", [[blob(site, 1, 0)]]),
        "houses": ("geom, height", [(blob(shapely.force_3d(houses)), 12)]),
        "no_fly": ("geom", [[blob(shapely.box(x + 80, y, x + 90, y + 10))], [None]]),
    }
    path = geopackage(layers, (7, "EPSG", 32632, ""))(tmp_path / "a.gpkg")
    with pytest.raises(InputError, match=r"no points.*--area"):
        load_logs(path)
    area = read_area(path, Frame(47.25, 9.5))
    assert (area.fence.area, *area.fence.bounds) == pytest.approx((4900, 0, 0, 100, 50), abs=5)
    assert ([each.height_m for each in area.buildings], len(area.no_fly)) == ([12, 12], 1)


@pytest.mark.parametrize(
    "wkb", [struct.pack("<BII", 1, 6, 1) * 100_000, struct.pack("<BII", 1, 3, 2**32 - 1)], ids=["deep", "long"]
)
def test_a_geometry_that_nests_or_overstates_its_size_is_refused(tmp_path, wkb):
    with pytest.raises(InputError, match="not a sound"):
        read_area(geopackage({"site": ("geom", [[b"GP\0\1" + bytes(4) + wkb]])})(tmp_path / "a.gpkg"))


@pytest.mark.parametrize(
    "inside",
    [
        '<ExtendedData><Data name="RSSI"><value>{level} dBm</value></Data>'
        '<Data name="gateway"><value>{name}</value></Data></ExtendedData>',
        "<description><![CDATA[Gateway: <b>{name}</b><br/>Signal: <b>{level}</b>]]></description>",
        "<description><![CDATA[<table><tr><td>gateway</td><td>{name}</td></tr>"
        "<tr><td>rssi</td> <td>{level}</td></tr>]]></description>",
        "<description><![CDATA[SNR: 5 dB, RSSI: {level} dBm, Gateway: {name}]]></description>",
        "<name>{level} dBm</name><description><![CDATA[gateway = {name}]]></description>",
    ],
)
def test_kml_placemarks_have_their_level_in_data_description_or_name(read, inside):
    marks = "".join(
        f"<Placemark>{inside.format(level=level, name=escape(HOSTILE))}"
        f"<TimeStamp><when>{np.datetime64(time, 's')}Z</when>"
        f"</TimeStamp><Point><coordinates> {east},{north},0 </coordinates></Point></Placemark>"
        for time, north, east, level in WALK
    )
    text = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{marks}</Document></kml>'
    check(read(text), HOSTILE)
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("walk.kml", text)
    check(read(packed.getvalue(), "walk.zip"), HOSTILE)


def kismet(version=8, heard=True):
    scale = 1 if version >= 5 else 100_000
    packets = [
        (time, 0, sender, relay, north * scale, east * scale, 410 * scale, signal * heard, "wlan0", error)
        for time, north, east, level in WALK
        for sender, relay, signal, error in (
            (AP, NOBODY, level, 0),
            (AP, NOBODY, 0, 0),
            (AP, NOBODY, -30, 1),
            (AP, CLIENT, -31, 0),
            (NOBODY, NOBODY, -32, 0),
            (CLIENT, NOBODY, level - 5, 0),
        )
    ]
    record = {"dot11.device": {"dot11.device.last_beaconed_ssid_record": {"dot11.advertisedssid.ssid": HOSTILE}}}
    return database(
        {
            "KISMET": ("db_version", [[version]]),
            "packets": ("ts_sec, ts_usec, sourcemac, transmac, lat, lon, alt, signal, datasource, error", packets),
            "devices": (
                "devmac, type, device",
                [(AP, "Wi-Fi AP", json.dumps(record).encode()), (CLIENT, "Wi-Fi Client", b"{")],
            ),
        },
    )


@pytest.mark.parametrize("version", [4, 8])
def test_kismet_gives_the_sound_packets_of_access_points(tmp_path, version):
    path = kismet(version)(tmp_path / "a.kismet")
    check(load_logs(path), f"{HOSTILE} ({AP.lower()})")
    assert set(load_logs(path, LogOptions(sources=[CLIENT])).readings.source) == {CLIENT.lower()}


def test_kismet_with_no_levels_is_refused_by_name(tmp_path):
    with pytest.raises(InputError, match="Kismet log has no packet with a level"):
        load_logs(kismet(heard=False)(tmp_path / "a.kismet"))


def test_a_database_is_left_as_it_is_and_is_read_from_bytes_too(tmp_path, read):
    path = kismet()(tmp_path / "a?b#c%41.kismet")
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("PRAGMA journal_mode = WAL")
    before = path.read_bytes()
    assert len(load_logs(path).readings) == len(read(gzip.compress(before)).readings) == len(WALK)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], before)
    with pytest.raises(InputError, match=r"not a sound SQLite database|damaged"):
        read(before[:5000])


def test_wigles_backup(tmp_path):
    seen = [
        (name, level, north, east, 410, 5, time * 1000, 0) for time, north, east, level in WALK for name in (AP, CLIENT)
    ]
    tables = {
        "location": (
            "bssid, level, lat, lon, altitude, accuracy, time, external",
            [*seen, (AP, -40, 47.25, 9.5, 0, 5, 0, 1)],
        ),
        "network": ("bssid, ssid, type", [(AP, HOSTILE, "W"), (CLIENT, "watch", "E")]),
    }
    check(load_logs(database(tables)(tmp_path / "backup.sqlite")), f"{HOSTILE} ({AP.lower()})")


def test_another_programs_database_is_named_and_a_table_can_be_chosen(tmp_path):
    path = database({"walk": ("time, lat, lon, rssi", WALK), "notes": ("text", [])})(tmp_path / "a.db3")
    with pytest.raises(InputError, match=r"another program's SQLite database.*'walk', 'notes'.*--sheet"):
        load_logs(path)
    check(load_logs(path, LogOptions(sheet="walk")), "rssi")


def test_a_database_cannot_run_its_own_code(tmp_path):
    endless = "CREATE VIEW packets AS WITH RECURSIVE n(signal) AS (SELECT 1 UNION ALL SELECT 1 FROM n) SELECT * FROM n"
    with pytest.raises(InputError, match="no table 'packets'"):
        load_logs(database({"KISMET": ("db_version", [[8]])}, endless)(tmp_path / "a.kismet"))
    computed = "ALTER TABLE walk ADD COLUMN large AS (zeroblob(900000000))"
    path = database({"walk": ("time, lat, lon, rssi", WALK)}, computed)(tmp_path / "b.db")
    check(load_logs(path, LogOptions(sheet="walk")), "rssi")


@pytest.mark.parametrize("limit", ["MAX_CELLS", "MAX_BYTES"])
def test_the_limits_on_a_database_hold(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(f"radiomap.formats.common.database.{limit}", 200)
    with pytest.raises(LimitError):
        load_logs(kismet()(tmp_path / "a.kismet"))


def gpsxml(name=AP, level="signal_dbm", offset=0):
    points = "".join(
        f'<gps-point bssid={quoteattr(bssid)} source={quoteattr(sender)} time-sec="{time}" time-usec="0" lat="{north}" '
        f'lon="{east}" fix="3" alt="410" {level}="{signal and signal + offset}"/>\n'
        for time, north, east, heard in WALK
        for bssid, sender, signal in (
            (name, name, heard),
            (name, CLIENT, -33),
            ("GP:SD:TR:AC:KL:OG", NOBODY, 0),
            (name, name, 0),
        )
    )
    return (
        '<?xml version="1.0" encoding="ISO-8859-1"?>\n<!DOCTYPE gps-run SYSTEM "kismet-gps-2.9.1.dtd">\n'
        f'<gps-run gps-version="5">\n<network-file>../a.netxml</network-file>\n{points}</gps-run>\n'
    )


def test_gpsxml_gives_what_access_points_sent_even_if_it_is_cut_off(read, save):
    check(read(gpsxml()), AP.lower())
    check(read(gpsxml(HOSTILE)[:-40]), HOSTILE)
    assert read(gpsxml(level="signal_rssi", offset=100)).readings.quantity.key == "counts"
    assert len(read_log(save(gpsxml()), LogOptions(columns={"level": ()})).track.time) == 4 * len(WALK)


@pytest.mark.parametrize("root", ["gps-run", "kml"])
def test_the_limits_on_xml_hold(read, root):
    with pytest.raises(LimitError):
        read(f"<{root}>{'<a>' * 200}{'</a>' * 200}</{root}>")
    with pytest.raises(InputError, match="entities"):
        read(f'<?xml version="1.0"?><!DOCTYPE {root} [<!ENTITY a "b">]><{root}>&a;</{root}>')
