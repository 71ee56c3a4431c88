"""Coloured maps as a KMZ for Google Earth."""

import io
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
from numpy.typing import NDArray

from radiomap.core.arrays import Floats
from radiomap.core.frames import Frame
from radiomap.core.grid import Grid
from radiomap.formats.common.escaping import printable


@dataclass(frozen=True, eq=False)
class Overlay:
    """A KML ground overlay: a `name`, (rows, columns, 4) bytes of `colours` on the grid, and a PNG `legend`."""

    name: str
    colours: NDArray[np.uint8]
    legend: bytes


def kmz(grid: Grid, frame: Frame, title: str, overlays: Sequence[Overlay], places: Mapping[str, Floats]) -> bytes:
    """The overlays as choices, the first one shown, and a pin at each of the named (x, y) places."""
    from matplotlib.image import imsave

    box, xy = _lattice(grid, frame)
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = _add(root, "Document", name=printable(title), open=1)
    choices = _add(document, "Folder", name="Maps", open=1)
    _add(_add(choices, "Style"), "ListStyle", listItemType="radioFolder")
    files: dict[str, bytes] = {}
    for number, overlay in enumerate(overlays):
        image = io.BytesIO()
        imsave(image, overlay.colours[grid.index(xy)] * grid.contains(xy)[..., None], format="png")
        files |= {f"map{number}.png": image.getvalue(), f"legend{number}.png": overlay.legend}
        shown = int(number == 0)
        folder = _add(choices, "Folder", name=overlay.name, visibility=shown)
        ground = _add(folder, "GroundOverlay", name=overlay.name, visibility=shown, color="c8ffffff")
        _add(ground, "Icon", href=f"map{number}.png")
        _add(ground, "LatLonBox", **box)
        screen = _add(folder, "ScreenOverlay", name="Legend", visibility=shown)
        _add(screen, "Icon", href=f"legend{number}.png")
        for anchor, x, y in (("overlayXY", "0", "0"), ("screenXY", "0.01", "0.06")):
            SubElement(screen, anchor, x=x, y=y, xunits="fraction", yunits="fraction")
    for name, place in places.items():
        latitude, longitude = frame.to_latlon(place)[0]
        _add(_add(document, "Placemark", name=printable(name)), "Point", coordinates=f"{longitude:.7f},{latitude:.7f}")
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in {"doc.kml": tostring(root, "utf-8", xml_declaration=True), **files}.items():
            archive.writestr(name, content)
    return packed.getvalue()


def _lattice(grid: Grid, frame: Frame) -> tuple[dict[str, float], Floats]:
    """The grid's box in degrees, and the (rows, columns, 2) metres of an image's pixels in it, north first."""
    west, south, east, north = grid.bounds
    latitude, longitude = frame.to_latlon(
        [(x, y) for x in np.linspace(west, east, 5) for y in np.linspace(south, north, 5)]
    ).T
    longitude = (longitude - frame.longitude + 180) % 360 - 180 + frame.longitude
    box = {"north": latitude.max(), "south": latitude.min(), "east": longitude.max(), "west": longitude.min()}
    rows, columns = (max(round(side * 512 / max(grid.shape)), 1) for side in grid.shape)
    latitudes = np.linspace(box["north"], box["south"], 2 * rows + 1)[1::2]
    longitudes = np.linspace(box["west"], box["east"], 2 * columns + 1)[1::2]
    xy = frame.to_xy(np.repeat(latitudes, columns), np.tile(longitudes, rows))
    return {side: round(float(value), 8) for side, value in box.items()}, xy.reshape(rows, columns, 2)


def _add(parent: Element, tag: str, /, **children: object) -> Element:
    element = SubElement(parent, tag)
    for name, text in children.items():
        SubElement(element, name).text = str(text)
    return element
