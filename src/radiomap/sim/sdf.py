"""Writing the elements of SDF, Gazebo's XML."""

from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element, SubElement


def add(parent: Element, tag: str, **attributes: str) -> Element:
    """A new last child."""
    return SubElement(parent, tag, attributes)


def put(parent: Element, path: str, text: str) -> None:
    """Set the text of the element at `path`, and make what is missing on the way there."""
    for tag in path.split("/"):
        found = parent.find(tag)
        parent = add(parent, tag) if found is None else found
    parent.text = text


def numbers(*values: float) -> str:
    """A vector, a pose or a colour."""
    return " ".join(f"{value:.9g}" for value in values)


def add_shape(link: Element, kind: str, pose: Sequence[float], geometry: Mapping[str, str]) -> Element:
    """A `visual` or a `collision` at (x, y, z) or (x, y, z, roll, pitch, yaw), whose geometry is texts by path."""
    shape = add(link, kind, name=f"site_{kind}_{len(link)}")
    put(shape, "pose", numbers(*(*pose, 0, 0, 0)[:6]))
    for path, text in geometry.items():
        put(shape, f"geometry/{path}", text)
    return shape


def add_visual(
    link: Element,
    pose: Sequence[float],
    geometry: Mapping[str, str],
    rgb: Sequence[float],
    glow: float = 0.0,
    transparency: float = 0.0,
) -> None:
    """A shape that nothing collides with. The share `glow` of its colour needs no light."""
    visual = add_shape(link, "visual", pose, geometry)
    if transparency:
        put(visual, "transparency", numbers(transparency))
    for name, share in (("ambient", 1 - glow), ("diffuse", 1 - glow), ("emissive", glow)):
        put(visual, f"material/{name}", numbers(*(share * each for each in rgb), 1))
