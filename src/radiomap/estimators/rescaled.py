"""Levels that are not in decibels, such as counts, brought to the scale that the estimators' priors assume."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from radiomap.core.arrays import Floats
from radiomap.core.field import UNKNOWN_DBM, Field, Prediction
from radiomap.core.quantities import POWER, Quantity
from radiomap.core.readings import Readings
from radiomap.estimators.base import Estimator

SPREAD_DB = 8.0
"""The standard deviation of a usual survey's levels."""


@dataclass(frozen=True)
class Scale:
    """A straight line from a `quantity` to dBm: its `centre` is a middling level, and each `per_db` of it is 1 dB."""

    quantity: Quantity
    centre: float
    per_db: float

    @classmethod
    def of(cls, readings: Readings) -> "Scale | None":
        """The scale on which the readings spread as a usual survey's do; None if they are in decibels already."""
        levels = readings.rss_dbm[readings.heard]
        if readings.quantity.in_decibels or not len(levels):
            return None
        return cls(readings.quantity, float(levels.mean()), float(levels.std()) / SPREAD_DB if np.ptp(levels) else 1.0)

    def to_dbm(self, readings: Readings) -> Readings:
        """The readings as if they were power."""
        return replace(readings, rss_dbm=self.dbm(readings.rss_dbm), quantity=POWER)

    def dbm(self, levels: Floats) -> Floats:
        """Levels as if they were power."""
        return (levels - self.centre) / self.per_db + UNKNOWN_DBM

    def levels(self, dbm: Floats) -> Floats:
        """The way back, to levels that the quantity can have."""
        return np.clip((dbm - UNKNOWN_DBM) * self.per_db + self.centre, *self.quantity.bounds)


class Rescaled(Estimator):
    """Takes and gives levels in their own unit, while the `inner` estimator sees them on the `scale` of dBm."""

    def __init__(self, inner: Estimator, scale: Scale) -> None:
        super().__init__(inner.grid)
        self._inner, self._scale = inner, scale

    def add_readings(self, readings: Readings) -> None:
        super().add_readings(readings)
        self._inner.add_readings(self._scale.to_dbm(readings))

    def map(self, height_m: float | None = None) -> Field:
        field, per_db = self._ready().map(height_m), self._scale.per_db
        return replace(
            field,
            mean=self._scale.levels(field.mean),
            std=field.std * per_db,
            noise_db=field.noise_db * per_db,
            prior_std=None if field.prior_std is None else field.prior_std * per_db,
        )

    def refit(self) -> None:
        self._ready().refit()

    def predict(self, xy: ArrayLike) -> Prediction:
        at, per_db = self._ready().predict(xy), self._scale.per_db
        return Prediction(self._scale.levels(at.mean), at.std * per_db, at.reading_std * per_db)

    def _predict(self, xy: Floats) -> Prediction:
        return self.predict(xy)

    def _ready(self) -> Estimator:
        self._inner.auto_refit, self._inner.progress = self.auto_refit, self.progress
        return self._inner
