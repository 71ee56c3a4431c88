"""Nearest-neighbour search that shortlists a few hundred rows of a large fingerprint database."""

import numpy as np

from radiomap.core.arrays import Floats, Ints

SHORTLIST, WIDE_SHORTLIST = 300, 100
"""A query with many columns is told apart more easily, and each row costs more to compare with it."""
MAX_COLUMNS = 96
"""A query with no more columns in use than this is compared exactly with every row."""
COMPONENTS = 32


class Index:
    """Rows by Euclidean distance, at a cost that does not grow with the number of columns.

    Most queries hear few sources, and only those columns are read. A fuller query is compared in the database's
    leading principal components.

    Attributes:
        rows: (n, f) single-precision features, zero for not heard.
    """

    def __init__(self, features: Floats) -> None:
        self.rows = features.astype(np.float32)
        self._columns = np.ascontiguousarray(self.rows.T)
        self._squares = np.einsum("nf,nf->n", self.rows, self.rows)
        if self.rows.shape[1] > MAX_COLUMNS and len(self.rows) > SHORTLIST:
            self._mean = self.rows.mean(axis=0)
            sample = self.rows[:: len(self.rows) // 1000 + 1] - self._mean
            basis = sample[np.linspace(0, len(sample) - 1, 2 * COMPONENTS).astype(int)].T
            for _ in range(3):  # subspace iteration
                basis = np.linalg.qr(sample.T @ (sample @ basis))[0]
            self._basis = basis[:, :COMPONENTS]
            self._projected = self._basis.T @ self._columns - (self._mean @ self._basis)[:, None]
            self._projected_squares = (self._projected**2).sum(axis=0)

    def shortlist(self, query: Floats, at_least: int = 0, among: Ints | None = None) -> Ints:
        """The rows nearest to the query, in no order; by the columns `among` alone, if given."""
        if len(self.rows) <= max(SHORTLIST, at_least):
            return np.arange(len(self.rows))
        query = query.astype(np.float32)
        used = np.flatnonzero(query) if among is None else among
        count = max(WIDE_SHORTLIST if len(used) > 2 * MAX_COLUMNS else SHORTLIST, at_least)
        if len(used) > MAX_COLUMNS:
            cost = self._projected_squares - 2 * ((query - self._mean) @ self._basis) @ self._projected
        else:
            columns = self._columns[used]
            squares = self._squares if among is None else np.einsum("fn,fn->n", columns, columns)
            cost = squares - 2 * query[used] @ columns
        return np.argpartition(cost, count)[:count]
