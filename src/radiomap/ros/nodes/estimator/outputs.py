"""What the estimator node writes: the report, the exports, and the maps in the survey file."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from radiomap.core.errors import InputError
from radiomap.core.field import Field
from radiomap.core.metrics import rmse, total_uncertainty
from radiomap.core.readings import Readings
from radiomap.live.live_map import LiveMap, Snapshot
from radiomap.live.transmitters import LiveTransmitterLocator
from radiomap.mapping.multi_source import MultiSourceEstimator
from radiomap.mapping.pipeline import MapOptions, map_flights
from radiomap.mapping.result import MapResult
from radiomap.report.options import Curve, ReportOptions
from radiomap.report.outputs import OutputFiles, check_folder, write_outputs
from radiomap.ros.common.site import Site
from radiomap.ros.nodes.estimator.parameters import Parameters
from radiomap.store.reader import is_survey, read_survey
from radiomap.store.records import Transmitter
from radiomap.store.survey_file import SurveyFile


class OutputWriter:
    """Keeps the curve of a survey, and writes its outputs from estimators of their own while the live map goes on.

    Attributes:
        error_db: The live map's true error, in a simulated world; NaN otherwise.
    """

    def __init__(self, settings: Parameters, site: Site, live: LiveMap) -> None:
        self.error_db = np.nan
        self._settings, self._site, self._live = settings, site, live
        self._curve: list[tuple[float, float, float]] = []
        self._earlier_m = self._last_m = 0.0
        check_folder(Path(settings.out).expanduser())

    def note(self, snapshot: Snapshot, flown_m: float) -> None:
        """Add a point to the curve: the map after this much of the present flight."""
        truth = self._truth(snapshot.pooled)
        if errors := [rmse(field, truth[name]) for name, field in snapshot.fields.items() if name in truth]:
            self.error_db = float(np.sqrt(np.mean(np.square(errors))))
        if flown_m < self._last_m:
            self._earlier_m += self._last_m
        if snapshot.fields and flown_m != self._last_m:
            self._curve.append((self._earlier_m + flown_m, total_uncertainty(snapshot.pooled), self.error_db))
        self._last_m = flown_m

    def write(self, folder: Path) -> OutputFiles:
        """Write everything. A survey file there that holds every reading gets the maps; no other is touched."""
        check_folder(folder)
        flights, path = self._live.flights(), folder / "survey.db"
        if not flights:
            raise InputError("There is no map yet, because there are no readings.")
        result = self._result(flights)
        extras = self._extras(result)
        recorded = is_survey(path) and _holds(path, result)
        written = write_outputs(result, folder, extras, survey_file=not recorded)
        if recorded:
            fixes = [
                Transmitter(source, float(fix.position[0]), float(fix.position[1]), radius_90_m=fix.radius_90)
                for source, fix in extras.fixes.items()
            ]
            with SurveyFile(path) as file:
                file.save_models([*fixes, *result.transmitters], result.models, result.offsets)
                file.save_area(self._live.area)
                file.save_maps([layer.fields for layer in result.layers], result.estimator)
        return written

    def _result(self, flights: dict[str, Readings]) -> MapResult:
        """As `radiomap map` makes it; but a simulated world is mapped on the cells where its truth is scored."""
        settings, live = self._settings, self._live.survey
        if self._site.world and live is not None:
            survey = MultiSourceEstimator(live.grid, settings.estimator, settings.method_options(), settings.known())
            survey.add(Readings.join([*flights.values()]))
            return replace(MapResult.of(survey), flights=flights)
        heard = {name for each in flights.values() for name in each.source}
        options = MapOptions(
            estimator=settings.estimator,
            options=settings.method_options(),
            area=self._live.area,
            resolution_m=settings.resolution_m or None,
            transmitters={name: place for name, place in settings.known().items() if name in heard},
        )
        return map_flights(flights, options)

    def _extras(self, result: MapResult) -> ReportOptions:
        world, layer, points = self._site.world, result.layers[0], np.array(self._curve)
        truth = {name: each for name, each in self._truth(layer.servers.field).items() if name in layer.fields}
        fixes = LiveTransmitterLocator(self._settings.locate, self._settings.known()).locate_all(
            Readings.join([*result.flights.values()])
        )
        return ReportOptions(
            title="Simulated survey" if world else ReportOptions.title,
            transmitters=dict(zip(world.sources, world.tx_xyz.tolist(), strict=False)) if world else {},
            threshold_dbm=self._settings.threshold_dbm,
            area=self._live.area,
            truth=truth,
            curve=Curve(points[:, 0], points[:, 1], points[:, 2] if truth else None) if len(points) > 1 else None,
            fixes={name: fix for name, fix in fixes.items() if name in layer.fields},
            notes=[world.credit] if world and world.credit else [],
        )

    def _truth(self, field: Field) -> dict[str, np.ndarray]:
        world, grid = self._site.world, field.grid
        if world is None:
            return {}
        return dict(zip(world.sources, world.measure(grid.centres()).T.reshape(-1, *grid.shape), strict=True))


def _holds(path: Path, result: MapResult) -> bool:
    held, own = read_survey(path, maps=False), result.flights
    same = held.flights.keys() == own.keys() and held.frame == result.layers[0].readings.frame
    return same and len(held.readings) >= sum(map(len, own.values()))
