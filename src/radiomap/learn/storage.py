"""Weights as ONNX, and a run's state as plain arrays. Nothing here is pickled."""

import io
import warnings
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import numpy_helper
from torch import nn

from radiomap.core.errors import InputError
from radiomap.core.files import atomic
from radiomap.estimators.learned.runtime import FORMAT


def export(net: nn.Module, inputs: int, facts: Mapping[str, object], path: Path) -> None:
    """Write the network for rasters of any size, with `facts` about its training."""
    buffer, free = io.BytesIO(), {0: "batch", 2: "rows", 3: "columns"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The newer exporter that torch advises needs further packages.
        torch.onnx.export(
            net,
            (torch.zeros(1, inputs, 16, 16, device=net.calibration.device),),
            buffer,
            input_names=["layers"],
            output_names=["maps"],
            dynamic_axes={"layers": free, "maps": free},
            opset_version=17,
            do_constant_folding=False,
            dynamo=False,
        )
    model = onnx.load_from_string(buffer.getvalue())
    onnx.helper.set_model_props(model, {key: str(value) for key, value in {**facts, "format": FORMAT}.items()})
    with atomic(path) as scratch:
        scratch.write_bytes(model.SerializeToString())


def load_weights(net: nn.Module, path: Path) -> None:
    """Give the network the weights that `export` wrote."""
    graph = onnx.load_from_string(path.read_bytes()).graph
    inline = [each for each in graph.initializer if not each.external_data]
    found = {each.name: torch.tensor(numpy_helper.to_array(each)) for each in inline}
    # The exporter keeps one of several equal tensors, and names the others as copies of it.
    found |= {
        node.output[0]: found[node.input[0]]
        for node in graph.node
        if node.op_type == "Identity" and node.input[0] in found
    }
    try:
        net.load_state_dict({name: found[name] for name in net.state_dict()})
    except (KeyError, RuntimeError) as error:
        raise InputError(f"The weights in {path} do not fit this version's network.") from error


def save_arrays(path: Path, arrays: Mapping[str, np.ndarray]) -> None:
    """Write all of the arrays, or none."""
    with atomic(path) as scratch, scratch.open("wb") as file:
        np.savez(file, **arrays)  # type: ignore[arg-type]


def load_arrays(path: Path) -> dict[str, np.ndarray]:
    """What `save_arrays` wrote, in its order."""
    try:
        with np.load(path, allow_pickle=False) as file:
            return dict(file)
    except (OSError, ValueError, EOFError, TypeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is damaged; delete it, and it will be made again.") from error


def save_state(path: Path, step: int, net: nn.Module, optimizers: Sequence[torch.optim.Optimizer]) -> None:
    """All that training needs to go on after `step` steps."""
    tensors = {f"net/{name}": value for name, value in net.state_dict().items()}
    for number, optimizer in enumerate(optimizers):
        for index, state in optimizer.state_dict()["state"].items():
            tensors |= {f"{number}/{index}/{name}": value for name, value in state.items()}
    save_arrays(path, {"step": np.array(step)} | {key: value.cpu().numpy() for key, value in tensors.items()})


def load_state(path: Path, net: nn.Module, optimizers: Sequence[torch.optim.Optimizer]) -> int:
    """Undo `save_state`, and return its step."""
    arrays = load_arrays(path)
    try:
        net.load_state_dict({name: torch.tensor(arrays.pop(f"net/{name}")) for name in net.state_dict()})
        step, states = int(arrays.pop("step")), [each.state_dict() | {"state": {}} for each in optimizers]
        for key, value in arrays.items():
            number, index, name = key.split("/")
            states[int(number)]["state"].setdefault(int(index), {})[name] = torch.tensor(value)
    except (KeyError, IndexError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{path} is not this run's checkpoint; delete it to start again.") from error
    for optimizer, state in zip(optimizers, states, strict=True):
        optimizer.load_state_dict(state)
    return step
