"""Trained networks, run by ONNX Runtime. A file of weights holds numbers and operators, never code."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.core.errors import InputError
from radiomap.estimators.learned.raster import padded

FORMAT = "1"
"""Changes whenever a network's input or output layers change their meaning."""
MULTIPLE = 8
"""Both networks halve the raster three times."""
MAX_BYTES = 2**31


class Network:
    """An ONNX Runtime session that takes (channels, rows, columns) of any size to the same.

    Attributes:
        facts: What training wrote into the file: kind, format, width, steps, seed.
    """

    def __init__(self, kind: str, path: Path, content: bytes) -> None:
        import onnxruntime

        options = onnxruntime.SessionOptions()
        # The networks are small, and in flight the other cores are spoken for.
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 4
        try:
            self._session = onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"])
        except Exception as error:  # ONNX Runtime's errors share no narrower base.
            raise InputError(f"Cannot read {path} as ONNX weights; give a file from `radiomap train`.") from error
        self.facts: dict[str, str] = dict(self._session.get_modelmeta().custom_metadata_map)
        if self.facts.get("kind") != kind:
            raise InputError(f"{path} does not hold {kind} weights from `radiomap train`.")
        if self.facts.get("format") != FORMAT:
            raise InputError(f"{path} was trained by another version of radiomap; train it again.")
        self._path, self._content = path, content

    def __reduce__(self) -> tuple:
        """A pickle holds the weights themselves, since it may be read where their file is not."""
        return _loaded, (self.facts["kind"], self._path, self._content)

    def __call__(self, layers: Floats) -> Floats:
        batch = np.ascontiguousarray(padded(layers, MULTIPLE)[None], np.float32)
        result = self._session.run(None, {"layers": batch})[0][0, :, : layers.shape[1], : layers.shape[2]]
        if not np.isfinite(result).all():
            raise InputError(f"The weights in {self._path} give no finite map; train them again.")
        return result


@lru_cache(maxsize=4)
def _loaded(kind: str, path: Path, content: bytes) -> Network:
    return Network(kind, path, content)


def shipped(kind: str) -> Path:
    """The weights that come with the package."""
    return Path(__file__).with_name(f"{kind}.onnx")


def network(kind: str, weights: str | Path | None = None) -> Network:
    """The network "hybrid" or "drue", from the file `weights` or as shipped. Estimators share it."""
    if not isinstance(weights, str | Path | None):
        raise InputError(f"weights must be the path of an .onnx file, not {weights!r}.")
    path = shipped(kind) if weights is None else Path(weights).expanduser()
    if not path.is_file():
        raise InputError(f"There is no file of weights at {path}.")
    if path.stat().st_size >= MAX_BYTES:
        raise InputError(f"{path} is too large to be ONNX weights.")
    return _loaded(kind, path.absolute(), path.read_bytes())
