import pytest

from gateway.flight.battery import Battery


def flown(battery, percent_at, duration_s):
    for now_s in range(duration_s + 1):
        battery.observe(percent_at(now_s), True, now_s)
    return battery.time_left_s(15, duration_s)


def test_a_battery_that_falls_faster_than_stated_is_believed():
    left_s = flown(Battery(30, 30), lambda now_s: round(100 - now_s * 14 / 60), 180)
    assert left_s == pytest.approx((58 - 15) / 14 * 60, rel=0.1)


def test_a_sag_at_take_off_is_not_taken_for_the_rate():
    assert flown(Battery(None, 30), lambda now_s: max(100 - now_s * 5 // 3, 50), 120) == pytest.approx(630)


def test_a_stated_endurance_counts_down_where_the_gauge_is_missing_or_stuck():
    for percent in (None, 100):
        assert flown(Battery(10, 30), lambda _, percent=percent: percent, 300) == pytest.approx(210)


def test_with_neither_gauge_nor_endurance_there_is_no_telling():
    assert flown(Battery(None, 30), lambda _: None, 10) is None
