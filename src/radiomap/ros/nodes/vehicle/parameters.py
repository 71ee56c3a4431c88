"""The vehicle node's parameters, and the flight limits that they give."""

from dataclasses import dataclass

from radiomap.flight.battery import BATTERY_TYPES
from radiomap.flight.budget import Budget
from radiomap.flight.limits import Limits
from radiomap.ros.common.frame_publisher import FrameParameters
from radiomap.ros.common.parameters import parameter
from radiomap.ros.common.site import SiteParameters


@dataclass(frozen=True, kw_only=True)
class Parameters(FrameParameters, SiteParameters):
    """Flies the planner's waypoints under the safety state machine."""

    backend: str = parameter("sim", "What flies.", choices=("sim", "gazebo", "mavlink"))
    autostart: bool = parameter(False, "Start once the pre-flight checks pass. Refused for mavlink.")
    budget: str = parameter("", "What a flight may spend: 1500m, 2km, 600s, 12min or 60%. Empty for the battery.")
    reserve: float = parameter(Limits.reserve, "The share of a full battery to land with.", low=0, high=0.9)
    endurance_s: float = parameter(
        1200.0, "How long a full battery lasts, until its drain has been measured.", unit="s", low=10
    )
    battery_type: str = parameter(
        Limits.battery_type, "Tells the charge from the voltage too. none goes by the count.", choices=BATTERY_TYPES
    )
    speed_m_s: float = parameter(Limits.speed_m_s, "The cruising speed.", unit="m/s", low=0.5, high=20)
    top_airspeed_m_s: float = parameter(
        Limits.top_airspeed_m_s, "What it can keep up against a wind, until it has shown more.", unit="m/s", low=1
    )
    climb_m_s: float = parameter(Limits.climb_m_s, "The speed up and down.", unit="m/s", low=0.2, high=10)
    acceleration_m_s2: float = parameter(
        Limits.acceleration_m_s2, "For speeding up, braking and turning.", unit="m/s²", low=0.2, high=5
    )
    ceiling_m: float = parameter(
        120.0, "No setpoint is higher above the place of take-off, or with terrain the ground below.", unit="m", low=1
    )
    climb_over: bool = parameter(True, "Let plans and the way home climb over buildings whose heights are known.")
    pose_timeout_s: float = parameter(Limits.pose_timeout_s, "An older pose leads to a hold.", unit="s", low=0.2)
    planner_timeout_s: float = parameter(
        Limits.planner_timeout_s, "A planner that is silent for longer leads to a hold.", unit="s", low=0.5
    )
    hold_s: float = parameter(Limits.hold_s, "How long trouble may last before the return.", unit="s", low=0.1)
    start_m: tuple[float, ...] = parameter(
        (),
        "sim, gazebo: where it starts, or the middle of a fleet's pads. Empty finds open ground.",
        unit="m",
        lengths=(0, 2),
    )
    wind_m_s: tuple[float, ...] = parameter(
        (), "sim: east and north, to which the air moves. Empty for calm.", unit="m/s", lengths=(0, 2)
    )
    gust_m_s: float = parameter(0.0, "sim: the standard deviation of the gusts.", unit="m/s", low=0, high=50)
    time_scale: float = parameter(
        0.0,
        "sim: publish /clock, this many times as fast as real time. 0 publishes none, nor does any but drone1.",
        low=0.1,
        high=100,
    )
    connection: str = parameter(
        "udpin:127.0.0.1:14540", "mavlink: a serial device, udpin:HOST:PORT, udpout:HOST:PORT or tcp:HOST:PORT."
    )
    baud: int = parameter(921600, "mavlink: the speed of a serial device.", unit="bit/s", low=1200)
    target_system: int = parameter(0, "mavlink: the autopilot's system ID. 0 takes the only one.", low=0, high=255)
    source_system: int = parameter(245, "mavlink: our own system ID.", low=1, high=255)
    listen_only: bool = parameter(False, "mavlink: send nothing, and report a flight that someone else flies.")
    forward: str = parameter("", "mavlink: udpout:HOST:PORT gets a copy of all that the autopilot sends.")
    waive: tuple[str, ...] = parameter(
        (), "mavlink: the checks of the autopilot's parameters whose failure you accept."
    )

    def limits(self) -> Limits:
        """The limits of each flight."""
        pace = {"speed_m_s": self.speed_m_s, "endurance_s": self.endurance_s}
        return Limits(
            Budget.parse(self.budget, **pace) if self.budget else Budget(**pace),
            self.speed_m_s,
            self.climb_m_s,
            self.acceleration_m_s2,
            self.reserve,
            self.pose_timeout_s,
            self.planner_timeout_s,
            self.hold_s,
            battery_type=self.battery_type,
            top_airspeed_m_s=self.top_airspeed_m_s,
        )
