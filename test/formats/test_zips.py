"""A zip of logs, and a source for each file."""

import gzip
import io
import zipfile

import numpy as np
import pytest
from made_logs import COUNT, RSS_DBM, assert_on_track, gpx, table

from radiomap.core.errors import InputError, LimitError
from radiomap.formats.logs import inputs

LOG = table("time,lat,lon,rssi", "{t},{lat},{lon},{rss}")


def zipped(members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, contents in members.items():
            archive.writestr(name, contents)
    return data.getvalue()


def test_the_logs_in_a_zip_are_read_and_the_rest_is_named(read):
    members = {"day/a.csv": LOG, "day/b.csv.gz": gzip.compress(LOG.encode()), "README.md": "# Notes\n", "day/": ""}
    logs = read(zipped(members | {"__MACOSX/day/._a.csv": "\0\5\26\7", "walk.gpx": gpx()}), "logs.zip")
    assert {name: len(own) for name, own in logs.readings.by_flight().items()} == {"a.csv": COUNT, "b.csv.gz": COUNT}
    assert [path.name for path in logs.files] == ["logs.zip"] and logs.warnings == []
    assert sorted(note.partition(":")[0] for note in logs.notes if "left out, since" in note) == [
        "README.md",
        "walk.gpx",
    ]


def test_a_log_in_a_zip_that_cannot_be_read_is_warned_of(read):
    logs = read(zipped({"a.csv": LOG, "b.csv": "time,rssi,lat,lon\n", "inner.zip": zipped({"c.csv": LOG})}), "logs.zip")
    assert [warning.partition(":")[0] for warning in logs.warnings] == ["b.csv", "inner.zip"]


def test_a_track_in_the_zip_places_the_log_beside_it(read):
    assert_on_track(
        read(zipped({"radio.csv": table("time,rssi", "{t},{rss}"), "walk.gpx": gpx()}), "logs.zip").readings
    )


def test_a_zip_without_logs_is_refused_for_its_likeliest_file(read):
    with pytest.raises(InputError, match=r"logs\.zip holds no log that can be read; b\.csv: there are no rows"):
        read(zipped({"README": "words", "b.csv": "x,y,rssi\n"}), "logs.zip")


def test_hostile_names_of_members_stay_text(read, save):
    names = ["../../up.csv", "/etc/root.csv", "=1+1<b>'; DROP TABLE x;--.csv"]
    logs = read(zipped(dict.fromkeys(names, LOG)), "hostile.zip", source_per_file=True)
    assert set(logs.readings.source) == {"up", "root", names[2][:-4]}
    assert not [*save("").parent.parent.parent.rglob("up.csv")]


def test_the_limits_hold(read, monkeypatch):
    monkeypatch.setattr(inputs, "MAX_BYTES", 100_000)
    with pytest.raises(LimitError):
        read(zipped({f"{n}.csv.gz": gzip.compress(b"0" * 60_000) for n in range(2)}), "bomb.zip")
    with pytest.raises(LimitError, match="2,001 files"):
        read(zipped({f"{n}.csv": "0" for n in range(2001)}), "many.zip")
    with pytest.raises(InputError, match="not a sound zip"):
        read(zipped({"a.csv": LOG})[:-30], "cut.zip")


def test_each_file_is_a_source_and_keeps_its_own_apart(read):
    channels = table("lat,lon,freq,rssi", "{lat},{lon},868.{turn},{rss}")
    wide = table("lat,lon,rssi_1,rssi_2", "{lat},{lon},{rss},{weak}")
    sources = read(
        zipped({"roof.csv": channels, "mast.csv": wide}), "logs.zip", source_per_file=True
    ).readings.by_source()
    assert set(sources) == {"roof", "mast: rssi_1", "mast: rssi_2"}
    np.testing.assert_array_equal(sources["roof"].rss_dbm, RSS_DBM)
    same = read(zipped({"a/log.csv": LOG, "b/log.csv": LOG}), "logs.zip", source_per_file=True).readings
    assert len(set(same.source)) == 2
