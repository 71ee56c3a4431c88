"""Wind for the built-in vehicle: a steady part, and gusts."""

import math
import random
from collections.abc import Sequence

from radiomap.core.errors import InputError

GUST_S = 4.0
"""The correlation time of the gusts."""


class Wind:
    """Level wind whose gusts are a first-order Gauss-Markov process, as in the Dryden model.

    Args:
        velocity: (east, north) metres a second to which the air moves; empty for calm.
        gust_m_s: The standard deviation of the gusts along each axis.
        seed: Seeds the gusts.
    """

    def __init__(self, velocity: Sequence[float] = (), gust_m_s: float = 0.0, seed: int = 0) -> None:
        east, north = velocity if len(velocity) else (0.0, 0.0)
        if not (math.hypot(east, north) <= 50 and 0 <= gust_m_s <= 50):
            raise InputError("The wind and its gusts must each be from 0 to 50 m/s.")
        self.mean, self._gust_m_s = complex(east, north), gust_m_s
        self._gust, self._random = 0j, random.Random(seed)

    def step(self, dt_s: float) -> complex:
        """The wind after this much more time, as east + north * 1j."""
        if self._gust_m_s:
            kept = math.exp(-dt_s / GUST_S)
            fresh = complex(self._random.gauss(0, 1), self._random.gauss(0, 1))
            self._gust = kept * self._gust + math.sqrt(1 - kept**2) * self._gust_m_s * fresh
        return self.mean + self._gust
