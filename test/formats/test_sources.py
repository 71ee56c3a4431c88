"""Whose level is it: long and wide tables, WiGLE, G-NetTrack and drive tests."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_logs import COUNT, RSS_DBM, assert_on_track, table

from radiomap.core.errors import InputError

WIGLE = (
    "WigleWifi-1.6,appRelease=2.84,model=Pixel 8,release=14,device=d,display=x,board=b,brand=g,star=Sol,body=3\n"
    "MAC,SSID,AuthMode,FirstSeen,Channel,Frequency,RSSI,CurrentLatitude,CurrentLongitude,AltitudeMeters,"
    "AccuracyMeters,RCOIs,MfgrId,Type"
)


def heard(logs):
    return {name: own.rss_dbm[own.heard].tolist() for name, own in logs.readings.by_source().items()}


def wigle_row(address, ssid, kind="WIFI"):
    return f"{address},{ssid},[WPA2][ESS],2023-11-14 {{clock}},6,2437,{{rss}},{{lat}},{{lon}},50.0,4.0,,,{kind}"


def test_long_and_wide_give_the_same_readings(read):
    long = read(table("x,y,source,rssi", "{x},{y},north,{rss}\n{x},{y},south,{weak}"))
    wide = read(table("x,y,north_ap,south_ap", "{x},{y},{rss},{weak}").replace("_ap", " ap"))
    assert list(heard(long).values()) == list(heard(wide).values()) == [RSS_DBM.tolist(), (RSS_DBM - 20).tolist()]
    np.testing.assert_array_equal(long.readings.xyz, wide.readings.xyz)


@pytest.mark.parametrize(
    "titles", ["rssi_1,rssi_2", "2412,2437", "north (dBm),south (dBm)", "beacon,signal_lab", "aa:bb:cc:00:00:01,Home"]
)
def test_every_column_of_a_wide_table_is_a_source(read, titles):
    assert list(heard(read(table(f"x,y,{titles},snr,heading", "{x},{y},{rss},{weak},-25,-90")))) == titles.split(",")


@pytest.mark.parametrize(
    ("titles", "left"), [("rssi,rsrp", "rssi"), ("rssi_min,rssi_mean", "rssi_min"), ("SecondCell_RSRP,Level", "Second")]
)
def test_of_several_measures_the_best_is_taken_and_the_other_named(read, titles, left):
    logs = read(table(f"x,y,{titles}", "{x},{y},{weak},{rss}"))
    np.testing.assert_array_equal(logs.readings.rss_dbm, RSS_DBM)
    assert any(f"left out '{left}" in note for note in logs.notes)


def test_units_other_than_dbm_are_converted(read):
    assert read(table("x,y,power_mW", "{x},{y},0.001")).readings.rss_dbm[0] == pytest.approx(-30)
    assert read(table("x,y,path loss (dB)", "{x},{y},91")).readings.rss_dbm[0] == -91


def test_cell_zero_is_a_cell(read):
    assert list(heard(read(table("x,y,cell_id,rsrp", "{x},{y},{third},{rss}")))) == ["cell 0", "cell 1", "cell 2"]


@pytest.mark.parametrize(
    "titles",
    [
        "serving_pci,serving_rsrp,n1_pci,n1_rsrp,n2_pci,n2_rsrp",
        "PCI,RSRP,PCI_N1,RSRP_N1,PCI_N2,RSRP_N2",
        "Serving Cell Identity,Serving Cell RSRP (dBm),Neighbor Cell PCI[1],Neighbor Cell RSRP (dBm)[1],"
        "Neighbor Cell PCI[2],Neighbor Cell RSRP (dBm)[2]",
        "PCI (1. best),RSRP (1. best),PCI (2. best),RSRP (2. best),PCI (3. best),RSRP (3. best)",
    ],
)
def test_a_cell_keeps_its_levels_as_it_moves_through_the_slots(read, titles):
    def row(fields):
        cells = [(fields["turn"] + slot) % 3 for slot in range(3)]
        return "{x},{y}," + ",".join(f"{cell},{-70 - 10 * cell}" for cell in cells)

    assert heard(read(table(f"x,y,{titles}", row))) == {f"PCI {cell}": [-70 - 10 * cell] * COUNT for cell in range(3)}


def test_gnettrack_pro_maps_the_serving_level_and_its_neighbours(read):
    header = (
        "Timestamp,Longitude,Latitude,Operatorname,CGI,Node,CellID,NetworkTech,Level,LTERSSI,ARFCN,PSC,Altitude,"
        "SecondCell_RSRP,CSI_RSRP,NTech1,NCellName1,NCellID1,NLAC1,NCell1,NARFCN1,NRxLev1,NQual1"
    )
    lte = "2023.11.14_22.13.{i:02},{lon},{lat},X,2620210,1032,1,4G,{rss},-50,1850,132,59,-99,-,4G,,,,77,,{weak},-12"
    gsm = "2023.11.14_22.13.{i:02},{lon},{lat},X,2620211,,551,2G,{rss},-,-1,-1,59,-,-,,,,,,,,"
    text = table(header, lambda f: lte if f["i"] < 20 else gsm).replace(",77,,", ",77,1850,", 5)
    assert heard(read(text.replace(",", "\t"))) == {
        "PCI 132 on 1850": RSS_DBM[:20].tolist(),
        "PCI 77 on 1850": (RSS_DBM[:20] - 20).tolist(),
        "cell 551": RSS_DBM[20:].tolist(),
    }


def test_no_service_is_a_dead_zone_after_a_fade_but_not_amid_strong_levels(read):
    levels = [-70, -71, None, None, -72, -90, -105, None, None, None, -108, -80]
    rows = (f"{5 * i},0," + (f"7,1,{level}" if level else "0,0,-113") for i, level in enumerate(levels))
    readings = read("\n".join(["x,y,Node,CellID,Level", *rows])).readings
    assert readings.rss_dbm.tolist() == [-70, -71, -72, -90, -105, -np.inf, -np.inf, -np.inf, -108, -80]
    assert set(readings.source) == {"cell 7-1"}


def test_wigle_keeps_wifi_by_address(read):
    rows = [wigle_row("AA:BB:CC:00:00:01", "Home"), wigle_row("aa:bb:cc:00:00:02", "Home")]
    rows += [wigle_row("11:22:33:44:55:66", "Buds", "BLE"), wigle_row("26202_701_12345", "Net", "LTE")]
    text = table(WIGLE, "\n".join(rows))
    logs = read(text)
    assert list(heard(logs)) == ["Home (aa:bb:cc:00:00:01)", "Home (aa:bb:cc:00:00:02)"]
    assert_on_track(logs.readings.by_source()["Home (aa:bb:cc:00:00:01)"], heights=False)
    assert any("60 rows of Bluetooth and cells" in note for note in logs.notes)
    assert list(heard(read(text, sources=["buds"]))) == ["Buds (11:22:33:44:55:66)"]
    with pytest.raises(InputError, match="no readings of a source named 'Office'"):
        read(text, sources=["Office"])


@pytest.mark.parametrize("ssid", ["Bed,bath", '"open', "a,b,c"])
def test_an_unquoted_ssid_shifts_no_field_and_swallows_no_row(read, ssid):
    def row(fields):
        return wigle_row("aa:bb:cc:00:00:02", ssid) if fields["i"] in (3, 9) else wigle_row("aa:bb:cc:00:00:01", "Home")

    assert heard(read(table(WIGLE, row)))[f"{ssid} (aa:bb:cc:00:00:02)"] == RSS_DBM[[3, 9]].tolist()


def test_silence_in_a_scan_is_not_heard_away_from_the_source(read):
    rows = (f"{i},{10 * i},0,{name},-70" for i in range(100) for name in ("all", "west")[: 1 + (i < 40)])
    text = "\n".join(["time,x,y,ssid,rssi", *rows])
    sources = read(text).readings.by_source()
    silent_x = sources["west"].xyz[~sources["west"].heard, 0]
    assert sources["all"].heard.all()
    assert len(silent_x) > 10
    assert silent_x.min() > 390
    assert read(text, missing="skip").readings.heard.all()


@given(
    st.sampled_from(["<script>alert(1)</script>", "=1+1", "../x", "007", "NA", "1e3", "Total"])
    | st.text(st.characters(categories=["L", "P", "S"]), min_size=2, max_size=12)
)
def test_a_name_stays_the_text_that_it_is(read, name):
    text = io.StringIO()
    rows = [(i, i % 7, (name, "other source")[i % 2], -60 - i) for i in range(12)]
    csv.writer(text).writerows([("x", "y", "ssid", "rssi"), *rows])
    assert heard(read(text.getvalue()))[name] == list(range(-60, -72, -2))


def test_sensors_are_kept_apart(read):
    readings = read(table("x,y,sensor,rssi", "{x},{y},left,{rss}\n{x},{y},right,{weak}")).readings
    np.testing.assert_array_equal(readings.rss_dbm[readings.sensor == "left"], RSS_DBM)
