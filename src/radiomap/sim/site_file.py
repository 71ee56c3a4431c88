"""The arrays of a site's .npz file.

Version 1 holds `rss_dbm` as (sources, rows, columns) at `altitude_m`. Version 2 holds it as (sources, heights, rows,
columns) at the rising `altitudes_m`, of which `altitude_m` is the main one.
"""

import math
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.core.errors import InputError, LimitError
from radiomap.core.files import atomic

SITE_VERSION = 2
MAX_SITE_BYTES = 2**30


def write_site(path: Path, layers: Mapping[float, Floats], **arrays: Any) -> None:
    """Write each height's (sources, rows, columns) dBm and the other arrays, in the oldest version that holds them."""
    heights_m = sorted(layers)
    rss_dbm = np.stack([layers[height_m] for height_m in heights_m], axis=1).astype(np.float32)
    if len(heights_m) == 1:
        arrays |= {"version": 1, "rss_dbm": rss_dbm[:, 0]}
    else:
        arrays |= {"version": SITE_VERSION, "rss_dbm": rss_dbm, "altitudes_m": np.array(heights_m, float)}
    with atomic(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(file, **arrays)


def read_site(path: Path) -> tuple[dict[float, Floats], dict[str, Floats]]:
    """Each height's (sources, rows, columns) dBm, and all the arrays, checked, with `altitude_m` and `blocked`."""
    site = _numbers_in(path)
    if (site.get("version", np.zeros(1)) > SITE_VERSION).any():
        raise InputError(f"{path} was written by a newer radiomap; upgrade to read it.")
    layered = "rss_dbm" in site and site["rss_dbm"].ndim == 4
    needed = ("altitudes_m", "height_m", "cell_m") if layered else ("blocked", "cell_m", "altitude_m")
    if missing := [key for key in ("rss_dbm", "tx_xyz", *needed) if key not in site]:
        raise InputError(f"{path} is not a site: it lacks {', '.join(missing)}.")

    def check(key: str, good: object) -> None:
        if not good:
            raise InputError(f"{path} is not a site: its {key} has the wrong shape or an impossible value.")

    rss, places, roofs = site["rss_dbm"], site["tx_xyz"], site.get("height_m")
    cells = site.get("blocked", roofs).shape  # type: ignore[union-attr]
    check("rss_dbm", len(cells) == 2 and rss.size and rss.shape[1 + layered :] == cells and (abs(rss) < 1000).all())
    check("tx_xyz", places.ndim == 2 and places.shape[1] == 3 and len(places) and np.isfinite(places).all())
    check("height_m", roofs is None or (roofs.shape == cells and not np.isnan(roofs).any()))
    check("cell_m", site["cell_m"].shape == () and 0 < site["cell_m"] < math.inf)
    if layered:
        heights_m = site["altitudes_m"]
        check("altitudes_m", heights_m.shape == rss.shape[1:2] and np.isfinite(heights_m).all())
        check("altitudes_m", (np.diff(heights_m, prepend=0) > 0).all() and heights_m[0] > site["height_m"].min())
        main_m = site.setdefault("altitude_m", heights_m[(len(heights_m) - 1) // 2])
        check("altitude_m", main_m.shape == () and main_m in heights_m)
        site.setdefault("blocked", (site["height_m"] >= main_m).astype(float))
    else:
        check("altitude_m", site["altitude_m"].shape == () and 0 < site["altitude_m"] < math.inf)
        heights_m, rss = site["altitude_m"][None], rss[:, None]
    check("blocked", np.isin(site["blocked"], (0, 1)).all() and not site["blocked"].all())
    return dict(zip(heights_m.tolist(), rss.swapaxes(0, 1).copy(), strict=True)), site


def _numbers_in(path: Path) -> dict[str, Floats]:
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked <= MAX_SITE_BYTES:
            with np.load(path, allow_pickle=False) as file:
                arrays = {key: np.asarray(file[key]) for key in file.files}
            return {key: array.astype(float) for key, array in arrays.items() if array.dtype.kind in "biuf"}
    except (OSError, ValueError, EOFError, RuntimeError, MemoryError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"Cannot read {path} as a site's .npz file ({error}).") from error
    raise LimitError(f"{path} unpacks to {unpacked:,} bytes, past the limit of {MAX_SITE_BYTES:,} for a site.")
