import pytest

from protocol.geodesy import Position, offset
from protocol.radio import UAV_80211P, VEHICLE_80211P, Radio, capacity_at_span_mbps, capacity_mbps

GROUND = Position(43.1, 13.1, 600.0)
ALOFT = Position(43.1, 13.1, 720.0)
UAV, TRUCK = Radio(600, 400), Radio(300)


@pytest.mark.parametrize(
    ("a", "a_at", "b", "b_at", "reach_m"),
    [
        (UAV, ALOFT, UAV, ALOFT, 600),
        (UAV, ALOFT, TRUCK, GROUND, 400),
        (TRUCK, GROUND, Radio(900), GROUND, 300),
    ],
)
def test_a_link_ends_at_its_reach_both_ways(a, a_at, b, b_at, reach_m):
    inside, outside = offset(b_at, reach_m - 0.1, 0), offset(b_at, reach_m + 0.1, 0)
    assert capacity_mbps(a, a_at, b, inside) == capacity_mbps(b, inside, a, a_at) > 0
    assert capacity_mbps(a, a_at, b, outside) == capacity_mbps(b, outside, a, a_at) == 0


def test_802_11p_steps_down_its_rates_with_distance():
    rates_mbps = [capacity_at_span_mbps(VEHICLE_80211P, UAV_80211P, span_m) for span_m in range(1001)]
    assert list(dict.fromkeys(rates_mbps)) == [27, 24, 18, 12, 9, 6, 4.5, 3]
