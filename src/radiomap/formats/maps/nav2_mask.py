"""A map_server mask for Nav2's keepout filter: white where a robot may go, black elsewhere."""

import numpy as np

from radiomap.core.arrays import Bools
from radiomap.core.frames import Frame
from radiomap.core.grid import Grid


def mask_image(free: Bools) -> bytes:
    """A PGM, north up. Its rim is black, because the filter does not stop a robot that has left the mask."""
    pixels = np.zeros(free.shape, np.uint8)
    pixels[1:-1, 1:-1] = 254 * free[::-1][1:-1, 1:-1]
    return f"P5\n{free.shape[1]} {free.shape[0]}\n255\n".encode() + pixels.tobytes()


def mask_yaml(grid: Grid, frame: Frame | None, image: str, meaning: str) -> bytes:
    """The description of the `image`, with a comment on its `meaning`."""
    placed = "" if frame is None else f" of latitude {frame.latitude}, longitude {frame.longitude}"
    return (
        f"# {meaning}\n"
        f"# x is metres east and y metres north{placed}.\n"
        f"image: {image}\n"
        "mode: trinary\n"
        f"resolution: {grid.resolution:.6f}\n"
        f"origin: [{grid.origin[0]:.6f}, {grid.origin[1]:.6f}, 0.0]\n"
        "negate: 0\n"
        "occupied_thresh: 0.65\n"
        "free_thresh: 0.196\n"
    ).encode()
