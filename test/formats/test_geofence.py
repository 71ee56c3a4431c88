"""Geofences and missions that fit an autopilot's storage."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from radiomap.core.area import Area
from radiomap.core.errors import LimitError, PlanningError
from radiomap.core.frames import Frame
from radiomap.formats.plans.geofence import Geofence
from radiomap.formats.plans.missions import Mission, qgc_plan, waypoint_list

FRAME, PAD, SITE = Frame(48.1, 11.5), np.zeros(2), shapely.box(-300, -300, 300, 300)


def blob(random, centre, radius_m, corners):
    angles = np.linspace(0, 2 * np.pi, corners, endpoint=False)
    radii = radius_m * (1 + 0.2 * np.sin(random.integers(2, 7) * angles) + random.uniform(-0.01, 0.01, corners))
    return shapely.Polygon(centre + radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]))


@given(seed=st.integers(0, 999), corners=st.integers(4, 500), zones=st.integers(0, 25))
def test_any_area_fits_both_autopilots_and_allows_nothing_that_was_forbidden(seed, corners, zones):
    random = np.random.default_rng(seed)
    no_fly = tuple(blob(random, random.uniform(-300, 300, 2), 15, random.integers(3, 60)) for _ in range(zones))
    area = Area(blob(random, PAD, 300, corners), no_fly)
    geofence = Geofence.of(area, PAD)
    polygons = [len(each.points) for each in geofence.outlines if not each.radius_m]
    circles = len(geofence.outlines) - len(polygons)
    assert sum(polygons) + circles <= 64
    assert 4 + 2 * len(polygons) + 8 * sum(polygons) + 13 * circles < 560
    assert (geofence.area.flyable() - area.flyable()).area < 1e-6
    assert geofence.area.flyable().area > 0.85 * area.flyable().area


def test_what_fits_is_written_as_drawn_and_far_zones_are_left_out():
    zone, far = shapely.box(10, 10, 40, 40), [shapely.box(x, 400, x + 5, 405) for x in range(0, 900, 10)]
    geofence = Geofence.of(Area(SITE, (zone, *far)), PAD)
    assert (geofence.points, geofence.moved_m) == (8, 0)
    assert geofence.area.flyable().equals(SITE - zone)


def test_a_zone_around_the_flight_becomes_a_fence():
    yard = shapely.box(-50, -50, 50, 50)
    assert Geofence.of(Area(SITE, (shapely.box(-90, -90, 90, 90) - yard,)), PAD).area.flyable().equals(yard)


def test_a_fence_that_was_changed_is_not_written_as_its_old_parts():
    area = replace(Area(SITE).merged(Area(SITE.buffer(9))), fence=shapely.box(-9, -9, 9, 9))
    assert Geofence.of(area, PAD).area.fence.equals(area.fence)


def test_what_cannot_be_stored_or_flown_is_refused():
    zones = tuple(shapely.box(x, y, x + 5, y + 5) for x in range(10, 290, 30) for y in range(10, 290, 30))
    with pytest.raises(LimitError, match="100 no-fly zones and holes do not fit"):
        Geofence.of(Area(SITE, zones), PAD)
    assert len(waypoint_list(Mission(np.ones((496, 3)), FRAME, 5)).splitlines()[1:]) == 500
    with pytest.raises(LimitError, match="497 waypoints"):
        Mission(np.ones((497, 3)), FRAME, 5)
    with pytest.raises(PlanningError, match="touches its own geofence"):
        qgc_plan(Mission(np.array([[0, 0, 30], [301, 0, 30.0]]), FRAME, 5), Geofence.of(Area(SITE), PAD))
