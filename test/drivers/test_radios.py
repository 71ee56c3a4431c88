"""The radios, against scripts that print what their tools print, and a real UDP port."""

import math
import os
import socket
import time
from dataclasses import replace

import made_logs
import pytest
from hypothesis import given
from hypothesis import strategies as st

from radiomap.core.errors import InputError
from radiomap.drivers.radios import Radio, RadioSettings, Sample, iw, modem_manager, open_radio
from radiomap.drivers.radios.probe import RadioError
from radiomap.drivers.radios.radio import ERROR, OK, STALE, WARN

AP = "02:00:00:00:00:01"


@pytest.fixture
def tool(tmp_path, monkeypatch):
    """Puts a shell script on the path under a tool's name; gives the file in which it records its arguments."""
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")

    def install(name, body):
        script, calls = tmp_path / f"new-{name}", tmp_path / f"{name}.calls"
        script.write_text(f'#!/bin/sh\necho "$LC_ALL $*" >> "{calls}"\n{body}\n')
        script.chmod(0o755)
        script.replace(tmp_path / name)
        return calls

    return install


@pytest.fixture
def start():
    radios = []
    yield lambda *args, **settings: radios.append(open_radio(RadioSettings(*args, **settings))) or radios[-1]
    for radio in radios:
        radio.close()


def until(condition):
    deadline = time.monotonic() + 30
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return result


def printing(text):
    return f"cat <<'END'\n{text}\nEND"


def levels(samples):
    return [(each.source, each.level_dbm) for each in samples]


def link(level, received=100):
    return f"Connected to {AP} (on wlan0)\n\tSSID: lab\n\tRX: {received} bytes (3 packets)\n\tsignal: {level} dBm"


def scan(*networks):
    return "\n".join(
        f"BSS 02:00:00:00:00:0{n}(on wlan0)\n\tlast seen: {boot}s [boottime]\n\tsignal: {level}.00 dBm\n"
        f"\tlast seen: {age_ms} ms ago\n\tSSID: net{n}"
        for n, level, boot, age_ms in networks
    )


def modem(tool, rsrp="--", cell="00040801", state="connected", nr="--"):
    signal = f"modem.signal.refresh.rate : 1\nmodem.signal.lte.rsrp : {rsrp}\nmodem.signal.5g.rsrp : {nr}"
    return tool(
        "mmcli",
        f'case "$3" in\n--signal-get) echo "{signal}";;\n--location-get) echo "modem.location.3gpp.cid : {cell}";;\n'
        f'"") echo "modem.generic.state : {state}";;\nesac',
    )


def test_a_reading_has_the_sensors_name_offset_and_latency():
    radio = Radio(RadioSettings("topic", "left", offset_db=2.5, latency_s=0.3))
    radio.offer([Sample("ap", -70, 99.0), Sample("gone", -math.inf, 99.5), Sample("unknown", math.nan, 99.5)])
    assert [(each.stamp_s, each.sensor, each.source, each.rss_dbm) for each in radio.read(100)] == [
        (98.7, "left", "ap", -67.5),
        (99.2, "left", "gone", -math.inf),
    ]
    assert radio.read(100) == []


def test_a_repeated_or_old_value_is_no_reading_and_silence_is_stale():
    radio = Radio(RadioSettings("topic", stale_s=2))
    assert radio.health(100).level == WARN
    radio.offer(
        [Sample("ap", -70, 100.0), Sample("ap", -70, 100.0), Sample("old", -60, 97.0), Sample("x", -1, age_s=3)]
    )
    assert len(radio.read(100)) == 1
    assert (radio.health(101).level, radio.health(101).values["dropped as stale"]) == (OK, "3")
    assert radio.health(103).level == STALE


def test_levels_that_overflow_the_queue_are_counted():
    radio = Radio(RadioSettings("topic", stale_s=600))
    radio.offer([Sample("ap", -70)] * 10_007)
    assert (len(radio.read(0)), radio.health(0).values["dropped as stale"]) == (10_000, "7")


def test_retuning_holds_from_then_on():
    radio = Radio(RadioSettings("topic"))
    radio.offer([Sample("a", -70)])
    radio.tune(replace(radio.settings, offset_db=10, sources=["b*"]))
    radio.offer([Sample("a", -70), Sample("b2", -70)])
    assert [(each.source, each.rss_dbm) for each in radio.read(0)] == [("a", -70), ("b2", -60)]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"kind": "sonar"}, "choose from iw-link"),
        ({"kind": "iw-link", "latency_s": math.nan}, "latency_s"),
        ({"kind": "iw-link", "device": "--help"}, "like wlan0"),
        ({"kind": "iw-scan", "bands": ["6"]}, "MHz"),
        ({"kind": "modem", "bands": ["3"]}, "eutran-3"),
        ({"kind": "rtl-power"}, "needs bands"),
        ({"kind": "rtl-power", "bands": ["869M:868M"]}, "LOW:HIGH"),
        ({"kind": "mavlink", "device": "14550"}, "udpin"),
    ],
)
def test_wrong_settings_are_refused_at_once(settings, cause):
    with pytest.raises(InputError, match=cause):
        open_radio(RadioSettings(**settings))


def test_a_failing_tool_shows_in_the_health_until_it_works(tool, start):
    calls = tool("iw", "echo 'command failed: No such device (-19)' >&2; exit 237")
    radio = start("iw-link", device="wlan0", period_s=0.05, stale_s=60)
    until(lambda: radio.health(0).level == ERROR)
    assert "No such device" in radio.health(0).message
    tool("iw", printing(link(-51)))
    (reading,) = until(lambda: radio.read(0))
    assert (reading.source, reading.rss_dbm, radio.health(0).level) == (f"lab ({AP})", -51, OK)
    assert calls.read_text().startswith("C dev wlan0 link\n")


def test_a_missing_tool_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(RadioError, match=r"Cannot run iw .* installed"):
        iw.Link(RadioSettings("iw-link")).measure()


def test_the_link_reports_only_new_frames_and_its_loss(tool):
    probe, name = iw.Link(RadioSettings("iw-link", device="wlan0")), f"lab ({AP})"
    steps = [(link(-51), -51), (link(-51), None), (link(-51, 180), -51), ("Not connected.", -math.inf)]
    for text, level in steps:
        tool("iw", printing(text))
        assert levels(probe.measure()) == ([] if level is None else [(name, level)])


def test_a_real_scan(data):
    networks = iw.parse_networks((data / "formats/iw_scan.txt").read_text())
    assert [each.ssid for each in networks] == [f"net{number}" for number in range(26)]
    assert [(each.address, each.level_dbm, each.age_s) for each in (networks[4], networks[11])] == [
        ("02:00:00:00:00:04", -30, 0.13),
        ("02:00:00:00:00:0b", -67, 29.17),
    ]


@given(st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=10).map(str.strip), st.integers(-99, -1))
def test_any_ssid_comes_back_from_its_escapes(ssid, level):
    shown = "".join(chr(byte) if 32 < byte < 127 and byte != 92 else f"\\x{byte:02x}" for byte in ssid.encode())
    (network,) = iw.parse_networks(link(level).replace("lab", shown))
    assert (network.ssid, network.level_dbm) == (ssid, level)


def test_a_scan_skips_what_the_kernel_only_remembers(tool):
    probe, one, two = iw.Scan(RadioSettings("iw-scan", device="wlan0", bands=["2412"])), "net1", "net2"
    steps = [
        (scan((1, -50, 10.0, 0), (2, -70, 10.0, 0), (3, -80, 1.0, 29_000)), [(one, -50), (two, -70)]),
        (scan((1, -50, 13.0, 0), (2, -70, 10.0, 0)), [(one, -50)]),
        (scan((1, -52, 16.0, 0), (2, -70, 10.0, 0)), [(one, -52), (two, -math.inf)]),
    ]
    for text, expected in steps:
        calls = tool("iw", printing(text))
        assert [(name.split()[0], level) for name, level in levels(probe.measure())] == expected
    assert calls.read_text().endswith("dev wlan0 scan freq 2412\n")


@pytest.mark.parametrize(("why", "warns"), [("Device or resource busy (-16)", False), ("not permitted (-1)", True)])
def test_a_refused_scan_reads_the_last_results_once(tool, why, warns):
    tool("iw", f'[ "$4" = dump ] || {{ echo "command failed: {why}" >&2; exit 1; }}\n' + printing(scan((1, -50, 9, 0))))
    probe = iw.Scan(RadioSettings("iw-scan", device="wlan0"))
    assert [len(probe.measure()) for _ in range(4)] == [1, 0, 0, 0]
    assert ("CAP_NET_ADMIN" in probe.warning) == warns


def test_the_modem_follows_its_cell(tool):
    probe = modem_manager.Modem(RadioSettings("modem", bands=["eutran-3", "eutran-7"]))
    steps = [
        ({"rsrp": "-70.00"}, []),  # Left from an earlier run.
        ({"rsrp": "-91.00"}, [("cell 1032-1", -91)]),
        ({"rsrp": "-91.00"}, []),
        ({"rsrp": "-95.00", "cell": "00040802"}, []),  # A handover.
        ({"rsrp": "-85.00", "cell": "00040802", "nr": "-99.00"}, [("cell 1032-2", -85), ("5G", -99)]),
        ({"rsrp": "-32768.00", "state": "searching"}, [("cell 1032-2", -math.inf)]),
    ]
    for state, expected in steps:
        calls = modem(tool, **state)
        assert levels(probe.measure()) == expected
    assert calls.read_text().count("--set-current-bands=eutran-3|eutran-7") == 1
    modem(tool, state="locked")
    with pytest.raises(RadioError, match="locked"):
        probe.measure()


def test_rtl_power_is_started_again_on_new_bands_and_stopped_at_the_end(tool, start, data, tmp_path):
    sweep = f'head -8 "{data}/formats/rtl_power.csv"'
    calls = tool("rtl_power", f'echo $$ > "{tmp_path}/pid"; echo "Found 1 device(s):" >&2; {sweep}; exec sleep 60')
    radio = start("rtl-power", bands=["892.8M:892.85M"], gain_db=28, stale_s=60)
    assert [(each.source, each.rss_dbm) for each in until(lambda: radio.read(0))] == [
        ("892.8-892.85 MHz", pytest.approx(-16.94))
    ]
    with pytest.raises(InputError):
        radio.tune(replace(radio.settings, bands=["high"]))
    radio.tune(replace(radio.settings, bands=["890M:890.05M"]))
    assert until(lambda: radio.read(0))[0].rss_dbm == pytest.approx(-25.98)
    assert calls.read_text().splitlines()[1] == "C -f 890000000:890050000:10000 -i 1 -g 28 -d 0 -"
    radio.close()
    until(lambda: not os.path.exists(f"/proc/{(tmp_path / 'pid').read_text().strip()}"))  # noqa: PTH110


def test_a_missing_dongle_is_named(tool, start):
    tool("rtl_power", "echo 'No supported devices found.' >&2; echo 'Reporting every 1 seconds' >&2; exit 1")
    radio = start("rtl-power", bands=["868M:869M"])
    until(lambda: "No supported devices found" in radio.health(0).message)


UNLOCKED, GAIN = "[R82XX] PLL not locked!", "Tuner gain set to 19.70 dB."
DIRECT = ["Enabled direct sampling mode, input 2", UNLOCKED, "Disabled direct sampling mode"]


@pytest.mark.parametrize(
    ("lines", "megahertz", "tuned"),
    [
        ([GAIN, UNLOCKED], 868, True),
        ([GAIN, UNLOCKED, UNLOCKED], 1760, False),
        ([GAIN, UNLOCKED], 1900, False),
        (["RTL-SDR Blog V4 Detected", GAIN], 7, True),
        (["RTL-SDR Blog V4 Detected", GAIN, UNLOCKED], 1760, False),
        ([GAIN, *DIRECT], 868, True),
        ([GAIN, *DIRECT, UNLOCKED], 1760, False),
        ([GAIN, "[E4K] PLL not locked for 1150500000 Hz!"], 1150, False),
        ([GAIN, "[E4K] PLL not locked for 0 Hz!"], 868, True),
        ([GAIN, "[FC0012] no valid PLL combination found for 1090500000 Hz!"], 1090, False),
    ],
)
def test_a_band_that_the_tuner_cannot_lock_on_is_an_error_and_no_level(tool, start, lines, megahertz, tuned):
    sweep = f"2024-01-01, 12:00:00, {megahertz}000000, {megahertz + 1}000000, 500000.00, 8, -30.0, -30.0, -30.0"
    tool("rtl_power", "{ " + printing("\n".join(lines)) + f"\n}} >&2; echo '{sweep}'; exec sleep 60")
    radio, readings = start("rtl-power", bands=[f"{megahertz}M:{megahertz + 1}M"], stale_s=60), []
    until(lambda: readings.extend(radio.read(0)) or readings or radio.health(0).level == ERROR)
    assert bool(readings) == tuned
    assert tuned or f"cannot tune to {megahertz}-{megahertz + 1} MHz" in radio.health(0).message


@pytest.fixture
def telemetry(start):
    """Starts a radio on a UDP port; gives it, and a function that sends it a report and reads it."""
    from pymavlink.dialects.v20.ardupilotmega import MAVLink

    with socket.socket(type=socket.SOCK_DGRAM) as port:
        with socket.socket(type=socket.SOCK_DGRAM) as spare:
            spare.bind(("127.0.0.1", 0))
            address = spare.getsockname()
        radio = start("mavlink", device=f"udpin:127.0.0.1:{address[1]}", stale_s=60, period_s=0.05)

        def exchange(sender, report):
            link = MAVLink(None, *sender)
            port.sendto(b"noise" + link.radio_status_encode(*report).pack(link), address)
            return {(each.source, round(each.rss_dbm, 0)) for each in radio.read(0)}

        yield radio, exchange


def test_radio_status_over_udp(telemetry):
    assert until(lambda: telemetry[1]((51, 68), (190, 255, 100, 30, 30, 0, 0))) == {("local", -27)}


@pytest.mark.parametrize("name", made_logs.OTHER_RADIOS)
def test_each_radio_is_read_on_its_own_scale_and_not_mixed_with_another(telemetry, name):
    (radio, exchange), (sender, report) = telemetry, made_logs.OTHER_RADIOS[name]
    heard = until(lambda: exchange(sender, report(-100)))
    until(lambda: heard.update(exchange((51, 68), made_logs.REPORTS[0])) or "another radio" in radio.health(0).message)
    assert heard == {("local", -100)}


def test_an_unknown_radio_gives_no_dbm_and_says_so(telemetry):
    (radio, exchange), heard = telemetry, set()
    until(lambda: heard.update(exchange((42, 100), made_logs.REPORTS[0])) or "not known" in radio.health(0).message)
    assert not heard
    radio.tune(replace(radio.settings, sik=False))
    assert until(lambda: exchange((42, 100), made_logs.REPORTS[0])) == {("local", 100), ("remote", 81)}
