import math

from hypothesis import example, given
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from protocol import topics
from protocol.cells import block_around, cell_of, filters_of
from protocol.geodesy import Position, offset


def matches(listener, radius_m, sender):
    return sum(
        topic_matches_sub(name, cell_of(sender)) for name in filters_of(block_around(listener, radius_m))
    )


@given(
    st.floats(-90, 90), st.floats(-180, 180), st.floats(1, 200_000), st.floats(0, 1), st.floats(0, math.tau)
)
@example(-16.8, 179.9999, 600, 1, 0)
@example(-16.8, -180, 600, 1, math.pi)
@example(89.999, 10, 600, 1, math.pi / 2)
def test_whoever_is_in_range_is_heard_through_exactly_one_of_few_filters(lat, lon, radius_m, share, angle):
    listener = Position(lat, lon)
    sender = offset(listener, radius_m * share * math.cos(angle), radius_m * share * math.sin(angle))
    assert matches(listener, radius_m, sender) == 1
    assert len(filters_of(block_around(listener, radius_m))) <= 25


@given(st.floats(-55, 55), st.floats(-180, 180), st.floats(200, 5000), st.floats(0, math.tau))
def test_whoever_is_five_ranges_away_is_not_subscribed_to(lat, lon, radius_m, angle):
    listener = Position(lat, lon)
    sender = offset(listener, 5 * radius_m * math.cos(angle), 5 * radius_m * math.sin(angle))
    assert matches(listener, radius_m, sender) == 0


def test_an_id_is_always_one_plain_topic_level():
    assert topics.inbox("camión 1") == "hovermesh/inbox/camión 1"
    assert topics.inbox("a/+#\0\uffff") == "hovermesh/inbox/a%2F%2B%23%00%EF%BF%BF"
