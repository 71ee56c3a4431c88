"""The survey site: the parameters that all its nodes share, and the grid and area that they give."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely
from rclpy.node import Node
from sensor_msgs.msg import NavSatFix

from radiomap.core.area import Area
from radiomap.core.arrays import Floats
from radiomap.core.errors import InputError
from radiomap.core.fleet import MAX_VEHICLES, SEPARATION_M
from radiomap.core.frames import Frame
from radiomap.core.grid import Grid
from radiomap.flight.airspace import Airspace
from radiomap.flight.pads import suggest_pads
from radiomap.live.live_map import CELLS
from radiomap.ros.common import qos
from radiomap.ros.common.parameters import parameter
from radiomap.sim.worlds import World, load_world, world_among

DEFAULT_HEIGHT_M = 30.0
DRAWN_WORLDS = (".osm", ".pbf", ".geojson", ".json", ".gpkg", ".kml", ".kmz", ".plan")


@dataclass(frozen=True, kw_only=True)
class SiteParameters:
    """Give these to every node alike, under `/**` in the parameter file."""

    frame_id: str = parameter("map", "The frame of poses, maps and paths: x east, y north, z up.")
    out: str = parameter("out", "The survey's folder. Readings go on in the survey.db that it holds.")
    world: str = parameter(
        "", "A simulated site: demo, open, hills, an .npz file, or buildings such as .osm. Empty for a real one."
    )
    seed: int = parameter(0, "Seeds the world `open` and the simulated noise.", low=0)
    area: tuple[str, ...] = parameter((), "Files that hold the fence, no-fly zones and buildings.")
    bounds_m: tuple[float, ...] = parameter(
        (), "West, south, east and north edges of the fence, in place of a file's.", unit="m", lengths=(0, 4)
    )
    resolution_m: float = parameter(
        0.0, f"The side of a cell. 0 takes the world's, or gives about {CELLS} cells a side.", unit="m", low=0
    )
    origin: tuple[float, ...] = parameter(
        (), "Latitude and longitude of (0, 0). Empty takes them from the topic `origin`.", unit="deg", lengths=(0, 2)
    )
    heights_m: tuple[float, ...] = parameter(
        (), f"The heights to survey. Empty takes the world's, or {DEFAULT_HEIGHT_M:g}.", unit="m", low=1, high=1000
    )
    clearance_m: float = parameter(2.0, "The distance to keep from buildings and no-fly zones.", unit="m", low=0)
    terrain: tuple[str, ...] = parameter(
        (), "GeoTIFF or SRTM .hgt files of the ground. Heights then count from the ground below, on topics too."
    )
    terrain_unit: str = parameter("", "Of a GeoTIFF's elevations, in place of its own.", choices=("", "metres", "feet"))
    vehicles: int = parameter(
        0, "How many vehicles a fleet has, named drone1, drone2 and so on. 0 for no fleet.", low=0, high=MAX_VEHICLES
    )
    separation_m: float = parameter(SEPARATION_M, "The level distance that a fleet's vehicles keep.", unit="m", low=1)

    @property
    def survey_path(self) -> Path:
        """The survey file."""
        return Path(self.out).expanduser() / "survey.db"


class Site:
    """The area, grid and heights of a survey. Files are read at once, so a wrong one stops the node early.

    Attributes:
        world: The simulated world; None at a real site.
        heights_m: The heights to survey, the lowest first.
        frame: Where (0, 0) lies on Earth; None until that is known.
    """

    def __init__(self, settings: SiteParameters) -> None:
        self._settings = settings
        self.frame = Frame(*settings.origin) if settings.origin else None
        drawn_world = Path(settings.world).suffix.lower() in DRAWN_WORLDS
        self._drawn = Area()
        if files := [*[settings.world] * drawn_world, *settings.area]:
            from radiomap.formats.areas import read_area

            self._drawn = read_area([Path(path).expanduser() for path in files], self.frame)
        self.world: World | None = None
        self._grounded: dict[Frame | None, Area] = {}
        if drawn_world:
            self.frame = self._drawn.frame
            self.world = world_among(self._drawn, settings.seed)
            if settings.terrain:
                self.world = world_among(replace(self._drawn, terrain=self.area().terrain), settings.seed)
        elif settings.world:
            self.world = load_world(settings.world, settings.seed)
        self.heights_m = sorted(settings.heights_m or [self.world.altitude_m if self.world else DEFAULT_HEIGHT_M])
        if settings.bounds_m and not np.less(settings.bounds_m[:2], settings.bounds_m[2:]).all():
            raise InputError(f"bounds_m must be west, south, east and north, not {list(settings.bounds_m)}.")
        if settings.terrain and (frame := self.frame or self._drawn.frame):
            self._area_in(frame)

    @property
    def ready(self) -> bool:
        """False while the area or the terrain is in latitude and longitude, and the origin is unknown."""
        return self.frame is not None or (self._drawn.frame is None and not self._settings.terrain)

    @property
    def has_terrain(self) -> bool:
        """Whether the ground is known, and so heights count from the ground below."""
        return bool(self._settings.terrain) or (self.world is not None and self.world.grid.terrain_m is not None)

    def follow_origin(self, node: Node, on_change: Callable[[], None] = lambda: None) -> None:
        """Keep `frame` at the topic `origin`, unless a parameter fixed it."""

        def on_origin(fix: NavSatFix) -> None:
            if has_fix(fix) and Frame(fix.latitude, fix.longitude) != self.frame:
                self.frame = Frame(fix.latitude, fix.longitude)
                on_change()

        if not self._settings.origin:
            node.create_subscription(NavSatFix, "origin", on_origin, qos.LATCHED)

    def area(self) -> Area:
        """The fence, which may be None, the zones, buildings and ground, in the frame's metres. Needs `ready`."""
        return self._area_in(self.frame)

    def grid(self) -> Grid | None:
        """The map's cells, blocked where buildings reach the lowest height; None without a fence. Needs `ready`."""
        area, side_m = self.area(), self._settings.resolution_m
        if area.fence is None:
            return None
        west, south, east, north = area.fence.bounds
        if not side_m:
            corners = [(west, south), (east, north)]
            side_m = (self.world.grid if self.world else Grid.around(corners, cells=CELLS, margin=0)).resolution
        shape = [max(math.ceil(span_m / side_m - 1e-6), 1) for span_m in (north - south, east - west)]
        return area.radio_grid(Grid((west, south), side_m, shape), self.heights_m[0])

    def airspace(self, ceiling_m: float = math.inf, climb_over: bool = True) -> Airspace | None:
        """Where the site lets a vehicle fly; None until its area can be placed."""
        if not self.ready:
            return None
        if (grid := self.grid()) is None:
            raise InputError("There is no fence to fly inside; set the parameter area, bounds_m or world.")
        clearance_m = self._settings.clearance_m
        return Airspace(
            grid, self.area(), self.heights_m, clearance_m=clearance_m, ceiling_m=ceiling_m, climb_over=climb_over
        )

    def _area_in(self, frame: Frame | None) -> Area:
        settings, area = self._settings, self._drawn.in_frame(frame)
        if settings.bounds_m:
            area = replace(area, fence=shapely.box(*settings.bounds_m))
        area = self.world.area().merged(area) if self.world else area
        if settings.terrain and frame not in self._grounded:
            from radiomap.formats.terrain import with_terrain

            files = [Path(path).expanduser() for path in settings.terrain]
            self._grounded[frame] = with_terrain(area, files, [], settings.terrain_unit or None)
        return self._grounded.get(frame, area)


def pads_of(settings: SiteParameters, start_m: tuple[float, ...], airspace: Airspace | None) -> Floats:
    """(n, 2) metres: where each simulated vehicle stands. A fleet stands around `start_m`."""
    if airspace is None:
        raise InputError("The area is in latitude and longitude, so a simulated vehicle needs the parameter origin.")
    return suggest_pads(airspace, settings.vehicles or 1, settings.separation_m, start_m or None)


def has_fix(fix: NavSatFix) -> bool:
    """Whether the message names a place: receivers say "no fix" with a negative status, NaN, or (0, 0)."""
    on_earth = abs(fix.latitude) <= 90 and abs(fix.longitude) <= 180
    return fix.status.status >= 0 and on_earth and (fix.latitude, fix.longitude) != (0, 0)
