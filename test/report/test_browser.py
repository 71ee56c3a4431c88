"""The report in headless Chromium. Every test also fails on a console message, a dialog or a network request."""

import re
from dataclasses import replace

import numpy as np
import pytest
import shapely
from chromium import DRAWN
from chromium import browser as browser
from made_surveys import FRAME, GRID, HOSTILE, exact, flight, level, measured, result_of
from report_page import first_number, hover, pick
from report_page import show as show

from radiomap.analysis.queries import coverage
from radiomap.core.area import Area, Building
from radiomap.core.quantities import COUNTS
from radiomap.localize.fix import Fix
from radiomap.mapping.pipeline import MapOptions, map_readings
from radiomap.mapping.result import Stage
from radiomap.report import formatting
from radiomap.report.options import Curve, Ranked, ReportOptions
from radiomap.report.outputs import completed
from radiomap.sim.worlds import World

MASTS = {name: (-77.5 + 40 * number, 52.5) for name, number in zip(HOSTILE, range(5), strict=True)}
SCRIPT, FORMULA = HOSTILE[:2]
PLACE = (-57.5, 2.5)


def test_the_picker_and_the_hover_give_each_sources_values_and_names_stay_text(show):
    extras = ReportOptions(title=SCRIPT, threshold_dbm=-80, notes=[SCRIPT], facts={SCRIPT: SCRIPT}, transmitters=MASTS)
    tab = show(result_of(MASTS, heights=(30.0, 70.0)), extras)
    assert tab.title() == tab.inner_text("h1") == tab.inner_text("#notes") == SCRIPT
    assert tab.locator("script").count() == 2
    assert tab.inner_text("#share").split()[0] == tab.inner_text("#coverage").split()[0]
    lines = hover(tab, (-77.5, 2.5))
    assert f"Best server: {SCRIPT}" in lines
    assert [*map(float, lines[-1].split(","))] == pytest.approx(FRAME.to_latlon((-77.5, 2.5))[0], abs=1e-5)
    for name in HOSTILE[:4]:
        pick(tab, name)
        assert first_number(hover(tab, PLACE)) == pytest.approx(level(PLACE, MASTS[name]), abs=0.11)
    tab.click(f"#sources-1 bdi:text-is('{FORMULA}')")
    tab.wait_for_function("name => document.getElementById('map').dataset.source === name", arg=FORMULA)
    assert first_number(hover(tab, PLACE)) == pytest.approx(level(PLACE, MASTS[FORMULA]) - 10, abs=0.11)
    tab.fill("#threshold", "-200")
    tab.wait_for_selector("#share:has-text('100% covered')")


def test_a_dead_zone_is_covered_at_no_threshold_and_levels_keep_their_unit(show):
    readings = measured(flight(), COUNTS, 10, 1100)
    readings = replace(readings, rss_dbm=np.where(readings.xyz[:, 0] > 50, -np.inf, readings.rss_dbm))
    result = map_readings(readings, MapOptions(estimator="idw", grid=GRID, validate=0))
    tab = show(result, completed(ReportOptions(warnings=[SCRIPT]), result))
    assert SCRIPT in tab.inner_text("body > :first-child")
    tab.fill("#threshold", "-500")
    share = coverage(result.layers[0].fields, -500).share
    tab.wait_for_selector(f"#share:has-text('{formatting.percent(share)} covered')")
    assert 0.7 < share < 0.8
    assert hover(tab, (77.5, 32.5))[::2][:2] == ["Not heard", "Chance above -500 counts: <1%"]
    assert re.fullmatch(r"[\d.]+ counts ± [\d.]+ counts", hover(tab, PLACE)[0])
    for button in tab.locator("#views button").all():
        button.click()
        assert "dB" not in tab.inner_text("body")


def test_every_view_and_section_of_a_simulated_survey_draws(show):
    result = result_of({"tx1": (60, 50), "tx2": (-60, 0)})
    early = {name: replace(exact(), mean=np.full(GRID.shape, -99.0)) for name in ("tx1", "tx2")}
    area = Area(shapely.box(-90, -30, 90, 70), (shapely.box(0, 0, 9, 9),), (Building(shapely.box(20, 0, 30, 9)),))
    result = replace(result, area=area, layers=[replace(result.layers[0], stages=[Stage(0.25, early)])])
    extras = ReportOptions(
        threshold_dbm=-80,
        world=World(
            GRID, np.array([each.mean + 1 for each in result.layers[0].fields.values()]), np.empty((0, 3)), 30.0
        ),
        curve=Curve([0, 100, 200], [6, 3, 2], [7, 3, np.nan]),
        fixes={"tx1": Fix(np.array([58.0, 48.0]), 12.0, shapely.Point(58, 48).buffer(12), -30.0, 3.0, "Only one leg.")},
        verdict="The first is best.",
        ranking=[Ranked("gp", 1.0, [1, -1, 0.5], 0.9, 0.1), Ranked("idw", np.nan, failure="Too few.")],
    )
    tab = show(result, extras)
    pictures = set()
    for button in tab.locator("#views button").all():
        button.click()
        share, picture = tab.evaluate(DRAWN)
        assert share > 0.95 and tab.inner_text("#legend")
        pictures.add(picture)
    assert len(pictures) == 8
    assert tab.locator(".chart svg").count() == 4
    for part, text in (("#answer", "1.0 dB"), ("#ranking", "Too few."), ("#transmitters", "Only one leg.")):
        assert text in tab.inner_text(part)
    assert tab.inner_text("main").startswith("Methods compared\n\nThe first is best.")
    assert not re.search("NaN|undefined|None", tab.inner_html("main"))

    tab.click("#views button[name=Signal]")
    tab.fill("#moment", "300")
    assert first_number(hover(tab, PLACE)) == -99 and "108 readings" in tab.inner_text("#clock")
    tab.fill("#moment", "990")
    tab.click("#play")
    tab.wait_for_selector("#play:text('Replay the survey')")
    assert first_number(hover(tab, PLACE)) == pytest.approx(level(PLACE, (-60, 0)), abs=0.11)

    for width in (1, 360):  # A pane that is closed and opened again, as wide as a phone.
        tab.set_viewport_size({"width": width, "height": 700})
        tab.evaluate("dispatchEvent(new Event('resize'))")
    assert tab.evaluate(DRAWN)[0] > 0.5
    assert tab.evaluate("document.documentElement.scrollWidth") <= 360


def test_200_sources_can_each_be_picked(show):
    masts = {f"ap {number}": (number - 100.0, number % 7 * 10.0) for number in range(200)}
    tab = show(result_of(masts, frame=None), ReportOptions())
    assert tab.locator("#source option").count() == 201
    pick(tab, "ap 199")
    assert first_number(hover(tab, PLACE)) == pytest.approx(level(PLACE, masts["ap 199"]), abs=0.11)


def test_the_wording_of_shares_and_notes():
    assert formatting.percents(0.144, 0.724, 0.132) == ["14%", "73%", "13%"]
    assert formatting.percents(0.999, 0.001, 0.0) == [">99%", "<1%", "0%"]
    assert formatting.without_flags("took level from 'rsrp' (--column).") == "took level from 'rsrp'."
    assert formatting.without_flags("Left out 3, as in take-off; --flat keeps them.") == "Left out 3, as in take-off."
