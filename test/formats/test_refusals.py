"""A file that is not read is named for what it is, and packed files are unpacked."""

import bz2
import io
import lzma
import pickle
import struct
import tarfile

import numpy as np
import pytest
from PIL import Image
from scipy.io import savemat

from radiomap.core.errors import InputError, LimitError
from radiomap.formats.common.files import read_bytes

TABLE = b"x,y,rssi\n0,0,-50\n5,0,-60\n9,4,-70\n"


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def tar(file):
    with tarfile.open(fileobj=file, mode="w:gz") as archive:
        member = tarfile.TarInfo("log.csv")
        member.size = len(TABLE)
        archive.addfile(member, io.BytesIO(TABLE))


FILES = {
    "packet capture": struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 127),
    "tshark": struct.pack("<IIIHH", 0x0A0D0D0A, 28, 0x1A2B3C4D, 1, 0),
    "Parquet": b"PAR1\x15\x04",
    "MATLAB": written(lambda file: savemat(file, {"a": 1})),
    "HDF5": b"\x89HDF\r\n\x1a\n",
    "NumPy": written(lambda file: np.save(file, [1])),
    "pickle": pickle.dumps({"a": 1}),
    "shapefile": struct.pack(">7I", 9994, 0, 0, 0, 0, 0, 50),
    "PDF": b"%PDF-1.7\n",
    "an image": written(lambda file: Image.new("L", (2, 2)).save(file, "PNG")),
    "7z": b"7z\xbc\xaf\x27\x1c\0\4",
    "RAR": b"Rar!\x1a\x07\x01\0",
    "tar archive": written(tar),
    "blackbox_decode": b"H Product:Blackbox flight data recorder by Nicholas Sherlock\nH Data version:2\n",
    "hackrf_sweep's binary": struct.pack("<IQQ5f", 36, 2_400_000_000, 2_405_000_000, *[-70] * 5),
    "soapy_power's binary": b"SDRFF\2",
    "rtl_power_fftw": "# soapy_power output\n# Acquisition start: 2024-05-04 10:00:00\n",
    "Git LFS": "version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 1\n",
    "web page": '\n\n<!DOCTYPE html>\n<html><script>\n{"a": 1}\n</script>',
    "netxml.*gpsxml": '<?xml version="1.0"?>\n<detection-run kismet-version="2016">',
    r"XML of a kind that is not read \(<drive>\)": "<drive><rssi>-70</rssi></drive>",
    "json.dumps": "{'lat': 47.25, 'rssi': -70}\n",
    "no field among 'name' is known to hold levels": '{"name": "a"}',
    "no records with named fields": "[[47.25, 9.5, -70], [47.26, 9.5, -75]]",
    "QGroundControl plan.*--area": '{"fileType": "Plan"}',
    "OpenStreetMap extract.*--area": b"\0\0\0\x0d\n\tOSMHeader\x18",
}


@pytest.mark.parametrize("cause", FILES)
def test_a_refusal_names_the_file(read, cause):
    with pytest.raises(InputError, match=cause):
        read(FILES[cause])


@pytest.mark.parametrize("title", ["P2", "PAR1", "BZh9", "CDF", "II", "image"])
def test_a_title_that_begins_like_a_signature_is_a_title(read, title):
    assert len(read(f"{title} x y rssi\n1 0 0 -50\n2 5 0 -60\n3 9 4 -70\n").readings) == 3


@pytest.mark.parametrize("pack", [bz2.compress, lzma.compress])
def test_bzip2_and_xz_are_unpacked_within_the_limit(read, save, pack):
    assert read(pack(TABLE)).readings.rss_dbm.tolist() == [-50, -60, -70]
    with pytest.raises(InputError, match="damaged"):
        read(pack(TABLE)[:-12])
    with pytest.raises(LimitError):
        read_bytes(save(pack(bytes(2**21))), 2**20)
