"""Generation of a Gazebo world (SDF) with the buildings that the radio simulation and the planner see."""

import math
from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, indent, tostring

import numpy as np
import shapely
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import parse
from numpy.typing import ArrayLike

from radiomap.core.area import Area, Building
from radiomap.core.arrays import Floats
from radiomap.core.errors import InputError
from radiomap.core.files import atomic
from radiomap.sim import gazebo_props, prisms
from radiomap.sim.gazebo_gui import add_gui
from radiomap.sim.gazebo_wind import add_wind
from radiomap.sim.sdf import add, add_shape, add_visual, numbers, put

COLOURS = {"walls": (0.72, 0.68, 0.62), "roofs": (0.8, 0.78, 0.75), "fence": (1, 0.8, 0.1), "no_fly": gazebo_props.RED}
ROOF_LAYERS_M = tuple(-0.05 * layer for layer in range(9))
"""A mesh is only a skin, which stops nothing whose centre has passed it in one step. These stop a fall of 40 m/s."""


def write_world(
    path: Path,
    base: Path,
    area: Area,
    pad: ArrayLike,
    height_m: float,
    transmitters: ArrayLike = (),
    *,
    real_time_factor: float = 1.0,
    wind_m_s: Sequence[float] = (),
    gust_m_s: float = 0.0,
) -> None:
    """Write the world in the file `base` with the site added, and the meshes beside it.

    Args:
        path: The file to write.
        base: A world with a model `quadcopter`. Its own `gui` stays, and so does its pace unless another is asked for.
        area: The site, which needs a fence.
        pad: (x, y), where the quadcopter stands.
        height_m: That of the highest flight. A building of unknown height is twice as tall.
        transmitters: (n, 3) metres.
        real_time_factor: Simulated seconds in a real one.
        wind_m_s: East and north.
        gust_m_s: The standard deviation along each axis.
    """
    root, world, vehicle = _read(base)
    x, y = np.asarray(pad, float)[:2]
    put(vehicle, "pose", " ".join([numbers(x, y), *vehicle.findtext("pose", "").split()[2:]]))
    if real_time_factor != 1:
        put(world, "physics/real_time_factor", numbers(real_time_factor))
    add_wind(world, vehicle, wind_m_s, gust_m_s)

    bounds = shapely.total_bounds([area.fence, shapely.Point(x, y)]).tolist()
    unit_m = unit_of(bounds)
    if world.find("gui") is None:
        add_gui(world, bounds, height_m)
    for body in vehicle.findall("link")[:1]:
        gazebo_props.add_likeness(body, unit_m)
    # One link for it all, since every entity costs the server time at every step.
    site = add(world, "model", name="survey_site")
    put(site, "static", "true")
    link = add(site, "link", name="site")
    gazebo_props.add_pad(link, x, y, unit_m)
    for place in np.reshape(transmitters, (-1, 3)):
        gazebo_props.add_transmitter(link, place, unit_m)
    for name, triangles in _meshes(area, height_m, unit_m).items():
        mesh = {"mesh/uri": f"{path.stem}_{name}.obj"}
        _write(path.with_name(mesh["mesh/uri"]), prisms.to_obj(triangles))
        depths_m = {"walls": (0.0,), "roofs": ROOF_LAYERS_M}.get(name, ())
        add_visual(link, (0, 0, 0), mesh, COLOURS[name], 0.1 if depths_m else 0.6)
        for z_m in depths_m:
            add_shape(link, "collision", (0, 0, z_m), mesh)
    indent(root)
    _write(path, tostring(root, "unicode", xml_declaration=True) + "\n")


def unit_of(bounds: Sequence[float]) -> float:
    """A length in metres that is a few pixels in the view of a site with these edges."""
    return max(bounds[2] - bounds[0], bounds[3] - bounds[1], 20.0) / 100


def _read(base: Path) -> tuple[Element, Element, Element]:
    """The file's root, its world, and the quadcopter."""
    try:
        root = parse(base).getroot()
    except (OSError, ParseError, DefusedXmlException) as error:
        raise InputError(f"Cannot read the Gazebo world {base}: {error}.") from error
    world, vehicle = root.find("world"), root.find("world/model[@name='quadcopter']")
    if world is None or vehicle is None or len(vehicle.findtext("pose", "").split()) != 6:
        raise InputError(f"The Gazebo world {base} needs a model named quadcopter, with a pose of six numbers.")
    return root, world, vehicle


def _meshes(area: Area, height_m: float, unit_m: float) -> dict[str, Floats]:
    """The triangles of each kind of thing that the site has. The fence and the zones are outlined by kerbs."""
    tops = [(each, each.height_m if math.isfinite(each.height_m) else 2 * height_m) for each in area.buildings]
    buildings = [Building(each.footprint, top_m) for each, top_m in tops if top_m > 0]
    parts = {
        "walls": [prisms.walls(each.footprint, each.height_m) for each in buildings],
        "roofs": [prisms.roof(each.footprint, each.height_m) for each in buildings],
    }
    for name, shapes in (("fence", [area.fence]), ("no_fly", area.no_fly)):
        inside = shapely.union_all(shapes)
        kerb = inside.buffer(unit_m / 2, join_style="mitre") - inside
        parts[name] = [prisms.walls(kerb, unit_m / 4), prisms.roof(kerb, unit_m / 4)]
    return {name: np.concatenate(each) for name, each in parts.items() if sum(map(len, each))}


def _write(path: Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, "utf-8")
