"""Satellite positioning glitches: what counts as one, and a gate for fixes that come without a velocity."""

GLITCH_S = 60.0
"""A glitch is expected to end within this time."""
BACK_SHARE = 0.15
"""A position that comes back to within this share of its largest jump has recovered."""
JUMP_M, FASTEST_M_S = 3.0, 70.0
STEADY_FIXES, STEADY_GAP_S = 10, 0.6
"""A track is steady after this many fixes, each this soon after the last."""


def is_jump(moved_m: float, gap_s: float) -> bool:
    """Whether no survey vehicle can have moved so far in this time."""
    return moved_m > JUMP_M + FASTEST_M_S * gap_s


class GlitchGate:
    """Shuts when a steady track jumps, and opens when it jumps back or has outlasted a glitch."""

    def __init__(self) -> None:
        self._last: tuple[float, complex] | None = None
        self._steady, self._offset, self._largest_m, self._jumped_s = 0, 0j, 0.0, 0.0

    def passes(self, stamp_s: float, x: float, y: float) -> bool:
        """Take the next fix, in metres. Returns whether it can be trusted."""
        place = complex(x, y)
        (last_s, last), self._last = self._last or (stamp_s, place), (stamp_s, place)
        gap_s = stamp_s - last_s
        jumped = is_jump(abs(place - last), abs(gap_s))
        if jumped and (self._offset or (self._steady >= STEADY_FIXES and 0 <= gap_s <= STEADY_GAP_S)):
            self._offset, self._jumped_s = self._offset + place - last, stamp_s
            self._largest_m = max(self._largest_m, abs(self._offset))
        self._steady = self._steady + 1 if 0 <= gap_s <= STEADY_GAP_S and not jumped else 0
        if abs(self._offset) < JUMP_M + BACK_SHARE * self._largest_m or abs(stamp_s - self._jumped_s) > GLITCH_S:
            self._offset, self._largest_m = 0j, 0.0
        return not self._offset
