"""The layout of Gazebo's window, and the camera with which it opens."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from xml.etree.ElementTree import Element

import numpy as np

from radiomap.sim.sdf import add, numbers, put

PITCH, HEADING, FIELD_OF_VIEW = math.radians(55), math.radians(90), math.radians(50)
ASPECT = 1.3
"""The view's width over its height, as the window opens."""
UNSEEN = ("GzSceneManager", "InteractiveViewControl", "CameraTracking", "EntityContextMenuPlugin", "MarkerManager")
"""Plugins with no panel."""


def add_gui(world: Element, bounds: Sequence[float], top_m: float) -> None:
    """A window that shows all within these west, south, east and north edges, up to this height."""
    gui = add(world, "gui")
    view = {
        "engine": "ogre2",
        "scene": "scene",
        "camera_pose": numbers(*_camera(bounds, top_m), 0, PITCH, HEADING),
        "horizontal_fov": numbers(math.degrees(FIELD_OF_VIEW)),
        "camera_clip/near": "0.25",
        "camera_clip/far": "50000",
    }
    _add_plugin(gui, "MinimalScene", view, "docked")
    for name in UNSEEN:
        _add_plugin(gui, name, {"warn_on_action_failure": "false"} if name == "MarkerManager" else {}, size=(5, 5))
    controls = dict.fromkeys(("play_pause", "step", "start_paused", "use_event"), "true")
    _add_plugin(gui, "WorldControl", controls, size=(170, 72), corner="left")
    clocks = dict.fromkeys(("sim_time", "real_time", "real_time_factor"), "true")
    _add_plugin(gui, "WorldStats", clocks, size=(290, 110), corner="right")


def _camera(bounds: Sequence[float], top_m: float) -> Sequence[float]:
    """The nearest place from which all eight corners are in view."""
    corners = np.array([*product(bounds[::2], bounds[1::2], (0, top_m))])
    ahead = np.array([math.cos(PITCH) * math.cos(HEADING), math.cos(PITCH) * math.sin(HEADING), -math.sin(PITCH)])
    right = np.array([math.sin(HEADING), -math.cos(HEADING), 0])
    depths, slope = corners @ ahead, 0.9 * math.tan(FIELD_OF_VIEW / 2)
    place, nearest = np.zeros(3), math.inf
    for axis, opening in ((right, slope), (np.cross(right, ahead), slope / ASPECT)):
        # Each pair of the view's sides is pushed in until both touch a corner.
        high, low = (corners @ axis - opening * depths).max(), (corners @ axis + opening * depths).min()
        place, nearest = place + axis * (high + low) / 2, min(nearest, (low - high) / (2 * opening))
    return (place + nearest * ahead).tolist()


def _add_plugin(
    gui: Element,
    name: str,
    settings: Mapping[str, str],
    state: str = "floating",
    size: Sequence[int] = (),
    corner: str = "",
) -> None:
    plugin = add(gui, "plugin", filename=name, name=name)
    properties = [("state", "string", state), ("showTitleBar", "bool", "false")]
    if size:
        properties += [("width", "double", str(size[0])), ("height", "double", str(size[1]))]
        properties += [("resizable", "bool", "false"), ("z", "double", "1")]
    for tag in ("gz-gui", "ignition-gui"):  # Harmonic's name, and Fortress's.
        panel = add(plugin, tag)
        put(panel, "title", name)
        for key, kind, text in properties:
            add(panel, "property", key=key, type=kind).text = text
        if corner:
            anchors = add(panel, "anchors", target="MinimalScene")
            for side in (corner, "bottom"):
                add(anchors, "line", own=side, target=side)
    for path, text in settings.items():
        put(plugin, path, text)
