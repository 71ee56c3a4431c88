"""Radio map estimators: spatial interpolation of signal strength, with its uncertainty."""

from typing import Any

from radiomap.core.grid import Grid
from radiomap.core.registry import build
from radiomap.estimators.base import Estimator
from radiomap.estimators.classical import CLASSICAL

ESTIMATORS = {
    "auto": "presets:auto",
    "gp": "presets:gp",
    "hybrid": "presets:hybrid",
    "drue": "drue:Drue",
    **CLASSICAL,
}
IN_SPACE = ("auto", "gp", "hybrid")
"""The methods that use each reading at its own height. The others map layer by layer."""


def estimator(name: str, grid: Grid, **options: Any) -> Estimator:
    """Create an estimator of one source's radio map.

    Args:
        name: The method. "auto" is a Gaussian process over all heights that needs no tuning. It knows the shadows
            of roofs and terrain. The others, such as "gp", "kriging" and "idw", are the keys of `ESTIMATORS`;
            docs/methods.md and docs/learning.md list them with their options and their papers.
        grid: The cells of the map, the obstacles to radio, and the terrain.
        **options: The method's options. "auto" takes `transmitter`, (x, y) or (x, y, z) in metres, if it is known;
            `floor_dbm`, the weakest level that the radio can hear; `weights`, the path of a hybrid.onnx from
            `radiomap train`; and `without`, parts of the model to leave out.

    Returns:
        An `Estimator` with no readings: give it some with `add`, then call `map` or `predict`.

    Raises:
        InputError: There is no such method or option, or an option is out of range.
    """
    return build("estimator", __name__, ESTIMATORS, name, grid, **options)
