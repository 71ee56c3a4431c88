"""A report opened in Chromium, which fails the test on a console message, a dialog or a network request."""

import pytest
from made_surveys import GRID

from radiomap.report.findings import LayerFindings
from radiomap.report.html.page import page
from radiomap.report.volume_findings import VolumeFindings


@pytest.fixture
def show(browser, tmp_path):
    """Opens the report of a result."""
    context, trouble, path = browser.new_context(viewport={"width": 1000, "height": 1400}), [], tmp_path / "report.html"
    context.set_default_timeout(60_000)

    def opened(result, extras):
        answers = [LayerFindings.of(result, layer, extras) for layer in result.layers]
        path.write_text(page(result, answers, extras, b"", VolumeFindings.of(result, extras)), "utf-8")
        tab = context.new_page()
        for event in ("console", "pageerror", "dialog"):
            tab.on(event, lambda happened: trouble.append(happened))
        tab.on("request", lambda request: request.url == path.as_uri() or trouble.append(request))
        tab.goto(path.as_uri())
        tab.wait_for_selector("#map[data-source]")
        return tab

    yield opened
    context.close()
    assert trouble == []


def pick(tab, name):
    tab.select_option("#source", label=name)
    tab.wait_for_function("name => document.getElementById('map').dataset.source === name", arg=name)


def pixel(tab, xy):
    """Where a place of `GRID` lies on the map."""
    box, (west, south, east, north) = tab.locator("#map").bounding_box(), GRID.bounds
    shares = (xy[0] - west) / (east - west), (north - xy[1]) / (north - south)
    return {"x": shares[0] * box["width"], "y": shares[1] * box["height"]}


def hover(tab, xy):
    """The lines shown for a place."""
    tab.hover("#map", position=pixel(tab, xy))
    return tab.inner_text("#tip").replace("\N{MINUS SIGN}", "-").splitlines()


def first_number(lines):
    return float(lines[0].split()[0])
