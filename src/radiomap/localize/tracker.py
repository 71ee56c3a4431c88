"""Receiver tracking: a grid-based Bayes filter on a survey's maps, from signal strength alone."""

from collections.abc import Mapping

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.special import ndtr

from radiomap.core.arrays import Floats
from radiomap.core.errors import InputError
from radiomap.core.field import Field
from radiomap.core.readings import NOT_HEARD
from radiomap.localize.receivers.base import positive, scatter

MIN_NOISE_DB, STUDENT_DOF = 1.0, 6.0
MISSED = 0.2
"""The chance that a source which is strong enough is not heard."""
LOST = 1e-4
"""The chance, each second, that the receiver is somewhere else altogether; it lets a wrong track recover."""
MEMORY_S = 1.0
"""A source's readings this close in time share the map's error there, so together they count as one."""


class Tracker:
    """A Bayes filter on the cells of the maps: each cell's fingerprint is every source's mean and deviation there.

    Args:
        fields: Each source's map, all on one grid.
        speed_m_s: How fast the receiver may move.
        floors_dbm: The weakest level at which each source was heard; silence from any other source is ignored.
    """

    def __init__(
        self, fields: Mapping[str, Field], speed_m_s: float = 10.0, floors_dbm: Mapping[str, float] | None = None
    ) -> None:
        if not fields:
            raise InputError("There are no maps to locate a receiver on.")
        self.grid = next(iter(fields.values())).grid
        if not all(each.grid.same_cells(self.grid) for each in fields.values()):
            raise InputError("The maps must all be on one grid.")
        if self.grid.blocked.all():
            raise InputError("The maps have no free cell for a receiver to be in.")
        self.fields, self._floors_dbm = dict(fields), dict(floors_dbm or {})
        self._speed_m_s = positive("speed_m_s", speed_m_s)
        self._centres = self.grid.centres()
        self._anywhere = ~self.grid.blocked / (~self.grid.blocked).sum()
        self._belief: Floats = self._anywhere
        self._time_s: float | None = None
        self._heard_s: dict[str, float] = {}

    def update(self, time_s: float, levels_dbm: Mapping[str, float]) -> tuple[Floats, Floats]:
        """Take a level of each of some sources, `NOT_HEARD` for silence; returns the (2,) position and its covariance.

        Sources that have no map are ignored. If time runs backward, as when a bag loops, the track starts anew.
        """
        if self._time_s is None or time_s < self._time_s - MEMORY_S:
            self._belief, self._time_s, self._heard_s = self._anywhere, time_s, {}
        self._move(max(time_s - self._time_s, 0.0))
        self._time_s = max(time_s, self._time_s)
        log_belief = np.zeros(self.grid.shape)
        for source in levels_dbm.keys() & self.fields.keys():
            news = min((self._time_s - self._heard_s.get(source, -np.inf)) / MEMORY_S, 1.0)
            self._heard_s[source] = self._time_s
            log_belief += news * self._log_likelihood(source, levels_dbm[source])
        belief = self._belief * np.exp(log_belief - log_belief[~self.grid.blocked].max()).clip(0, 1)
        self._belief = belief / belief.sum()
        weight = self._belief.ravel()
        position = weight @ self._centres
        return position, scatter(self._centres, weight, position) + np.eye(2) * self.grid.resolution**2 / 12

    def _move(self, seconds: float) -> None:
        """A straight run at full speed must stay plausible until the readings have made up one scan's worth."""
        cells = self._speed_m_s * np.sqrt(seconds * max(seconds, MEMORY_S)) / self.grid.resolution
        if cells > max(self.grid.shape):
            self._belief = self._anywhere
            return
        # A Gaussian much narrower than a cell moves nothing, so a share of a cell-wide one stands in for it.
        share = min(cells**2, 1.0)
        spread = gaussian_filter(self._belief, max(cells, 1.0), mode="reflect") * ~self.grid.blocked
        self._belief = (1 - share) * self._belief + share * spread + LOST * max(seconds, 1e-3) * self._anywhere

    def _log_likelihood(self, source: str, level_dbm: float) -> Floats:
        field = self.fields[source]
        std = np.hypot(field.std, max(field.noise_db, MIN_NOISE_DB))
        if level_dbm == NOT_HEARD:
            return np.log(MISSED + (1 - MISSED) * ndtr((self._floors_dbm.get(source, -np.inf) - field.mean) / std))
        return -np.log(std) - (STUDENT_DOF + 1) / 2 * np.log1p(((level_dbm - field.mean) / std) ** 2 / STUDENT_DOF)
