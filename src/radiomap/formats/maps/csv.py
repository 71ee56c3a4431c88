"""Export of a map as CSV, one row a cell."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from radiomap.core.frames import Frame
from radiomap.core.grid import Grid


def map_csv(grid: Grid, frame: Frame | None, columns: Mapping[str, NDArray]) -> bytes:
    """The place of each free cell's centre, and then the `columns`, which are shaped like the grid."""
    import pandas as pd

    free = ~grid.blocked
    xy = grid.centres()[free.ravel()]
    table = {} if frame is None else dict(zip(("latitude", "longitude"), frame.to_latlon(xy).round(7).T, strict=True))
    table |= dict(zip(("x_m", "y_m"), np.round(xy, 3).T, strict=True))
    table |= {name: values[free] for name, values in columns.items()}
    return str(pd.DataFrame(table).to_csv(index=False, lineterminator="\n")).encode()
