"""QoS profiles, named by purpose."""

from rclpy.duration import Duration
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
"""Maps, markers, status and the origin: a late subscriber gets the newest."""

COMMAND = QoSProfile(depth=1)
"""Waypoints and progress: reliable, and never handed to a node that starts later."""

EVENTS = QoSProfile(depth=100)
"""Measurements and diagnostics: reliable, with a queue for bursts."""

SENSOR = QoSProfile(depth=20_000, reliability=ReliabilityPolicy.BEST_EFFORT)
"""Subscribing to every pose or reading: best effort matches any publisher, MAVROS included."""

NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
"""Subscribing where only the newest value matters."""

HISTORY = QoSProfile(depth=2000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
"""Publishing poses and readings: a restarted measurement node gets those that it missed."""

SILENT = QoSProfile(depth=1, lifespan=Duration(seconds=0.125))
"""A publisher that never publishes, known by its lifespan; see `history_publisher`."""

CATCH_UP = QoSProfile(depth=20_000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
"""Subscribing to that history, with a queue that outlasts a stall of the machine."""
