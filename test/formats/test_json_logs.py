"""JSON logs: the ways to lay records out, the phone loggers, LoRaWAN and Meshtastic."""

import json
import time

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from radiomap.core.errors import InputError, LimitError
from radiomap.formats.logs import record_tree, records
from radiomap.formats.logs.detect import read_log
from radiomap.formats.logs.options import LogOptions

STEPS = range(12)
START_S = 1_714_816_800
A, B = "02:00:00:00:00:0a", "02:00:00:00:00:0b"
TRACK = "time,lat,lon\n" + "".join(f"{START_S + 5 * i},47.25,{9.5 + i / 2000}\n" for i in STEPS)


def at(i, north="lat", east="lon"):
    return {north: 47.25, east: 9.5 + i / 2000}


def iso(i):
    return f"2024-05-04T10:00:{5 * i:02}Z"


def first(i):
    return -50 - 3 * i


def second(i):
    return -95 + 2 * i


def lines(each, prefix=lambda i: ""):
    return "".join(f"{prefix(i)}{json.dumps(record)}\n" for i, record in enumerate(each))


def check(loaded, *names, timed=True):
    """The sources have the levels `first` and `second`, each at the place and time of its step."""
    readings = loaded.readings[loaded.readings.heard]
    assert set(readings.source) == set(names)
    for name, level in zip(names, (first, second), strict=False):
        own = readings[readings.source == name]
        assert own.rss_dbm.tolist() == [level(i) for i in STEPS]
        places = np.array([[*at(i).values()] for i in STEPS])
        assert readings.frame.to_latlon(own.xyz[:, :2]) == pytest.approx(places, abs=1e-7)
        assert not timed or own.time.tolist() == [START_S + 5 * i for i in STEPS]
    assert not loaded.warnings


def said(loaded):
    return " ".join(loaded.notes)


def aps(i, address="bssid", level="rssi"):
    return [{address: A, level: first(i)}, {address: B, level: second(i)}]


SCANS = [{"time": iso(i), "gps": at(i), "aps": aps(i)} for i in STEPS]
FLAT = [{"time": iso(i), **at(i), **ap} for i in STEPS for ap in aps(i)]
UNTIMED = [{"gps": at(i), "aps": aps(i)} for i in STEPS]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(SCANS),
        json.dumps(FLAT, indent=2),
        json.dumps({"version": 2, "started": {"time": iso(0), **at(0)}, "scans": SCANS}),
        lines(SCANS),
        lines(SCANS).replace("\n", ",\r\n"),
        "".join(map(json.dumps, SCANS)),
        "\n".join(json.dumps(each, indent=2) for each in SCANS),
        lines(SCANS, lambda i: "survey/phone/up "),
        lines(SCANS, lambda i: "\nevent: scan\ndata: "),
        lines(SCANS, lambda i: "\x1e"),
        "Connected to the broker\n" + lines(SCANS),
        lines(UNTIMED, lambda i: f"[{iso(i)}] INFO: "),
        lines(UNTIMED, lambda i: f"{START_S + 5 * i} "),
        lines({"topic": "up", "payload": json.dumps(each)} for each in SCANS),
        json.dumps({str(START_S + 5 * i): UNTIMED[i] for i in STEPS}),
        lines({"t": iso(i), **at(i), "wifi": {A: first(i), B: second(i)}} for i in STEPS),
        lines({"t": iso(i), **at(i), "wifi": {A: {"rssi": first(i)}, B: {"rssi": second(i)}}} for i in STEPS),
        lines({"t": iso(i), **at(i), "wifi": [[A, first(i)], [B, second(i)]]} for i in STEPS),
        lines({"t": iso(i), **at(i), "mac": [A, B], "rssi": [first(i), second(i)]} for i in STEPS),
        lines({"t": iso(i), "fixes": [at(i)], "aps": aps(i)} for i in STEPS),
        lines(
            {"t": iso(i), "at": {"type": "Point", "coordinates": [*at(i).values()][::-1]}, "aps": aps(i)} for i in STEPS
        ),
        lines({"t": iso(i), **at(i), "low": aps(i)[:1], "high": aps(i)[1:]} for i in STEPS),
        lines({"t": iso(i), **at(i), "aps": [{**ap, **at(9)} for ap in aps(i)]} for i in STEPS),
        lines(each for i in STEPS for each in ({"time": iso(i), "aps": aps(i)}, {"time": iso(i), **at(i)})),
        json.dumps(
            {"fixes": [{"t": iso(i), **at(i)} for i in STEPS], "scans": [{"t": iso(i), "aps": aps(i)} for i in STEPS]}
        ),
        json.dumps(
            [
                {"bssid": name, "seen": [{"t": iso(i), **at(i), "rssi": level(i)} for i in STEPS]}
                for name, level in ((A, first), (B, second))
            ]
        ),
        *(pd.DataFrame(FLAT).to_json(orient=each) for each in ("columns", "split", "index", "table")),
        json.dumps(pd.DataFrame(FLAT).to_dict("list")),
    ],
    ids=lambda text: f"{len(text)} characters",
)
def test_every_way_to_lay_out_the_same_scans_gives_the_same_readings(read, text):
    check(read(text), A, B)


@pytest.mark.parametrize(
    "text",
    [
        lines(SCANS) + json.dumps(SCANS[0])[:-30],
        lines(SCANS[:5]) + json.dumps(SCANS[0])[:-25] + "\n" + lines(SCANS[5:]),
        json.dumps([*SCANS, SCANS[0]])[:-12],
        json.dumps({"scans": [*SCANS, SCANS[0]]}, indent=2)[:-50],
        "\n".join(json.dumps(each, indent=2) for each in [*SCANS, SCANS[0]])[:-30],
    ],
    ids=["last line", "middle line", "list", "wrapped list", "indented"],
)
def test_a_record_that_is_cut_off_is_skipped_whole(read, text):
    loaded = read(text)
    check(loaded, A, B)
    assert "cut off" in said(loaded)


def test_a_document_with_a_fault_in_its_middle_is_refused(read):
    with pytest.raises(InputError, match=r"not sound JSON .*line"):
        read(json.dumps(SCANS, indent=1).replace("-65", "-65 oops"))


def test_wide_records_go_by_the_rules_of_a_table(read):
    check(
        read(lines({"t": iso(i), **at(i), "heard": {"hall": first(i), "lab": second(i)}} for i in STEPS)),
        "heard.hall",
        "heard.lab",
    )
    slots = ({"t": iso(i), **at(i), "pci": 1, "rsrp": first(i), "n1_pci": 2, "n1_rsrp": second(i)} for i in STEPS)
    check(read(lines(slots)), "PCI 1", "PCI 2")


def test_fields_can_be_named_by_their_path_or_its_end(read):
    odd = lines(
        {"w": iso(i), "p": [*at(i).values()], "l": [{"who": "x", "v": first(i)}, {"who": "y", "v": second(i)}]}
        for i in STEPS
    )
    columns = {"level": ["l.v"], "source": ["who"], "latitude": ["p.1"], "longitude": ["p[2]"], "time": ["w"]}
    check(read(odd, columns=columns), "x", "y")
    with pytest.raises(InputError, match=r"no field 'z' among 'w', .*'l.v'"):
        read(odd, columns={"level": ["z"]})
    assert len(set(read(lines(SCANS), columns={"source": []}).readings.source)) == 1


def test_a_list_of_levels_with_no_names_is_warned_of(read):
    loaded = read(
        lines({**at(i), "heard": [{"rssi": first(i), "channel": 1}, {"rssi": second(i), "channel": 6}]} for i in STEPS)
    )
    assert any("nothing says whose" in each for each in loaded.warnings)


def test_null_and_an_empty_list_are_not_heard_but_androids_no_value_is_skipped(read):
    def scan(i):
        return [] if i == 11 else [{"bssid": A, "rssi": {9: 2**31 - 1, 10: None}.get(i, first(i))}]

    readings = read(lines({"t": iso(i), **at(i), "aps": scan(i)} for i in STEPS)).readings
    assert readings.heard.tolist() == [True] * 9 + [False] * 2
    assert (readings.time[-2:] - START_S).tolist() == [50, 55]


def test_the_sources_own_places_do_not_place_the_readings(read, save):
    text = lines({"t": iso(i), "aps": [{**ap, **at(n)} for n, ap in enumerate(aps(i))]} for i in STEPS)
    with pytest.raises(InputError, match=r"are the sources' own.*--track"):
        read(text)
    check(read(text, tracks=[save(TRACK, "track.csv")]), A, B)


def test_a_clock_that_runs_is_better_than_the_date_of_the_start(read):
    text = json.dumps({"timestamp": iso(0), "scans": [{"elapsed": 5 * i, **UNTIMED[i]} for i in STEPS]})
    assert set(read(text).readings.time) == {5 * i for i in STEPS}


def test_json_serves_as_a_track(read, save):
    track = save(lines({"class": "TPV", "time": iso(i), **at(i)} for i in STEPS), "track.json")
    check(read(lines({"t": iso(i), "aps": aps(i)} for i in STEPS), tracks=[track]), A, B)


def test_termux_gives_each_scan_the_position_before_it_and_names_cells_by_pci(read):
    def cells(i):
        serving = {"type": "lte", "level": 3, "dbm": first(i), "ci": 999, "pci": 7, "rsrp": first(i), "rssi": -45}
        return [serving, {"type": "lte", "level": 1, "dbm": second(i), "pci": 8, "rsrp": second(i)}]

    fixes = [{**at(i, "latitude", "longitude"), "altitude": 410.0, "elapsedMs": 20 + i} for i in STEPS]
    loaded = read("\n".join(json.dumps(each, indent=2) for i in STEPS for each in (fixes[i], cells(i))))
    check(loaded, "PCI 7", "PCI 8", timed=False)
    assert "position before it" in said(loaded)
    assert np.isnan(loaded.readings.xyz[:, 2]).all()


def test_tower_collector_has_rsrp_for_lte_and_dbm_for_gsm(read):
    def cells(i):
        lte = {"cell_id": 11, "psc": 7, "asu": 40, "dbm": first(i), "rsrp": first(i), "rssi": -41, "arfcn": 1300}
        return [lte, {"cell_id": 22, "psc": None, "asu": 9, "dbm": second(i), "rssi": None, "arfcn": 60}]

    log = [{"measured_at": (START_S + 5 * i) * 1000, "gps": at(i), "cells": cells(i)} for i in STEPS]
    check(read(json.dumps(log)), "cell 11", "cell 22")


def test_geosubmit_keeps_one_kind_of_radio_unless_asked(read):
    items = [
        {
            "timestamp": (START_S + 5 * i) * 1000,
            "position": {**at(i, "latitude", "longitude"), "source": "gps", "age": 10},
            "bluetoothBeacons": [{"macAddress": f"ff:00:00:00:00:0{n}", "signalStrength": -70 - i} for n in range(3)],
            "cellTowers": [{"radioType": "lte", "cellId": 5, "signalStrength": first(i)}],
            "wifiAccessPoints": [{**ap, "channel": 6} for ap in aps(i, "macAddress", "signalStrength")],
        }
        for i in STEPS
    ]
    text = json.dumps({"items": items})
    check(read(text), A, B)
    assert "left out 48 levels" in said(read(text))
    check(read(text, columns={"level": ["cellTowers.signalStrength"]}), "cell 5")
    assert len(set(read(text, sources=["*"]).readings.source)) == 6


def test_network_survey_mingles_kinds_of_record(read):
    def record(kind, i, **data):
        return {
            "version": "1.0",
            "messageType": kind,
            "data": {"deviceTime": iso(i), **at(i, "latitude", "longitude"), **data},
        }

    log = [
        each
        for i in STEPS
        for each in (
            record("LteRecord", i, eci=77, pci=1, earfcn=1300, rsrp=first(i), signalStrength=-44, servingCell=True),
            record("NrRecord", i, pci=2, narfcn=630000, ssRsrp=second(i), csiRsrp=-120),
            record("GnssRecord", i, cn0DbHz=30),
            record("BluetoothRecord", i, sourceAddress=A, signalStrength=-60 - i),
        )
    ]
    check(read(lines(log)), "cell 77", "PCI 2 on 630000")
    log += [record("LteRecord", i, pci=3, earfcn=1300, rsrp=-100 - i) for i in STEPS]
    assert set(read(lines(log)).readings.source) == {"PCI 1 on 1300", "PCI 3 on 1300", "PCI 2 on 630000"}


def gateways(i, make):
    return [
        make(name, level(i), at(n + 40, "latitude", "longitude"))
        for n, (name, level) in enumerate((("gw-a", first), ("gw-b", second)))
    ]


def things_stack(i, payload, device="tracker"):
    def gateway(name, rssi, place):
        ids = {"gateway_ids": {"gateway_id": name, "eui": "AA"}}
        if name == "gw-b":
            ids = {"gateway_ids": {"gateway_id": "packetbroker"}, "packet_broker": {"forwarder_gateway_id": name}}
        return {
            **ids,
            "timestamp": 1_800_000_000 + i,
            "rssi": rssi,
            "channel_rssi": rssi,
            "snr": 9 - i,
            "location": place,
        }

    uplink = {
        "decoded_payload": payload,
        "rx_metadata": gateways(i, gateway),
        "settings": {"frequency": str(868_100_000 + i % 3 * 200_000), "time": iso(0)},
        "locations": {"frm-payload": at(i // 2, "latitude", "longitude")},
    }
    return {"end_device_ids": {"device_id": device}, "received_at": iso(i), "uplink_message": uplink}


def things_network(i, payload):
    heard = gateways(i, lambda name, rssi, place: {"gtw_id": name, "time": "", "timestamp": i, "rssi": rssi, **place})
    return {"dev_id": "tracker", "payload_fields": payload, "metadata": {"time": iso(i), "gateways": heard, **at(50)}}


def chirpstack_3(i, payload):
    heard = gateways(i, lambda name, rssi, place: {"gatewayID": name, "time": iso(i), "rssi": rssi, "location": place})
    return {"deviceName": "tracker", "rxInfo": heard, "txInfo": {"frequency": 868}, "objectJSON": json.dumps(payload)}


def chirpstack_4(i, payload):
    heard = gateways(i, lambda name, rssi, place: {"gatewayId": name, "uplinkId": i, "rssi": rssi, "location": place})
    return {"time": iso(i), "deviceInfo": {"deviceName": "tracker"}, "object": payload, "rxInfo": heard}


def helium(i, payload):
    heard = gateways(
        i, lambda name, rssi, place: {"id": "11" + name, "name": name, "rssi": rssi, "spreading": "SF9", **place}
    )
    return {
        "dev_eui": "01",
        "name": "tracker",
        "hotspots": heard,
        "decoded": {"payload": payload},
        "reported_at": (START_S + 5 * i) * 1000,
    }


def storage(i, payload):
    return {"result": things_stack(i, payload)}


SERVERS = [things_stack, storage, things_network, chirpstack_3, chirpstack_4, helium]


@pytest.mark.parametrize("server", SERVERS)
@pytest.mark.parametrize("payload", [at, lambda i: {"gpsLocation": {"1": at(i, "latitude", "longitude")}, "rssi": -30}])
def test_an_uplink_is_placed_by_its_payload(read, server, payload):
    check(read(lines(server(i, payload(i)) for i in STEPS)), "gw-a", "gw-b")


@pytest.mark.parametrize("server", SERVERS)
def test_an_uplink_is_never_placed_by_a_gateway(read, save, server):
    text = lines(server(i, {"battery": 3.6}) for i in STEPS)
    with pytest.raises(InputError, match=r"gateway's location is not the device's.*--track"):
        read(text)
    check(read(text, tracks=[save(TRACK, "track.csv")]), "gw-a", "gw-b")
    some = read(lines(server(i, at(i) if i % 2 else {}) for i in STEPS))
    assert some.readings.heard.sum() == 12


def test_the_consoles_export_counts_an_uplink_once(read):
    names = ("as.up.data.forward", "ns.up.data.process")
    events = [{"name": name, "time": iso(i), "data": things_stack(i, at(i))} for i in STEPS for name in names]
    events.append({"name": names[0], "data": {**things_stack(3, at(3)), "simulated": True}})
    check(read(json.dumps(events, indent=2)), "gw-a", "gw-b")


def test_a_track_is_not_given_to_every_device(read, save):
    text = lines(things_stack(i, {}, device) for i in STEPS for device in ("tracker", "cellar"))
    tracks = [save(TRACK, "track.csv")]
    with pytest.raises(InputError, match=r"2 devices, such as 'tracker', 'cellar'.*--sheet"):
        read(text, tracks=tracks)
    check(read(text, tracks=tracks, sheet="tracker"), "gw-a", "gw-b")


def test_an_uplinks_snr_can_be_mapped_by_gateway(read):
    readings = read(lines(things_stack(i, at(i)) for i in STEPS), columns={"level": ["snr"]}).readings
    assert readings.rss_dbm[readings.source == "gw-a"].tolist() == [9 - i for i in STEPS]
    assert readings.quantity.key == "snr"


def packet(i, sender, rssi, hops=0, bits=32):
    payload = {"latitude_i": 472_500_000, "longitude_i": 95_000_000 + 5000 * i, "precision_bits": bits, "time": 5}
    return {
        "from": 255,
        "to": 2**32 - 1,
        "channel": 0,
        "sender": sender,
        "rssi": rssi,
        "hops_away": hops,
        "timestamp": START_S + 5 * i,
        "payload": payload,
    }


def test_meshtastic_keeps_what_was_heard_directly_at_a_sharp_position(read):
    log = [packet(i, name, level(i)) for i in STEPS for name, level in (("!0a", first), ("!0b", second))]
    loaded = read(
        lines([*log, packet(3, "!0a", -30, hops=1), packet(4, "!0b", -31, bits=13)], lambda i: "msh/2/json/x ")
    )
    check(loaded, "!0a", "!0b")
    assert "1 relayed packet" in said(loaded) and "1 position blurred" in said(loaded)
    with pytest.raises(InputError, match="precise location"):
        read(lines(packet(i, "!0a", first(i), bits=13) for i in STEPS))


def test_meshtastics_python_library(read):
    def heard(i, rssi, left):
        position = {"latitudeI": 472_500_000, "longitudeI": 95_000_000 + 5000 * i}
        return {
            "from": 1,
            "to": 2,
            "rxTime": START_S + 5 * i,
            "rxRssi": rssi,
            "hopStart": 3,
            "hopLimit": left,
            "decoded": {"position": position},
        }

    check(read(lines([*(heard(i, first(i), 3) for i in STEPS), heard(2, -30, 2)])), "rssi")


def test_a_table_with_json_in_a_cell_is_still_a_table(read):
    for separator in ";\t ":
        rows = [separator.join(map(str, [*at(i).values(), first(i), '{"a":1}'])) for i in STEPS]
        check(read("\n".join([separator.join(["lat", "lon", "rssi", "extra"]), *rows])), "rssi", timed=False)
    for above in ('{"radio": 1}', '# {"radio": 1}\n' * 3, 'Settings: {"radio": 1}'):
        check(read("\n".join([above, "lat lon rssi extra", *rows])), "rssi", timed=False)


@pytest.mark.parametrize("name", ["=1+1", "<script>x</script>", "'; DROP TABLE t;--", "a\x1b[2Jb", "../../x", "{0}%s"])
def test_hostile_names_stay_text(read, name):
    check(read(lines({"t": iso(i), **at(i), name: [{"gateway": name, "rssi": first(i)}]} for i in STEPS)), name)


def test_half_a_character_can_be_written_again(read):
    check(read(lines({"t": iso(i), **at(i), "gateway": "a\ud800\0", "rssi": first(i)} for i in STEPS)), "a?")


@pytest.mark.parametrize(
    "text",
    [
        "[" * 100_000,
        '{"a":' * 150 + "1" + "}" * 150,
        '{"a":1}\n' + '{"a":[' * 80 + "1" + "]}" * 80,
        json.dumps({"a": '{"a":' * 150 + "1" + "}" * 150}),
        lines({f"key{i}": 1} for i in range(10_001)),
    ],
    ids=["lists", "objects", "a later line", "in a string", "fields"],
)
def test_the_limits_on_nesting_and_fields_hold(read, text):
    with pytest.raises(LimitError):
        read(text)


def test_the_limits_on_size_hold(read, monkeypatch):
    for module, name in (
        (record_tree, "MAX_RECORDS"),
        (records, "MAX_CELLS"),
        ("radiomap.formats.logs.json", "MAX_DOCUMENT_BYTES"),
    ):
        with monkeypatch.context() as patch, pytest.raises(LimitError):
            patch.setattr(f"{getattr(module, '__name__', module)}.{name}", 30)
            read(lines(SCANS))


def test_lists_side_by_side_and_a_wide_record_do_not_multiply(save):
    record = {f"key{n}": "x" for n in range(3000)} | {**at(0), **{f"list{n}": aps(0) * 250 for n in range(8)}}
    start = time.process_time()
    assert len(read_log(save(json.dumps(record)), LogOptions()).levels.rss_dbm) == 4000
    assert time.process_time() - start < 5


def test_lines_that_nearly_have_a_prefix_are_passed_over_quickly(read):
    start = time.process_time()
    check(read(lines(SCANS) + ("a:" * 450 + "\n") * 100), A, B)
    assert time.process_time() - start < 3


WORDS = (
    "lat lon x y time date rssi rsrp snr level bssid pci ci earfcn id value alt fix sensor 7 [] aps type features "
    "geometry coordinates properties rxInfo object from to sender payload messageType data columns"
)
KEYS = st.sampled_from([*WORDS.split(), A, ""])
LEAVES = st.sampled_from(
    [None, True, 0, -70, -80.5, 47.25, 1e308, 10**400, "", "x", "Point", "Feature", A, iso(1), START_S]
)
VALUES = st.recursive(
    LEAVES, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=5), max_leaves=15
)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.lists(st.dictionaries(KEYS, VALUES, max_size=6), min_size=1, max_size=4),
    st.sampled_from([{}, FLAT[0], SCANS[0]]),
)
def test_any_json_is_read_or_refused(read, objects, base):
    try:
        assert len(read(lines(base | each for each in objects)).readings)
    except InputError as error:
        assert "Error" not in str(error)
