"""Traces the demo site's other heights anew, and keeps its maps at the main height. Needs radiomap[trace]."""

import numpy as np

from radiomap.learn.tracing import CELLS, TraceSettings, load_scene, trace_map
from radiomap.sim.site_file import read_site, write_site
from radiomap.sim.worlds import DEMO_SITE

CENTRE = np.array([-281.39968, -386.32229])
"""Where the site lies in Sionna RT's Munich."""
HEIGHTS_M = (2.0, 8.0, 20.0, 25.0, 32.0, 40.0, 60.0)
SETTINGS = TraceSettings("munich", rays=5_000_000, diffraction=True)
STEP_DB = 1 / 8
"""Levels are rounded to this, so that the file packs well."""


def main() -> None:
    """Rewrite the demo's file."""
    layers, site = read_site(DEMO_SITE)
    altitude_m, cell_m, roofs_m = float(site["altitude_m"]), float(site["cell_m"]), site["height_m"]
    scene = load_scene(SETTINGS.scene)
    scene.frequency = float(site["frequency_hz"])
    places = site["tx_xyz"] + [*(CENTRE - CELLS * cell_m / 2), 0]
    layers = {altitude_m: layers[altitude_m]}
    for height_m in HEIGHTS_M:
        maps = np.array([trace_map(scene, tx, CENTRE, cell_m, roofs_m, height_m, SETTINGS) for tx in places])
        layers[height_m] = np.where(roofs_m >= height_m, site["floor_dbm"], (maps / STEP_DB).round() * STEP_DB)
    site |= {key: site[key].astype(np.float32) for key in ("tx_xyz", "height_m")}
    write_site(DEMO_SITE, layers, **site | {"blocked": site["blocked"].astype(bool)})


if __name__ == "__main__":
    main()
