"""The time of a mission file, against what ArduCopter took."""

import numpy as np
import pytest

from radiomap.flight.limits import Limits
from radiomap.flight.mission_time import mission_s

FLOWN = [
    (22.7, 10, 5.2),
    (12.0, 19, 4.4),
    (4.2, 19, 2.8),
    (31.2, 23, 7.3),
    (10.5, 25, 3.7),
    (10.3, 24, 3.9),
    (6.4, 14, 3.2),
    (23.5, 16, 5.6),
    (77.4, 7, 10.7),
    (32.7, 7, 6.1),
]
"""From the log of ArduCopter 4.6.0-dev SITL at 8 m/s: each leg's metres, the turn before it, and its seconds."""


def route(legs):
    lengths_m, turns, _ = np.transpose(legs)
    places = np.append(0, np.cumsum(lengths_m * np.exp(1j * np.radians(np.cumsum(turns)))))
    return np.column_stack([places.real, places.imag, np.full(len(places), 15.0)])


def test_the_legs_of_a_winding_street_take_as_long_as_on_arducopter():
    limits, ends = Limits(speed_m_s=8), [(22.8, 10, 0)] * 3
    added_s = mission_s(route([*ends, *FLOWN, *ends]), limits) - mission_s(route(ends * 2), limits)
    assert added_s == pytest.approx(sum(seconds for _, _, seconds in FLOWN), rel=0.05)
