"""The live map as flights come, move and repeat; and the live fixes."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import shapely

from radiomap.core.area import Area, Building
from radiomap.core.frames import Frame
from radiomap.core.grid import Grid
from radiomap.core.readings import Readings
from radiomap.live.live_map import LiveMap
from radiomap.live.schedule import GIVE_UP_S, LOST_S, Schedule
from radiomap.live.transmitters import LiveTransmitterLocator
from radiomap.mapping.multi_source import MultiSourceEstimator

GRID = Grid((0, 0), 5, (20, 20))


def scattered(count, seed=0, height_m=20.0, source="ap", frame=None):
    """Free-space levels of a transmitter at (30, 60)."""
    xy = np.random.default_rng(seed).uniform(0, 100, (count, 2))
    levels = -30 - 10 * np.log10(((xy - (30, 60)) ** 2).sum(axis=1) + 100)
    xyz = np.column_stack([xy, np.full(count, height_m)])
    return Readings.of(xyz, levels, 1000.0 * seed + np.arange(count), source, frame=frame)


@pytest.fixture
def live():
    return LiveMap(lambda grid: MultiSourceEstimator(grid, "knn", {"neighbours": 3}))


def test_readings_wait_for_the_site_and_a_site_has_a_blank_map_without_them(live):
    assert live.refresh() is None
    live.place(Area(), GRID)
    assert (live.refresh().fields, live.refresh().pooled.grid) == ({}, GRID)
    live.add(scattered(30).on_flight("one"))
    assert live.refresh().readings == 30


def test_the_estimators_get_the_roofs_and_answer_above_them(live):
    live.place(Area(buildings=(Building(shapely.box(40, 40, 60, 60), 25.0),)), None)
    live.add(scattered(60))
    assert live.refresh().pooled.grid.blocked.any()
    assert live.survey.estimators["ap"].grid.roofs_m.max() == 25
    layer = live.volume().layer(40)
    assert (layer.height_m, layer.gap_m) == (40, 20) and not layer.grid.blocked.any()


def test_readings_placed_again_after_a_restart_count_once(live):
    live.place(Area(), GRID)
    live.add(scattered(30)[:20].on_flight("before"))
    live.add(scattered(30)[15:].on_flight("after"))
    assert Counter(live.readings().flight) == {"before": 20, "after": 10}
    assert live.refresh().readings == 30


def test_the_next_battery_with_another_origin_moves_the_earlier_flight(live):
    first = Frame(48.0, 11.0)
    second = Frame(*first.to_latlon([20, 0])[0])
    live.place(Area(frame=first), GRID)
    live.add(scattered(300, frame=first).on_flight("one"))
    before = live.refresh().pooled.mean
    live.place(Area(frame=second), GRID)
    assert abs(live.refresh().pooled.mean[:, :-4] - before[:, 4:]).mean() < 0.05
    assert np.allclose(live.readings().xyz, scattered(300).xyz - np.array([20, 0, 0]), atol=0.05)


def test_with_no_fence_the_map_follows_the_readings_but_not_a_stray_fix(live):
    live.place(Area(), None)
    live.add(scattered(300).on_flight("one"))
    grid = live.refresh().pooled.grid
    live.add(Readings.of([[5e6, 0, 20]], [-60], [5000], "ap").on_flight("one"))
    assert live.refresh().pooled.grid == grid
    further = replace(scattered(100, 6), xyz=scattered(100, 6).xyz + np.array([400, 0, 0]))
    live.add(further.on_flight("one"))
    snapshot = live.refresh()
    assert snapshot.readings == 401
    assert snapshot.pooled.grid.contains(further.xyz).all()
    assert snapshot.pooled.grid.bounds[2] < 1000


def test_the_map_is_of_the_layer_being_flown(live):
    live.place(Area(), GRID)
    live.add(scattered(200).on_flight("one"))
    live.add(scattered(60, seed=1, height_m=40).on_flight("one"))
    assert (live.refresh([20, 40]).pooled.height_m, live.refresh().pooled.height_m) == (40, 20)


def test_the_strongest_unknown_source_is_located_and_only_anew_when_it_has_grown():
    weak = scattered(60, 1, source="weak")
    others = [replace(weak, rss_dbm=weak.rss_dbm - 30), scattered(60, 2, source="known")]
    locator = LiveTransmitterLocator(1, known=["known"])
    assert locator.update(Readings.join([scattered(60), *others]))
    assert list(locator.fixes) == ["ap"]
    assert np.hypot(*(locator.fixes["ap"].position - (30, 60))) < 10
    assert not locator.update(Readings.join([scattered(62), *others]))


def test_a_louder_radio_does_not_pull_the_live_fix():
    quiet, loud = scattered(200), scattered(200, 1)
    loud = replace(loud, rss_dbm=loud.rss_dbm + 15, sensor=np.full(200, "loud", object))[loud.xyz[:, 0] > 55]
    fix = LiveTransmitterLocator(1).locate_all(Readings.join([quiet, loud]))["ap"]
    assert np.hypot(*(fix.position - (30, 60))) < 3


def test_the_report_is_due_once_when_the_readings_have_come_or_never_will(live):
    now_s = 0.0
    schedule = Schedule(live, LiveTransmitterLocator(0), lambda: now_s)
    live.add(scattered(30))
    assert not schedule.report_due(lambda stamp_s: True)
    for _ in range(2):
        schedule.note_flight(True, 500.0, wants_report=True)
    assert not schedule.report_due(lambda stamp_s: stamp_s <= 500)
    assert [schedule.report_due(lambda stamp_s: True) for _ in range(2)] == [True, False]
    for finished in (False, True):
        schedule.note_flight(finished, 900.0, wants_report=True)
    assert not schedule.report_due(lambda stamp_s: False)
    now_s += GIVE_UP_S + 1
    assert schedule.report_due(lambda stamp_s: False)


def test_learning_makes_the_map_stale_only_after_new_readings(live):
    schedule = Schedule(live, LiveTransmitterLocator(0))
    live.place(Area(), GRID)
    live.add(scattered(30))
    stale = []
    for _ in range(2):
        live.refresh()
        schedule.learn(lambda: False)
        stale.append(live.stale)
    assert stale == [True, False]


def test_past_the_limit_on_sources_the_others_are_still_mapped(live, monkeypatch):
    monkeypatch.setattr("radiomap.mapping.multi_source.MAX_SOURCES", 1)
    live.place(Area(), GRID)
    live.add(Readings.join([scattered(30), scattered(30, 1, source="one too many")]).on_flight("one"))
    assert list(live.refresh().fields) == ["ap"]
    assert "past the limit" in live.warning


def test_the_map_and_the_report_follow_a_clock_that_was_set_back(live):
    live.place(Area(), GRID)
    for flight, stamp_s in (("12:00", 500.0), ("12:01", 3.0)):
        live.add(Readings.of([(1, 1, 1)], [-60.0], [stamp_s]).on_flight(flight))
    assert live.refresh().newest_s == 3
    schedule = Schedule(live, LiveTransmitterLocator(0), lambda: 0.0)
    for stamp_s in (500.0, 0.0):
        schedule.note_flight(True, stamp_s, wants_report=True)
    assert schedule.report_due(lambda stamp_s: stamp_s <= 3)


def test_a_fleets_report_waits_for_those_in_the_air_but_not_for_one_that_is_idle_or_lost(live):
    def due(**states):
        for name, state in states.items():
            schedule.note_flight(state == "landed", now_s, True, name, idle=state == "idle")
        return schedule.report_due(lambda stamp_s: True)

    now_s, schedule = 0.0, Schedule(live, LiveTransmitterLocator(0), lambda: now_s)
    live.add(scattered(30))
    assert not due(a="flying", b="flying", c="flying", d="idle")
    assert not due(a="landed")
    now_s += LOST_S + 1
    assert not due(b="flying")
    assert [due(b="landed"), due(a="landed", b="landed"), schedule.landed] == [True, False, False]
    assert due(c="landed") and schedule.landed
