"""The hybrid's network, its examples and its loss. `estimators.learned.correction` says what its outputs mean."""

from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from radiomap.core.arrays import Floats
from radiomap.estimators.hybrid import Observer
from radiomap.estimators.learned import correction as out
from radiomap.estimators.learned.features import UNIT_DB, In, hybrid_layers, viewed
from radiomap.estimators.learned.raster import Raster
from radiomap.learn.cases import Case, Mix
from radiomap.learn.settings import Settings

MIX = Mix(sides=(32,) * 11 + (64,) * 2 + (96,) * 7, open_share=0.08, dense_share=0.03)
INPUTS = len(In)
SCORED_CELLS = 12
"""The loss is taken at this many random cells for each cell of an example's side."""
STD_WEIGHT = 0.3
LEAST_ERROR_DB = 0.1


class _Residual(nn.Module):
    def __init__(self, channels: int) -> None:
        super().__init__()
        self.wide, self.mix = nn.Conv2d(channels, channels, 3, padding=1), nn.Conv2d(channels, channels, 1)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.mix(functional.relu(self.wide(x)))


class Net(nn.Module):
    """A U-Net of four levels, whose coarsest also sees the mean over the whole raster."""

    def __init__(self, width: int) -> None:
        super().__init__()
        sizes = [width, 2 * width, 3 * width, 4 * width]
        steps = list(pairwise(sizes))
        self.stem = nn.Sequential(nn.Conv2d(len(In), 2 * width, 1), nn.ReLU(), nn.Conv2d(2 * width, width, 1))
        self.first, self.last = _Residual(width), _Residual(width)
        self.down = nn.ModuleList(nn.Sequential(nn.Conv2d(a, b, 2, 2), _Residual(b)) for a, b in steps)
        self.context = nn.Sequential(nn.Conv2d(sizes[-1], sizes[-1], 1), nn.ReLU(), nn.Conv2d(sizes[-1], sizes[-1], 1))
        self.bottom = nn.Sequential(_Residual(sizes[-1]), _Residual(sizes[-1]))
        self.up = nn.ModuleList(nn.Sequential(_Residual(b), nn.Conv2d(b, a, 1)) for a, b in steps)
        self.head = nn.Conv2d(width, out.OUTPUTS, 1)
        self.head.weight.data *= 0.3
        self.head.bias.data.zero_()
        self.register_buffer("calibration", torch.ones(1))

    def forward(self, layers: Tensor) -> Tensor:
        """(batch, OUTPUTS, rows, columns)."""
        return self.meaning(self.raw(layers), layers)

    def raw(self, layers: Tensor) -> Tensor:
        """The convolutions alone. Training gives them their `meaning` only at the cells that it needs."""
        x, skips = self.first(self.stem(layers)), []
        for down in self.down:
            skips.append(x)
            x = down(x)
        x = self.bottom(x + self.context(x.mean((2, 3), keepdim=True)))
        for up, skip in zip(reversed(self.up), reversed(skips), strict=True):
            x = skip + functional.interpolate(up(x), scale_factor=2.0, mode="bilinear")
        return self.head(self.last(x))

    def meaning(self, raw: Tensor, layers: Tensor) -> Tensor:
        """The outputs in their own ranges, cell by cell."""
        prior, amplitude, nugget, share, variance, basis, embedding = raw.split([1, 1, 1, 1, 3, 3, 6], dim=1)
        # The prior starts from the line-of-sight model, and gives way to the process as readings crowd in.
        start = layers[:, In.EXPECTED : In.EXPECTED + 1] * (1 - layers[:, In.THINNED : In.THINNED + 1])
        amplitude = 0.3 * _bounded_exp(amplitude)
        parts = [
            prior + 0.7 * start,
            amplitude,
            0.003 * _bounded_exp(2 * nugget) + 1e-3 * amplitude**2 + 2e-5,
            torch.sigmoid(2 * share + 1),
            self.calibration**2 * torch.cat([0.3 * each for each in _bounded_exp(2 * variance).split(1, 1)], 1),
            0.3 * basis,
            embedding,
        ]
        return torch.cat(parts, dim=1)


def _bounded_exp(x: Tensor) -> Tensor:
    return torch.exp(5 * torch.tanh(x / 5))


def example(case: Case) -> Floats:
    """The input layers, then the process's error in `UNIT_DB` and its weight."""
    observer = Observer(case.grid)
    observer.add(case.xy, case.rss_dbm)
    raster = Raster(case.grid, stride=1)
    evidence = observer.evidence(raster)
    assert evidence is not None
    return np.vstack([hybrid_layers(raster, evidence), [(case.truth - evidence.mean) / UNIT_DB, case.weight]])


def augmented(stored: Floats, view: int) -> Floats:
    """The example in a mirrored or transposed world."""
    return viewed(stored.astype(np.float32), view)


def errors(net: Net, batch: Tensor, rng: np.random.Generator) -> tuple[Tensor, Tensor, Tensor]:
    """(batch, cells) error and standard deviation in dB at random cells, and whether each is without a reading."""
    layers, flat = batch[:, : len(In)], batch.flatten(2)
    count = SCORED_CELLS * max(batch.shape[2:])
    weights = flat[:, -1].cpu().numpy().astype(float)
    wanted = torch.as_tensor(np.array([rng.choice(len(each), count, p=each / each.sum()) for each in weights]))
    wanted, raw = wanted.to(batch.device), net.raw(layers.contiguous(memory_format=torch.channels_last))
    shift, variance = krige(net, raw, layers, wanted)
    error, unseen = flat[:, -2].gather(1, wanted) - shift, flat[:, In.MEASURED].gather(1, wanted) == 0
    return UNIT_DB * error, UNIT_DB * variance.sqrt(), unseen


def krige(net: Net, raw: Tensor, layers: Tensor, wanted: Tensor) -> tuple[Tensor, Tensor]:
    """The correction and its variance at the `wanted` flat indices: `correction.krige` for a batch, with gradients."""
    marks = layers[:, In.ANCHOR].flatten(1)
    real, anchors = marks.topk(int(marks.sum(1).max()), dim=1)
    cells, columns = torch.cat([anchors, wanted], dim=1), layers.shape[3]
    raw, inputs = (
        each.permute(0, 2, 3, 1).flatten(1, 2).gather(1, cells[..., None].expand(-1, -1, each.shape[1])).mT
        for each in (raw, layers)
    )
    position = (torch.stack([cells // columns, cells % columns], dim=1) - columns / 2) / out.RANGE_CELLS
    table, count = torch.cat([net.meaning(raw, inputs), position], dim=1), anchors.shape[1]
    given, asked = table[..., :count], table[..., count:]

    points = table[:, out.EMBEDDING.start :]
    norms, ones = points.square().sum(1, keepdim=True), torch.ones_like(points[:, :1])
    near, far = torch.cat([-2 * points, norms, ones], 1)[..., :count].mT, torch.cat([points, ones, norms], 1)
    among, across = (torch.exp(-(near @ part).clamp(min=1e-5).sqrt()) for part in (far[..., :count], far[..., count:]))
    amplitude, basis = given[:, out.AMPLITUDE] * real, given[:, out.BASIS] * real[:, None]
    patterns = torch.cat([basis, out.LEVEL_STD * real[:, None]], dim=1)
    # The clamp takes a little from the diagonal, which is put back. A padding anchor stands alone.
    alone = given[:, out.NUGGET] + 1 - real + amplitude**2 * (1 - among.diagonal(dim1=1, dim2=2))
    covariance = among * amplitude[:, None] * amplitude[..., None] + patterns.mT @ patterns + alone.diag_embed()
    weights = torch.linalg.solve(covariance, (inputs[:, In.RESIDUAL, :count] - given[:, out.PRIOR]) * real)

    kriged = asked[:, out.AMPLITUDE] * ((weights * amplitude)[:, None] @ across)[:, 0]
    kriged = kriged + ((basis @ weights[..., None]) * asked[:, out.BASIS]).sum(1)
    kriged = kriged + out.LEVEL_STD**2 * (weights * real).sum(1, keepdim=True)
    shift = asked[:, out.SHARE] * (asked[:, out.PRIOR] + kriged)
    closest = (across.detach() * real[..., None]).amax(1)
    parts = [torch.exp(2 * inputs[:, In.LOG_STD, count:]) / UNIT_DB**2, 1 - closest, shift.detach() ** 2]
    return shift, (asked[:, out.VARIANCE] * torch.stack(parts, dim=1)).sum(1)


def loss(net: Net, batch: Tensor, done: float, settings: Settings, rng: np.random.Generator) -> Tensor:
    """For each example, its RMSE in dB, plus a score of the deviation that heavy tails do not upset (Laplace's)."""
    error, std, _ = errors(net, batch, rng)
    scale = (std**2 / 2 + LEAST_ERROR_DB**2).sqrt()
    spread = ((error.detach().abs() + LEAST_ERROR_DB) / scale + scale.log()).mean(1)
    return (error.square().mean(1) + 0.25).sqrt() + STD_WEIGHT * spread


def schedule(done: float) -> float:
    """The share of the learning rate after this share of training."""
    return min((1 - done) / 0.7, 1.0)
