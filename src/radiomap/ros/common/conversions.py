"""Between messages and the package's own words."""

import array
import math
from collections.abc import Sequence

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Pose, PoseStamped
from nav_msgs.msg import Path
from numpy.typing import ArrayLike
from radio_survey.msg import Measurement, Measurements, RadioMap, Rss
from sensor_msgs.msg import NavSatFix, NavSatStatus
from std_msgs.msg import Header

from radiomap.core.arrays import MAX_COORDINATE_M, Floats
from radiomap.core.field import Field
from radiomap.core.frames import Frame
from radiomap.core.grid import Grid
from radiomap.core.readings import NOT_HEARD, Readings


def to_stamp(seconds: float) -> Time:
    """The time as a stamp; zero if it is unknown or too far off for one."""
    whole, part = divmod(float(seconds) if abs(seconds) < 2**31 - 1 else 0.0, 1.0)
    return Time(sec=int(whole), nanosec=min(round(part * 1e9), 999_999_999))


def from_stamp(stamp: Time) -> float:
    """The stamp in seconds."""
    return stamp.sec + stamp.nanosec / 1e9


def to_point(place: ArrayLike) -> Point:
    """(x, y) or (x, y, z) as a point."""
    x, y, z = (*np.asarray(place, float).tolist(), 0.0)[:3]
    return Point(x=x, y=y, z=z)


def from_point(point: Point) -> Floats:
    """(3,) metres."""
    return np.array([point.x, point.y, point.z])


def from_points(points: Sequence[Point]) -> Floats:
    """(n, 3) metres."""
    return np.array([(each.x, each.y, each.z) for each in points]).reshape(-1, 3)


def to_pose(header: Header, place: ArrayLike, yaw_rad: float = 0.0) -> PoseStamped:
    """A level pose; yaw is anticlockwise from east."""
    pose = Pose(position=to_point(place))
    pose.orientation.z, pose.orientation.w = math.sin(yaw_rad / 2), math.cos(yaw_rad / 2)
    return PoseStamped(header=header, pose=pose)


def to_path(header: Header, places: ArrayLike) -> Path:
    """(k, 2) or (k, 3) metres as a path."""
    return Path(header=header, poses=[to_pose(header, place) for place in np.asarray(places, float)])


def from_path(path: Path) -> Floats:
    """(k, 3) metres."""
    return from_points([each.pose.position for each in path.poses])


def to_origin(header: Header, frame: Frame) -> NavSatFix:
    """The message for the topic `origin`. It has no altitude."""
    return NavSatFix(
        header=header,
        status=NavSatStatus(status=NavSatStatus.STATUS_FIX),
        latitude=float(frame.latitude),
        longitude=float(frame.longitude),
        altitude=math.nan,
    )


def to_rss(header: Header, sensor: str, source: str, rss_dbm: float) -> Rss:
    """One reading; `NOT_HEARD` becomes the flag."""
    heard = bool(rss_dbm != NOT_HEARD)
    return Rss(header=header, sensor=sensor, source=source, rss_dbm=float(rss_dbm) if heard else 0.0, heard=heard)


def level_of(reading: Rss | Measurement) -> float:
    """The reading's dBm: `NOT_HEARD` if nothing was heard, and NaN if it claims an impossible level."""
    if not reading.heard:
        return NOT_HEARD
    return reading.rss_dbm if abs(reading.rss_dbm) <= 1000 else math.nan


def to_measurements(header: Header, readings: Readings, stream: str = "", first: int = 0) -> Measurements:
    """Placed readings as one run of a stream."""
    levels = np.where(readings.heard, readings.rss_dbm, 0.0).tolist()
    times = np.where(readings.time == 0, 1e-9, readings.time).tolist()  # A zero stamp would mean no time.
    columns = times, readings.xyz, readings.sensor, readings.source, levels, readings.heard.tolist()
    return Measurements(
        header=header,
        stream=stream,
        first=first,
        origin=[float(readings.frame.latitude), float(readings.frame.longitude)] if readings.frame else [],
        measurements=[
            Measurement(
                stamp=to_stamp(time), position=to_point(xyz), sensor=sensor, source=source, rss_dbm=level, heard=heard
            )
            for time, xyz, sensor, source, level, heard in zip(*columns, strict=True)
        ],
    )


def from_measurements(rows: Sequence[Measurement], origin: Sequence[float] = ()) -> Readings:
    """A run's readings, less those with no finite place or an impossible level. A zero stamp is no time."""
    xyz, levels = from_points([each.position for each in rows]), np.array([level_of(each) for each in rows])
    times = np.array([from_stamp(each.stamp) or math.nan for each in rows])
    sources, sensors = (np.array([getattr(each, name) for each in rows], object) for name in ("source", "sensor"))
    on_earth = len(origin) == 2 and abs(origin[0]) <= 90 and abs(origin[1]) <= 180
    placed = (abs(xyz[:, :2]) < MAX_COORDINATE_M).all(axis=1) & ~(abs(xyz[:, 2]) >= MAX_COORDINATE_M)
    readings = Readings(
        xyz, levels, times, sources, sensors, np.full(len(rows), "flight", object), Frame(*origin) if on_earth else None
    )
    return readings[placed & ~np.isnan(levels) & (on_earth or not len(origin))]


def packed(code: str, values: ArrayLike) -> array.array:
    """Values for a message's array field, whose C type has this code; far quicker than a list."""
    return array.array(code, np.asarray(values).astype(code).tobytes())


def to_radio_map(header: Header, field: Field) -> RadioMap:
    """The field as a message; the caller names its sources."""
    grid = field.grid
    return RadioMap(
        header=header,
        origin_m=list(grid.origin),
        resolution_m=grid.resolution,
        rows=grid.shape[0],
        columns=grid.shape[1],
        height_m=math.nan if field.height_m is None else float(field.height_m),
        mean_dbm=packed("f", field.mean),
        std_db=packed("f", field.std),
        prior_std_db=packed("f", () if field.prior_std is None else field.prior_std),
        blocked=packed("B", grid.blocked),
        correlation_m=float(field.correlation_m or math.nan),
        noise_db=float(field.noise_db),
        visited_m=packed("d", field.visited),
        readings=int(field.readings),
    )


def from_radio_map(message: RadioMap) -> Field:
    """The message as a field."""

    def layer(values: array.array) -> Floats:
        return np.array(values, float).reshape(message.rows, message.columns)

    return Field(
        Grid(message.origin_m, message.resolution_m, (message.rows, message.columns), layer(message.blocked)),
        layer(message.mean_dbm),
        layer(message.std_db),
        correlation_m=message.correlation_m if message.correlation_m > 0 else None,
        visited=np.array(message.visited_m).reshape(-1, 2),
        noise_db=message.noise_db,
        prior_std=layer(message.prior_std_db) if len(message.prior_std_db) else None,
        readings=message.readings,
        height_m=None if math.isnan(message.height_m) else message.height_m,
    )
