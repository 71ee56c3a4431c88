"""Sequence numbers on each flight's readings, by which a receiver finds gaps and asks for them to be resent."""

from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import dataclass

REMEMBERED = 20_000
GONE_S = 5.0
"""A sender that has been silent for this long is not asked."""


class RecentKeys(OrderedDict[Hashable, str]):
    """A mapping that holds the last `REMEMBERED` keys."""

    def __setitem__(self, key: Hashable, value: str) -> None:
        super().__setitem__(key, value)
        if len(self) > REMEMBERED:
            self.popitem(last=False)


@dataclass
class _Progress:
    taken: int = 0
    sent: int = 0
    heard_s: float = 0.0


class SequenceTracker:
    """Counts what has come of each stream. Runs are taken in order only, so nothing is taken twice."""

    def __init__(self) -> None:
        self._streams: dict[str, _Progress] = {}

    def take(self, stream: str, first: int, count: int, now_s: float) -> slice:
        """The part of a run to take: none after a gap. An empty run tells the stream's length."""
        if not stream:
            return slice(0, count)
        own = self._streams.setdefault(stream, _Progress())
        own.sent, own.heard_s = max(own.sent, first + count) if count else first, now_s
        if not first <= own.taken < first + count:
            return slice(0, 0)
        skipped, own.taken = own.taken - first, first + count
        return slice(skipped, count)

    def wanted(self, now_s: float) -> dict[str, int]:
        """The first missing reading of each stream that has a gap and a sender to fill it."""
        streams = self._streams.items()
        return {name: own.taken for name, own in streams if own.taken < own.sent and now_s - own.heard_s < GONE_S}

    @property
    def missing(self) -> int:
        """How many readings were sent and have not been taken."""
        return sum(max(own.sent - own.taken, 0) for own in self._streams.values())
