"""Opens the back end that the vehicle node's parameters name."""

from copy import copy

import numpy as np
from geometry_msgs.msg import Twist, Vector3
from nav_msgs.msg import Odometry
from std_msgs.msg import Bool

from radiomap.core.area import Area
from radiomap.core.arrays import Floats
from radiomap.core.frames import Frame
from radiomap.drivers.vehicle import Vehicle
from radiomap.flight.airspace import Airspace
from radiomap.ros.common import conversions, qos
from radiomap.ros.common.fleet import number_in_fleet
from radiomap.ros.common.node import SurveyNode
from radiomap.ros.common.site import Site, pads_of
from radiomap.ros.nodes.vehicle.parameters import Parameters
from radiomap.sim.gazebo_ground import Ground
from radiomap.sim.vehicle import SimulatedVehicle
from radiomap.sim.wind import Wind


def open_vehicle(node: SurveyNode, settings: Parameters, site: Site, airspace: Airspace | None) -> Vehicle:
    """The vehicle, with nothing commanded yet."""
    index = number_in_fleet(node, settings.vehicles)
    if settings.backend == "mavlink":
        return _mavlink(settings, site, index)
    pad = (pads := pads_of(settings, settings.start_m, airspace))[index]
    if settings.backend == "gazebo":
        return _gazebo(node, site, pad, Ground(site.area().terrain, pads))
    wind = Wind(settings.wind_m_s, settings.gust_m_s, settings.seed)
    return SimulatedVehicle(pad, settings.endurance_s, site.frame, wind, site.area().terrain)


def _mavlink(settings: Parameters, site: Site, index: int) -> Vehicle:
    from radiomap.drivers.mavlink import Link, MavlinkVehicle, Survey

    def area(frame: Frame | None) -> Area:
        placed = copy(site)
        placed.frame = frame
        return placed.area() if placed.ready else Area()

    survey = Survey(
        area,
        site.heights_m[0],
        settings.clearance_m,
        settings.ceiling_m,
        settings.speed_m_s,
        settings.climb_m_s,
        settings.reserve,
        settings.waive,
        top_m=site.heights_m[-1],
        number=index + 1 if settings.vehicles > 1 else 0,
        separation_m=settings.separation_m,
    )
    link = Link(
        settings.connection,
        baud=settings.baud,
        source_system=settings.source_system,
        target_system=settings.target_system,
        listen_only=settings.listen_only,
        forward=settings.forward,
    )
    return MavlinkVehicle(link, site.frame, survey)


def _gazebo(node: SurveyNode, site: Site, pad: Floats, ground: Ground) -> Vehicle:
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

    vehicle = GazeboVehicle(send, lambda on: switch.publish(Bool(data=on)), pad, site.frame, ground.z_m)
    node.create_subscription(Odometry, "gazebo/odometry", on_odometry, qos.NEWEST)
    return vehicle
