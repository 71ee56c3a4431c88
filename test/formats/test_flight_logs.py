"""MAVLink .tlog, ArduPilot .bin and PX4 .ulg."""

import made_logs
import numpy as np
import pytest
from made_logs import COUNT, GROUND_M, HEIGHT_M, LATITUDE, LONGITUDE, RAW, RSS_DBM, TIME, assert_on_track

from radiomap.core.errors import InputError
from radiomap.formats.radio.radio_status import to_dbm

UTC = {"uint64_t time_utc_usec": TIME.astype(int) * 10**6, "uint8_t fix_type": 3}
RADIO_STATUS = {"radio_status": {"uint8_t rssi": RAW, "uint8_t remote_rssi": RAW - 19}}
PX4 = {
    "estimator": {
        "vehicle_global_position": {"double lat": LATITUDE, "double lon": LONGITUDE, "float alt": GROUND_M + HEIGHT_M},
        "sensor_gps": UTC,
    },
    "receiver before 1.15": {
        "vehicle_gps_position": {
            "int32_t lat": (LATITUDE * 1e7).round().astype(int),
            "int32_t lon": (LONGITUDE * 1e7).round().astype(int),
            "int32_t alt": ((GROUND_M + HEIGHT_M) * 1e3).astype(int),
            **UTC,
        }
    },
    "receiver since 1.15": {
        "sensor_gps": {
            "double latitude_deg": LATITUDE,
            "double longitude_deg": LONGITUDE,
            "double altitude_msl_m": GROUND_M + HEIGHT_M,
            **UTC,
        }
    },
}


def assert_link(logs):
    sources = logs.readings.by_source()
    assert_on_track(sources["local"])
    np.testing.assert_allclose(sources["local"].rss_dbm, RAW / 1.9 - 127)
    np.testing.assert_allclose(sources["remote"].rss_dbm, RAW / 1.9 - 137)
    np.testing.assert_allclose(sources["local"].time, TIME, rtol=0, atol=1e-3)


@pytest.mark.parametrize(("version", "signed"), [(1, False), (2, False), (2, True)])
def test_tlog(read, version, signed):
    assert_link(read(made_logs.tlog(version, signed), "flight"))


def test_a_position_that_came_late_is_put_back_by_the_autopilots_clock(read):
    assert_link(read(made_logs.tlog(lag_s=np.where(np.arange(COUNT) % 10 == 4, 0.9, 0)), "flight.tlog"))


def test_a_tlog_is_read_on_past_damage(read):
    data = made_logs.tlog()
    assert len(read(data[:1000] + b"\xfd" * 7 + data[1030:-9], "flight.tlog").readings) >= 2 * COUNT - 4


def test_any_field_can_be_the_level(read):
    readings = read(made_logs.tlog(), "flight.tlog", columns={"level": ["NAMED_VALUE_FLOAT.value"]}).readings
    assert (set(readings.source), readings.rss_dbm.tolist()) == ({"lte"}, RSS_DBM.tolist())
    assert read(made_logs.dataflash(), "1.BIN", columns={"level": ["RAD.RSSI"]}).readings.rss_dbm.tolist() == [*RAW]
    with pytest.raises(InputError, match=r"RAD has no number 'dBm' among .*RemRSSI"):
        read(made_logs.dataflash(), "1.BIN", columns={"level": ["RAD.dBm"]})


def test_unknown_is_no_reading_and_a_lost_link_is_not_heard_at_either_end():
    expected = [[np.nan, -27], [-np.inf, -np.inf], [-27, -27]]
    np.testing.assert_allclose(to_dbm([[255, 190], [19, 0], [190, 190]]), expected)
    np.testing.assert_allclose(to_dbm([19, 0], two_way=False), [[-117, -np.inf]])


def logs_of(reports, sender):
    names = "rssi", "remote_rssi", "txbuf", "noise", "remote_noise", "rxerrors", "fix"
    status = {f"uint8_t {name}": values for name, values in zip(names, np.transpose(reports), strict=True)}
    return {
        "a.tlog": made_logs.tlog(reports=reports, sender=sender),
        "a.bin": made_logs.dataflash(reports=reports),
        "a.ulg": made_logs.ulog(PX4["estimator"] | {"radio_status": status}),
    }


@pytest.mark.parametrize("radio", made_logs.OTHER_RADIOS)
def test_each_radio_is_read_on_its_own_scale_in_every_log(read, radio):
    (sender, report), dbm = made_logs.OTHER_RADIOS[radio], range(-50, -110, -2)
    for name, data in logs_of([*map(report, dbm)], sender).items():
        readings = read(data, name).readings
        assert set(readings.source) == {"local"}
        np.testing.assert_allclose(readings.rss_dbm, dbm, atol=0.15)


def test_a_lost_expresslrs_link_is_not_heard_and_a_second_radio_is_left_out(read):
    report = made_logs.OTHER_RADIOS["ExpressLRS"][1]
    reports = [*map(report, range(-90, -110, -1)), *[(0, 109, 100, 0, 0, 0, 0)] * 6, *made_logs.REPORTS[:4]]
    logs = read(made_logs.dataflash(reports=reports), "a.bin")
    assert logs.readings.rss_dbm.tolist() == [*range(-90, -110, -1), *[-np.inf] * 6]
    assert "skipped 4 reports of another kind of radio" in str(logs.notes)


def test_a_scale_that_cannot_be_told_is_refused_or_said_to_be_a_guess(read):
    for name, data in logs_of([(percent, 255, 0, 255, 255, 0, 255) for percent in range(40, 70)], (1, 68)).items():
        with pytest.raises(InputError, match=r"scale is not known.*--column level="):
            read(data, name)
    with pytest.raises(InputError, match="scale is not known"):
        read(made_logs.tlog(sender=(42, 100)), "a.tlog")
    assert "unless it is a SiK radio" in str(read(made_logs.dataflash(), "a.bin").notes)
    assert "unless" not in str(read(made_logs.tlog(), "a.tlog").notes)


@pytest.mark.parametrize("names", [("GPS", "POS", "RAD"), ("GPS", "RAD")])
def test_dataflash(read, names):
    assert_link(read(made_logs.dataflash(names) + b"\xa3\x95\x84\x01" + b"\xff" * 5, "00000001.BIN"))


def test_dataflash_as_text_agrees_with_pymavlink(read, save):
    from pymavlink.DFReader import DFReader_binary

    with DFReader_binary(str(save(made_logs.dataflash(), "1.BIN"))) as log:
        messages = list(iter(log.recv_msg, None))
    assert [each._timestamp for each in messages if each.get_type() == "RAD"] == pytest.approx(TIME, abs=1e-3)
    lines = (", ".join(map(str, [each.get_type(), *list(each.to_dict().values())[1:]])) for each in messages)
    assert_link(read("\r\n".join(lines) + "\r\n", "1.log"))


def test_dataflash_is_read_on_past_a_lost_block(read):
    data = made_logs.dataflash()
    readings = read(data[:1000] + data[1100:], "1.BIN").readings.by_source()["local"]
    assert len(readings) >= COUNT - 2
    np.testing.assert_allclose(readings.rss_dbm, RAW[(readings.time - TIME[0]).round().astype(int)] / 1.9 - 127)


@pytest.mark.parametrize("positions", PX4)
def test_ulog(read, positions):
    assert_link(read(made_logs.ulog(PX4[positions] | RADIO_STATUS), "flight.ulg"))


@pytest.mark.timeout(20)
def test_a_ulog_whose_damage_runs_to_its_end_is_refused(read):
    with pytest.raises(InputError):
        read(made_logs.ulog({}) + b"\x00\xff\x00" * 9, "flight.ulg")


def test_an_indoor_ulog_turns_north_east_down_into_east_north_up(read):
    local = {"vehicle_local_position": {"float x": np.arange(COUNT), "float y": 7, "float z": -2}}
    readings = read(made_logs.ulog(local | {"input_rc": {"float rssi_dbm": RSS_DBM}}), "flight.ulg").readings
    assert (readings.frame, readings.xyz[3].tolist(), readings.rss_dbm[3]) == (None, [7, 3, 2], RSS_DBM[3])


@pytest.mark.parametrize("data", [made_logs.dataflash(["GPS", "POS"]), made_logs.ulog(PX4["estimator"])], ids=len)
def test_a_flight_log_with_no_levels_says_so(read, data):
    with pytest.raises(InputError, match=r"holds no .* with a level .*--track"):
        read(data, "flight")
