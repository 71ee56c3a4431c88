"""The training loop. A run that is stopped goes on from its last checkpoint, to the same weights."""

import json
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from types import ModuleType

import numpy as np
import torch
from torch import Tensor, nn

from radiomap.core.arrays import Floats
from radiomap.core.errors import InputError
from radiomap.core.field import Z90
from radiomap.core.files import atomic
from radiomap.estimators.learned.raster import padded
from radiomap.estimators.learned.runtime import FORMAT, MULTIPLE
from radiomap.learn import drue, hybrid, storage
from radiomap.learn.examples import Maker
from radiomap.learn.optimizer import Orthogonal
from radiomap.learn.settings import Settings
from radiomap.sim.worlds import World

MODELS = {"hybrid": hybrid, "drue": drue}
"""Each module gives Net, INPUTS, MIX, example, augmented, schedule, loss and errors."""
CHECKPOINT_S = 30.0
HELD_OUT_SHARE, MAX_HELD_OUT = 0.1, 400
WARM_STEPS = 40
Progress = Callable[[float, str], None]


@dataclass(frozen=True)
class Score:
    """On held-out surveys: the mean of their RMSEs, and the factor on the deviation at which its band holds 90%."""

    rmse_db: float
    factor: float


@dataclass(frozen=True)
class Result:
    """Where the `weights` are, their score `before` and `after`, the step at which the run was `resumed`."""

    weights: Path
    before: Score
    after: Score
    resumed: int
    device: str


def train(
    settings: Settings,
    worlds: Sequence[World],
    held_out: Sequence[World],
    out: Path,
    progress: Progress = lambda done, text: None,
    device: str = "auto",
    jobs: int = 1,
) -> Result:
    """Train on surveys of `worlds`, calibrate on surveys of `held_out`, and write MODEL.onnx into `out`."""
    settings, device = settings.filled(), _device(device)
    model, folder = MODELS[settings.model], out / f"{settings.model}-run"
    makers = [Maker(each, model.MIX, model.example, (settings.seed, n)) for n, each in enumerate((worlds, held_out))]
    _claim(folder, asdict(settings) | {"format": FORMAT, "maps": [each.fingerprint() for each in makers]})
    count = int(np.clip(HELD_OUT_SHARE * settings.examples, 4, MAX_HELD_OUT))
    examples = makers[0].make(settings.examples, folder, lambda done: progress(done, "Making examples"), jobs)
    tests = makers[1].make(count, folder, lambda done: progress(done, "Making held-out examples"), jobs)

    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(settings.seed)
        net = model.Net(settings.width)
    if settings.start_path:
        storage.load_weights(net, settings.start_path)
    net.to(device, memory_format=torch.channels_last)
    before = score(model, net, tests)
    net.calibration.fill_(1)
    resumed = fit(model, net, settings, examples, folder / "checkpoint.npz", progress)
    after = score(model, net, tests)
    net.calibration.fill_(after.factor)
    facts = {"kind": settings.model, "width": settings.width, "steps": settings.steps, "seed": settings.seed}
    storage.export(net, model.INPUTS, facts, weights := out / f"{settings.model}.onnx")
    return Result(weights, before, after, resumed, device)


def fit(
    model: ModuleType, net: nn.Module, settings: Settings, examples: list[Floats], checkpoint: Path, progress: Progress
) -> int:
    """Take the steps that the checkpoint lacks, and return how many it had."""
    optimizers = _optimizers(net, settings)
    resumed = storage.load_state(checkpoint, net, optimizers) if checkpoint.exists() else 0
    saved_s, recent = time.monotonic(), 0.0
    for step in range(resumed, settings.steps):
        rng, done = np.random.default_rng([settings.seed, 2, step]), step / settings.steps
        epoch, first = divmod(step * settings.batch, len(examples))
        order = np.random.default_rng([settings.seed, 3, epoch]).permutation(len(examples))
        picks = order.take(range(first, first + settings.batch), mode="wrap")
        chosen = [model.augmented(examples[each], (3 * epoch + each) % 8) for each in picks]
        net.zero_grad()
        total = 0.0
        for batch in _batches(chosen, net):
            loss = model.loss(net, batch, done, settings, rng).sum() / settings.batch
            loss.backward()
            total += loss.item()
        if not nn.utils.clip_grad_norm_(net.parameters(), 2.0).isfinite():
            raise InputError(f"Training diverged at step {step + 1}; start again with a lower rate.")
        warmth = min((step + 1) / min(WARM_STEPS, settings.steps / 10), 1)
        for optimizer in optimizers:
            optimizer.param_groups[0]["lr"] = settings.rate * warmth * model.schedule(done)
            optimizer.step()
        recent += (total - recent) / min(step - resumed + 1, 100)
        if time.monotonic() - saved_s > CHECKPOINT_S or step + 1 == settings.steps:
            storage.save_state(checkpoint, step + 1, net, optimizers)
            saved_s = time.monotonic()
        progress((step + 1) / settings.steps, f"Step {step + 1:,} of {settings.steps:,}, loss {recent:.4g}")
    return resumed


@torch.no_grad()
def score(model: ModuleType, net: nn.Module, examples: list[Floats]) -> Score:
    """The same examples are always scored at the same cells."""
    rng, rmse, ratios = np.random.default_rng(0), [], []
    for example in examples:
        error, std, counted = model.errors(net, next(_batches([model.augmented(example, 0)], net)), rng)
        if counted.any():
            rmse.append(error[counted].square().mean().sqrt().item())
            ratios.append(rng.choice((error.abs() / std)[counted].cpu().numpy(), 200))
    return Score(float(np.mean(rmse)), float(np.quantile(ratios, 0.9)) / Z90)


def _batches(examples: list[Floats], net: nn.Module) -> Iterator[Tensor]:
    """Examples of one shape go together."""
    groups = defaultdict(list)
    for example in (padded(each, MULTIPLE) for each in examples):
        groups[example.shape].append(example)
    for group in groups.values():
        yield torch.from_numpy(np.stack(group)).to(net.calibration.device)


def _optimizers(net: nn.Module, settings: Settings) -> list[torch.optim.Optimizer]:
    """Adam takes the biases and the thinnest layers, whichever takes the rest."""
    if settings.optimizer == "adam":
        return [torch.optim.Adam(net.parameters(), settings.rate)]
    kernels = [each for each in net.parameters() if each.ndim == 4 and len(each) > 1]
    others = [each for each in net.parameters() if each.ndim < 4 or len(each) == 1]
    return [Orthogonal(kernels, settings.rate), torch.optim.Adam(others, settings.rate, betas=(0.9, 0.98))]


def _device(name: str) -> str:
    if name not in ("auto", "cpu", "cuda"):
        raise InputError(f"The device must be auto, cpu or cuda, not {name!r}.")
    if name == "cuda" and not torch.cuda.is_available():
        raise InputError("Torch finds no CUDA device here; use --device cpu.")
    return "cuda" if name != "cpu" and torch.cuda.is_available() else "cpu"


def _claim(folder: Path, run: dict) -> None:
    """Refuse a folder whose checkpoint belongs to a run with other settings or maps."""
    path = folder / "run.json"
    if (folder / "checkpoint.npz").exists():
        try:
            earlier = dict(json.loads(path.read_bytes()))
        except (OSError, ValueError, TypeError):
            earlier = {}
        if changed := [name for name in run if earlier.get(name) != run[name]]:
            raise InputError(
                f"{folder} holds a run with other {', '.join(changed)}; choose another folder, or delete its "
                "checkpoint.npz to start again."
            )
    with atomic(path) as scratch:
        scratch.write_text(json.dumps(run, indent=1))
