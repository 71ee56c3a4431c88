"""One layer's map in each format, as (file name, contents)."""

from collections.abc import Iterator

import numpy as np

from radiomap.core.arrays import Bools
from radiomap.core.field import Z90
from radiomap.formats.common.escaping import cell, file_stem, printable
from radiomap.formats.maps.csv import map_csv
from radiomap.formats.maps.geojson import geojson
from radiomap.formats.maps.geotiff import geotiff
from radiomap.formats.maps.kmz import Overlay, kmz
from radiomap.formats.maps.nav2_mask import mask_image, mask_yaml
from radiomap.report.figures import overview, pictures, to_png
from radiomap.report.findings import LayerFindings
from radiomap.report.options import ReportOptions

NAMES = ("map.tif", "map.png", "map.csv", "map.kmz", "coverage.geojson", "mask.yaml", "mask.pgm")


def exports(answer: LayerFindings, extras: ReportOptions) -> Iterator[tuple[str, bytes]]:
    """The files of `NAMES`, and a GeoTIFF for each of several sources. KMZ and GeoJSON need a place on Earth."""
    field, frame, fields = answer.field, answer.frame, answer.layer.fields
    grid = field.grid
    yield "map.tif", geotiff(field, frame, next(iter(fields)) if len(fields) == 1 else "best server")
    yield "map.png", to_png(overview(answer, extras.title))
    yield "map.csv", _table(answer)
    if frame is not None:
        overlays = [
            Overlay(each.name, each.colours() * ~grid.blocked[..., None], each.legend()) for each in pictures(answer)
        ]
        places = {f"Measure next: {letter}": np.array(gap.xy) for letter, gap in answer.gaps.items()}
        yield "map.kmz", kmz(grid, frame, extras.title, overlays, places)
        yield "coverage.geojson", geojson(grid, frame, _regions(answer))
    free = answer.cells & (field.probability_above(answer.threshold_dbm) >= extras.mask_confidence)
    wanted = f"{field.quantity.a_noun} above {field.quantity.level(answer.threshold_dbm)}"
    meaning = f"Free where {wanted} is at least {extras.mask_confidence:.0%} probable."
    yield "mask.yaml", mask_yaml(grid, frame, "mask.pgm", meaning)
    yield "mask.pgm", mask_image(free)
    if len(fields) > 1:
        for source, each in fields.items():
            yield f"sources/{file_stem(source)}.tif", geotiff(each, frame, source)


def _table(answer: LayerFindings) -> bytes:
    field, servers = answer.field, answer.layer.servers
    columns = {
        "mean_dbm": field.mean.astype(float).round(2),
        "std_db": field.std.astype(float).round(2),
        "coverage_probability": field.probability_above(answer.threshold_dbm).astype(float).round(3),
        "extrapolated": answer.far.astype(np.uint8),
        "source": np.array([cell(name) for name in servers.sources], dtype=object)[servers.index],
    }
    return map_csv(field.grid, answer.frame, field.quantity.keyed(columns))


def _regions(answer: LayerFindings) -> Iterator[tuple[Bools, dict[str, object]]]:
    """The counted area in parts that do not overlap: by server, by covered or not, and by whether that is sure."""
    field, servers = answer.field, answer.layer.servers
    covered, surely, maybe = (field.covered(answer.threshold_dbm, z) for z in (0, -Z90, Z90))
    sure, threshold = surely | ~maybe, field.quantity.keyed({"threshold_dbm": answer.threshold_dbm})
    for number in np.unique(servers.index[answer.cells]):
        for is_covered, is_sure in ((True, True), (True, False), (False, False), (False, True)):
            yield (
                answer.cells & (servers.index == number) & (covered == is_covered) & (sure == is_sure),
                {
                    "covered": is_covered,
                    "sure": is_sure,
                    "source": printable(servers.sources[number]),
                    **threshold,
                    **field.quantity.stated(),
                    "height_m": answer.layer.height_m,
                },
            )
