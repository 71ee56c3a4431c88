"""Placemarks with levels in KML or KMZ, as survey apps export them."""

import html
import re
from xml.etree.ElementTree import Element

from radiomap.formats.areas.kml import placemark_data
from radiomap.formats.common.files import kml_in, parse_xml
from radiomap.formats.logs.geojson import check_points, from_points, point
from radiomap.formats.logs.log import RawLog
from radiomap.formats.logs.options import LogOptions

_LABELLED = re.compile(r"(?m)^[ \t]*([^\W\d][\w ()/-]{0,40}?) ?[:=\t][ \t:]*(\S.*?)[ \t]*$")
_RUN_ON = re.compile(r"([:=] ?-?[\d.]{1,20}(?: ?dBm?)?)[,;| ]{1,3}(?=[A-Za-z][\w ]{0,20}[:=])")
_LEVEL = re.compile(r"-\d+(\.\d+)?( ?dBm)?")


def read(data: bytes, options: LogOptions) -> RawLog:
    """Each point with what its data, its description's lines like "RSSI: -70", and its name say."""
    marks, notes = list(parse_xml(kml_in(data)).iter("Placemark")), list[str]()
    places = [(each, each.findtext(".//Point/coordinates", "").strip()) for each in marks]
    records = [point(at.split(","), _properties(each)) for each, at in places if at]
    check_points("KML file", len(records), len(marks), notes)
    return from_points(records, "degrees", options, notes)


def _properties(mark: Element) -> dict[str, str]:
    text = re.sub(r"(?i)</t[dh]>\s*", "\t", mark.findtext("description", "")[:10_000])
    text = re.sub(r"<[^<>]*>", "", re.sub(r"(?i)<(br|/?p|/?tr|/?div|/?li)\b[^<>]*>", "\n", text))
    text = _RUN_ON.sub(r"\1\n", re.sub(r"[ \t]{3,}", "\t", html.unescape(text)))
    found = dict(_LABELLED.findall(text)) | placemark_data(mark)
    name, when = mark.findtext("name", "").strip(), mark.findtext("TimeStamp/when")
    return {"dBm" if _LEVEL.fullmatch(name) else "name": name} | found | ({"timestamp": when} if when else {})
