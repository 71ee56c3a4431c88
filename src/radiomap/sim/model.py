"""The maps of a model world at each height: loss in free space, random shadowing, and obstacles' shadows."""

from dataclasses import dataclass

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.core.grid import Grid
from radiomap.propagation.path_loss import free_space_db
from radiomap.sim.shadowing import continued, shadowing

TX_M, MAST_M, ALTITUDE_M = 10.0, 4.0, 30.0
OTHER_HEIGHTS_M = (2.0, 6.0, 15.0, 20.0, 25.0, 35.0, 40.0, 50.0, 60.0, 80.0, 100.0, 120.0)


@dataclass(frozen=True, eq=False)
class Model:
    """The settings of `gudmundson`, with the transmitters and the unit `shadow` that it drew for the main height."""

    grid: Grid
    tx_xyz: Floats
    shadow: Floats
    shadowing_db: float
    correlation_m: float
    vertical_m: float
    tx_dbm: float
    frequency_hz: float
    obstructed: bool

    def maps(self, height_m: float, shadow: Floats) -> Floats:
        """(transmitters, rows, columns) dBm at a height that has this unit shadowing."""
        x, y, z = self.tx_xyz.T[..., None, None]
        distance_m = np.sqrt((self.grid.x - x) ** 2 + (self.grid.y[:, None] - y) ** 2 + (height_m - z) ** 2).clip(1)
        loss_db = free_space_db(distance_m, self.frequency_hz)
        if self.obstructed:
            from radiomap.propagation.sight import shadow_db

            xyz = np.insert(self.grid.centres(), 2, height_m, axis=1)
            loss_db -= np.reshape([shadow_db(self.grid, tx, xyz) for tx in self.tx_xyz], loss_db.shape)
        return self.tx_dbm - loss_db + self.shadowing_db * shadow

    def others(self) -> dict[float, Floats]:
        """The maps at `OTHER_HEIGHTS_M`."""
        # Seeded by what was drawn, so that they take nothing from a caller's generator, whenever they are made.
        rng = np.random.default_rng(self.shadow[:, 0, 0].copy().view(np.uint64))
        fresh = shadowing(self.grid, self.correlation_m, len(OTHER_HEIGHTS_M) * len(self.shadow), rng)
        fresh = fresh.reshape(-1, *self.shadow.shape)
        shadows = continued(self.shadow, ALTITUDE_M, fresh, OTHER_HEIGHTS_M, self.vertical_m)
        return {height_m: self.maps(height_m, shadow) for height_m, shadow in shadows.items()}
