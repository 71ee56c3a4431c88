"""A small survey at two heights, with two sources and a building, for the tests of what spans heights."""

from functools import cache

import numpy as np
import shapely
from made_surveys import GRID, HOSTILE, flight, sweep

from radiomap.core.area import Area, Building
from radiomap.core.readings import Readings
from radiomap.mapping.pipeline import MapOptions, map_readings

MASTS = {HOSTILE[0]: (60.0, 50.0), "caf\xe9": (-60.0, 0.0)}
ROOF_M, INDOORS, OUTDOORS = 12.0, (2.5, 22.5), (-37.5, 42.5)
SITE = Area(shapely.box(*GRID.bounds), buildings=(Building(shapely.box(-10, 10, 20, 35), ROOF_M),))


def two_levels(deaf_from_x=np.inf):
    """At 20 and 40 m. The upper level is 12 dB stronger, and at the lower nothing is heard east of `deaf_from_x`."""
    parts = []
    for number, (name, mast) in enumerate(MASTS.items()):
        low = flight(None, 20, 0, mast, number, source=name)
        low.rss_dbm[low.xyz[:, 0] > deaf_from_x] = -np.inf
        parts += [low, flight(sweep(5), 40, 12, mast, 2 + number, source=name)]
    return Readings.join(parts)


@cache
def volume_result():
    """Mapped by the default estimator."""
    return map_readings(two_levels(), MapOptions(area=SITE, grid=GRID, validate=0, replay=False, offsets=False))
