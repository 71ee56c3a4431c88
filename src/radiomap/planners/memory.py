"""What a planner in three dimensions remembers, since it is shown the map of one height at a time."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial import cKDTree

from radiomap.core.arrays import Floats
from radiomap.core.field import Field
from radiomap.core.heights import at_layer


@dataclass(frozen=True, eq=False)
class Sighting:
    """A map, and the (n, 3) places that had been measured when it was seen."""

    field: Field
    places: Floats


@dataclass(frozen=True, eq=False)
class Memory:
    """Where the vehicle has flown, and the last map of each height.

    Attributes:
        track: (n, 3) places that this vehicle has passed.
        others: For each height, the (n, 3) places that its map was measured at, away from that track.
        sightings: For each height, its last map.
    """

    track: Floats = field(default_factory=lambda: np.empty((0, 3)))
    others: dict[float, Floats] = field(default_factory=dict)
    sightings: dict[float, Sighting] = field(default_factory=dict)

    @property
    def places(self) -> Floats:
        """(n, 3) all that is known to be measured."""
        return np.vstack([self.track, *self.others.values()])

    def flown(self, places: Floats) -> "Memory":
        """The same with these (n, 3) places on the track."""
        return replace(self, track=np.vstack([self.track, places]))

    def seen(self, layer: Field, height_m: float) -> "Memory":
        """The same with this map of a height.

        A map's places have no heights. Those over or under the track are taken for the track's own readings.
        """
        visited, track = layer.visited, self.track
        if len(visited) and len(track):
            visited = visited[cKDTree(track[:, :2]).query(visited)[0] > 1.5 * layer.grid.resolution]
        new = replace(self, others={**self.others, height_m: np.insert(visited, 2, height_m, axis=1)})
        own = np.vstack([visited, track[at_layer(track[:, 2], height_m), :2]])
        return replace(new, sightings={**self.sightings, height_m: Sighting(replace(layer, visited=own), new.places)})
