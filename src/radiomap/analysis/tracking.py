"""Receiver tracking on the maps of a saved survey."""

from radiomap.localize.tracker import Tracker
from radiomap.mapping.pipeline import restored
from radiomap.store.reader import StoredSurvey


def tracker_on(stored: StoredSurvey, height_m: float | None, speed_m_s: float) -> Tracker:
    """A tracker on the survey's main layer, or on that at `height_m`. Maps that the file lacks are made."""
    fields = restored(stored).layer_at(height_m).fields
    heard = stored.readings[stored.readings.heard].by_source()
    floors_dbm = {source: float(own.rss_dbm.min()) for source, own in heard.items()}
    return Tracker({source: each for source, each in fields.items() if source in heard}, speed_m_s, floors_dbm)
