"""The estimator node's parameters."""

from dataclasses import dataclass
from typing import Any

from radiomap.core.errors import InputError
from radiomap.core.parsing import method_options, transmitter_places
from radiomap.report.options import DEFAULT_THRESHOLD_DBM
from radiomap.ros.common.parameters import parameter
from radiomap.ros.common.site import SiteParameters


@dataclass(frozen=True, kw_only=True)
class Parameters(SiteParameters):
    """Maps every source, answers questions, and writes the report."""

    estimator: str = parameter("auto", "The mapping method.")
    options: tuple[str, ...] = parameter((), "The method's options, each as NAME=VALUE.")
    transmitters: tuple[str, ...] = parameter((), "Known transmitters, each as SOURCE=X,Y or SOURCE=X,Y,Z.", unit="m")
    refresh_s: float = parameter(1.0, "The least wall time between two maps.", unit="s", low=0.05, high=60)
    locate: int = parameter(4, "How many transmitters to locate; those heard most strongly.", low=0, high=100)
    source: str = parameter("", "The source that `power` and `uncertainty` show. Empty for all together.", live=True)
    power_range_dbm: tuple[float, ...] = parameter(
        (), "The levels at 1 and 98 in `power`. Empty follows the map.", unit="dBm", lengths=(0, 2), live=True
    )
    uncertainty_range_db: float = parameter(
        0.0, "The deviation at 98 in `uncertainty`. 0 follows the map.", unit="dB", low=0, live=True
    )
    threshold_dbm: float = parameter(
        DEFAULT_THRESHOLD_DBM, "The level that the report counts as covered.", unit="dBm", low=-300, high=300
    )
    save_on_landing: bool = parameter(
        True, "Write the report and the map to `out` when a flight or the node ends.", live=True
    )

    def __post_init__(self) -> None:
        if self.power_range_dbm and self.power_range_dbm[0] >= self.power_range_dbm[1]:
            raise InputError(f"power_range_dbm must rise, and {list(self.power_range_dbm)} does not.")

    def method_options(self) -> dict[str, Any]:
        """`options` as keywords."""
        return method_options(self.options, "The parameter options")

    def known(self) -> dict[str, tuple[float, ...]]:
        """`transmitters` as metres by source."""
        return transmitter_places(self.transmitters, "the parameter transmitters", None)
