"""What a source's silence means: failed decodes, a signal that faded out, or one that was cut off."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from radiomap.core.arrays import Bools, Floats, Ints
from radiomap.core.grid import Grid
from radiomap.core.groups import cell_labels, sums
from radiomap.core.readings import Readings
from radiomap.estimators.gp.screening import BY_CHANCE, is_censored

LEAST_RUN = 3
"""Fewer silent readings side by side may always be failed decodes."""
BRANCHING = 12
"""A run of failed decodes grows by one more with at most this many times the rate of lone ones."""
LEAST_CLIFF = 6.0
"""A signal that ends further than this above the weakest level heard did not fade out."""
NEAR = 4


@dataclass(frozen=True, eq=False)
class Silence:
    """One source's readings by place, where some of those places lie in a dead zone. A place is a cell of the grid.

    Attributes:
        place: The place of each reading.
        xy: (places, 2) their middles, in cells from the grid's origin.
        level: The mean of what was heard at each; 0 where nothing was.
        chance: The chance of being heard at each, by its own readings alone.
        dead: Whether each lies in a dead zone.
        alive: Whether each was heard and lies in none. Places of failed decodes are neither.
        floor: The weakest level that the radio is taken to hear.
        faded: A signal that ends below this has faded out. -inf unless the readings reach down to the usual floor.
    """

    place: Ints
    xy: Floats
    level: Floats
    chance: Floats
    dead: Bools
    alive: Bools
    floor: float
    faded: float

    @classmethod
    def of(cls, readings: Readings, grid: Grid, floor: float | None) -> "Silence | None":
        """None if nothing was heard, or all silence may be failed decodes. `floor` is the radio's, if it is known."""
        heard = readings.heard
        if heard.all() or not heard.any():
            return None
        usual = readings.quantity.floor if floor is None else floor
        faded = usual + LEAST_CLIFF if readings.rss_dbm[heard].min() <= usual < np.inf else -np.inf
        floor = min(float(readings.rss_dbm[heard].min()), usual)
        xy = in_cells(readings.xyz, grid)
        place, censored = cell_labels(xy), is_censored(xy, readings.rss_dbm, 1.0, floor)
        columns = np.floor(xy) + 0.5, np.ones(len(xy)), heard, np.where(heard, readings.rss_dbm, 0), censored
        x, y, taken, decoded, total, explained = sums(place, np.column_stack(columns)).T
        middles, share = np.column_stack([x, y]) / taken[:, None], decoded / taken
        # Some radios miss most packets everywhere, so a place is judged against those that are heard best.
        chance = np.minimum(2 * share / np.quantile(share[share > 0], 0.75), 1)
        dead = ((explained > 0) | _in_long_runs(middles, taken, decoded)) & (chance < 0.5)
        level = total / np.maximum(decoded, 1)
        return cls(place, middles, level, chance, dead, (decoded > 0) & ~dead, floor, faded) if dead.any() else None

    def chance_heard(self, grid: Grid) -> Floats:
        """For each cell. A zone's edge lies in the middle half of the gap between the nearest place of each kind."""
        cells, dead, alive = in_cells(grid.centres(), grid), self.xy[self.dead], self.xy[self.alive]
        (to_dead, silent), (to_alive, loud) = (cKDTree(each).query(cells) for each in (dead, alive))
        outside = np.clip(0.5 + (to_dead**2 - to_alive**2) / ((dead[silent] - alive[loud]) ** 2).sum(axis=1), 0, 1)
        return np.maximum(outside, self.chance[self.dead][silent]).reshape(grid.shape)

    def cut_off(self) -> Bools:
        """Whether each reading lies in a dead zone that begins right beside strong readings, as behind a wall."""
        dead, alive, level = self.xy[self.dead], self.xy[self.alive], self.level[self.alive]
        found = np.zeros(len(self.xy), bool)
        if len(alive) > NEAR:
            tree = cKDTree(alive)
            edge = alive[tree.query(dead)[1]]
            spacing = np.median(tree.query(alive[:: len(alive) // 500 + 1], [NEAR + 1])[0])
            strong = level[tree.query(edge, NEAR)[1]].mean(axis=1) > max(
                np.quantile(level, 0.01) + LEAST_CLIFF, self.faded
            )
            found[self.dead] = strong & (cKDTree(dead).query(edge)[0] <= 1.5 * spacing)
        return found[self.place]


def outages(readings: Readings, grid: Grid) -> list[tuple[set[str], Readings]]:
    """For each radio that roams: its sources, and its readings with no link, where none of them was heard.

    Such a radio logs one source at a time and comes back to some, and its silence bears the name of the last.
    """
    found = []
    for track in (readings[rows] for rows in readings.tracks()):
        sources, handovers = set(track.source), np.count_nonzero(track.source[1:] != track.source[:-1])
        if len(sources) <= handovers < len(track) / 2:
            cell = cell_labels(in_cells(track.xyz, grid))
            found.append((sources, track[np.bincount(cell, track.heard)[cell] == 0]))
    return found


def in_cells(points: Floats, grid: Grid) -> Floats:
    """(n, 2) cells from the grid's origin."""
    return (points[:, :2] - grid.origin) / grid.resolution


def _in_long_runs(places: Floats, taken: Floats, decoded: Floats) -> Bools:
    """The places among more unbroken silence than failed decodes explain, however small or narrow it is."""
    mute = np.flatnonzero(decoded == 0)
    found = np.zeros(len(places), bool)
    if len(mute):
        near = cKDTree(places).query(places[mute], range(1, min(NEAR + 1, len(places)) + 1))[1]
        rows, columns = np.nonzero(decoded[near] == 0)
        links = coo_matrix((np.ones(len(rows)), (mute[rows], near[rows, columns])), (len(places),) * 2)
        run = connected_components(links, directed=False)[1][mute]
        length = np.bincount(run, taken[mute])[run]
        lone = taken[mute][length < LEAST_RUN].sum() + np.minimum(taken - decoded, decoded).sum()
        growth = min(BRANCHING * (lone + 0.05) / (lone + decoded.sum()), 1.0)
        found[mute] = (length >= LEAST_RUN) & (growth ** (length - 1) < BY_CHANCE)
    return found
