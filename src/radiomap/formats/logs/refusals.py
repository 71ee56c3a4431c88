"""What a file is that no reader takes, and what would work in its place."""

import re
import struct

from radiomap.core.errors import InputError
from radiomap.formats.common.files import OSM_PBF, marked_encoding, xml_root
from radiomap.formats.logs import FileHead

AS_AREA = "give a fence, buildings or a map with --area"
_AS_CSV = "save its table as CSV"
_UNPACK = "unpack it, and give the logs in it"

_BY_BYTES = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as .xlsx or CSV",
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|M<\xb2\xa1|\xa1\xb2<M|\n\r\r\n.{4}(M<\+\x1a|\x1a\+<M)": (
        "a packet capture (pcap); write its times and levels as CSV, with tshark -T fields -E header=y "
        "-e frame.time_epoch -e wlan.ta -e radiotap.dbm_antsignal, and give that with --track"
    ),
    rb"PAR1\x15": f"a Parquet file; {_AS_CSV}, or give radiomap.read_logs the data frame",
    rb"ARROW1\0|FEA1\0": f"an Arrow or Feather file; {_AS_CSV}",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file, neither text nor a flight log; save it as CSV with writetable",
    rb"\x89HDF\r\n|CDF[\x01\x02\x05]": f"an HDF5 or NetCDF file; {_AS_CSV}",
    rb"\x93NUMPY": "a NumPy array; save it as CSV, with a header",
    rb"\x80[\x04\x05]\x95|\x80[\x02\x03][c}\](]": f"a Python pickle, which is not safe to open; {_AS_CSV}",
    rb"\0\0\x27\x0a\0{20}": "a shapefile; convert it with ogr2ogr, points to GeoPackage and polygons to GeoJSON",
    rb"%PDF-": "a PDF document; give the log that it was made from",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|RIFF.{4}WEBP": "an image; give the log that it was made from",
    rb"P[25]\s+(#|\d+\s+\d+\s+\d+\s)": "an image; if it is a map_server map, give its YAML file with --area",
    rb"7z\xbc\xaf\x27\x1c": f"a 7z archive; {_UNPACK}",
    rb"Rar!\x1a\x07": f"a RAR archive; {_UNPACK}",
    rb"\x28\xb5\x2f\xfd|\x04\x22\x4d\x18": "packed with Zstandard or LZ4; unpack it",
    rb".{257}ustar(\0|  \0)": f"a tar archive; {_UNPACK}",
    rb".{0,4096}?H Product:Blackbox flight data": "a raw blackbox log; make CSV of it with blackbox_decode --merge-gps",
    rb"SDRFF": "soapy_power's binary output; record with -F rtl_power",
    rb".{8}\.FIT": "a FIT activity; export it as GPX, and give that with --track",
    OSM_PBF.pattern.removeprefix(b"(?s)"): f"an OpenStreetMap extract; {AS_AREA}",
}
_BY_TEXT = {
    r"(BSS|Connected to) \w\w:": "one scan by iw has neither a place nor a time; fly with the radio iw-scan instead",
    r"version https://git-lfs": "this is a Git LFS pointer, not the file itself; fetch that with git lfs pull",
    r"/annex/objects/|(\.\./)*\.git/annex/": "this is a git-annex pointer, not the file itself; run git annex get",
    r"image:": f"this is a map_server map; {AS_AREA}",
    r"# (soapy_power|rtl-power-fftw) output": "this is rtl_power_fftw's format; record with soapy_power -F rtl_power",
    r"\[?\{'": "these are Python's printed dictionaries, not JSON; write them with json.dumps",
}
_BY_ROOT = {
    "html": "a web page; if it shows a log, download the raw file",
    "osm": f"OpenStreetMap data; {AS_AREA}",
    "detection-run": "Kismet's netxml, which only sums up each network; give the .gpsxml file of the same run",
    "trainingcenterdatabase": "a TCX activity; export it as GPX, and give that with --track",
    "workbook": "an Excel 2003 XML workbook; save it as .xlsx or CSV",
    "svg": "an image; give the log that it was made from",
}


def check_known(head: FileHead) -> None:
    """Refuses a file with the signature of something that is not read."""
    for signature, what in _BY_BYTES.items():
        if re.match(signature, head.data, re.DOTALL):
            raise InputError(f"this is {what}.")
    if len(head.data) >= 20:
        length, low_hz, high_hz = struct.unpack_from("<IQQ", head.data)
        if high_hz - low_hz == 5_000_000 and length % 8 == 4:
            raise InputError("this is hackrf_sweep's binary output; record without -B.")


def check_table(head: FileHead) -> None:
    """Refuses a file of no known format that cannot be a table either."""
    for opening, why in _BY_TEXT.items():
        if re.match(opening, head.text):
            raise InputError(f"{why}.")
    if head.text.startswith("<"):
        root = "html" if re.match("(?i)<!doctype html", head.text) else xml_root(head.text)
        other = f"XML of a kind that is not read (<{root[:40]}>); if it is a log, export it as CSV, JSON or GPX"
        raise InputError(f"this is {_BY_ROOT.get(root, other)}.")
    start = head.data[:2000]
    if not marked_encoding(start) and len(re.findall(rb"[\0-\x08\x0e-\x19]", start)) > len(start) / 30:
        raise InputError("this is neither text nor a flight log of a known kind (--format); export it as CSV.")
