"""Offsets between flights, in a world whose level also falls with height and is shadowed in three dimensions."""

import numpy as np
import pytest
from made_surveys import flight, sweep

from radiomap.core.readings import Readings
from radiomap.mapping.pipeline import MapOptions, calibrated

PAD, BESIDE = (-95.0, -33.0), (-75.0, -33.0)
ALONG = np.arange(600)


def offset_db(heights_m, pads, true_db, seed):
    """What is taken off the second of two flights, which read `true_db` too high."""
    random = np.random.default_rng(seed)
    waves = random.normal(size=(3, 300)) / abs(random.normal(size=300)) / [[40], [40], [20]]
    phases, flights = random.uniform(0, 2 * np.pi, 300), []
    for number, (height_m, pad) in enumerate(zip(heights_m, pads, strict=True)):
        xyz = np.column_stack([sweep(6, 100, 2 * number), height_m + random.normal(0, 0.3, 600)])
        if pad:
            z = np.arange(0, xyz[0, 2], 0.4)
            xyz = np.vstack([np.column_stack([np.tile(np.add(pad, number), (len(z), 1)), z]), xyz])
        gain_db = number * true_db - 0.3 * xyz[:, 2] + 0.4 * np.cos(xyz @ waves + phases).sum(axis=1)
        flights.append(flight(xyz[:, :2], xyz[:, 2], gain_db, seed=number, flight=str(number)))
    return calibrated(Readings.join(flights), MapOptions(reference="0"), [])[2][1].offset_db


@pytest.mark.parametrize(
    ("heights_m", "pads", "meet"),
    [
        ((30, 70), (PAD, PAD), True),
        ((30, 35), (PAD, PAD), True),
        ((30, 32.5), (None, None), True),
        ((50 + 30 * np.sin(ALONG / 9), 65 + 30 * np.sin(ALONG / 13)), (None, None), True),
        ((30, 70), (None, None), False),
        ((30, 70), (PAD, BESIDE), False),
        ((30, 35), (None, None), False),
        ((30 + 15 * np.sin(ALONG / 9), 80 + 15 * np.sin(ALONG / 13)), (None, None), False),
    ],
    ids=["one pad", "close, one pad", "one layer", "one volume", "no climbs", "two pads", "close", "two volumes"],
)
@pytest.mark.parametrize("seed", range(3))
def test_the_change_with_height_is_no_offset_and_a_true_one_is_found_where_flights_meet(heights_m, pads, meet, seed):
    assert offset_db(heights_m, pads, 0, seed) == 0
    assert offset_db(heights_m, pads, 6, seed) == pytest.approx(6 * meet, abs=1.5 * meet)
