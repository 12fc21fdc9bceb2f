import math

import pytest

from agent.events import Outcome, Transmit
from protocol.area import Circle, Polygon
from protocol.geodesy import Position, offset
from protocol.messages import Data, Fragment, decode
from sitl.virtual import Impairments
from tests.agent.virtual import ORIGIN, field

GRID = {f"{column},{row}": (200 * column, 200 * row) for column in range(6) for row in range(3)}
CIRCLE = Circle(offset(ORIGIN, 900, 200), 250)
IN_CIRCLE = [f"{column},{row}" for column in (4, 5) for row in range(3)]


def polygon(*corners_m):
    return Polygon(tuple(offset(ORIGIN, *corner) for corner in corners_m))


def receivers(posted):
    return sorted(arrival.node for arrival in posted.arrivals)


def test_an_area_message_travels_along_a_tree_and_reaches_each_node_once():
    network, post = field(GRID)
    first = post.send("0,0", CIRCLE, b"x", receipt=True)
    network.run_for(4)
    assert receivers(first) == IN_CIRCLE
    assert first.outcomes == [Outcome("0", "delivered", "", 6)]
    entered = []

    def watch(node, action):
        post.note(node, action)
        if type(action) is Transmit and isinstance(data := decode(action.payload), Data):
            entered.extend([action.to] * isinstance(data.packet.body, Fragment))

    network.on_action = watch
    second = post.send("0,0", CIRCLE, b"y", deadline_s=60)
    network.run_for(0.1)
    assert receivers(second) == IN_CIRCLE
    assert len(entered) == len(set(entered)) < len(GRID) - 1


def test_parts_of_a_polygon_that_only_outsiders_join_are_all_reached():
    network, post = field(GRID)
    horseshoe = polygon(
        (550, -50), (1100, -50), (1100, 450), (550, 450), (550, 350), (1050, 350), (1050, 50), (550, 50)
    )
    posted = post.send("0,1", horseshoe, b"x")
    network.run_for(3)
    assert receivers(posted) == [f"{column},{row}" for column in (3, 4, 5) for row in (0, 2)]


@pytest.mark.parametrize("seed", range(3))
def test_a_long_message_reaches_the_area_through_loss(seed):
    network, post = field(GRID, Impairments(0.2, 0.1, 0.002, 0.02), seed, warm_up_s=8)
    payload = bytes(range(256)) * 40
    posted = post.send("0,0", CIRCLE, payload, receipt=True)
    network.run_for(20)
    assert receivers(posted) == IN_CIRCLE
    assert {arrival.payload for arrival in posted.arrivals} == {payload}
    assert [outcome.status for outcome in posted.outcomes] == ["delivered"]


def test_a_broken_branch_is_sent_again_another_way():
    network, post = field(GRID)
    post.send("0,0", CIRCLE)
    network.run_for(4)
    for node in ("2,0", "2,1"):
        del network.movement.nodes[node]
    network.run_for(0.5)
    posted = post.send("0,0", CIRCLE)
    network.run_for(6)
    assert receivers(posted) == IN_CIRCLE


def test_a_sender_inside_receives_its_own_and_a_node_that_has_left_does_not():
    network, post = field({"s": (0, 0), "stays": (50, 0), "leaves": (0, 0, 20, 0)}, warm_up_s=1)
    area = Circle(ORIGIN, 100)
    first = post.send("s", area)
    network.run_for(4.6)
    second = post.send("s", area, receipt=True)
    network.run_for(1)
    assert receivers(first) == ["leaves", "s", "stays"]
    assert receivers(second) == ["s", "stays"]
    assert second.outcomes == [Outcome("1", "delivered", "", 2)]


def test_the_sender_learns_that_an_area_is_empty():
    network, post = field(GRID)
    posted = post.send("0,0", Circle(offset(ORIGIN, 0, 5000), 100), deadline_s=5)
    network.run_for(6)
    assert posted.outcomes == [Outcome("0", "failed", "nobody_in_area")]


def test_a_polygon_may_cross_the_antimeridian():
    area = Polygon(tuple(Position(lat, lon) for lat, lon in [(-17, 179.9), (-17, -179.9), (-16, 180)]))
    assert area.contains(Position(-16.9, -179.99))
    assert not area.contains(Position(-16.9, 179.8))
    assert not area.contains(Position(16.9, 0))


@pytest.mark.parametrize(
    "make",
    [
        lambda: Circle(ORIGIN, 0),
        lambda: Circle(ORIGIN, math.nan),
        lambda: Circle(Position(91, 0), 5),
        lambda: Polygon((ORIGIN, ORIGIN)),
        lambda: Polygon((ORIGIN, ORIGIN, Position(0, math.inf))),
    ],
)
def test_an_impossible_area_is_refused(make):
    with pytest.raises(ValueError, match=r"radius|latitude|corners"):
        make()
