"""Where a robot's antenna was, by TF and odometry."""

from radiomap.core.transforms import ORIGIN, Place, Transform, TransformTree

BASE = "base_link"
ODOMETRY = "the robot"
"""The frame that odometry messages move; TF often has a link of its own to their child."""


class Antenna:
    """The origin of the frame `antenna` in the frame `target`, through the `tree`.

    `by_odometry`, the robot's own place comes from `add_odometry`, and an empty `antenna` means that place.
    """

    def __init__(self, tree: TransformTree, target: str, antenna: str, by_odometry: bool = False) -> None:
        self.tree, self._target, self._antenna = tree, target, antenna
        self._by_odometry, self._body = by_odometry, ""

    def add_odometry(self, parent: str, child: str, stamp_s: float, transform: Transform) -> bool:
        """Take where the robot is in `parent`, which is the target if empty. Returns False if it is not valid."""
        self._body = child or BASE
        turn = transform[3:] if any(transform[3:]) else (0, 0, 0, 1)  # Some drivers give no attitude.
        return self.tree.add(parent or self._target, ODOMETRY, stamp_s, (*transform[:3], *turn))

    def depends_on(self, child: str) -> bool:
        """Whether this frame's link lies on the way."""
        start = ODOMETRY if self._by_odometry else self._antenna
        route = self.tree.route(start, self._target) or ()
        return any(each == child.lstrip("/") for each, _ in route)

    def forget(self) -> None:
        """Drop all that has moved so far."""
        self.tree.forget()

    def at(self, stamp_s: float, slack_s: float) -> Place | str:
        """The place at this time, or why it is not known, as `TransformTree.carry` gives it."""
        if not self._by_odometry:
            return self.tree.carry(ORIGIN, self._antenna, self._target, stamp_s, slack_s)
        if not self._body:
            return "No odometry has come."
        arm = self.tree.carry(ORIGIN, self._antenna or self._body, self._body, stamp_s, slack_s)
        return arm if isinstance(arm, str) else self.tree.carry(arm, ODOMETRY, self._target, stamp_s, slack_s)
