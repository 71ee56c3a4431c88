"""The plain data that a report shows beside the maps. Every part is optional."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from radiomap.core.area import Area
from radiomap.core.arrays import Floats

DEFAULT_THRESHOLD_DBM = -90.0


@dataclass(frozen=True, eq=False)
class Curve:
    """How a survey went: at each distance flown, the map's mean deviation and, in a simulation, its true error."""

    flown_m: ArrayLike
    uncertainty_db: ArrayLike
    rmse_db: ArrayLike | None = None


@dataclass(frozen=True)
class Accuracy:
    """A map's error on `readings` that it had not seen, and the share of them inside its 90% band."""

    source: str
    height_m: float | None
    rmse_db: float
    band_share: float
    readings: int


@dataclass(frozen=True, eq=False)
class Ranked:
    """One method in a comparison: its held-out `errors_db`, or the `failure` that kept it from running."""

    method: str
    rmse_db: float
    errors_db: ArrayLike = ()
    band_share: float | None = None
    seconds: float | None = None
    failure: str = ""


@dataclass(frozen=True, eq=False, kw_only=True)
class Extras:
    """All places are in the grid's metres.

    Attributes:
        title: The report's heading.
        threshold_dbm: The level that counts as covered; `DEFAULT_THRESHOLD_DBM` if None.
        area: The fence, within which coverage is counted, the no-fly zones and the buildings.
        accuracy: Cross-validated errors.
        truth: Each source's true map, in a simulation.
        curve: Error and uncertainty against distance flown.
        track: (k, 2) or (k, 3) places flown; by default those of the readings.
        fixes: Each source's estimated transmitter, as `locate_transmitter` gives it.
        transmitters: Each source's known transmitter, (x, y) or (x, y, z).
        ranking: Methods compared on these readings.
        facts: Rows for the table that describes the survey.
        notes: What was taken, guessed or skipped.
    """

    title: str = "Radio coverage survey"
    threshold_dbm: float | None = None
    area: Area | None = None
    accuracy: Sequence[Accuracy] = ()
    truth: Mapping[str, Floats] = field(default_factory=dict)
    curve: Curve | None = None
    track: ArrayLike | None = None
    fixes: Mapping[str, Any] = field(default_factory=dict)
    transmitters: Mapping[str, Sequence[float]] = field(default_factory=dict)
    ranking: Sequence[Ranked] = ()
    facts: Mapping[str, object] = field(default_factory=dict)
    notes: Sequence[str] = ()
