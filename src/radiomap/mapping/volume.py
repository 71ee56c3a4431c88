"""A survey as a volume: its maps at any height, and its predictions at any points."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from radiomap.core.arrays import Floats
from radiomap.core.field import Field, Prediction
from radiomap.core.grid import Grid
from radiomap.core.readings import Readings
from radiomap.core.sources import known_source
from radiomap.mapping.best_server import one_a_cell
from radiomap.mapping.dead_zones import blended, with_dead_zones
from radiomap.mapping.flown_heights import FlownHeights
from radiomap.mapping.layer import Layer
from radiomap.mapping.multi_source import MultiSourceEstimator

Progress = Callable[[float, str], None]


class Volume:
    """Answers from one estimator a source, each of which holds the readings of every height.

    Args:
        make_survey: Gives those estimators. It is called once, when they are first needed.
        readings: What they were made from: offsets taken off, heights above the ground, and all silence kept.
        heights: Where in height those lie.
        finished: Layers that need not be made again.
    """

    def __init__(
        self,
        make_survey: Callable[[], MultiSourceEstimator],
        readings: Readings,
        heights: FlownHeights,
        finished: Iterable[Layer] = (),
    ) -> None:
        self._make_survey, self.readings, self.heights = make_survey, readings, heights
        self._layers = {each.height_m: each for each in finished}
        self._last: Layer | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "survey"}

    @cached_property
    def survey(self) -> MultiSourceEstimator:
        """The estimators."""
        return self._make_survey()

    @property
    def grid(self) -> Grid:
        """The cells."""
        return self.survey.grid

    def layer(self, height_m: float | None, progress: Progress | None = None, exact: bool = False) -> Layer:
        """The maps of the sources that were logged around a height; at the main layer's for None.

        A level layer answers for the heights within 3 m of it, unless the `exact` height is wanted.
        """
        chosen_m = self.heights.chosen(height_m)
        height_m = height_m if exact and None not in (height_m, chosen_m) else chosen_m
        if height_m in self._layers:
            return self._layers[height_m]
        if self._last is None or self._last.height_m != height_m:
            own = self._behind(self.readings, height_m)
            fields = self._fields(dict.fromkeys(own.source) or self.survey.estimators, own, height_m, progress)
            self._last = Layer(height_m, fields, own, gap_m=self.heights.gap_m(height_m))
            if height_m is None or height_m in self.heights.layers_m:
                self._layers[height_m] = self._last
        return self._last

    def layer_of(self, maps: Mapping[str, Field], height_m: float) -> Layer:
        """What `layer` makes of the estimators' maps, from ones that were predicted on other cells."""
        own = self._behind(self.readings, height_m)
        logged = {name: maps[name] for name in dict.fromkeys(own.source) if name in maps}
        return Layer(height_m, self._marked(logged or maps, own, height_m), own, gap_m=self.heights.gap_m(height_m))

    def including(self, layer: Layer, source: str | None) -> dict[str, Field]:
        """The layer's maps, and this source's too if it was logged only at other heights."""
        if source is None or source in layer.fields:
            return dict(layer.fields)
        known_source(source, dict.fromkeys(self.readings.source))
        return {**layer.fields, **self._fields([source], layer.readings, layer.height_m)}

    def predict(self, xyz: Floats, sources: Iterable[str] | None = None) -> dict[str, Prediction]:
        """Each source's prediction at (n, 3) points, with no dead zones marked."""
        estimators, points = self.survey.estimators, xyz if self.heights.layers_m else xyz[:, :2]
        return {name: estimators[known_source(name, estimators)].predict(points) for name in sources or estimators}

    def _behind(self, readings: Readings, height_m: float | None) -> Readings:
        rows = self.heights.rows(readings, height_m)
        return readings if rows.all() else readings[rows]

    def _fields(
        self, sources: Iterable[str], own: Readings, height_m: float | None, progress: Progress | None = None
    ) -> dict[str, Field]:
        estimators, grid = self.survey.estimators, self.survey.grid.at_height(height_m)
        names, fields = [name for name in sources if name in estimators], {}
        for done, name in enumerate(names):
            estimator, quiet = estimators[name], estimators[name].progress
            if progress:
                progress(done / len(names), text := f"Mapping {name}")
                estimator.progress = lambda share, done=done, text=text: progress((done + share) / len(names), text)  # type: ignore[misc]
            try:
                made = estimator.map(height_m)
            finally:
                estimator.progress = quiet
            fields[name] = replace(made, grid=grid)
        return self._marked(fields, own, height_m)

    def _marked(self, maps: Mapping[str, Field], own: Readings, height_m: float | None) -> dict[str, Field]:
        """The estimators' maps with the places measured, and the dead zones, that the readings behind them show."""
        fields, by_source = {}, own.by_source()
        for name, made in maps.items():
            places = by_source[name].xyz[:, :2] if name in by_source else np.empty((0, 2))
            fields[name] = replace(
                made, visited=one_a_cell(made.grid, places[made.grid.contains(places)]), height_m=None
            )
        sides = [
            (with_dead_zones(fields, self._behind(own, flown_m), self.survey.floor), weight)
            for flown_m, weight in self.heights.around(height_m).items()
        ]
        return {
            name: replace(blended([(each[name], weight) for each, weight in sides]), height_m=height_m)
            for name in fields
        }
