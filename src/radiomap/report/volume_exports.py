"""The files that span several heights, as (file name, contents)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from radiomap.analysis.lowest import LowestCovered, Verdict
from radiomap.analysis.section import section
from radiomap.core.errors import LimitError
from radiomap.core.field import Field
from radiomap.formats.common.escaping import printable
from radiomap.formats.maps.geotiff import Band, banded
from radiomap.formats.maps.netcdf import netcdf
from radiomap.mapping.best_server import extrapolated
from radiomap.mapping.pipeline import MAX_MAP_CELLS
from radiomap.mapping.stack import round_heights
from radiomap.report import formatting
from radiomap.report.figures import to_png
from radiomap.report.section_figure import section_figure
from radiomap.report.volume_findings import VolumeFindings


def volume_exports(found: VolumeFindings) -> Iterator[tuple[str, bytes]]:
    """The lowest covered height, and the section and the volume if they were asked for."""
    if found.route is not None:
        yield "section.png", to_png(section_figure(section(found.volume, found.layers, found.route), found.extras))
    if found.lowest:
        yield "lowest_covered.tif", _lowest(found, found.lowest)
    if found.extras.volume.formats:
        yield from _volume(found)


def _lowest(found: VolumeFindings, lowest: LowestCovered) -> bytes:
    extras = found.extras
    verdicts = ", ".join(f"{each.value} {each.name.lower().replace('_', ' ')}" for each in Verdict)
    bands = [
        Band(lowest.sure_m, f"lowest height covered with {100 * extras.mask_confidence:g}% confidence", "m"),
        Band(lowest.likely_m, "lowest height more likely covered than not", "m"),
        Band(lowest.verdict, f"verdict: {verdicts}", ""),
        Band(lowest.extrapolated, "extrapolated", ""),
    ]
    tags = {
        **_tags(found),
        **extras.quantity.keyed({"threshold_dbm": extras.threshold}),
        "confidence": extras.mask_confidence,
        "heights_m": ",".join(f"{each.height_m:g}" for each in found.layers),
    }
    return banded(found.grid, found.result.readings.frame, bands, tags, nodata=True)


def _volume(found: VolumeFindings) -> Iterator[tuple[str, bytes]]:
    asked, frame, quantity = found.extras.volume, found.result.readings.frame, found.extras.quantity
    heights_m, sources = asked.heights_m or round_heights(found.result), _sources(found)
    for each in heights_m:
        found.flown.chosen(each)  # A height that cannot be mapped is refused before the others are.
    if found.grid.size * len(heights_m) * max(len(sources), 4) > MAX_MAP_CELLS:
        raise LimitError(
            f"A volume of {len(heights_m)} heights, {found.grid.size:,} cells and "
            f"{formatting.counted(len(sources), 'source')} is too large; choose fewer --volume-heights or sources, "
            "or a coarser --resolution."
        )
    fields, servers = [], []
    for height_m in heights_m:
        best = found.volume.layer(height_m, exact=True).servers
        fields.append(replace(best.field, grid=found.grid.at_height(height_m)))
        servers.append(np.array([sources.index(name) for name in best.sources], np.int16)[best.index])
    gaps_m = [round(found.flown.gap_m(each), 1) for each in heights_m]
    if "tif" in asked.formats:
        for name, what, unit in (("volume", "mean", quantity.unit), ("volume_std", "std", quantity.spread_unit)):
            yield (
                f"{name}.tif",
                banded(found.grid, frame, _bands(fields, gaps_m, what, unit), _tags(found), nodata=True),
            )
    if "nc" in asked.formats:
        far = [extrapolated(each) | found.flown.beyond(each.height_m) for each in fields]
        title = found.extras.title
        yield (
            "volume.nc",
            netcdf(fields, frame, title, gaps_m=gaps_m, extrapolated=far, sources=sources, servers=servers),
        )


def _bands(fields: Sequence[Field], gaps_m: Sequence[float], what: str, unit: str) -> list[Band]:
    noun = "mean" if what == "mean" else "standard deviation"
    return [
        Band(
            np.where(field.grid.blocked, np.nan, getattr(field, what)),
            f"{noun} at {field.height_m:g} m{' (not flown)' * bool(gap_m)}",
            unit,
            {"height_m": field.height_m, "height_gap_m": gap_m},
        )
        for field, gap_m in zip(fields, gaps_m, strict=True)
    ]


def _sources(found: VolumeFindings) -> list[str]:
    return list(dict.fromkeys(found.volume.readings.source))


def _tags(found: VolumeFindings) -> dict[str, object]:
    first, *others = _sources(found)
    return {"source": "best server" if others else printable(first), "quantity": found.extras.quantity.key}
