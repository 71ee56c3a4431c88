"""The hybrid's network, its examples and its loss. `estimators.learned.correction` says what its outputs mean."""

from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from radiomap.core.arrays import Floats
from radiomap.core.threads import one_blas_thread
from radiomap.estimators.learned import correction as out
from radiomap.estimators.learned.features import UNIT_DB, InputChannel, dihedral_features, hybrid_layers
from radiomap.estimators.learned.inputs import network_input
from radiomap.estimators.learned.raster import Raster
from radiomap.estimators.presets import gp
from radiomap.learn.cases import Case, Mix
from radiomap.learn.settings import Settings

MIX = Mix(sides=(32, 32, 32, 96, 96), open_share=0.08, dense_share=0.03)
INPUTS = len(InputChannel)
SCORED_CELLS = 9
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
    """A U-Net at a half, a quarter and an eighth of the raster's size, and a head that works cell by cell.

    The head sees the U-Net's features and the inputs of the nine nearest cells. Training runs it only at the cells
    that it scores, which spares most of the work at full size.
    """

    def __init__(self, width: int) -> None:
        super().__init__()
        sizes, hidden = [width, 5 * width // 3, 8 * width // 3], 2 * width
        self.down = nn.ModuleList(
            nn.Sequential(nn.Conv2d(a, b, 2, 2), _Residual(b)) for a, b in pairwise([INPUTS, *sizes])
        )
        self.context = nn.Sequential(nn.Conv2d(sizes[-1], sizes[-1], 1), nn.ReLU(), nn.Conv2d(sizes[-1], sizes[-1], 1))
        self.bottom = nn.Sequential(_Residual(sizes[-1]), _Residual(sizes[-1]))
        self.up = nn.ModuleList(nn.Conv2d(b, a, 1) for a, b in pairwise(sizes))
        self.merge = nn.ModuleList(_Residual(size) for size in sizes[:-1])
        self.near, self.far = nn.Conv2d(INPUTS, hidden, 3, padding=1), nn.Conv2d(width, hidden, 1)
        self.hidden, self.head = nn.Conv2d(hidden, hidden, 1), nn.Conv2d(hidden, out.OUTPUTS, 1)
        self.head.weight.data *= 0.3
        self.head.bias.data.zero_()
        self.register_buffer("calibration", torch.ones(1))

    def forward(self, layers: Tensor) -> Tensor:
        """(batch, OUTPUTS, rows, columns)."""
        x = functional.relu(self.near(layers) + self.far(_doubled(self.features(layers))))
        return self.meaning(self.head(x + functional.relu(self.hidden(x))), layers)

    def features(self, layers: Tensor) -> Tensor:
        """The U-Net, whose coarsest level also sees the mean over the whole raster."""
        x, levels = layers, []
        for down in self.down:
            levels.append(x := down(x))
        x = self.bottom(x + self.context(x.mean((2, 3), keepdim=True)))
        for level in reversed(range(len(self.up))):
            x = self.merge[level](levels[level] + _doubled(self.up[level](x)))
        return x

    def at(self, layers: Tensor, features: Tensor, cells: Tensor) -> Tensor:
        """(OUTPUTS, n): what `forward` gives for one raster at the flat indices `cells`."""
        rows, columns = layers.shape[1:]
        row, column = cells // columns, cells % columns
        spots = torch.stack([(2 * column + 1) / columns, (2 * row + 1) / rows], dim=1) - 1
        far = functional.grid_sample(features[None], spots[None, None], padding_mode="border", align_corners=False)
        rimmed, step = functional.pad(layers.permute(1, 2, 0), (0, 0, 1, 1, 1, 1)), torch.arange(3, device=row.device)
        around = (row[:, None, None] + step[:, None]) * (columns + 2) + column[:, None, None] + step
        near = rimmed.flatten(0, 1).index_select(0, around.flatten()).reshape(len(cells), -1)
        x = functional.relu(_linear(self.near, near) + _linear(self.far, far[0, :, 0].T))
        raw = _linear(self.head, x + functional.relu(_linear(self.hidden, x)))
        return self.meaning(raw.T.contiguous()[None], near[:, 4 * INPUTS : 5 * INPUTS].T[None])[0]

    def meaning(self, raw: Tensor, layers: Tensor) -> Tensor:
        """The outputs in their own ranges, cell by cell."""
        prior, amplitude, nugget, share, variance, basis, embedding = raw.split([1, 1, 1, 1, 3, 3, 6], dim=1)
        # The prior starts from the line-of-sight model, and gives way to the process as readings crowd in.
        start = layers[:, InputChannel.EXPECTED, None] * (1 - layers[:, InputChannel.THINNED, None])
        amplitude = 0.3 * _bounded_exp(amplitude)
        parts = [
            prior + 0.7 * start,
            amplitude,
            0.003 * _bounded_exp(2 * nugget) + 1e-3 * amplitude**2 + 2e-5,
            torch.sigmoid(2 * share + 1),
            0.3 * self.calibration**2 * _bounded_exp(2 * variance),
            0.3 * basis,
            embedding,
        ]
        return torch.cat(parts, dim=1)


def _doubled(x: Tensor) -> Tensor:
    return functional.interpolate(x, scale_factor=2.0, mode="bilinear")


def _linear(convolution: nn.Conv2d, patches: Tensor) -> Tensor:
    return functional.linear(patches, convolution.weight.permute(0, 2, 3, 1).flatten(1), convolution.bias)


def _bounded_exp(x: Tensor) -> Tensor:
    return torch.exp(5 * torch.tanh(x / 5))


def example(case: Case) -> Floats:
    """The input layers, then the process's error in `UNIT_DB` and its weight."""
    process, raster = gp(case.grid), Raster(case.grid, stride=1)
    process.add(case.xy, case.rss_dbm)
    with one_blas_thread:
        inputs = network_input(posterior, raster) if (posterior := process.posterior()) else None
    assert inputs is not None
    return np.vstack([hybrid_layers(raster, inputs), [(case.truth - inputs.mean) / UNIT_DB, case.weight]])


def augmented(stored: Floats, view: int) -> Floats:
    """The example in a mirrored or transposed world."""
    return dihedral_features(stored.astype(np.float32), view)


def errors(net: Net, batch: Tensor, rng: np.random.Generator) -> tuple[Tensor, Tensor, Tensor]:
    """(batch, cells) error and standard deviation in dB at random cells, and whether each is without a reading."""
    features, found = net.features(batch[:, :INPUTS].contiguous(memory_format=torch.channels_last)), []
    for each, its_features in zip(batch, features, strict=True):
        flat = each.flatten(1)
        weight = flat[-1].cpu().numpy().astype(float)
        wanted = rng.choice(len(weight), SCORED_CELLS * max(each.shape[1:]), p=weight / weight.sum())
        cells = torch.as_tensor(np.sort(wanted), device=batch.device)
        shift, variance = krige(net, each[:INPUTS], its_features, cells)
        unmeasured = flat[InputChannel.MEASURED, cells] == 0
        found.append((UNIT_DB * (flat[-2, cells] - shift), UNIT_DB * variance.sqrt(), unmeasured))
    error, std, unseen = map(torch.stack, zip(*found, strict=True))
    return error, std, unseen


def krige(net: Net, layers: Tensor, features: Tensor, wanted: Tensor) -> tuple[Tensor, Tensor]:
    """The correction and its variance at the `wanted` flat indices: `correction.krige`, with gradients."""
    flat, columns = layers.flatten(1), layers.shape[2]
    anchors = flat[InputChannel.ANCHOR].nonzero()[:, 0]
    cells, counts = torch.cat([anchors, wanted]), [len(anchors), len(wanted)]
    table = net.at(layers, features, cells)
    given, asked = table.split(counts, dim=1)

    position = (torch.stack([cells // columns, cells % columns]) - columns / 2) / out.RANGE_CELLS
    points = torch.cat([table[out.EMBEDDING], position]).T
    among, across = torch.exp(-torch.cdist(points, points[: len(anchors)])).split(counts)
    amplitude, basis = given[out.AMPLITUDE], given[out.BASIS]
    # Rounding leaves a cell a little way from itself, which takes from the diagonal.
    alone = given[out.NUGGET] + amplitude**2 * (1 - among.diagonal())
    covariance = among * amplitude.outer(amplitude) + basis.T @ basis + out.LEVEL_STD**2 + alone.diag()
    weights = torch.linalg.solve(covariance, flat[InputChannel.RESIDUAL, anchors] - given[out.PRIOR])

    kriged = asked[out.AMPLITUDE] * (across @ (weights * amplitude)) + (basis @ weights) @ asked[out.BASIS]
    shift = asked[out.SHARE] * (asked[out.PRIOR] + kriged + out.LEVEL_STD**2 * weights.sum())
    process_variance = torch.exp(2 * flat[InputChannel.LOG_STD, wanted]) / UNIT_DB**2
    parts = [process_variance, 1 - across.detach().amax(1), shift.detach() ** 2]
    return shift, (asked[out.VARIANCE] * torch.stack(parts)).sum(0) + out.LEAST_VARIANCE


def loss(net: Net, batch: Tensor, done: float, settings: Settings, rng: np.random.Generator) -> Tensor:
    """For each example, its RMSE in dB, plus a score of the deviation that heavy tails do not upset (Laplace's)."""
    error, std, _ = errors(net, batch, rng)
    scale = (std**2 / 2 + LEAST_ERROR_DB**2).sqrt()
    spread = ((error.detach().abs() + LEAST_ERROR_DB) / scale + scale.log()).mean(1)
    return (error.square().mean(1) + 0.25).sqrt() + STD_WEIGHT * spread


def schedule(done: float) -> float:
    """The share of the learning rate after this share of training."""
    return min((1 - done) / 0.7, 1.0)
