"""Counting of the messages that a subscription never got."""

MAX_STREAMS = 64


class SequenceGaps:
    """Finds gaps in the numbers that DDS gives each publisher's messages.

    rclpy does not say whose a number is, so each goes to the stream that it follows most closely. Taking one
    publisher's stream for another's leaves the total as it is.

    Attributes:
        lost: How many numbers were skipped.
    """

    def __init__(self) -> None:
        self.lost = 0
        self._last: list[int] = []

    @property
    def streams(self) -> int:
        """How many publishers it has told apart."""
        return len(self._last)

    def note(self, number: int, may_be_new: bool) -> None:
        """Take a message's number. One that `may_be_new` and follows no stream directly begins another."""
        before = max((each for each in self._last if each < number), default=None)
        if before is not None and (before == number - 1 or not may_be_new):
            self._last.remove(before)
            self.lost += number - 1 - before
        self._last.append(number)
        del self._last[:-MAX_STREAMS]

    def forget(self) -> None:
        """Begin the streams afresh, and keep the count."""
        self._last.clear()
