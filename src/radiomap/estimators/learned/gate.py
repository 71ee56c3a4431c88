"""The gate of `auto`: spatial cross-validation on the survey decides how much of the correction is applied."""

import numpy as np
from scipy.special import softmax

from radiomap.core.arrays import Floats, Ints
from radiomap.core.groups import cell_labels, shuffled
from radiomap.estimators.gp.posterior import TiledPosterior
from radiomap.estimators.gp.samples import Samples
from radiomap.estimators.gp.slice import Slice
from radiomap.estimators.learned.correction import correct, run_network
from radiomap.estimators.learned.inputs import network_input
from radiomap.estimators.learned.raster import Raster, distance_to
from radiomap.estimators.learned.runtime import Network

FOLDS = 3
MIN_PLACES, MAX_PLACES = 4, 20_000
TRUSTS = np.linspace(0, 1, 11)
PRIOR = np.array([0.08, *[0.12 / 9] * 9, 0.8])
"""Among buildings the network nearly always helps, and ten readings cannot show that on their own."""
SCEPTICAL = np.array([0.98, *[0.01 / 9] * 9, 0.01])
"""The same where the readings have already spoken against the roofs' shadows."""
TAIL_DOF = 4.0
LEAST_TRUST = 0.1
"""Below this the network is not run at all."""


def cross_validate_gate(network: Network, raster: Raster, posterior: Slice, transmitter: Floats | None) -> float | None:
    """The share of the network's correction to apply, from 0 to 1; None with too few readings to hold any out.

    The process keeps the parameters that it learnt from all the readings, which tilts the test towards it.
    """
    grid = raster.grid
    rows = np.flatnonzero(grid.contains(posterior.visited + grid.origin))
    rows = rows[:: len(rows) // MAX_PLACES + 1]
    local, level = posterior.visited[rows], posterior.levels[rows]
    xy = local + grid.origin
    if len(rows) < MIN_PLACES or (block := _blocks(raster, xy)).max() + 1 < MIN_PLACES:
        return None
    fold = shuffled(block) % FOLDS
    error, shift, size = np.empty((3, len(rows)))
    for held in fold == np.arange(FOLDS)[:, None]:
        given = Samples.untimed(posterior.lifted(local[~held]), level[~held])
        part = Slice(TiledPosterior(grid, posterior.model, given), posterior.height_m)
        inputs = network_input(part, raster, transmitter)
        if inputs is None:
            return None
        output = run_network(network, raster, inputs, most_views=1)
        shift[held], log_ratio = correct(output, raster, inputs).at(xy[held])
        error[held] = level[held] - grid.sample(inputs.mean, xy[held])
        size[held] = np.sqrt(grid.sample(inputs.std, xy[held]) ** 2 * np.exp(log_ratio) + posterior.model.noise)
    return weigh(error, shift, size, block, SCEPTICAL if posterior.model.roofed else PRIOR)


def weigh(error: Floats, shift: Floats, size: Floats, block: Ints, prior: Floats = PRIOR) -> float:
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
    share = float(softmax(np.log(prior) - misfit) @ TRUSTS)
    return share if share >= LEAST_TRUST else 0.0


def _blocks(raster: Raster, xy: Floats) -> Ints:
    """Squares so large that a held-out reading is about as far from the others as a cell of the map is."""
    grid, visited = raster.grid, np.zeros(raster.grid.shape, bool)
    visited[grid.index(xy)] = True
    gap_m = float(np.median(distance_to(visited)[~grid.blocked | visited])) * grid.resolution
    side_m = max(min(1.5 * gap_m, np.ptp(xy, axis=0).max() / 6), grid.resolution)
    return cell_labels((xy - grid.origin) // side_m)
