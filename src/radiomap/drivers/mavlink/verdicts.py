"""The result of one pre-flight check."""

from dataclasses import dataclass
from enum import Enum


class Verdict(str, Enum):
    """Only `REFUSED` prevents a flight."""

    OK = "ok"
    WARNING = "warning"
    REFUSED = "refused"
    WAIVED = "waived"


Finding = tuple[Verdict, str] | None
"""How a check fails, and what to set; None if it passes."""


def warn(finding: str) -> Finding:
    """A failure that prevents no flight."""
    return Verdict.WARNING, finding


@dataclass(frozen=True)
class Check:
    """One check: the value that was read, and if that fails, what is wrong and what to set.

    Only a check of the autopilot's parameters is `waivable`; one of its present state is not.
    """

    name: str
    value: str
    verdict: Verdict = Verdict.OK
    finding: str = ""
    waivable: bool = False

    def __str__(self) -> str:
        return f"{self.value}: {self.finding} [{self.name}]" if self.waivable else self.finding
