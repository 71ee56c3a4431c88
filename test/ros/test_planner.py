"""The planner node, with the test in the places of the estimator and the vehicle."""

import numpy as np
from nav_msgs.msg import Path
from radio_survey.msg import RadioMap, SurveyProgress, VehicleStatus
from ros_harness import at

from radiomap.core.field import Field
from radiomap.core.grid import Grid
from radiomap.ros.common import conversions, qos

GRID = Grid((0, 0), 5, (10, 20))
HOME = (50, 10, 0)


def test_the_planner_names_what_it_lacks_then_flies_to_the_uncertain_side_and_finishes(graph):
    site = {"bounds_m": GRID.bounds, "resolution_m": 5, "heights_m": 10}
    graph.start("planner", {**site, "planner": "min-cost", "needs_readings": True})
    progress, plans = (
        graph.listen(SurveyProgress, "progress", qos.COMMAND),
        graph.listen(Path, "waypoints", qos.COMMAND),
    )
    maps = graph.publisher(RadioMap, "radio_map", qos.LATCHED)
    statuses = graph.publisher(VehicleStatus, "vehicle_status", qos.LATCHED)

    def send_map(readings, grid=GRID):
        std = np.broadcast_to(np.where(grid.x > 80, 9.0, 1.0), grid.shape)
        message = conversions.to_radio_map(at(0), Field(grid, np.full(grid.shape, -60.0), std, readings=readings))
        message.total_readings = readings
        maps.publish(message)

    def send_status(state, place=HOME, home=HOME, **more):
        points = {"position": conversions.to_point(place), "home": conversions.to_point(home)}
        statuses.publish(VehicleStatus(state=state, wants_waypoints=state == "surveying", **points, **more))

    def says(words):
        graph.until(lambda: progress and words in progress[-1].reason, f"the reason {words!r}")

    says("no map from the estimator")
    send_map(0)
    says("no position from the vehicle")
    send_status("idle")
    says("no new reading")
    send_map(5, Grid((0, 0), 10, (5, 10)))
    says("other cells")
    send_status("idle", home=(500, 0, 0))
    send_map(10)
    says("outside the fence")
    send_status("idle")
    send_map(15)
    graph.until(lambda: not progress[-1].reason, "the planner to be ready")
    assert not plans

    send_status("surveying", (50, 10, 10), remaining_m=300.0)
    waypoints = conversions.from_path(graph.until(lambda: plans, "a plan")[0])
    assert waypoints[:, 0].max() > 80
    assert (waypoints[:, 2] == 10).all()
    send_status("released", (50, 10, 10), flown_m=10.0, remaining_m=290.0)
    graph.until(lambda: progress[-1].done > 0, "the planner to see the pilot take over")
    send_status("surveying", (50, 10, 10), flown_m=10.0, remaining_m=290.0)
    graph.until(lambda: len(plans) == 2, "a new plan at once")
    send_status("surveying", (85, 10, 10), flown_m=264.0, remaining_m=36.0)
    graph.until(lambda: progress[-1].finished, "the end of the survey")
    assert progress[-1].reason == "budget spent"
    send_status("landed", finished=True)
    graph.until(lambda: not progress[-1].finished, "the planner to be ready for the next battery")
