"""Pre-flight checks on an autopilot: what prevents a flight, and what should be mended before one."""

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from radiomap.drivers.mavlink.firmware import MULTICOPTERS
from radiomap.drivers.mavlink.link import Link
from radiomap.drivers.mavlink.telemetry import AutopilotState

HEARTBEAT_S = 3.0


def problems(link: Link, news: AutopilotState) -> tuple[str, ...]:
    """Why the autopilot cannot be flown from here."""
    heartbeat = news.recent("HEARTBEAT", HEARTBEAT_S)
    if heartbeat is None:
        return (f"no autopilot is heard on {link.name}" + (link.fault and f" ({link.fault})"),)
    found = []
    if link.strangers and link.target:
        numbers = ", ".join(map(str, sorted({link.target[0], *link.strangers})))
        found.append(f"the autopilots {numbers} share the link, so target_system must name one")
    if (gps := news.recent("GPS_RAW_INT")) and gps.fix_type < mavlink.GPS_FIX_TYPE_3D_FIX:
        found.append("the GPS has no 3D fix")
    if link.listen_only:
        return tuple(found)
    if news.firmware is None or heartbeat.type not in MULTICOPTERS:
        return (*found, "the vehicle is not a PX4 or ArduCopter multicopter, so it can only be listened to")
    if not news.recent("LOCAL_POSITION_NED") or np.isnan(news.local_offset).any():
        found.append("the autopilot has no local position yet")
    if not news.armed and _fails_own_checks(news):
        found.append("the autopilot's own checks fail" + (news.remark and f" ({news.remark})"))
    return tuple(found)


def advice(link: Link, news: AutopilotState) -> tuple[str, ...]:
    """The autopilot's parameters that would leave the vehicle unsafe if this computer failed."""
    return tuple(
        f"{each.parameter} is {value:g}: {each.otherwise}"
        for each in (news.firmware.advice if news.firmware else ())
        if (value := news.parameters.get(each.parameter)) is not None and not each.sound(value, link.source_system)
    )


def _fails_own_checks(news: AutopilotState) -> bool:
    status, bit = news.recent("SYS_STATUS"), mavlink.MAV_SYS_STATUS_PREARM_CHECK
    if status and status.onboard_control_sensors_enabled & bit:
        return not status.onboard_control_sensors_health & bit
    # PX4 judges the mode that it is in, and cannot arm in those that a flight of ours leaves it in.
    firmware = news.firmware
    if firmware and news.mode in (firmware.guided, firmware.home, firmware.land):
        return False
    return news.recent("HEARTBEAT").system_status < mavlink.MAV_STATE_STANDBY
