"""Band-limited interpolation on a graph of places.

Redondi, "Radio Map Interpolation using Graph Signal Processing". Its step 3 should project the signal scaled by the
root of the degree, and its step 4 should undo that. In its equation (3), a weight is 0 beyond the threshold.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import eigh
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import eigsh, splu
from scipy.spatial import cKDTree

from radiomap.core.arrays import Bools, Floats, Ints
from radiomap.core.grid import Grid
from radiomap.estimators.classical.places import SAME_PLACE_M

WEIGHTS = ("inverse-distance", "gaussian", "correlation")
WIDTH_SHARES = {"gaussian": 0.35, "correlation": 1.0}
"""The Gaussian's width as a share of the threshold, by default; the paper takes 35 m of 100 m.

Correlation weights square the links of an unknown node. A narrow width would leave it so small a degree that step 4
would blow its error up.
"""
DENSE_NODES = 200
"""Up to this size a dense solver is the quicker."""


@dataclass(frozen=True)
class Links:
    """The edge weights of the graph: equations (1) to (4).

    Attributes:
        weights: One of `WEIGHTS`.
        threshold_m: No link is longer.
        width_m: The standard deviation of the Gaussian in distance.
        correlation_width: That of the Gaussian in 1 - |correlation|.
        obstacles: A grid whose blocked cells cut the links across them.
    """

    weights: str
    threshold_m: float
    width_m: float | None = None
    correlation_width: float = 1.0
    obstacles: Grid | None = None

    def between(self, xy: Floats, fingerprints: Floats) -> sparse.csr_matrix:
        """The symmetric weights between (n, 2) nodes, of which the first have these (known, sources) levels."""
        pairs = cKDTree(xy).query_pairs(self.threshold_m, output_type="ndarray")
        first, second = pairs[in_sight(self.obstacles, xy[pairs[:, 0]], xy[pairs[:, 1]])].T
        distance = np.hypot(*(xy[first] - xy[second]).T)
        width_m = self.width_m or WIDTH_SHARES.get(self.weights, 1.0) * self.threshold_m
        weight = np.exp(-((distance / width_m) ** 2) / 2)
        if self.weights == "inverse-distance":
            weight = 1 / np.maximum(distance, SAME_PLACE_M)
        elif self.weights == "correlation":
            known = second < len(fingerprints)
            weight[known] *= np.exp(
                -((_unlike(fingerprints, first[known], second[known]) / self.correlation_width) ** 2) / 2
            )
            weight[~known] **= 2
        kept = weight > 1e-12 * weight.max(initial=0)
        upper = sparse.csr_matrix((weight[kept], (first[kept], second[kept])), shape=(len(xy),) * 2)
        return upper + upper.T


class BandLimited:
    """The interpolation from a graph's first `known` nodes to all of them. One decomposition serves every source.

    Each connected part has a cut-off of its own, of which `band` is the share that is used.

    Attributes:
        cutoff: For each node, its part's cut-off frequency; NaN if the part has no known node, or no unknown one.
    """

    def __init__(self, weights: sparse.csr_matrix, known: int, band: float = 1.0) -> None:
        self.cutoff = np.full(weights.shape[0], np.nan)
        self._parts: list[tuple[Ints, Ints, Floats, Floats]] = []
        part = connected_components(weights, directed=False)[1]
        for number in np.intersect1d(part[:known], part[known:]):
            nodes = np.flatnonzero(part == number)
            own, count = weights[nodes][:, nodes], int((nodes < known).sum())
            root = np.sqrt(np.asarray(own.sum(axis=1)).ravel())
            laplacian = (sparse.identity(len(nodes)) - sparse.diags(1 / root) @ own @ sparse.diags(1 / root)).tocsc()
            columns = laplacian[:, count:]
            self.cutoff[nodes] = cutoff = np.sqrt(max(_lowest(columns.T @ columns, 1)[0][0], 1e-18))
            basis = _below(laplacian, band * cutoff)
            analysis = np.linalg.pinv(basis[:count], 1e-8) * root[:count]
            self._parts.append((nodes[:count], nodes[count:], analysis, basis[count:] / root[count:, None]))

    def __call__(self, levels: Floats) -> Floats:
        """(nodes, sources) from (known, sources). A node that no path joins to a known one gets NaN."""
        signal = np.full((len(self.cutoff), *levels.shape[1:]), np.nan)
        signal[: len(levels)] = levels
        for known, unknown, analysis, synthesis in self._parts:
            signal[unknown] = synthesis @ (analysis @ levels[known])
        return signal


def in_sight(obstacles: Grid | None, starts: Floats, ends: Floats) -> Bools:
    """Whether no blocked cell lies between each of the (n, 2) starts and its end, looking twice in each cell."""
    clear = np.ones(len(starts), bool)
    if obstacles is not None and len(starts) and obstacles.blocked.any():
        longest = np.hypot(*(ends - starts).T).max() / obstacles.resolution
        for share in np.linspace(0, 1, int(2 * min(longest, sum(obstacles.shape))) + 2):
            xy = starts + share * (ends - starts)
            clear &= ~(obstacles.blocked[obstacles.index(xy)] & obstacles.contains(xy))
    return clear


def _unlike(fingerprints: Floats, first: Ints, second: Ints) -> Floats:
    """1 - |correlation| of pairs of rows. Under three sources give none, so their difference stands in."""
    if fingerprints.shape[1] < 3:
        return abs(fingerprints[first] - fingerprints[second]).mean(axis=1) / (2 * fingerprints.std() + 1e-9)
    centred = fingerprints - fingerprints.mean(axis=1, keepdims=True)
    unit = centred / (np.linalg.norm(centred, axis=1, keepdims=True) + 1e-12)
    return 1 - abs(np.einsum("ij,ij->i", unit[first], unit[second]))


def _lowest(matrix: sparse.spmatrix, count: int) -> tuple[Floats, Floats]:
    """The lowest eigenvalues, rising, and their vectors, of a matrix that has none below 0."""
    size = matrix.shape[0]
    if size <= DENSE_NODES or count > size / 6:
        return eigh(matrix.toarray(), subset_by_index=(0, count - 1))
    values, vectors = eigsh(matrix.tocsc(), count, sigma=-1e-6, v0=np.cos(np.arange(size)), tol=1e-9)
    return np.sort(values), vectors[:, values.argsort()]


def _below(laplacian: sparse.csc_matrix, frequency: float) -> Floats:
    """The eigenvectors below the frequency; the first always. Sylvester's law of inertia says how many to seek."""
    size = laplacian.shape[0]
    shifted = (laplacian - (frequency * (1 + 1e-6) + 1e-9) * sparse.identity(size)).tocsc()
    count = int((splu(shifted, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).U.diagonal() < 0).sum())
    values, vectors = _lowest(laplacian, min(count + 1, size))
    return vectors[:, : max(int((values < frequency * (1 - 1e-6)).sum()), 1)]
