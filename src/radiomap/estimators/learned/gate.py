"""How far a survey's own held-out readings bear the network out."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from radiomap.core.arrays import Bools, Floats, Ints
from radiomap.estimators.gp.samples import Samples
from radiomap.estimators.gp.surface import TiledPosterior
from radiomap.estimators.learned.correction import correct, run_network
from radiomap.estimators.learned.evidence import network_input
from radiomap.estimators.learned.raster import Raster, distance_to
from radiomap.estimators.learned.runtime import Network

FOLDS = 3
MIN_PLACES, MAX_PLACES = 4, 20_000
TRUSTS = np.linspace(0, 1, 11)
PRIOR = np.array([0.08, *[0.12 / 9] * 9, 0.8])
"""Among buildings the network nearly always helps, and ten readings cannot show that on their own."""
TAIL_DOF = 4.0
LEAST_TRUST = 0.1
"""Below this the network is not run at all."""


@dataclass(frozen=True)
class GateResult:
    """The share of the network's correction to `trust`, from 0 to 1, and on how many visited `cells` it was tested."""

    trust: float = 0.0
    cells: int = 0


def cross_validate_gate(
    network: Network, raster: Raster, surface: TiledPosterior, transmitter: Floats | None
) -> GateResult:
    """With too few readings to hold any out, there is no trust."""
    held = held_out(network, raster, surface, transmitter)
    return GateResult() if held is None else GateResult(weigh(*held), len(surface.visited))


def held_out(
    network: Network, raster: Raster, surface: TiledPosterior, transmitter: Floats | None
) -> tuple[Floats, Floats, Floats, Ints] | None:
    """At each visited cell, from the other folds: the process's error, the shift, the error's likely size, the block.

    The process keeps the parameters that it learnt from all the readings, which tilts the test towards it.
    """
    grid = raster.grid
    rows = np.flatnonzero(grid.contains(surface.visited + grid.origin))
    rows = rows[:: len(rows) // MAX_PLACES + 1]
    local, level = surface.visited[rows], surface.levels[rows]
    xy = local + grid.origin
    if len(rows) < MIN_PLACES or (block := _blocks(raster, xy)).max() + 1 < MIN_PLACES:
        return None
    fold = np.random.default_rng(0).permutation(block.max() + 1)[block] % FOLDS
    error, shift, size = np.empty((3, len(rows)))
    for held in fold == np.arange(FOLDS)[:, None]:
        part = TiledPosterior(grid, surface.model, surface.detours, _samples(local, level, ~held))
        evidence = network_input(part, grid, raster, transmitter)
        if evidence is None:
            return None
        outlook = run_network(network, raster, evidence, most_views=1)
        shift[held], log_ratio = correct(outlook, raster, evidence).at(raster, xy[held])
        error[held] = level[held] - grid.sample(evidence.mean, xy[held])
        size[held] = np.sqrt(grid.sample(evidence.std, xy[held]) ** 2 * np.exp(log_ratio) + surface.model.noise)
    return error, shift, size, block


def weigh(error: Floats, shift: Floats, size: Floats, block: Ints) -> float:
    """The posterior mean of the share of `shift` that explains `error`.

    Errors follow Student's t with a common scale of their own, and a block of readings counts as one.
    """
    weight = 1 / np.bincount(block)[block]
    squares = ((error - TRUSTS[:, None] * shift) / size) ** 2
    scale = np.ones((len(TRUSTS), 1))
    for _ in range(5):
        pull = (TAIL_DOF + 1) * squares / (TAIL_DOF + squares / scale)
        scale = (pull @ weight + 1)[:, None] / (weight.sum() + 2)
    misfit = ((TAIL_DOF + 1) * np.log1p(squares / scale / TAIL_DOF) + np.log(scale)) @ weight / 2
    share = float(softmax(np.log(PRIOR) - misfit) @ TRUSTS)
    return share if share >= LEAST_TRUST else 0.0


def _blocks(raster: Raster, xy: Floats) -> Ints:
    """Squares so large that a held-out reading is about as far from the others as a cell of the map is."""
    grid, visited = raster.grid, np.zeros(raster.grid.shape, bool)
    visited[grid.index(xy)] = True
    gap_m = float(np.median(distance_to(visited)[~grid.blocked | visited])) * grid.resolution
    side_m = max(min(1.5 * gap_m, np.ptp(xy, axis=0).max() / 6), grid.resolution)
    return np.unique(((xy - grid.origin) // side_m).astype(np.int64) @ [2**32, 1], return_inverse=True)[1]


def _samples(xy: Floats, level: Floats, kept: Bools) -> Samples:
    count = int(kept.sum())
    untimed = np.full(count, np.nan), np.full(count, np.inf)
    return Samples(xy[kept], level[kept], np.zeros(count, bool), *untimed, np.zeros((count, 2)))
