"""The report's height slider, section and lowest covered height in headless Chromium, against the library's values."""

import re
from dataclasses import replace

import numpy as np
import pytest
from chromium import browser as browser
from made_surveys import FRAME, GRID, flight
from made_volumes import INDOORS, MASTS, OUTDOORS, SITE, two_levels, volume_result
from report_page import first_number, hover, pick, pixel
from report_page import show as show

from radiomap.analysis.lowest import Verdict
from radiomap.core.readings import Readings
from radiomap.core.terrain import Terrain
from radiomap.mapping import stack
from radiomap.mapping.pipeline import MapOptions, map_readings
from radiomap.report.options import ReportOptions
from radiomap.report.volume_findings import VolumeFindings
from radiomap.report.volume_options import VolumeOptions

HEIGHTS_M = [1.5, 5, 10, 15, 20, 25, 30, 35, 40, 45, 50]
PACKING_DB = 0.26
"""The added heights are rounded up to 0.2 dB, and shown to 0.1."""
QUICK = MapOptions(estimator="idw", grid=GRID, validate=0, replay=False, offsets=False)
SCRIPT, CAFE = MASTS


def slide(tab, height_m, heights_m=HEIGHTS_M):
    tab.fill("#height", str(heights_m.index(height_m)))
    tab.wait_for_selector(f"#map[data-height='{height_m:g}']")


def probe(tab, along, up):
    """The lines for a point of the section, by its shares of the plot; and the distance and height that they state."""
    box = tab.locator("#section").bounding_box()
    tab.hover("#section", position={"x": 52 + along * (box["width"] - 66), "y": 260 - up * 234})
    lines = tab.inner_text("#section-tip").replace("\N{MINUS SIGN}", "-").splitlines()
    return lines, *map(float, re.fullmatch(r"(\d+) m along, ([\d.]+) m above the ground", lines[-2]).groups())


def test_the_slider_shows_the_librarys_map_at_each_height_and_says_which_were_not_flown(show):
    result = volume_result()
    tab, cell = show(result, ReportOptions()), GRID.index(np.array(OUTDOORS))
    assert tab.inner_text("#stops").split() == [f"{each:g}" for each in HEIGHTS_M]
    assert tab.locator("#stops .flown").all_inner_texts() == ["20", "40"]
    for name in (None, SCRIPT):
        name and pick(tab, name)
        for height_m in (1.5, 30, 40, 50):
            slide(tab, height_m)
            layer, lines = result.layer_at(height_m), hover(tab, OUTDOORS)
            field = layer.fields[name] if name else layer.servers.field
            assert first_number(lines) == pytest.approx(field.mean[cell], abs=PACKING_DB)
            assert float(lines[0].split()[3]) == pytest.approx(field.std[cell], abs=PACKING_DB)
            assert (f"{height_m} m was not flown" in lines) == tab.is_visible("#unflown") == (height_m != 40)
    wide, narrow = map(float, re.findall(r"±([\d.]+)", note := tab.inner_text("#height-note")))
    assert note.startswith("50 m was not flown. It lies 10 m from the nearest height that was, and above all of them")
    assert wide > narrow and tab.locator("script").count() == 2

    tab.focus("#height")
    tab.keyboard.press("Home")
    tab.wait_for_selector("#map[data-height='1.5']")
    assert tab.get_attribute("#height", "aria-valuetext") == "1.5 m, not flown"
    for height_m, blocked in ((10, True), (15, False)):
        slide(tab, height_m)
        assert (hover(tab, INDOORS)[0] == "Building") == blocked
    for button in tab.locator("#views button").all():
        button.click()
        assert not re.search("NaN|undefined|null", tab.inner_text("#explorer"))
    tab.set_viewport_size({"width": 360, "height": 700})
    tab.evaluate("dispatchEvent(new Event('resize'))")
    assert tab.evaluate("document.documentElement.scrollWidth") <= 360


def test_coarse_heights_and_the_lowest_covered_one_are_in_the_page_as_in_the_file(show, monkeypatch):
    monkeypatch.setattr(stack, "MAX_SIDE", 20)
    result, extras = volume_result(), ReportOptions(threshold_dbm=-70)
    tab, found = show(result, replace(extras, threshold_dbm=-200)), VolumeFindings.of(result, extras)
    slide(tab, 30)
    assert "one place every 10 m" in tab.inner_text("#height-note")
    field = stack.enlarged(found.layers[HEIGHTS_M.index(30)], found.grid)
    for place in ((-97.5, -37.5), OUTDOORS, (47.5, 52.5)):
        expected = field.mean[GRID.index(np.array(place))]
        assert first_number(hover(tab, place)) == pytest.approx(expected, abs=PACKING_DB)

    tab.click("#views button[name='Lowest covered height']")
    assert hover(tab, OUTDOORS)[0] == "Covered at 1.5 m" and hover(tab, INDOORS)[0] == "Covered at 15 m"
    tab.fill("#threshold", "-70")
    tab.wait_for_selector("#share:not(:has-text('100% covered'))")
    # Only where the answer does not hang on the page's rounding.
    lowest, nudged = found.lowest, VolumeFindings.of(result, replace(extras, threshold_dbm=-70.5)).lowest
    raised = VolumeFindings.of(result, replace(extras, threshold_dbm=-69.5)).lowest
    answers = [np.nan_to_num(each.sure_m) - each.verdict for each in (lowest, nudged, raised)]
    kinds = np.where((answers[0] == answers[1]) & (answers[0] == answers[2]), answers[0], np.nan)
    words = {Verdict.UNDECIDED: "Too close to call", Verdict.NOT_COVERED: "Not covered at any height shown"}
    seen = set()
    for kind in np.unique(kinds[np.isfinite(kinds)]):
        cells = np.flatnonzero(kinds == kind)
        cell = cells[len(cells) // 2]
        expected = words.get(lowest.verdict.flat[cell], f"Covered at {lowest.sure_m.flat[cell]:g} m")
        lines = hover(tab, GRID.centres()[cell])
        assert lines[0] == expected and ("Extrapolated" in lines) == lowest.extrapolated.flat[cell]
        seen.add(expected)
    assert len(seen) >= 4 and seen >= {*words.values()}


def test_a_section_is_drawn_with_the_mouse_or_the_keys_and_gives_the_librarys_values(show):
    result = volume_result()
    tab = show(result, ReportOptions())
    assert tab.locator("#handles button").count() == 2 and "Reading within" in tab.inner_text("#section-marks")
    pick(tab, CAFE)
    tab.click("#line-draw")
    for place in ((-77.5, 22.5), (62.5, 22.5), (62.5, -37.5)):
        tab.click("#map", position=pixel(tab, place))
    tab.keyboard.press("Escape")
    assert "200 m long" in tab.get_attribute("#section", "aria-label")
    for share, place in ((0.2, (-37.5, 22.5)), (0.85, (62.5, -7.5))):
        for up in (0.2, 0.6, 0.8):
            lines, along_m, height_m = probe(tab, share, up)
            assert (along_m, height_m) == pytest.approx((200 * share, 50 * up), abs=1)
            expected = result.predict([[*place, 50 * up]])[CAFE].mean[0]
            assert first_number(lines) == pytest.approx(expected, abs=PACKING_DB + 0.1)
            assert ("This height was not flown" in lines) == (up != 0.8)
    assert probe(tab, 0.4, 0.2)[0][0] == "Building" != probe(tab, 0.4, 0.3)[0][0]
    before = tab.locator("#section").evaluate("canvas => canvas.toDataURL()")
    tab.select_option("#section-view", label="Uncertainty")
    assert tab.locator("#section").evaluate("canvas => canvas.toDataURL()") != before
    assert tab.inner_text("#section-legend").startswith("Uncertainty, dB")

    tab.focus("#handles button >> nth=1")
    tab.keyboard.press("Delete")
    assert "152 m long" in tab.get_attribute("#section", "aria-label")
    tab.focus("#line-bend")
    tab.keyboard.press("Enter")
    for _ in range(5):
        tab.keyboard.press("Shift+ArrowUp")
    assert int(re.search(r"(\d+) m long", tab.get_attribute("#section", "aria-label"))[1]) > 165
    tab.mouse.move(0, 0)
    tab.focus("#section")
    tab.keyboard.press("ArrowUp")
    assert "dBm" in tab.inner_text("#section-tip")


def test_a_route_is_the_first_section_and_stands_on_the_terrain(show):
    hill = Terrain(GRID, 500 + np.tile(np.linspace(0, 50, GRID.shape[1]), (GRID.shape[0], 1)))
    readings = two_levels(deaf_from_x=50).on_flight("one")
    result = map_readings(readings, replace(QUICK, area=replace(SITE, terrain=hill), datums={"one": "ground"}))
    places = [(*FRAME.to_latlon(xy)[0], z) for xy, z in (((-97.5, -12.5), 10), ((97.5, -12.5), 50))]
    tab = show(result, ReportOptions(volume=VolumeOptions.of(FRAME, places)))
    assert "195 m long" in tab.get_attribute("#section", "aria-label")
    assert {"Route", "Ground", "Nothing heard"} <= {*tab.locator("#section-marks li").all_inner_texts()}
    assert probe(tab, 0.9, 0.3)[0][0] == "Ground"
    (_, _, west_m), (lines, _, east_m) = probe(tab, 0.4, 0.65), probe(tab, 0.9, 0.65)
    assert west_m - east_m == pytest.approx(25, abs=1.5) and lines[0] == "Not heard"


def test_a_source_keeps_its_pick_across_heights_where_it_was_not_logged(show):
    readings = Readings.join([flight(None, 20, source="both"), flight(None, 40, 0, seed=1, source="both")])
    readings = Readings.join([readings, flight(None, 20, 0, (0, 0), 2, source=SCRIPT)])
    tab, heights_m = show(map_readings(readings, QUICK), ReportOptions()), HEIGHTS_M[2:]
    slide(tab, 20, heights_m)
    pick(tab, SCRIPT)
    assert probe(tab, 0.5, 0.9)[0][0] == "No map at this height"
    slide(tab, 45, heights_m)
    assert f"{SCRIPT} was not logged near this height" in tab.inner_text("#height-note")
    slide(tab, 15, heights_m)
    assert tab.get_attribute("#map", "data-source") == SCRIPT


def test_one_level_over_open_ground_has_no_slider_and_no_section(show):
    tab = show(map_readings(flight(height_m=30), QUICK), ReportOptions())
    assert not tab.is_visible("#height") and not tab.locator("#section").count()
    assert not tab.locator("#views button[name='Lowest covered height']").count()
