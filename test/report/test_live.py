"""The live page without ROS: what counts as old, and the server's manners, on loopback."""

import json
import math
import socket
from contextlib import ExitStack, closing, suppress
from http.client import HTTPConnection

import numpy as np
import pytest

from radiomap.core.area import Area
from radiomap.core.errors import InputError
from radiomap.core.field import Field
from radiomap.core.grid import Grid
from radiomap.report.live import server
from radiomap.report.live.board import MAX_NODES, Board
from radiomap.report.live.files import File, files
from radiomap.report.live.news import Diagnosis, Ground, Map, News, Vehicle

NOWHERE = np.full(3, math.nan)
LARGE = "x" * 20_000_000


def news(value, age_s=0.0):
    made = News(lambda: value)
    made.heard_s -= age_s
    return made


def vehicle(state):
    return Vehicle(state, "", False, state == "landed", NOWHERE, NOWHERE, math.nan, math.inf, math.nan)


def made_map(shape=(4, 4), level=-70.0):
    return Map(Field(Grid((0, 0), 1, shape), np.full(shape, level), np.ones(shape), readings=1), ["a"] * 500, 1)


def read(board, name):
    return json.loads(files(board)[f"/{name}.json"].read())


@pytest.mark.parametrize(
    ("state", "age_s", "running", "old"),
    [
        ("surveying", 0, {"estimator": ""}, []),
        ("surveying", 99, {"estimator": "", "vehicle": ""}, ["vehicle", "map"]),
        ("idle", 99, {"estimator": ""}, ["vehicle"]),
        ("idle", 99, {"estimator": "", "vehicle": "Listening."}, ["vehicle", "map"]),
        ("landed", 99, {}, ["vehicle", "map"]),
        ("landed", 99, {"estimator": "", "replay": ""}, []),
        ("replaying", 99, {"estimator": "", "replay": ""}, ["vehicle", "map"]),
    ],
)
def test_silence_is_old_only_where_news_is_due(state, age_s, running, old):
    board = Board(vehicle=news(vehicle(state), age_s), map=news(made_map(), age_s))
    for node, message in running.items():
        board.hear(node, Diagnosis(0, message))
    assert [name for name, age_s in read(board, "state")["old"].items() if age_s] == old


def test_warnings_are_few_and_short_with_the_worst_first_and_a_closed_viewer_is_none():
    board = Board(nodes={name: news(Diagnosis(1, "Long ago."), 99) for name in ("rviz", "radio")})
    board.hear("planner", Diagnosis(1, "\x1b" + "x" * 10_000))
    board.hear("estimator", Diagnosis(0, "Mapping."))
    silent, long = read(board, "state")["warnings"]
    assert silent == {"node": "radio", "error": True, "text": "The node is silent."}
    assert long["text"].startswith("\\x1bx") and len(long["text"]) < 500
    for number in range(2 * MAX_NODES):
        board.hear(str(number), Diagnosis(1, ""))
    assert len(board.warnings()) == MAX_NODES


def test_unknown_huge_and_malformed_news_still_make_a_small_page():
    board = Board(ground=news(Ground(Area(), None, None)), vehicle=news(vehicle("idle")), track=news(NOWHERE[None]))
    assert {*read(board, "state")["vehicle"].values()} == {"idle", "", None}
    assert "site" not in read(board, "picture")
    board.map = news(made_map((900, 1200), math.nan))
    picture = read(board, "picture")
    assert (picture["site"]["grid"]["columns"], len(picture["source"]["names"])) == (400, 12)
    board.map = News(lambda: np.zeros(3).reshape(2, 2))
    assert read(board, "state")["warnings"][0]["text"] == "The newest map is malformed."


def test_each_of_a_fleet_has_its_own_age_warnings_and_airspace():
    fleet = {"drone1": Board(vehicle=news(vehicle("landed"))), "drone2": Board(vehicle=news(vehicle("surveying"), 99))}
    board = Board(fleet=fleet | {"drone3": Board()}, map=news(made_map(), 99))
    board.ground = news(Ground(Area(), Grid((0, 0), 1, (4, 4)), None))
    board.holders = news(np.array([[0, 1, 1, 0]] * 4))
    board.hear("estimator", Diagnosis(0, "Mapping."))
    fleet["drone2"].hear("radio", Diagnosis(1, "Deaf."))
    state = read(board, "state")
    assert [(bool(each["old"]), len(each["airspace"])) for each in state["fleet"]] == [(0, 2), (1, 1), (0, 0)]
    assert [each["node"] for each in state["warnings"]] == ["drone2/radio"] and state["old"]["map"]
    fleet["drone2"].vehicle = news(vehicle("landed"))
    assert not read(board, "state")["old"]["map"]


@pytest.fixture
def serve():
    with ExitStack() as stack:
        small = {"/": File("text/plain", lambda: "page"), "/large": File("text/plain", lambda: LARGE)}
        yield lambda served=small, port=0: stack.enter_context(closing(server.PageServer(served, "127.0.0.1", port)))


def ask(page, path="/", method="GET", **headers):
    with closing(HTTPConnection("127.0.0.1", page.port, timeout=60)) as connection:
        connection.request(method, path, headers=headers)
        reply = connection.getresponse()
        reply.read()
        return reply


def connect(page, request=b""):
    client = socket.create_connection(("127.0.0.1", page.port), timeout=60)
    client.sendall(request)
    return client


def drain(client):
    """How many bytes come before the server hangs up."""
    count = 0
    with suppress(ConnectionResetError):
        while chunk := client.recv(1 << 20):
            count += len(chunk)
    return count


def test_nothing_is_read_until_a_page_asks_and_then_once(serve):
    reads = []
    page = serve(files(Board(map=News(lambda: reads.append(1) or made_map()))))
    assert not reads
    assert [ask(page, path).status for path in ("/state.json", "/picture.json") * 3] == [200] * 6
    assert len(reads) == 1


def test_only_its_own_files_are_served_to_its_own_names_and_nothing_is_taken(serve, caplog):
    page = serve()
    assert "default-src 'none'" in ask(page).headers["Content-Security-Policy"]
    assert {ask(page, Host=host).status for host in ("localhost:1", "LOCALHOST", "[::1]:80", "127.0.0.1")} == {200}
    assert {ask(page, Host=host).status for host in ("other.example", "127.0.0.1.example:80", "", "[")} == {403}
    assert {ask(page, method=method).status for method in ("POST", "PUT", "DELETE")} == {405}
    assert {ask(page, path).status for path in ("/start", "/../server.py")} == {404}
    with connect(page, b"nonsense\r\n\r\n") as client:
        assert b" 400 " in client.recv(100)
    assert not caplog.records


def test_on_a_network_it_also_goes_by_the_name_in_its_address():
    names, host = server.names_of("0.0.0.0"), server.address_of("0.0.0.0", 80).split("/")[2]
    assert server.is_ours(host, names) and not server.is_ours("other.example", names)
    assert server.address_of("::1", 80) == "http://[::1]:80/"


def test_stuck_clients_delay_nobody_and_make_room(serve, monkeypatch):
    monkeypatch.setattr(server, "CONNECTION_S", 1000)
    page = serve()
    with ExitStack() as stack:
        deaf = stack.enter_context(connect(page, b"GET /large HTTP/1.1\r\nHost: localhost\r\n\r\n"))
        deaf.recv(1)
        assert ask(page).status == 200
        for _ in range(server.MAX_CONNECTIONS):
            stack.enter_context(connect(page, b"GET / HT"))
        assert ask(page).status == 200
        assert drain(deaf) < len(LARGE)


def test_a_mute_client_is_cut_off_in_time_and_a_deaf_one_does_not_hold_up_the_end(serve, monkeypatch, caplog):
    page = server.PageServer({"/": File("text/plain", lambda: LARGE)}, "localhost", 0)
    with connect(page, b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n") as deaf:
        deaf.recv(1)
        page.close()
    monkeypatch.setattr(server, "CONNECTION_S", 0.1)
    with connect(serve()) as mute:
        assert drain(mute) == 0
    assert not caplog.records


def test_a_taken_port_gives_way_to_a_free_one_and_a_wrong_host_is_refused(serve):
    first = serve()
    second = serve(port=first.port)
    assert second.port != first.port and ask(second).status == 200
    with pytest.raises(InputError, match="must be an IP address"):
        server.PageServer({}, "", 0)
