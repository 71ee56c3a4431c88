"""Locating from whole surveys: the transmitter of each source, and a tracker on the saved maps."""

from collections.abc import Callable, Mapping

from radiomap.core.errors import InputError
from radiomap.core.field import Field
from radiomap.core.heights import HALF_LAYER_M, find_layers
from radiomap.core.readings import Readings
from radiomap.localize import Fix, locate_transmitter
from radiomap.localize.tracker import Tracker
from radiomap.mapping.offsets import estimate_offsets, merged
from radiomap.mapping.pipeline import MapOptions, map_flights
from radiomap.store.reader import StoredSurvey


def locate_sources(
    flights: Mapping[str, Readings], method: str, max_sources: int, progress: Callable[[float], None]
) -> tuple[dict[str, Fix], int]:
    """The fixes of the sources heard most often, in the first flight's frame, and how many others there are.

    Each flight's and sensor's offset is taken off first, or a louder radio would pull the fix toward its track.
    """
    offsets = estimate_offsets(flights, find_layers(Readings.join([*flights.values()]).xyz) or [None], None)
    sources = merged(flights, offsets).by_source()
    ranked = sorted(
        (name for name in sources if sources[name].heard.any()), key=lambda name: -sources[name].heard.sum()
    )
    if not ranked:
        raise InputError("No source was ever heard, so there is nothing to locate.")
    fixes = {}
    for name in ranked[:max_sources]:
        fixes[name] = locate_transmitter(sources[name].xyz, sources[name].rss_dbm, sources[name].time, method=method)
        progress(len(fixes) / len(ranked[:max_sources]))
    return fixes, len(sources) - len(fixes)


def tracker_on(stored: StoredSurvey, height_m: float | None, speed_m_s: float) -> Tracker:
    """A tracker on the survey's main layer, or on that at `height_m`. Maps that the file lacks are made."""

    def suits(own_m: float | None) -> bool:
        return height_m is None or own_m is None or abs(own_m - height_m) <= HALF_LAYER_M

    fields: Mapping[str, Field] | None = next(
        (layer for layer in stored.maps if suits(next(iter(layer.values())).height_m)), None
    )
    if fields is None:
        options = MapOptions(area=stored.area, height_m=height_m, validate=0, replay=False)
        fields = map_flights(stored.flights, options).layers[0].fields
    heard = stored.readings[stored.readings.heard].by_source()
    floors_dbm = {source: float(own.rss_dbm.min()) for source, own in heard.items()}
    return Tracker({source: each for source, each in fields.items() if source in heard}, speed_m_s, floors_dbm)
