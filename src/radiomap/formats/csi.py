"""Reader of channel state information (CSI) with its positions, from NumPy's .npz and MATLAB's .mat."""

import io
import math
import struct
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from radiomap.core.arrays import Floats, as_points
from radiomap.core.errors import InputError
from radiomap.formats.common import files

AXES = ("place", "array", "antenna", "subcarrier", "time", "part")
"""`part` is a pair of real and imaginary parts."""
USUAL_AXES = {3: ("place", "antenna", "subcarrier"), 4: AXES[:4], 5: AXES[:5]}
CSI_NAMES = ("csi", "h", "channel", "channels", "cfr")
POSITION_NAMES = ("positions", "position", "pos", "xy", "xyz", "locations", "location", "loc")
COMPRESSED, COMPLEX, NUMERIC_CLASSES, NUMBER_TYPES = 15, 0x800, range(6, 16), {*range(1, 8), 9, 12, 13}
"""Codes of the MAT 5 format."""

Loaders = dict[str, Callable[[], np.ndarray]]


@dataclass(frozen=True, eq=False)
class Channels:
    """Channel state information, and where it was measured.

    Attributes:
        csi: Complex channel coefficients, shaped (places, arrays, antennas, subcarriers, times).
        positions: (places, 2) or (places, 3) metres.
    """

    csi: np.ndarray
    positions: Floats


def read_csi(
    path: Path | str, *, csi: str | None = None, positions: str | None = None, axes: Sequence[str] | str | None = None
) -> Channels:
    """Read channel state information (CSI) and its positions. The format is told from the file's contents.

    Args:
        path: An .npz file, or a .mat file up to version 7; at most 1 GiB.
        csi: The channels' variable; by default `csi`, `H`, `channel`, `channels` or `cfr`, in any case.
        positions: The positions' variable; by default `positions`, `xy`, `locations` or the like.
        axes: The channels' axes in order, as in "subcarrier,antenna,place", from place, array, antenna,
            subcarrier, time and part (real and imaginary). By default "place,antenna,subcarrier"; with four axes
            array comes second, and with five time comes last.

    Returns:
        `csi`, complex and shaped (places, arrays, antennas, subcarriers, times), and `positions`, (places, 2)
        or (places, 3) metres.

    Raises:
        RadiomapError: The file is damaged, or its variables or axes are ambiguous. A shape that speaks against
            the default axes is refused, not guessed at.
    """
    with files.reading(Path(path)):
        data = files.read_bytes(Path(path))
        kind, variables = ("NumPy archive", _npz) if data.startswith(b"PK") else ("MATLAB file", _mat)
        with files.damaged_as(kind):
            loaders = variables(data)
            channel = loaders[_named(loaders, csi, CSI_NAMES, "csi")]()
            places = loaders[_named(loaders, positions, POSITION_NAMES, "positions")]()
        if channel.dtype.kind not in "cfiu" or places.dtype.kind not in "fiu":
            raise InputError("the channels must be an array of numbers, and the positions one of real numbers.")
        channel = _arranged(channel, _axes(channel, places, axes))
        return Channels(channel, _positions(places, len(channel)))


def _npz(data: bytes) -> Loaders:
    archive = files.open_zip(data)

    def load(name: str) -> np.ndarray:
        with archive.open(name) as member:
            first = np.lib.format.read_magic(member) == (1, 0)
            header = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
            shape, _, dtype = header(member)
            files.check_size(math.prod(shape) * dtype.itemsize)
            member.seek(0)
            return np.lib.format.read_array(member, allow_pickle=False)

    return {name[:-4]: partial(load, name) for name in archive.namelist() if name.endswith(".npy")}


def _mat(data: bytes) -> Loaders:
    from scipy.io import loadmat, whosmat

    if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError("this is HDF5, as MATLAB 7.3 writes; save it with -v7, or as .npz.")
    if data[126:128] not in (b"IM", b"MI"):
        raise InputError("this is neither an .npz archive nor a .mat file.")

    _check_variables(data)

    def load(name: str, shape: tuple[int, ...], kind: str) -> np.ndarray:
        if not kind.startswith(("double", "single", "int", "uint")):
            raise InputError(f"{name} is of class {kind}; save the channels and the positions as plain arrays.")
        files.check_size(math.prod(shape) * 8)
        return loadmat(io.BytesIO(data), variable_names=[name])[name]

    return {each[0]: partial(load, *each) for each in whosmat(io.BytesIO(data))}


def _check_variables(data: bytes) -> None:
    """SciPy crashes the process on a numeric array whose parts are missing or of no known type, so look first."""
    order = "<" if data[126:128] == b"IM" else ">"
    for kind, body in _elements(memoryview(data)[128:], order, padding=1):
        if kind == COMPRESSED:
            unpacked = zlib.decompressobj().decompress(body, files.MAX_BYTES + 1)
            files.check_size(len(unpacked))
            body = memoryview(unpacked)[8:]
        (flags,) = struct.unpack_from(order + "I", body, 8)
        if flags & 0xFF in NUMERIC_CLASSES:
            types = [each for each, _ in _elements(body, order, padding=8)][3:]  # after flags, shape and name
            if len(types) != 1 + bool(flags & COMPLEX) or not NUMBER_TYPES.issuperset(types):
                raise InputError("this MATLAB file is damaged.")


def _elements(data: memoryview, order: str, padding: int) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(order + "II", data, at)
        if kind >> 16:  # A small element keeps its size in the first word, and its data in the second.
            kind, size = kind & 0xFFFF, 0
        yield kind, data[at + 8 : at + 8 + size]
        at += 8 + size + -size % padding


def _named(loaders: Loaders, given: str | None, usual: Sequence[str], option: str) -> str:
    found = [name for name in loaders if (name == given if given else name.strip().lower() in usual)]
    if len(found) != 1:
        fault = f"there is no variable {given!r}" if given else f"it is not clear which variable is the {option}"
        raise InputError(f"{fault}; give {option}= one of: {', '.join(list(loaders)[:20]) or 'none'}.")
    return found[0]


def _axes(channel: np.ndarray, places: np.ndarray, given: Sequence[str] | str | None) -> Sequence[str]:
    if given is not None:
        names = given.replace(",", " ").split() if isinstance(given, str) else list(given)
        if len(set(names) & set(AXES)) != len(names) or not {"place", "antenna"} <= set(names):
            raise InputError(f"axes must name place, antenna and any of {', '.join(AXES[1:2] + AXES[3:])}, once each.")
        if len(names) != channel.ndim:
            raise InputError(f"axes has {len(names)} names, but the channels have shape {channel.shape}.")
        return names
    size = dict(zip(USUAL_AXES.get(channel.ndim, ()), channel.shape, strict=False))
    plausible = size and size["place"] in places.shape and size.get("array", 1) <= size["antenna"] <= size["subcarrier"]
    if not plausible or (channel.dtype.kind != "c" and 2 in channel.shape[1:]):
        raise InputError(
            f"it is not clear what the axes of channels shaped {channel.shape} are; give axes= in their order, "
            f"from {', '.join(AXES)}."
        )
    return list(size)


def _arranged(channel: np.ndarray, names: Sequence[str]) -> np.ndarray:
    order = [*names, *(name for name in AXES if name not in names)]
    channel = channel.reshape(*channel.shape, *[1] * (len(AXES) - len(names)))
    channel = channel.transpose([order.index(name) for name in AXES])
    if not channel.size:
        raise InputError("the channels are empty.")
    if "part" not in names:
        if channel.dtype.kind != "c":
            raise InputError("the channels are real numbers, but the covariance between antennas needs their phases.")
        return channel[..., 0]
    if channel.shape[-1] != 2 or channel.dtype.kind == "c":
        raise InputError("the axis called part must hold two real numbers, the real part and the imaginary one.")
    return channel[..., 0] + 1j * channel[..., 1]


def _positions(places: np.ndarray, count: int) -> Floats:
    if places.ndim == 2 and len(places) != count:
        places = places.T  # MATLAB's habit is a column for each place.
    if places.shape not in ((count, 2), (count, 3)):
        raise InputError(f"there are channels at {count} places, but the positions are not {count} by 2 or 3.")
    return as_points(places, "positions")[:, : places.shape[1]]
