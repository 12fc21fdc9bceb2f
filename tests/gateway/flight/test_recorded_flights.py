"""What real ArduCopter and PX4 code sent, read as the gateway reads it."""

from itertools import groupby

import pytest
from pymavlink import mavutil

from gateway.flight.makes import autopilot_of
from gateway.flight.telemetry import WANTED_MESSAGES, Telemetry
from protocol.mavlink.codec import decode


def heard(path):
    log = mavutil.mavlink_connection(str(path))
    while (message := log.recv_msg()) is not None:
        if message.get_srcSystem() in (1, 2):
            yield from ((message._timestamp, one) for one in decode(message.get_msgbuf(), WANTED_MESSAGES))
    log.close()


def states(path):
    messages = list(heard(path))
    autopilot = autopilot_of(next(message for _, message in messages if message.get_type() == "HEARTBEAT"))
    telemetry = Telemetry(())
    for now_s, message in messages:
        telemetry.hear(message, now_s)
        yield now_s, autopilot, telemetry


@pytest.mark.parametrize(
    ("log", "name", "activities", "highest_amsl_m"),
    [
        ("arducopter-4.6-flight.tlog", "ArduCopter", ["guided", "returning"], 644.09),
        ("px4-flight.tlog", "PX4", ["taking off", "guided", "returning"], 548.45),
    ],
)
def test_a_flight(shared, log, name, activities, highest_amsl_m):
    seen = [
        (autopilot.name, autopilot.activity(telemetry), telemetry.position.amsl_m)
        for _, autopilot, telemetry in states(shared / "autopilots" / log)
        if telemetry.airborne
    ]
    assert {make for make, _, _ in seen} == {name}
    assert [activity for activity, _ in groupby(activity for _, activity, _ in seen)] == activities
    assert max(amsl_m for _, _, amsl_m in seen) == pytest.approx(highest_amsl_m)


def test_arducopter_is_not_ready_at_its_first_position_and_its_refusals_are_kept(shared):
    verdicts, reasons = [], set()
    for now_s, autopilot, telemetry in states(shared / "autopilots" / "arducopter-4.6-refusals.tlog"):
        reasons.add(telemetry.reasons(now_s))
        if telemetry.position:
            verdicts.append(autopilot.why_not_ready(telemetry))
    assert verdicts[0] == "its position estimate has not settled"
    assert None in verdicts
    assert any("Arm: Need Position Estimate" in reason for reason in reasons)
