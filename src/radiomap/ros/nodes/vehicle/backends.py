"""Opens the back end that the vehicle node's parameters name."""

import math

import numpy as np
from geometry_msgs.msg import Twist, Vector3
from nav_msgs.msg import Odometry
from std_msgs.msg import Bool

from radiomap.core.arrays import Floats
from radiomap.core.errors import InputError
from radiomap.drivers.vehicle import Vehicle
from radiomap.flight.airspace import Airspace
from radiomap.ros.common import conversions, qos
from radiomap.ros.common.node import SurveyNode
from radiomap.ros.common.site import Site
from radiomap.ros.nodes.vehicle.parameters import Parameters
from radiomap.sim.vehicle import SimulatedVehicle


def airspace_of(site: Site, clearance_m: float, ceiling_m: float = math.inf) -> Airspace | None:
    """Where the site lets a vehicle fly; None until its area can be placed."""
    if not site.ready:
        return None
    if (grid := site.grid()) is None:
        raise InputError("There is no fence to fly inside; set the parameter area, bounds_m or world.")
    return Airspace(grid, site.area(), site.heights_m, clearance_m=clearance_m, ceiling_m=ceiling_m)


def pad_of(start_m: tuple[float, ...], airspace: Airspace | None) -> Floats:
    """(2,) metres: where a simulated vehicle stands."""
    if airspace is None:
        raise InputError("The area is in latitude and longitude, so a simulated vehicle needs the parameter origin.")
    return np.array(start_m or airspace.suggest_pad())


def open_vehicle(node: SurveyNode, settings: Parameters, site: Site, airspace: Airspace | None) -> Vehicle:
    """The vehicle, with nothing commanded yet."""
    if settings.backend == "mavlink":
        return _mavlink(settings, site)
    pad = pad_of(settings.start_m, airspace)
    if settings.backend == "gazebo":
        return _gazebo(node, site, pad)
    return SimulatedVehicle(pad, settings.endurance_s, site.frame)


def _mavlink(settings: Parameters, site: Site) -> Vehicle:
    from radiomap.drivers.mavlink import Link, MavlinkVehicle

    link = Link(
        settings.connection,
        baud=settings.baud,
        source_system=settings.source_system,
        target_system=settings.target_system,
        listen_only=settings.listen_only,
        forward=settings.forward,
    )
    return MavlinkVehicle(link, site.frame)


def _gazebo(node: SurveyNode, site: Site, pad: Floats) -> Vehicle:
    from radiomap.drivers.gazebo import GazeboVehicle

    twists = node.create_publisher(Twist, "gazebo/cmd_vel", qos.COMMAND)
    switch = node.create_publisher(Bool, "gazebo/enable", qos.COMMAND)

    def send(velocity: Floats, yaw_rad_s: float) -> None:
        x, y, z = velocity.tolist()
        twists.publish(Twist(linear=Vector3(x=x, y=y, z=z), angular=Vector3(z=yaw_rad_s)))

    def on_odometry(odometry: Odometry) -> None:
        pose, speed, turn = odometry.pose.pose, odometry.twist.twist.linear, odometry.pose.pose.orientation
        vehicle.observe(
            conversions.from_stamp(odometry.header.stamp),
            conversions.from_point(pose.position),
            (turn.x, turn.y, turn.z, turn.w),
            np.array([speed.x, speed.y, speed.z]),
        )

    vehicle = GazeboVehicle(send, lambda on: switch.publish(Bool(data=on)), pad, site.frame)
    node.create_subscription(Odometry, "gazebo/odometry", on_odometry, qos.NEWEST)
    return vehicle
