"""Export of an ordered list of places to measure, as CSV and as GPX for a phone."""

from radiomap.core.arrays import Floats
from radiomap.core.frames import Frame


def places_csv(places: Floats, frame: Frame | None) -> bytes:
    """The (k, 2) or (k, 3) metres, numbered from 1, in latitude and longitude if there is a frame."""
    titles = ["number", *(["latitude", "longitude"] if frame else ["x_m", "y_m"]), "height_m"][: places.shape[1] + 1]
    flat, digits = (frame.to_latlon(places[:, :2]), 8) if frame else (places[:, :2], 3)
    rows = [
        [str(number), *(f"{each:.{digits}f}" for each in pair), *(f"{each:.2f}" for each in height)]
        for number, (pair, height) in enumerate(zip(flat, places[:, 2:], strict=True), start=1)
    ]
    return "".join(",".join(row) + "\n" for row in [titles, *rows]).encode()


def places_gpx(places: Floats, way: Floats, frame: Frame) -> bytes:
    """GPX 1.1 with the (k, 2) places as numbered waypoints, and the way that joins them as a track."""
    stops, track = (
        [f'lat="{latitude:.8f}" lon="{longitude:.8f}"' for latitude, longitude in frame.to_latlon(xy)]
        for xy in (places, way)
    )
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<gpx version="1.1" creator="radiomap" xmlns="http://www.topografix.com/GPX/1/1">',
        *(f"  <wpt {at}><name>{number}</name></wpt>" for number, at in enumerate(stops, start=1)),
        "  <trk><name>Walk</name><trkseg>",
        *(f"    <trkpt {at}/>" for at in track),
        "  </trkseg></trk>",
        "</gpx>\n",
    ]
    return "\n".join(lines).encode()
