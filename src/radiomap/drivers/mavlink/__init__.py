"""The vehicle back end for a PX4 or ArduCopter multicopter over MAVLink."""

from radiomap.drivers.mavlink.link import Link
from radiomap.drivers.mavlink.survey import Survey
from radiomap.drivers.mavlink.vehicle import MavlinkVehicle

__all__ = ["Link", "MavlinkVehicle", "Survey"]
