"""Tables as people save them give the readings of the clean one, or a message with the cause."""

import codecs
import gzip
import io
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_logs import COUNT, RSS_DBM, TIME, assert_on_track, table, written

from radiomap.core.errors import InputError
from radiomap.core.frames import Frame

HEADER, ROW = "time,latitude,longitude,altitude,rssi", "{t},{lat},{lon},{z},{rss}"
CLEAN = table(HEADER, ROW)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def assert_clean(logs):
    assert_on_track(logs.readings)
    np.testing.assert_array_equal(logs.readings.rss_dbm, RSS_DBM)
    np.testing.assert_allclose(logs.readings.time, TIME, rtol=0, atol=1e-3)


def dated(spelling):
    return table(HEADER, lambda f: ROW.replace("{t}", f'"{written(f["t"], spelling)}"'))


def workbook(sheets):
    import openpyxl

    book, file = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


VARIANTS = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    "utf-8 mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "windows-1252": GERMAN.replace(HEADER.replace(",", ";"), "Zeit;Breite;Länge;Höhe;Pegel").encode("cp1252"),
    "cp1251": table("время,широта,долгота,z,сигнал", ROW).encode("cp1251"),
    "gbk": table("时间,纬度,经度,z,信号", ROW).encode("gbk"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "aligned with spaces": CLEAN.replace(",", "   "),
    "decimal commas": GERMAN,
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "sep line": "sep=;\n" + GERMAN,
    "title": "Survey of the north field, 14 November\nOperator: A. N.\n\n" + CLEAN,
    "padded title": "Signal survey,,,,\n,,,,\n" + CLEAN,
    "commented header": "# made by a script\n# " + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,,\n"),
    "trailing separators": table(HEADER, ROW + ",,"),
    "more fields than titles": table(HEADER, ROW + ",7,8"),
    "row numbers with no title": table(HEADER, lambda f: f"{f['i'] + 1},{ROW}"),
    "header again": CLEAN + HEADER + "\n",
    "units in titles": table("Time (s),LAT [deg],Long.,Alt (m),RSSI (dBm)", ROW),
    "row of units": table(HEADER + "\ns,deg,deg,ft,dBm", lambda f: ROW.replace("{z}", str(f["z"] / 0.3048))),
    "units in cells": table(HEADER, "{t},{lat}°,{lon}°,{z} m,{rss} dBm"),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "hemispheres in cells": table(HEADER, lambda f: ROW.replace("{lat}", f"{-f['lat']} S")),
    "hemisphere columns": table("time,lat,ns,lon,ew,z,rssi", lambda f: f"{{t}},{-f['lat']},S,{{lon}},E,{{z}},{{rss}}"),
    "1e-7 degrees": table(HEADER, lambda f: f"{{t}},{round(f['lat'] * 1e7)},{round(f['lon'] * 1e7)},{{z}},{{rss}}"),
    "x and y in degrees": table("time,x,y,z,rssi", "{t},{lon},{lat},{z},{rss}"),
    "swapped degrees": table(HEADER, "{t},{lon},{lat},{z},{rss}"),
    "one cell for the place": table("time,GPS,alt,rssi", "{t},{lat} {lon},{z},{rss}"),
    "total row": CLEAN + "Total,-1017,4536,660,-2145\nAverage,-33.9,151.2,22,-71.5\n",
    "no fix": CLEAN + "1700000031,0,0,0,-70\n",
    "fix column": table(HEADER + ",fix", ROW + ",3") + "1700000031,-33.9,151.2,0,-70,1\n",
    "stray fix": CLEAN + "1700000031,-33.0,150.0,0,-70\n",
    "milliseconds": table(HEADER, ROW.replace("{t}", "{t}000")),
    "nanoseconds": table(HEADER, ROW.replace("{t}", "{t}000000000")),
    "spreadsheet days": table(HEADER, lambda f: ROW.replace("{t}", str(f["t"] / 86400 + 25569))),
    "iso": dated("%Y-%m-%dT%H:%M:%S.000Z"),
    "day first": dated("%d/%m/%Y %H:%M:%S"),
    "month first": dated("%m/%d/%y %I:%M:%S %p"),
    "month by name": dated("%b %d, %Y %H:%M:%S"),
    "g-nettrack's": dated("%Y.%m.%d_%H.%M.%S"),
    "date and time apart": table("date," + HEADER, "14.11.2023," + ROW.replace("{t}", "{clock}")),
    "blanks between levels": table(HEADER, ROW + "\n{t},{lat},{lon},{z},\n{t},{lat},{lon},{z},"),
    "fixes and levels in rows of their own": table(HEADER, "{t},{lat},{lon},{z},\n{t},,,,{rss}"),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_variant_gives_the_clean_readings(read, name):
    assert_clean(read(VARIANTS[name]))


@given(
    separator=st.sampled_from(",;\t|"),
    comma=st.booleans(),
    quoted=st.booleans(),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\n\n"]),
    title=st.sampled_from(["", "Café survey", "Flight 3; level, time"]),
    order=st.permutations(range(5)),
)
def test_variants_combine(read, separator, comma, quoted, case, encoding, newline, title, order):
    def cell(text):
        text = case(text).replace(".", "," if comma else ".")
        return f'"{text}"' if quoted or separator in text else text

    lines = [separator.join(cell(line.split(",")[column]) for column in order) for line in CLEAN.split()]
    assert_clean(read(newline.join([title, *lines]).encode(encoding)))


def test_a_workbook_is_read_from_the_sheet_with_the_log(read):
    from datetime import datetime

    rows = [[float(cell) for cell in line.split(",")] for line in CLEAN.split()[1:]]
    rows = [[datetime.fromisoformat(written(row[0])[:-1]), *row[1:]] for row in rows]
    data = workbook({"Notes": [["Flown by", "A"]], "Data": [["Survey"], [], HEADER.split(","), *rows]})
    assert_clean(read(data, "log.xlsx"))
    with pytest.raises(InputError, match=r"no sheet 'Log' among .*'Data'"):
        read(data, "log.xlsx", sheet="Log")


def test_columns_go_by_number_where_there_is_no_header(read):
    bare = CLEAN.partition("\n")[2]
    with pytest.raises(InputError, match="no header"):
        read("\n".join(bare.splitlines()[:10]))
    assert "no header" in read(bare).warnings[0]
    roles = ("time", "latitude", "longitude", "height", "level")
    assert_clean(read(bare, columns={role: [str(number)] for number, role in enumerate(roles, start=1)}))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        (HEADER + "\n", "no rows"),
        (table("time,latitude,longitude,speed", "{t},{lat},{lon},3"), "'speed' is known to hold levels"),
        (table("time,rssi", "{t},{rss}"), "--track"),
        (table(HEADER, "{t},0,0,0,{rss}"), "latitude 0"),
        (table(HEADER, "{t},{lat},{lon},0,-inf"), "nothing was heard"),
        (CLEAN.replace(".", ","), "both separate fields and mark decimals"),
        (table("x\ty\trssi", "1,234\t2,345\t-70"), "--decimal"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "old or encrypted Excel"),
        (gzip.compress(CLEAN.encode())[:-20], "gzip file is damaged"),
    ],
)
def test_a_refusal_names_the_file_and_the_cause(read, text, cause):
    with pytest.raises(InputError, match=rf"log\.csv: .*{cause}"):
        read(text)


def test_an_ambiguous_date_is_noted_and_has_a_flag(read):
    text = table(HEADER, "03/04/2024 " + ROW.replace("{t}", "{clock}"))
    assert any("2024-03-04 (--date-order)" in note for note in read(text).notes)
    assert written(read(text, date_order="dmy").readings.time[0]) == "2024-04-03T22:13:20Z"


def test_metres_are_told_from_degrees_whatever_the_titles(read):
    logs = read(table("LONGITUDE,LATITUDE,rssi", lambda f: f"{f['x'] - 7541},{f['y'] + 4864920},{{rss}}"))
    assert logs.readings.frame is None
    assert logs.readings.xyz[1, :2].tolist() == [-7538.5, 4864923.5]
    small = table("time,latitude,longitude,rssi", "{t},{y},{x},{rss}")
    assert read(small).readings.xyz[1, :2].tolist() == [2.5, 3.5]
    assert read(small, origin=Frame(1, 2)).readings.frame == Frame(1, 2)


def test_a_named_coordinate_system_is_put_on_earth(read):
    text = table("easting,northing,rssi", lambda f: f"{500_000 + f['x']},{4_982_950.4 + f['y']},{{rss}}")
    readings = read(text, crs="EPSG:32633").readings
    assert readings.frame.to_latlon(readings.xyz[0, :2])[0] == pytest.approx([45, 15], abs=1e-6)


@pytest.mark.parametrize("spelling", ["", "-inf", "-", "100", "-200", "2147483647", "NaN", "n/a"])
def test_each_spelling_of_not_heard_is_kept_as_such(read, spelling):
    readings = read(table(HEADER, lambda f: ROW.replace("{rss}", spelling) if f["i"] >= 18 else ROW)).readings
    np.testing.assert_array_equal(readings.rss_dbm, np.where(np.arange(COUNT) >= 18, -np.inf, RSS_DBM))


def test_text_among_the_levels_is_skipped_with_its_line(read):
    logs = read(table(HEADER, lambda f: ROW.replace("{rss}", "about 70") if f["i"] == 4 else ROW))
    assert len(logs.readings) == COUNT - 1
    assert any("'about 70' on line 6" in note for note in logs.notes)


def test_a_stuck_level_is_skipped_on_the_move_but_not_in_a_hover(read):
    def log(step_m):
        rows = (f"{i},{step_m * i},{i % 2},{-70 if 50 <= i < 250 else -80 - i % 9}" for i in range(300))
        return "\n".join(["time,x,y,rssi", *rows])

    assert len(read(log(5)).readings) == 101
    assert len(read(log(5), keep_all=True).readings) == len(read(log(0.01)).readings) == 300


def test_a_radio_that_was_off_is_told_from_a_dead_zone(read):
    def log(silent):
        rows = (f"{i},{i % 100},{i // 100 * 0.1},{'' if silent(i) else -70 - i % 9}" for i in range(300))
        return "\n".join(["time,x,y,rssi", *rows])

    off = log(lambda i: 120 <= i < 180)
    assert read(off).readings.heard.all()
    assert (~read(off, missing="not-heard").readings.heard).sum() == 60
    assert (~read(log(lambda i: 20 <= i % 100 < 80)).readings.heard).sum() == 180
