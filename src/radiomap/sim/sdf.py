"""Writing the elements of SDF, Gazebo's XML."""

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
