"""The live page of real nodes, in Chromium. A dialog, an error, or a request to another place fails the test."""

import json
import signal
import socket
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest
import shapely
from chromium import DRAWN
from chromium import browser as browser
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from made_surveys import FRAME, HOSTILE
from radio_survey.msg import RadioMap, Rss, VehicleStatus
from ros_harness import ROOT
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from radiomap.formats.common.escaping import printable
from radiomap.ros.common import conversions, qos

NAMES = [*HOSTILE, "<img src=x onerror=alert(1)>"]
GREY = """() => {
  const canvas = document.getElementById("map"), copy = new OffscreenCanvas(20, 20).getContext("2d");
  copy.drawImage(canvas, 0, 0, 20, 20);
  const parts = copy.getImageData(0, 0, 20, 20).data;
  return parts.filter((red, i) => i % 4 === 0 && Math.abs(red - parts[i + 2]) < 3).length > 200;
}"""


@pytest.fixture
def watch(browser):
    """Opens an address on a phone."""
    context, trouble = browser.new_context(viewport={"width": 360, "height": 740}), []
    context.set_default_timeout(60_000)

    def opened(address):
        tab = context.new_page()
        for event in ("pageerror", "dialog"):
            tab.on(event, lambda happened: trouble.append(happened))
        tab.on("console", lambda line: "net::ERR_" in line.text or trouble.append(line.text))
        tab.on("request", lambda request: request.url.startswith(address) or trouble.append(request))
        tab.goto(address)
        return tab

    yield opened
    context.close()
    assert not trouble


def address_of(graph, name="page"):
    return graph.until(lambda: graph.health(name).get("address"), "the page's address")


def fetch(address, name):
    with build_opener(ProxyHandler({})).open(f"{address}{name}.json", timeout=60) as reply:
        return json.load(reply)


def test_the_page_follows_a_survey_survives_a_restart_and_keeps_names_as_text(graph, watch, tmp_path):
    def start(node, **parameters):
        graph.start(node, {"world": "open", "out": tmp_path, **parameters}, config=ROOT / "config" / "sim.yaml")

    def shows(selector, words):
        graph.until(lambda: words in tab.text_content(selector), f"{words!r} in {selector}")

    start("page", port=0)
    start("vehicle", autostart=False, time_scale=4.0)
    start("estimator", estimator="knn", locate=0, save_on_landing=False)
    for node in ("radio", "measurement", "planner"):
        start(node)
    address = address_of(graph)
    tab = watch(address)
    shows("#reason", "Ready to start")
    graph.until(lambda: tab.is_visible("#map"), "the site")
    before = tab.evaluate(DRAWN)
    assert graph.call(Trigger, "start").success
    shows("#state", "surveying")
    shows("#marks", "Plan")
    shows("#legend", "Signal, dBm")
    shows("#marks", "Track")
    graph.until(lambda: tab.text_content("#battery") not in ("100%", ">99%"), "the battery to fall")
    assert tab.evaluate(DRAWN) != before
    tab.click("button[name=Uncertainty]")
    assert not tab.evaluate(GREY)

    graph.end("page")
    shows("#old", "No contact with the survey")
    assert tab.is_visible("#old") and tab.text_content("#pulse") == "Not live"
    readings = tab.text_content("#readings")
    start("page", port=urlsplit(address).port)
    graph.until(lambda: tab.is_hidden("#old") and tab.text_content("#readings") != readings, "news again")
    assert "Uncertainty, dB" in tab.text_content("#legend")

    heard = graph.publisher(Rss, "rss")
    said = graph.publisher(DiagnosticArray, "/diagnostics", qos.EVENTS)
    warning = DiagnosticStatus(level=DiagnosticStatus.WARN, name="<i>", hardware_id="/", message=NAMES[-1])

    def send():
        said.publish(DiagnosticArray(status=[warning]))
        for name in NAMES:
            heard.publish(conversions.to_rss(Header(), "radio", name, -60.0))

    timer = graph.node.create_timer(0.3, send)
    for name in NAMES:
        shows("#sources", printable(name))
    shows("#troubles", f"<i>: {NAMES[-1]}")
    timer.cancel()
    assert not tab.query_selector("main :is(script, img, i)")
    assert tab.evaluate("document.documentElement.scrollWidth") == 360

    graph.until(lambda: fetch(address, "state").get("vehicle"), "the restarted page to hear the vehicle")
    graph.end("vehicle")  # The simulated clock stops with it.
    shows("#old", "Nothing from the vehicle")
    shows("#old", "No new map")
    graph.until(lambda: tab.evaluate(GREY), "the map to turn grey")
    assert graph.end("page", signal.SIGINT) == 0


def test_under_a_namespace_it_waits_for_the_origin_hears_only_its_own_and_commands_nothing(graph, tmp_path):
    corners = FRAME.to_latlon([(0, 0), (200, 0), (200, 100), (0, 100)])[:, ::-1]
    (tmp_path / "fence.geojson").write_text(shapely.to_geojson(shapely.Polygon(corners)))
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        parameters = {"port": port, "area": tmp_path / "fence.geojson", "use_sim_time": True}
        settings = [word for key, value in parameters.items() for word in ("-p", f"{key}:={value}")]
        graph.start("page", ros_args=["-r", "__ns:=/a", *settings])
        address = address_of(graph, "a/page")
    assert f"Port {port} is taken. The live page is at {address}" in graph.log("page")
    assert address.startswith("http://127.0.0.1:") and "site" not in fetch(address, "picture")

    graph.publisher(NavSatFix, "a/origin", qos.LATCHED).publish(conversions.to_origin(Header(), FRAME))
    site = graph.until(lambda: fetch(address, "picture").get("site"), "the site")
    assert np.ptp(site["fence"][0], axis=0) == pytest.approx((200, 100), abs=0.1)

    graph.publisher(VehicleStatus, "a/vehicle_status", qos.LATCHED).publish(VehicleStatus(state="holding", reason="x"))
    graph.publisher(RadioMap, "a/radio_map", qos.LATCHED).publish(RadioMap(rows=3, columns=3))
    said = graph.publisher(DiagnosticArray, "/diagnostics", qos.EVENTS)
    level = DiagnosticStatus.WARN
    statuses = [DiagnosticStatus(level=level, name=f"{at}/radio{at}", hardware_id=f"/{at}") for at in "ba"]
    graph.node.create_timer(0.3, lambda: said.publish(DiagnosticArray(status=statuses)))
    graph.until(lambda: {each["node"] for each in fetch(address, "state")["warnings"]} == {"page", "radioa"}, "two")
    graph.until(lambda: fetch(address, "state")["old"]["vehicle"], "the vehicle to grow old")
    assert fetch(address, "state")["vehicle"]["reason"] == "x"

    published = {name for name, _ in graph.node.get_publisher_names_and_types_by_node("page", "/a")}
    assert published <= {"/diagnostics", "/rosout", "/parameter_events"}
    assert not graph.node.get_client_names_and_types_by_node("page", "/a")
