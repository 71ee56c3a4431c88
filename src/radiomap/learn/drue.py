"""DRUE, the deep radio map and uncertainty estimator of Shrestha, Romero and Chepuri, "Spectrum Surveying"."""

import math
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn

from radiomap.core.arrays import Floats
from radiomap.estimators.learned.features import UNIT_DB, drue_layers
from radiomap.estimators.learned.raster import Raster, dihedral
from radiomap.learn.cases import Case, Mix
from radiomap.learn.settings import Settings

MIX = Mix(sides=(32,) * 15 + (64,), open_share=0.25, flown_share=0.2, density=(2, 200))
INPUTS = 2
PHASES = ((0.1, 0.5), (0.82, 0.0), (1.0, 1.0))
"""The share of training at which each phase ends, and its alpha: both networks, the map's, the uncertainty's."""
SLOPE = 0.2


def _convolutions(*channels: int) -> list[nn.Module]:
    """4 x 4, stride 1, same padding. A transposed convolution of that kind is the same with its kernel mirrored."""
    layers: list[nn.Module] = []
    for before, after in pairwise(channels):
        convolution = nn.Conv2d(before, after, 4)
        nn.init.kaiming_normal_(convolution.weight, SLOPE)
        nn.init.zeros_(convolution.bias)
        # The odd cell of padding changes sides, so that a deep stack does not drift off centre.
        pad = (1, 2) if len(layers) % 6 else (2, 1)
        layers += [nn.ZeroPad2d((*pad, *pad)), convolution, nn.LeakyReLU(SLOPE, inplace=True)]
    return layers


def autoencoder(inputs: int, width: int) -> nn.Sequential:
    """Three convolutions at each of three scales, one at the code, and the same in reverse; the last is linear."""
    layers: list[nn.Module] = []
    for filters in (width, 2 * width, 4 * width):
        layers += [*_convolutions(inputs, filters, filters, filters), nn.MaxPool2d(2)]
        inputs = filters
    layers += _convolutions(inputs, 8 * width, 8 * width)
    inputs = 8 * width
    for filters in (4 * width, 2 * width, width):
        layers += [nn.Upsample(scale_factor=2), *_convolutions(inputs, filters, filters, filters)]
        inputs = filters
    pad, output, _ = _convolutions(width, 1)
    output.weight.data *= 0.1
    return nn.Sequential(*layers, pad, output)


class Net(nn.Module):
    """One autoencoder gives the map. A second sees that map and the input, and gives the map's absolute error."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.power, self.uncertainty = autoencoder(2, width), autoencoder(3, width)
        self.register_buffer("calibration", torch.ones(1))

    def forward(self, layers: Tensor) -> Tensor:
        """(batch, 2, rows, columns): the map, and its standard deviation."""
        power = self.power(layers)
        return torch.cat([power, self.absolute_error(power, layers) * math.sqrt(math.pi / 2) * self.calibration], 1)

    def absolute_error(self, power: Tensor, layers: Tensor) -> Tensor:
        """The paper's uncertainty metric."""
        return torch.exp(self.uncertainty(torch.cat([power, layers], dim=1)).clamp(-6, 3) - 1.5)


def example(case: Case) -> Floats:
    """The input layers, then the true map on the same scale and the weight of each cell."""
    raster = Raster(case.grid, stride=1)
    layers, reference_dbm = drue_layers(raster, raster.gathered(case.xy, case.rss_dbm))
    return np.vstack([layers, [(case.truth - reference_dbm) / UNIT_DB, case.weight]])


def augmented(stored: Floats, view: int) -> Floats:
    """The example in a mirrored or transposed world."""
    return dihedral(stored, view).astype(np.float32)


def errors(net: Net, batch: Tensor, rng: np.random.Generator) -> tuple[Tensor, Tensor, Tensor]:
    """(batch, cells) error and standard deviation in dB, and whether each cell can be flown but has no reading."""
    power, std = net(batch[:, :2]).flatten(2).unbind(1)
    _, mask, truth, weight = batch.flatten(2).unbind(1)
    return UNIT_DB * (truth - power), UNIT_DB * std, (mask == 0) & (weight == 1)


def weighted_loss(net: Net, batch: Tensor, alpha: float, emphasis: float) -> Tensor:
    """The paper's (22) for each example, over its number of cells. `emphasis` is lambda, the weight of a reading.

    At an alpha of 0 only the map's network gets gradients, and at 1 only the uncertainty's.
    """
    layers, truth = batch[:, :2].contiguous(memory_format=torch.channels_last), batch[:, 2:3]
    weight = torch.where(layers[:, 1:] > 0, emphasis, 1 - emphasis) * batch[:, 3:].sqrt()
    with torch.set_grad_enabled(alpha < 1 and torch.is_grad_enabled()):
        power = net.power(layers)
    total = (1 - alpha) * ((truth - power) * weight).square()
    if alpha:
        total = total + alpha * (((truth - power).abs() - net.absolute_error(power, layers)) * weight).square()
    return total.mean((1, 2, 3))


def loss(net: Net, batch: Tensor, done: float, settings: Settings, rng: np.random.Generator) -> Tensor:
    """The loss of each example in the phase that this share of training belongs to."""
    return weighted_loss(net, batch, phase(done)[0], settings.emphasis)


def schedule(done: float) -> float:
    """The share of the learning rate: it falls to nothing in each of the two phases that finish a network."""
    alpha, part = phase(done)
    return min((1 - part) / 0.7, 1.0) if alpha in (0, 1) else 1.0


def phase(done: float) -> tuple[float, float]:
    """Alpha after this share of training, and the share of its phase that is done."""
    start = 0.0
    for end, alpha in PHASES:
        if done < end:
            return alpha, (done - start) / (end - start)
        start = end
    return PHASES[-1][1], 1.0
