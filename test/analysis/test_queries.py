"""Answers checked against maps whose values are known in closed form."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from made_surveys import GRID, exact, level, sweep

from radiomap.analysis import queries
from radiomap.analysis.coverage import counted_cells, coverage_holes, next_places
from radiomap.core.area import Area
from radiomap.core.errors import InputError
from radiomap.core.readings import Readings
from radiomap.mapping.best_server import best_servers, extrapolated

MASTS = {"east": (60.0, 50.0), "west": (-70.0, 0.0), "south": (10.0, -30.0)}
FIELDS = {name: exact(mast) for name, mast in MASTS.items()}


@given(st.floats(-95, 95), st.floats(-35, 75))
def test_best_server_and_interference(x, y):
    weakest, middle, best = sorted(level((x, y), mast) for mast in MASTS.values())
    server = queries.best_server(FIELDS, (x, y))
    assert server.signal.mean_dbm == pytest.approx(best, abs=0.8)
    assert server.signal.mean_dbm == queries.signal_at(FIELDS, (x, y), server.signal.source).mean_dbm
    assert server.signal.high_dbm - server.signal.low_dbm == pytest.approx(2 * 1.645 * 2)
    assert server.interference_dbm == pytest.approx(10 * np.log10(10 ** (weakest / 10) + 10 ** (middle / 10)), abs=0.1)
    assert server.sir_db == pytest.approx(server.signal.mean_dbm - server.interference_dbm)


def test_the_map_of_servers_agrees_with_the_levels():
    levels, servers = np.array([each.mean for each in FIELDS.values()]), best_servers(FIELDS)
    np.testing.assert_array_equal(servers.index, levels.argmax(axis=0))
    others_mw = (10 ** (levels / 10)).sum(axis=0) - 10 ** (levels.max(axis=0) / 10)
    np.testing.assert_allclose(servers.interference_dbm, 10 * np.log10(others_mw))


def test_a_serving_cell_does_not_serve_where_the_phone_logged_another():
    street = np.column_stack([np.arange(-97.5, 100, 5), np.full(40, 22.5)])
    weak = exact(visited=np.delete(street, [20, 21], axis=0))
    strong = replace(exact(visited=street[20:22]), mean=np.full(GRID.shape, -40.0))
    fields = {"weak": weak, "strong": strong}
    serving = [queries.best_server(fields, place).signal.source for place in street[18:24]]
    assert serving == ["weak", "weak", "strong", "strong", "weak", "weak"]
    assert queries.coverage(fields, -50, "strong").share < 0.3


def test_sources_measured_on_passes_of_their_own_compete_everywhere():
    fields = {"east": FIELDS["east"], "west": exact(MASTS["west"], visited=sweep(shift_m=10)[:-30])}
    np.testing.assert_array_equal(best_servers(fields).index, fields["west"].mean > fields["east"].mean)


def test_coverage_is_the_disc_around_the_mast():
    fields, threshold = {"": exact((0.0, 20.0))}, level((40.0, 0.0), (0.0, 0.0))
    found = queries.coverage(fields, threshold, area=Area.of_grid(GRID))
    radii_m = np.sqrt(10 ** ((-30 - threshold - np.array([0, 3.29, -3.29])) / 15) - 100)
    assert found.area_m2 == 200 * 120
    shares = found.share, found.low_share, found.high_share
    assert shares == pytest.approx(np.pi * radii_m**2 / found.area_m2, abs=0.01)


def test_buildings_are_no_part_of_the_area():
    west = np.broadcast_to(GRID.x < 0, GRID.shape)
    assert (
        queries.coverage({"": exact(grid=GRID.with_blocked(west))}, -90, area=Area.of_grid(GRID)).area_m2 == 100 * 120
    )


def test_the_weakest_point_can_lie_between_waypoints():
    fields = {"a": exact((-80.0, 20.0)), "b": exact((80.0, 20.0))}
    found = queries.weakest_point(fields, [(-80, 0), (-80, 20), (80, 20)])
    assert found.xy == pytest.approx((0, 20), abs=1.3)
    assert (found.along_m, found.length_m) == pytest.approx((100, 180), abs=1.3)
    assert queries.weakest_point(fields, [(-80, 20), (80, 20)], "a").xy == (80, 20)


def test_occupancy_counts_silence_as_idle_and_a_pause_as_unknown():
    seconds, levels = [0, 1, 2, 3, 27, 28, 29, 30], [-60, -60, -60, -95, np.nan, np.nan, -95, -60]
    channel = Readings.of(np.zeros((8, 2)), levels, seconds, "868.1 MHz")
    both = Readings.join([channel, Readings.of([(0, 0)], [-10], [1], "other")])
    found = queries.occupancy(both, -80, "868.1 MHz", bins=3)
    assert (found.readings, found.share, found.times.tolist()) == (8, 0.5, [0, 10, 20])
    np.testing.assert_array_equal(found.shares, [0.75, np.nan, 0.25])
    assert found.level_counts[[0, -1]].tolist() == [2, 4] and found.percentiles_dbm[50] == -60


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda: queries.signal_at(FIELDS, (130, 0)), "30.0 m off the map"),
        (lambda: queries.signal_at(FIELDS, (0, 0), "north"), "no source named 'north'; choose from 'east'"),
        (lambda: queries.signal_at({}, (0, 0)), "no map yet"),
        (lambda: queries.coverage({}, -90), "no map yet"),
        (lambda: queries.coverage(FIELDS, np.nan), "threshold"),
        (lambda: queries.weakest_point(FIELDS, []), "no waypoints"),
        (lambda: queries.occupancy(Readings.of(np.zeros((2, 2)), [1, 2], source=["a", "b"]), 0), "for one source"),
    ],
)
def test_a_bad_question_is_named(ask, cause):
    with pytest.raises(InputError, match=cause):
        ask()


def test_the_inside_of_a_ring_is_extrapolated_and_is_measured_next():
    turn = np.linspace(0, 2 * np.pi, 120)
    field = exact(visited=np.column_stack([55 * np.cos(turn), 20 + 55 * np.sin(turn)]))
    far = extrapolated(field)[GRID.index(np.array([(0, 20), (50, 20), (95, 20)]))]
    assert far.tolist() == [True, False, True]
    assert np.hypot(*np.subtract(next_places(field, -200)[0].xy, (0, 20))) < 15


def test_places_to_measure_keep_to_the_fence_and_out_of_zones():
    area = Area(shapely.box(-100, -40, 0, 80), (shapely.box(-60, -40, 0, 80),))
    field = exact(visited=np.array([[-90.0, 0.0]]))
    assert counted_cells(field, area).sum() == 20 * 24
    places = np.array([gap.xy for gap in next_places(field, -90, area)])
    assert len(places) == 3 and (places[:, 0] < -60).all()


def test_a_closed_courtyard_is_not_measured_next():
    wall = np.broadcast_to(abs(GRID.x) < 5, GRID.shape)
    field = exact(grid=GRID.with_blocked(wall), visited=np.array([[-90.0, 0.0]]))
    assert [gap.xy[0] < 0 for gap in next_places(field, -90, Area(shapely.box(*GRID.bounds)))] == [True] * 3


def test_holes_come_largest_first_with_their_weakest_place():
    mean = np.full(GRID.shape, -70.0)
    mean[2:4, 2:4], mean[10:15, 20:24], mean[12, 21] = -120, -95, -99
    holes = coverage_holes(replace(exact(), mean=mean), -90, np.ones(GRID.shape, bool))
    assert [(each.area_m2, each.mean_dbm) for each in holes] == [(500, -99), (100, -120)]
    assert holes[0].xy == (7.5, 22.5)
