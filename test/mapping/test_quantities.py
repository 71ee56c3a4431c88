"""Levels that are not power map in their own unit, with an honest band."""

from dataclasses import replace

import numpy as np
import pytest
from made_surveys import flight, level, measured, sweep

from radiomap.analysis import queries
from radiomap.core.errors import InputError
from radiomap.core.quantities import COUNTS, QUALITY, RELATIVE, SNR
from radiomap.core.readings import ReadingBuffer, Readings
from radiomap.mapping.pipeline import MapOptions, map_readings
from radiomap.mapping.transmitters import locate_sources

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def mapped(readings, **options):
    return map_readings(readings, MapOptions(**{"resolution_m": 8.0, "validate": 1, "replay": False} | options))


@pytest.mark.parametrize("estimator", ["auto", "kriging", "idw"])
def test_counts_map_alike_on_any_scale_with_an_honest_band(estimator):
    small, large = (mapped(measured(flight(), COUNTS, gain, 105 * gain), estimator=estimator) for gain in (0.5, 1200))
    one, other = (each.layers[0].servers.field for each in (small, large))
    np.testing.assert_allclose([2400 * one.mean, 2400 * one.std], [other.mean, other.std], rtol=0.02)
    xy = sweep(5, 9, shift_m=3)
    error = other.grid.sample(other.mean, xy) - 1200 * (level(xy) + 105)
    assert np.sqrt(np.mean(error**2)) < 1.5 * 1200
    assert 0.8 < large.accuracy[0].band_share <= 1 and 0.9 < large.accuracy[0].rmse_db / 1200 < 2.5


def test_per_cent_stays_between_0_and_100():
    readings = measured(flight(), QUALITY, 8, 720)
    layer = mapped(replace(readings, rss_dbm=readings.rss_dbm.clip(0, 100)), replay=True).layers[0]
    for field in (layer.servers.field, layer.stages[-1].fields["rss"]):
        assert 0 <= field.mean.min() < 3 and 97 < field.mean.max() <= 100
    assert queries.signal_at(layer.fields, (60, 50)).high_dbm == 100
    assert queries.signal_at(layer.fields, (-95, -33)).low_dbm == 0
    assert queries.occupancy(layer.readings, 50).level_edges_dbm[-1] == 100
    with pytest.raises(InputError, match="a level in %, not -90"):
        queries.coverage(layer.fields, -90)


def test_offsets_are_found_in_counts():
    flights = flight(flight="one"), flight(sweep(5, shift_m=4), gain_db=-5, seed=1, flight="other")
    result = mapped(measured(Readings.join(flights), COUNTS, 1000, 110_000), validate=0)
    assert [each.offset_db for each in result.offsets] == pytest.approx([0, -5000], abs=500)


@pytest.mark.parametrize(("quantity", "gain"), [(SNR, 1), (COUNTS, 1000)])
def test_what_only_power_has_is_left_out_or_refused(quantity, gain):
    both = Readings.join([flight(source="a"), flight(mast=(-60, 0), source="b")])
    readings = measured(both, quantity, gain, 110 * gain)
    result = mapped(readings, validate=0, transmitters={"a": (60, 50)})
    assert not result.models and [each.source for each in result.transmitters] == ["a"]
    assert np.isneginf(result.layers[0].servers.interference_dbm).all()
    assert queries.best_server(result.layers[0].fields, (-60, 0)).signal.source == "b"
    with pytest.raises(InputError, match=f"needs received power, but these readings are of {quantity.noun}"):
        next(locate_sources(readings, ["a"]))


def test_levels_too_high_for_dbm_are_relative():
    result = mapped(flight(gain_db=120), validate=0)
    assert result.readings.quantity == result.layers[0].servers.field.quantity == RELATIVE and result.models


def test_a_buffer_keeps_its_quantity_and_takes_no_other():
    buffer = ReadingBuffer()
    for rows in (slice(0, 5), slice(5, 6)):
        buffer.append(measured(flight(), SNR)[rows])
    with pytest.raises(InputError, match="cannot share one map"):
        buffer.append(flight()[:1])
    assert (buffer.read().quantity, len(buffer)) == (SNR, 6)
