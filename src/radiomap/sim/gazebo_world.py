"""Generation of a Gazebo world (SDF) with the ground and the buildings that the radio and the planner see."""

import math
from collections import defaultdict
from collections.abc import Sequence
from copy import deepcopy
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, indent, tostring

import numpy as np
import shapely
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import parse
from numpy.typing import ArrayLike

from radiomap.core.area import Area
from radiomap.core.arrays import Floats
from radiomap.core.errors import InputError
from radiomap.core.files import atomic
from radiomap.core.fleet import vehicle_names
from radiomap.drivers.gazebo_relay import MODEL
from radiomap.sim import gazebo_props, prisms
from radiomap.sim.gazebo_ground import Ground
from radiomap.sim.gazebo_gui import add_gui
from radiomap.sim.gazebo_wind import add_wind
from radiomap.sim.sdf import add, add_shape, add_visual, numbers, put

LOOKS = {
    "walls": ((0.72, 0.68, 0.62), 0.1, 0.0),
    "roofs": ((0.8, 0.78, 0.75), 0.1, 0.0),
    "columns": ((0.8, 0.85, 0.9), 0.0, 0.92),
    "fence": ((1, 0.8, 0.1), 0.6, 0.0),
    "no_fly": (gazebo_props.RED, 0.6, 0.0),
    "ground": ((0.36, 0.45, 0.3), 0.0, 0.0),
    "rim": ((0.4, 0.33, 0.25), 0.1, 0.0),
    "pad_marks": (gazebo_props.WHITE, 0.5, 0.0),
    "pads": (gazebo_props.DARK, 0.0, 0.0),
}
"""The colour, the glow and the transparency of each mesh that is seen."""
HOUSE_M = 8.0
"""A building of unknown height is seen as a house under a clear column, or it would hide the site."""
LAYERS_M = tuple(-0.05 * layer for layer in range(9))
"""A mesh is only a skin, which stops nothing whose centre has passed it in one step. These stop a fall of 40 m/s."""
SOLIDS = {"solid_walls": (0.0,), "solid_roofs": LAYERS_M, "ground": LAYERS_M}


def write_world(
    path: Path,
    base: Path,
    area: Area,
    pad: ArrayLike,
    height_m: float,
    transmitters: ArrayLike = (),
    *,
    fleet: bool = False,
    real_time_factor: float = 1.0,
    wind_m_s: Sequence[float] = (),
    gust_m_s: float = 0.0,
) -> None:
    """Write the world in the file `base` with the site added, and the meshes beside it.

    Args:
        path: The file to write.
        base: A world with a model `quadcopter`. Its own `gui` stays, and so does its pace unless another is asked for.
        area: The site, which needs a fence.
        pad: (x, y), where the quadcopter stands; for a fleet, (n, 2).
        height_m: That of the highest flight. A building of unknown height is twice as tall.
        transmitters: (n, 3) metres, with heights above the ground.
        fleet: Stand a copy of the quadcopter on each pad, whose model and topics have the vehicle's name.
        real_time_factor: Simulated seconds in a real one.
        wind_m_s: East and north.
        gust_m_s: The standard deviation along each axis.
    """
    root, world, vehicle = _read(base)
    pads = np.atleast_2d(np.asarray(pad, float))[:, :2]
    ground = Ground(area.terrain, pads)
    if real_time_factor != 1:
        put(world, "physics/real_time_factor", numbers(real_time_factor))
    add_wind(world, vehicle, wind_m_s, gust_m_s)

    bounds = shapely.total_bounds([area.fence, shapely.multipoints(pads)]).tolist()
    unit_m = unit_of(bounds)
    if world.find("gui") is None:
        add_gui(world, bounds, ground.highest_m(shapely.box(*bounds)) + height_m)
    for body in vehicle.findall("link")[:1]:
        gazebo_props.add_likeness(body, unit_m)
    _stand(world, vehicle, ground, pads, vehicle_names(len(pads)) if fleet else [MODEL])
    # One link for it all, since every entity costs the server time at every step.
    site = add(world, "model", name="survey_site")
    put(site, "static", "true")
    link = add(site, "link", name="site")
    for x, y in () if area.terrain else pads:
        gazebo_props.add_pad(link, x, y, unit_m)
    for place in np.reshape(transmitters, (-1, 3)):
        gazebo_props.add_transmitter(link, place, unit_m, ground.z_m([place])[0])
    for name, triangles in _meshes(area, ground, pads, height_m, unit_m).items():
        mesh = {"mesh/uri": f"{path.stem}_{name}.obj"}
        _write(path.with_name(mesh["mesh/uri"]), prisms.to_obj(triangles))
        if name in LOOKS:
            add_visual(link, (0, 0, 0), mesh, *LOOKS[name])
        for z_m in SOLIDS.get(name, ()):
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
    world, vehicle = root.find("world"), root.find(f"world/model[@name='{MODEL}']")
    if world is None or vehicle is None or len(vehicle.findtext("pose", "").split()) != 6:
        raise InputError(f"The Gazebo world {base} needs a model named quadcopter, with a pose of six numbers.")
    return root, world, vehicle


def _stand(world: Element, vehicle: Element, ground: Ground, pads: Floats, names: Sequence[str]) -> None:
    """Put a quadcopter of each name on its pad, in place of the base's."""
    index, (z_m, *turns) = list(world).index(vehicle), map(float, vehicle.findtext("pose", "").split()[2:])
    copies = [deepcopy(vehicle) for _ in names]
    for name, own, pad, ground_m in zip(names, copies, pads, ground.z_m(pads), strict=True):
        own.set("name", name)
        put(own, "pose", numbers(*pad, ground_m + z_m, *turns))
        for setting in own.iterfind(".//plugin//*"):
            setting.text = setting.text and "/".join(
                name if each == MODEL else each for each in setting.text.split("/")
            )
    world[index : index + 1] = copies


def _meshes(area: Area, ground: Ground, pads: Floats, height_m: float, unit_m: float) -> dict[str, Floats]:
    """The triangles of each kind of thing that the site has. The fence and the zones are outlined by kerbs."""
    parts: dict[str, list[Floats]] = defaultdict(list)
    for each in area.buildings:
        known = math.isfinite(each.height_m)
        if (top_m := each.height_m if known else 2 * height_m) <= 0:
            continue
        seen_m, roof = top_m if known else min(HOUSE_M, top_m), prisms.roof(each.footprint, 1.0)
        high_m = ground.highest_m(each.footprint)
        for prefix, z_m in (("solid_", high_m + top_m), ("", high_m + seen_m)):
            parts[f"{prefix}walls"].append(prisms.walls(each.footprint, z_m))
            parts[f"{prefix}roofs"].append(roof * (1, 1, z_m))
        parts["columns"].append(prisms.walls(each.footprint, high_m + top_m, high_m + seen_m))
    for name, shapes in (("fence", [area.fence]), ("no_fly", area.no_fly)):
        inside = shapely.union_all(shapes)
        kerb = inside.buffer(unit_m / 2, join_style="mitre") - inside
        parts[name] = [ground.slab(kerb, unit_m / 4)]
    parts["ground"], parts["rim"] = [ground.triangles], [ground.rim]
    for x, y in pads if area.terrain else ():
        for name, shape in zip(("pad_marks", "pads"), gazebo_props.pad_shapes(x, y, unit_m), strict=True):
            parts[name].append(ground.slab(shape, unit_m / 4))
    return {name: np.concatenate(each) for name, each in parts.items() if sum(map(len, each))}


def _write(path: Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, "utf-8")
