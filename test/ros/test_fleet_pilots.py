"""Vehicle nodes of one fleet, with the test as their operator and their planner."""

import numpy as np
from radio_survey.msg import Territories
from std_msgs.msg import Header, String
from std_srvs.srv import Trigger

from radiomap.core.grid import Grid
from radiomap.flight.territory import Notice
from radiomap.ros.common import qos
from radiomap.ros.common.territories import from_territories, to_territories

GRID = Grid((0, 0), 4, (20, 30))
SITE = {"bounds_m": GRID.bounds, "resolution_m": 4, "heights_m": 10, "vehicles": 3}


def test_pilots_wait_for_an_absent_one_until_it_is_grounded_and_then_hand_cells_over(graph):
    for name in ("drone2", "drone3"):
        graph.start("vehicle", SITE, namespace=name)
    notices = graph.listen(Territories, "territories", qos.EVENTS)

    def held(number):
        own = [each for each in notices if each.sender == number]
        return from_territories(own[-1], GRID).held if own else np.zeros(GRID.shape, bool)

    def refusal():
        return graph.call(Trigger, "drone3/start").message

    graph.until(lambda: "nothing has been heard from drone1;" in refusal(), "drone2 to answer drone3")
    graph.publisher(String, "grounded", qos.EVENTS, subscribers=2).publish(String(data="drone1"))
    graph.until(lambda: held(1).all(), "drone2 to inherit the site")
    graph.until(lambda: "another vehicle's airspace" in refusal(), "drone3 to lack only its pad")

    wish = Notice(0, notices[-1].site, 0, (), np.full(GRID.shape, 2))
    graph.publisher(Territories, "shares", qos.COMMAND, subscribers=2).publish(to_territories(Header(), wish))
    graph.until(lambda: held(2).any() and not held(1).all(), "the gift")
    assert (held(1) ^ held(2)).all()
    assert 0 < held(1).mean() < 0.1
    assert refusal() == "Cannot start: the planner is silent."
