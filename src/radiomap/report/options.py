"""The options and optional sections of a report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import cast

from numpy.typing import ArrayLike

from radiomap.core.errors import InputError
from radiomap.core.quantities import POWER, Quantity
from radiomap.localize import Fix
from radiomap.report.volume_options import VolumeOptions
from radiomap.sim.worlds import World

DEFAULT_THRESHOLD_DBM = cast(float, POWER.threshold)


@dataclass(frozen=True, eq=False)
class Curve:
    """A learning curve: at each distance flown, the map's mean deviation and, in a simulation, its true error."""

    flown_m: ArrayLike
    uncertainty_db: ArrayLike
    rmse_db: ArrayLike | None = None


@dataclass(frozen=True, eq=False)
class Ranked:
    """One method in a comparison: its held-out `errors_db`, or the `failure` that kept it from running."""

    method: str
    rmse_db: float
    errors_db: ArrayLike = ()
    band_share: float | None = None
    seconds: float | None = None
    failure: str = ""

    def summary(self) -> dict[str, object]:
        """The same for a program."""
        if self.failure:
            return {"method": self.method, "failure": self.failure}
        figures = {"rmse_db": self.rmse_db, "band_share": self.band_share, "seconds": self.seconds}
        return {"method": self.method} | {name: each and round(float(each), 4) for name, each in figures.items()}


@dataclass(frozen=True, eq=False, kw_only=True)
class ReportOptions:
    """Options of a report: its title, threshold and extra sections. Places are in the grid's metres.

    Attributes:
        title: The report's heading.
        threshold_dbm: The level that counts as covered; if None, `completed` chooses one that suits the levels.
        quantity: What that is a level of.
        mask_confidence: How probable coverage must be for the robot's mask to leave a cell free, and for a height to
            count as the lowest covered.
        volume: The section and the volume's files that were asked for.
        world: The simulated world, whose true maps and transmitters are shown.
        curve: Error and uncertainty against distance flown.
        track: (k, 2) or (k, 3) places flown; by default those of the readings.
        fixes: Each source's estimated transmitter, as `locate_transmitter` gives it.
        transmitters: Each source's known transmitter, (x, y) or (x, y, z).
        ranking: Methods compared on these readings.
        verdict: What the `ranking` or else the `fixes` come to, in a few sentences. The report then opens with them.
        pictures: (title, PNG, caption) of figures to show, and to write beside the report under their titles.
        facts: Rows for the table that describes the survey.
        notes: What was taken, guessed or skipped.
        warnings: Doubts that could make the map wrong, each with the flag that settles it. They come before all else.
    """

    title: str = "Radio coverage survey"
    threshold_dbm: float | None = None
    quantity: Quantity = POWER
    mask_confidence: float = 0.9
    volume: VolumeOptions = field(default_factory=VolumeOptions)
    world: World | None = None
    curve: Curve | None = None
    track: ArrayLike | None = None
    fixes: Mapping[str, Fix] = field(default_factory=dict)
    transmitters: Mapping[str, Sequence[float]] = field(default_factory=dict)
    ranking: Sequence[Ranked] = ()
    verdict: str = ""
    pictures: Sequence[tuple[str, bytes, str]] = ()
    facts: Mapping[str, object] = field(default_factory=dict)
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()

    def __post_init__(self) -> None:
        if self.threshold_dbm is not None:
            self.quantity.check_threshold(self.threshold)
        if not 0 < self.mask_confidence < 1:
            raise InputError(f"The mask's confidence must lie between 0 and 1, not {self.mask_confidence}.")

    @property
    def threshold(self) -> float:
        """The level that counts as covered, given or not."""
        return float((self.quantity.threshold or 0) if self.threshold_dbm is None else self.threshold_dbm)
