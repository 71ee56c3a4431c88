"""The checks of an autopilot's parameters against a site, through `start` and through `radiomap check`."""

import json
import math
import re

import numpy as np
import pytest
import rasterio
import shapely
from autopilot import LATITUDE, LONGITUDE, Autopilot, free_port
from flights import FENCE, HEIGHT_M, PAD, WALL, ZONE
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from radiomap.core.area import Area, Building
from radiomap.core.errors import InputError
from radiomap.core.grid import Grid
from radiomap.core.terrain import Terrain
from radiomap.drivers.mavlink import Survey

EVERY_FIRMWARE = pytest.mark.parametrize("autopilot", ["px4", "px4 new", "ardupilot", "ardupilot new"], indirect=True)
ARDUCOPTER = pytest.mark.parametrize("autopilot", ["ardupilot", "ardupilot new"], indirect=True)
TOWER = Area(FENCE, (), (Building(WALL, 50.0),))


@pytest.fixture
def judge(connect):
    """Gives each failed check's verdict, value and finding by name, and sees that `start` agrees with them."""
    flights = []

    def judge(area=None, **survey):
        flights.append(
            flight := connect(survey=Survey((area or Area(FENCE)).in_frame, **{"height_m": HEIGHT_M} | survey))
        )
        flight.now_s = flights[-2].now_s if len(flights) > 1 else flight.now_s
        flight.wait(8)
        flight.pilot.vehicle._link.close()
        failed = [each for each in flight.pilot.vehicle.checks if each.finding]
        found = {each.name: f"{each.verdict.value} {each.value}: {each.finding}" for each in failed}
        assert len(flight.pilot.start()) == len(refused(found))
        return found

    return judge


def refused(found):
    return {name for name, text in found.items() if text.startswith("refused")}


@EVERY_FIRMWARE
def test_factory_settings_start_on_an_open_site_and_following_the_advice_ends_it(autopilot, judge):
    found = judge()
    sticks = {"sticks"} if autopilot.kind == "px4" and not autopilot.new else set()
    own = {"setpoint-timeout", "computer-id", "battery-level"} if autopilot.kind == "ardupilot" else sticks
    assert (set(found), refused(found)) == ({"computer-loss", "battery-low", *own}, set())
    for text in found.values():
        if advised := re.match(r"warning (\w+) is .*set (?:\w+ to )?([\d.]+)", text):
            kind = type(autopilot.parameters[advised[1]])
            autopilot.parameters[advised[1]] = kind(advised[2]) * (4 if "LiPo cell" in text else 1)
    assert judge() == {}


@EVERY_FIRMWARE
def test_a_return_below_the_tallest_building_refuses_and_names_the_height_in_the_firmwares_units(autopilot, judge):
    newest = ("RTL_ALT_M", 52) if autopilot.new else ("RTL_ALT", 5200)
    name, value = ("RTL_RETURN_ALT", 52) if autopilot.kind == "px4" else newest
    found = judge(TOWER)
    assert refused(found) == {"return-height"}
    assert found["return-height"].endswith(f"a building of 50 m; set {name} to {value} or more")
    assert judge(TOWER, waive=["return-height"])["return-height"].startswith("waived")
    assert "return-height" not in judge(TOWER, height_m=52)
    autopilot.parameters[name] = value * 0.99
    assert refused(judge(TOWER)) == {"return-height"}
    autopilot.parameters[name] = float(value)
    assert "return-height" not in judge(TOWER)
    assert "above the ceiling" in judge(ceiling_m=40)["return-height"]


def test_a_building_that_no_way_home_comes_near_refuses_nothing(judge):
    assert not refused(judge(Area(FENCE, (), (Building(shapely.box(100, 0, 110, 10), 90.0),))))


def test_a_low_return_that_no_failsafe_uses_only_warns(autopilot, judge):
    autopilot.parameters["NAV_RCL_ACT" if autopilot.kind == "px4" else "FS_THR_ENABLE"] = 3
    assert judge(TOWER)["return-height"].startswith("warning")


def test_near_home_the_cone_lowers_the_return(autopilot, judge):
    autopilot.parameters |= {"RTL_RETURN_ALT": 60.0, "RTL_ALT": 6000}
    beside_the_pad = Area(FENCE, (), (Building(shapely.box(PAD[0] + 4, 0, PAD[0] + 5, 10), 40.0),))
    cone = "RTL_CONE_ANG" if autopilot.kind == "px4" else "RTL_CONE_SLOPE"
    assert judge(beside_the_pad)["return-height"].endswith(f"set {cone} to 0")
    autopilot.parameters[cone] = 0
    assert not refused(judge(beside_the_pad))


@pytest.mark.parametrize("autopilot", ["ardupilot"], indirect=True)
def test_the_autopilots_own_fence_lowers_the_return(autopilot, judge):
    autopilot.parameters |= {"RTL_ALT": 6000, "FENCE_ENABLE": 1, "FENCE_ALT_MAX": 45.0}
    assert judge(TOWER)["return-height"].endswith("set FENCE_ALT_MAX to 54 or more")


def hilly(*heights_m, buildings=()):
    """Level at 520 m around the pad; to the east a flat hilltop or valley floor at each of these heights above it."""
    grid = Grid((-20, -20), 1, (100, 120))
    profile_m = np.interp(grid.x, (20, 30, 50, 60), (0, heights_m[0], heights_m[0], heights_m[-1]))
    return Area(FENCE, (), buildings, terrain=Terrain(grid, np.tile(520 + profile_m, (100, 1))))


def obey(autopilot, finding):
    """Set what the finding says, and return that."""
    advised = {name: float(value) for name, value in re.findall(r"([A-Z_]+) to ([\d.]+)", finding)}
    autopilot.parameters |= {name: type(autopilot.parameters[name])(value) for name, value in advised.items()}
    return advised


def returning_at(autopilot, height_m):
    """With no cone."""
    own = {"RTL_RETURN_ALT": float(height_m), "RTL_CONE_ANG": 0, "RTL_ALT": 100 * height_m, "RTL_CONE_SLOPE": 0.0}
    autopilot.parameters |= {name: value for name, value in own.items() if name in autopilot.parameters}


def metres(advised):
    return advised.get("RTL_ALT", 0) / 100 or advised.get("RTL_ALT_M") or advised["RTL_RETURN_ALT"]


@pytest.mark.parametrize(
    ("area", "height_m", "words", "needed_m"),
    [
        (hilly(40), 10, "ground that is 40 m above the pad", 42),
        (hilly(20, buildings=(Building(WALL, 25.0),)), 10, "building of 25 m whose roof is 45 m above the pad", 47),
        (hilly(35, -30), 60, "ground that is 35 m above the pad", 37),
    ],
    ids=["hill", "building on a hill", "valley behind a ridge"],
)
def test_a_return_must_clear_the_hills(autopilot, judge, area, height_m, words, needed_m):
    found = judge(area, height_m=height_m)
    assert refused(found) == {"return-height"} and words in found["return-height"]
    assert metres(obey(autopilot, found["return-height"])) == needed_m
    assert "return-height" not in judge(area, height_m=height_m)


def test_a_survey_above_the_hills_passes_and_the_ceiling_counts_from_the_valley(autopilot, judge):
    assert "return-height" not in judge(hilly(35), height_m=60)
    returning_at(autopilot, 100)
    assert re.search(r"above the ceiling of 120 m; set (90|9000) or less", judge(hilly(35, -30))["return-height"])
    assert judge(hilly(95, -30))["return-height"].endswith("let no failsafe return")


@pytest.mark.parametrize("autopilot", ["ardupilot"], indirect=True)
def test_a_shallow_cone_meets_a_hill_and_following_the_terrain_a_tower_in_the_valley(autopilot, judge):
    autopilot.parameters |= {"RTL_ALT": 5000, "RTL_CONE_SLOPE": 1.0}
    assert judge(hilly(40))["return-height"].endswith("set RTL_CONE_SLOPE to 0")
    returning_at(autopilot, 20)
    valley = hilly(-40, buildings=TOWER.buildings)
    assert not refused(judge(valley))
    autopilot.parameters["RTL_ALT_TYPE"] = 1
    assert judge(valley)["return-height"].endswith("set RTL_ALT to 5200 or more")


def test_the_autopilots_own_fence_must_be_above_the_survey_on_the_hills(autopilot, judge):
    returning_at(autopilot, 42)
    autopilot.parameters |= {"FENCE_ENABLE": 1, "FENCE_ALT_MAX": 35.0, "GF_MAX_VER_DIST": 35.0}
    assert "fence-height" not in judge(top_m=30)
    assert judge(top_m=40)["fence-height"].startswith("warning")
    found = judge(hilly(40), top_m=30)["fence-height"]
    assert found.startswith("refused") and "climbs to 70 m above the pad" in found
    assert list(obey(autopilot, found).values()) == [72]
    assert not {"fence-height", "return-height"} & set(judge(hilly(40), top_m=30))


@EVERY_FIRMWARE
def test_in_a_fleet_each_return_has_a_level_of_its_own_above_every_ceiling(autopilot, judge):
    fleet = {"ceiling_m": 40, "separation_m": 12}
    autopilot.parameters["RTL_ALT_TYPE"] = int(autopilot.kind == "ardupilot")
    found = judge(number=2, **fleet)
    assert refused(found) == {"return-height"}
    advised = obey(autopilot, found["return-height"])
    assert metres(advised) == 64
    zeroed = {"RTL_CONE_ANG"} if autopilot.kind == "px4" else {"RTL_CONE_SLOPE", "RTL_ALT_TYPE"}
    assert {name for name, value in advised.items() if not value} == zeroed
    assert "return-height" not in judge(number=2, **fleet)
    assert refused(judge(number=1, **fleet)) == {"return-height"}


def test_a_fleets_levels_are_elevations_whatever_the_pads_are(autopilot, judge):
    below, above = hilly(25), hilly(-25)  # The same two levels of ground, seen from a pad on each.
    levels_m = [
        metres(obey(autopilot, judge(each, number=1, ceiling_m=40)["return-height"])) for each in (below, above)
    ]
    assert levels_m == [75, 50]
    assert "a lower ceiling" in judge(below, number=1)["return-height"]


def test_in_a_fleet_rally_points_and_a_retraced_path_refuse_and_landing_failsafes_need_no_level(autopilot, judge):
    autopilot.rally_points = autopilot.parameters["RALLY_TOTAL"] = 1
    assert refused(judge(number=1)) == {"return-height", "return-place"}
    autopilot.parameters |= {"NAV_RCL_ACT": 3, "FS_THR_ENABLE": 3}
    assert not refused(judge(number=1))
    if autopilot.kind == "ardupilot":
        autopilot.parameters["BATT_FS_LOW_ACT"] = 4
        assert not refused(judge())
        assert refused(judge(number=1)) == {"battery-low"}


def test_home_has_its_altitude_and_keeps_its_place_on_the_ground_when_arming_moves_the_zero(autopilot, connect):
    autopilot.altitude_m, autopilot.drift_m = 731.0, -1.2
    flight = connect()
    flight.wait(8)
    assert (flight.pilot.telemetry.home[2], flight.pilot.telemetry.home_altitude_m) == pytest.approx((-1.2, 731))
    seen = flight.take_off().pilot.telemetry
    assert (seen.home[2], seen.home_altitude_m) == pytest.approx((0, 731), abs=0.1)


@pytest.mark.parametrize(
    "area",
    [Area(FENCE, (ZONE,)), Area(FENCE - ZONE), Area(FENCE, (), (Building(WALL, math.inf),))],
    ids=["zone", "hole", "unknown height"],
)
def test_where_no_height_is_safe_every_failsafe_that_returns_refuses(autopilot, judge, area):
    px4 = autopilot.kind == "px4"
    assert judge(area)["computer-loss"].endswith("set 5 (Hold)" if px4 else "set 5 (Land)")
    autopilot.parameters |= {"COM_OBL_RC_ACT": 3, "COM_LOW_BAT_ACT": 3, "FS_GCS_ENABLE": 1, "BATT_FS_LOW_ACT": 3}
    found = judge(area)
    assert refused(found) == {"computer-loss", "transmitter-loss", "battery-low"}
    for name in refused(found):
        parameter, value = re.match(r"refused (\w+) is .*set (\d)", found[name]).groups()
        autopilot.parameters[parameter] = int(value)
    assert not refused(judge(area))


def test_rally_points_warn_in_the_open_and_refuse_among_obstacles(autopilot, judge):
    autopilot.rally_points = autopilot.parameters["RALLY_TOTAL"] = 2
    assert judge()["return-place"].startswith("warning")
    assert refused(judge(TOWER, height_m=60)) == {"return-place"}


def test_among_obstacles_nothing_is_handed_to_a_return_that_goes_to_a_rally_point(autopilot, connect):
    autopilot.rally_points = autopilot.parameters["RALLY_TOTAL"] = 1
    flight = connect(survey=Survey(TOWER.in_frame, waive=["return-place", "return-height"])).take_off()
    flight.pilot.vehicle.release(go_home=True)
    flight.wait(1)
    assert autopilot.mode == "hover"


def test_a_parameter_that_never_answers_warns_and_a_start_among_obstacles_waits_for_it(autopilot, connect):
    del autopilot.parameters["RTL_RETURN_ALT" if autopilot.kind == "px4" else "RTL_ALT"]
    flight = connect(survey=Survey(TOWER.in_frame))
    flight.wait(4)
    assert flight.pilot.start() == ["the autopilot's parameters are still being read"]
    flight.wait(4)
    assert flight.pilot.preflight() == []
    assert any(re.match(r"RTL_.*ALT is unknown: .* \[return-height\]", each) for each in flight.pilot.telemetry.advice)


def test_a_parameter_that_is_mended_is_read_again(autopilot, connect):
    flight = connect(survey=Survey(TOWER.in_frame))
    flight.wait(4)
    assert flight.pilot.preflight()
    autopilot.parameters |= {"RTL_RETURN_ALT": 60.0, "RTL_ALT": 6000}
    flight.wait(11)
    assert flight.pilot.start() == []


@EVERY_FIRMWARE
def test_speeds_are_compared_in_the_firmwares_units(autopilot, judge):
    found, centimetres = judge(speed_m_s=15, climb_m_s=4), autopilot.kind == "ardupilot" and not autopilot.new
    assert found["speed"].endswith(f"set {1500 if centimetres else 15} or more")
    assert found["climb"].endswith(f"set {400 if centimetres else 4} or more")


def test_a_battery_failsafe_above_the_reserve_or_one_that_stops_the_motors_warns(autopilot, judge):
    autopilot.parameters |= {"BAT_CRIT_THR": 0.25, "BATT_LOW_MAH": 900.0, "NAV_RCL_ACT": 6, "BATT_FS_CRT_ACT": 5}
    found = judge(reserve=0.2)
    assert "before we land with the reserve of 20%" in found["battery-level"]
    assert "the vehicle falls" in found["transmitter-loss" if autopilot.kind == "px4" else "battery-critical"]


@ARDUCOPTER
def test_the_advice_on_the_ground_stations_id_never_takes_the_sticks_away(autopilot, judge):
    name, autopilot.has_receiver = "MAV_GCS_SYSID" if autopilot.new else "SYSID_MYGCS", False
    found = judge()
    assert "sticks" not in found
    assert "only if the pilot's sticks come from an RC receiver" in found["computer-id"]
    autopilot.parameters[name] = 245
    assert judge()["sticks"].endswith(f"set {name} to 255")
    if autopilot.new:
        autopilot.parameters["MAV_GCS_SYSID_HI"] = 255
        found = judge()
        assert "sticks" not in found
        assert "hides the loss of this computer" in found["computer-id"]


@pytest.mark.parametrize("name", ["return_height", "gps"])
def test_only_a_check_of_parameters_can_be_waived(name):
    with pytest.raises(InputError, match=r"can be waived; these can: .*return-height"):
        Survey(waive=[name])


@pytest.fixture
def site(tmp_path):
    """A fence and a tower of 50 m, in latitude and longitude."""
    converter = Autopilot()
    converter.close()

    def feature(shape, **properties):
        ring = [converter.degrees(each)[::-1] for each in shape.exterior.coords]
        return {"type": "Feature", "properties": properties, "geometry": {"type": "Polygon", "coordinates": [ring]}}

    features = [feature(FENCE, name="fence"), feature(WALL, building="yes", height=50)]
    (path := tmp_path / "site.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def test_the_command_refuses_as_start_does_and_only_asks_questions(radiomap_cli, site):
    with Autopilot("ardupilot", PAD).running() as autopilot:
        said = radiomap_cli("check", "--connection", autopilot.connection, "--area", site, status=1).stdout
    assert re.search(r"return-height +refused +RTL_ALT is 1500: .* set RTL_ALT to 5500 or more", said)
    assert re.search(r"flight +ok +battery at 100%, 16.0 V", said)
    assert said.endswith("refused by return-height.\n")
    assert {each.get_type() for each in autopilot.received} == {"TIMESYNC", "PARAM_REQUEST_READ", "COMMAND_LONG"}
    assert {each.command for each in autopilot.heard("COMMAND_LONG")} == {mavlink.MAV_CMD_REQUEST_MESSAGE}


@pytest.mark.parametrize(
    ("pad", "status", "words"), [(PAD, 0, "return-height +waived"), ((-40, 5), 1, "outside the fence")]
)
def test_the_command_takes_a_waiver_and_checks_the_pad(radiomap_cli, site, pad, status, words):
    with Autopilot("px4", pad).running() as autopilot:
        flags = ["--connection", autopilot.connection, "--area", site, "--waive", "return-height"]
        assert re.search(words, radiomap_cli("check", *flags, status=status).stdout)


def test_the_command_takes_the_terrain_and_a_place_in_a_fleet(radiomap_cli, site, tmp_path):
    corner = {"transform": rasterio.Affine(1e-4, 0, LONGITUDE - 3e-3, 0, -1e-4, LATITUDE + 3e-3), "crs": "EPSG:4326"}
    with rasterio.open(tmp_path / "dem.tif", "w", "GTiff", 60, 60, 1, dtype="float32", **corner) as image:
        image.write(np.broadcast_to(np.where(np.arange(60) < 36, 470.0, 500.0), (1, 60, 60)).astype("float32"))
    flags = ["--area", site, "--terrain", tmp_path / "dem.tif", "--vehicle", 2, "--ceiling", 60]
    with Autopilot("px4", PAD).running() as autopilot:
        said = radiomap_cli("check", "--connection", autopilot.connection, *flags, status=1).stdout
    assert "level of drone2, set RTL_RETURN_ALT to 110 " in said
    assert re.search(r"flight +refused .*dem.tif puts the pad at 470 m, but the autopilot at 520 m", said)


def test_the_command_ends_with_2_without_a_link_or_a_fence(radiomap_cli, site):
    flags = ["check", "--connection", f"udpin:127.0.0.1:{free_port()}", "--timeout", 0.1]
    assert "no autopilot is heard" in radiomap_cli(*flags, "--area", site, status=2).stderr
    assert "no fence" in radiomap_cli(*flags, status=2).stderr
