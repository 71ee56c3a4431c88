"""Random ground, as a formula. The judge and the aircraft use the formula; the pilot gets a model on cells."""

import math
import random

import numpy as np

from radiomap.core.grid import Grid
from radiomap.core.terrain import Terrain


class Hills:
    """A slope with round hills and hollows, and sometimes a cliff."""

    def __init__(self, rng: random.Random, wide_m: float, deep_m: float) -> None:
        between = rng.uniform
        self._base_m, self._slope = between(-20, 2500), complex(rng.gauss(0, 0.08), rng.gauss(0, 0.08))
        self._hills = [
            (complex(between(0, wide_m), between(0, deep_m)), width_m := between(20, 90), width_m * between(-0.6, 1.1))
            for _ in range(rng.randrange(1, 5))
        ]
        self._cliff = between(50, wide_m), between(-0.5, 0.5), between(-25, 25) * (rng.random() < 0.3)
        cell_m = between(1.5, 5)
        grid = Grid((-20, -20), cell_m, (math.ceil((deep_m + 40) / cell_m), math.ceil((wide_m + 40) / cell_m)))
        self.model = Terrain(grid, self.elevation_m(grid.centres() @ [1, 1j]).reshape(grid.shape))

    def elevation_m(self, at):
        """At places given as east + north * 1j."""
        east_m, skew, rise_m = self._cliff
        cliff_m = rise_m * (1 + np.tanh((at.real + skew * at.imag - east_m) / 4)) / 2
        hills_m = sum(high_m * np.exp(-0.5 * (abs(at - top) / width_m) ** 2) for top, width_m, high_m in self._hills)
        return self._base_m + (at * self._slope).real + hills_m + cliff_m
