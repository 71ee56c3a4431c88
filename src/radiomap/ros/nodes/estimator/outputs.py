"""What the estimator node writes: the report, the exports, and the maps in the survey file."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from radiomap.core.metrics import rmse, total_uncertainty
from radiomap.core.readings import Readings
from radiomap.core.terrain import GROUND
from radiomap.live.background import in_background
from radiomap.live.live_map import LiveMap, Snapshot
from radiomap.live.transmitters import LiveTransmitterLocator
from radiomap.localize.fix import Fix
from radiomap.mapping.pipeline import MapOptions, map_readings
from radiomap.report.options import DEFAULT_THRESHOLD_DBM, Curve, ReportOptions
from radiomap.report.outputs import OutputFiles, check_folder, write_outputs
from radiomap.ros.common.site import Site
from radiomap.ros.nodes.estimator.parameters import Parameters

HURRIED = "This report was written as the survey was shut down; `radiomap map survey.db` adds the cross-validation."


class OutputWriter:
    """Keeps the curve of a survey, and writes its outputs from estimators of their own while the live map goes on.

    Attributes:
        error_db: The live map's true error, in a simulated world; NaN otherwise.
    """

    def __init__(self, settings: Parameters, site: Site, live: LiveMap) -> None:
        self.error_db = np.nan
        self._settings, self._site, self._live = settings, site, live
        self._curve: list[tuple[float, float, float]] = []
        self._last_m = 0.0
        check_folder(Path(settings.out).expanduser())

    def note(self, snapshot: Snapshot, flown_m: float) -> None:
        """Add a point to the curve: the map after this much flight in all."""
        world, layer = self._site.world, snapshot.pooled
        truth = world.maps_on(layer.grid, layer.height_m) if world else {}
        if errors := [rmse(field, truth[name]) for name, field in snapshot.fields.items() if name in truth]:
            self.error_db = float(np.sqrt(np.mean(np.square(errors))))
        if snapshot.fields and flown_m != self._last_m:
            self._curve.append((flown_m, total_uncertainty(snapshot.pooled), self.error_db))
        self._last_m = flown_m

    def write(self, folder: Path, in_flight: bool) -> OutputFiles:
        """Write what `radiomap map` would of the survey file, with the curve and the transmitters' fixes."""
        locator = LiveTransmitterLocator(self._settings.locate, self._settings.known())
        return in_background(partial(_write, folder, *self._job(folder), locator), yielding=in_flight)

    def write_hurried(self, folder: Path, fixes: Mapping[str, Fix]) -> OutputFiles:
        """The same before a launcher loses patience: with these fixes, and neither cross-validation nor replay."""
        readings, options, report = self._job(folder)
        report = replace(report, fixes=fixes, notes=[HURRIED])
        return _write(folder, readings, replace(options, validate=0, replay=False), report)

    def _job(self, folder: Path) -> tuple[Readings, MapOptions, ReportOptions]:
        check_folder(folder)
        settings, world, readings = self._settings, self._site.world, self._live.readings()
        flights = readings.by_flight()
        if settings.vehicles and flights:  # As their survey files are merged, which hold no cells of a world.
            readings = Readings.join([flights[name] for name in sorted(flights)])
        options = MapOptions(
            estimator=settings.estimator,
            options=settings.method_options(),
            area=self._live.area,
            datums=dict.fromkeys(flights, GROUND) if self._site.has_terrain else {},
            grid=self._site.grid() if world and self._site.ready and not settings.vehicles else None,
            resolution_m=settings.resolution_m or None,
            transmitters={name: place for name, place in settings.known().items() if name in readings.source},
        )
        points = np.array(self._curve)
        report = ReportOptions(
            title="Simulated survey" if world else ReportOptions.title,
            threshold_dbm=None if settings.threshold_dbm == DEFAULT_THRESHOLD_DBM else settings.threshold_dbm,
            world=world,
            curve=Curve(points[:, 0], points[:, 1], points[:, 2] if world else None) if len(points) > 1 else None,
        )
        return readings, options, report


def _write(
    folder: Path,
    readings: Readings,
    options: MapOptions,
    report: ReportOptions,
    locator: LiveTransmitterLocator | None = None,
) -> OutputFiles:
    result, fixes = map_readings(readings, options), locator.locate_all(readings) if locator else report.fixes
    report = replace(report, fixes={name: fix for name, fix in fixes.items() if name in result.layers[0].fields})
    return write_outputs(result, folder, report, recording=True)
