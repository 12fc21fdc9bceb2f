import pytest
from pymavlink.dialects.v20 import ardupilotmega as mav

from sitl.replay.report import report_lines
from tests.sitl.replay.flight_logs import (
    LAT_DEG,
    LON_DEG,
    START_S,
    flight,
    heartbeat,
    position,
    record,
    summary_of,
    written,
)


@pytest.fixture
def summarised(tmp_path):
    return lambda records: summary_of(written(tmp_path / "a.tlog", records))


def counts(summary):
    return {vehicle["id"]: vehicle["positions"] for vehicle in summary["vehicles"]}


def test_vehicles_in_one_log_keep_their_own_tracks_in_either_mavlink(summarised):
    both = flight(10, sysid=2, version=1) + flight(20, sysid=10, lon_deg=11.0)
    summary, warnings = summarised(sorted(both, key=lambda each: each[:8]))
    assert (counts(summary), summary["duration_s"], warnings) == ({"2": 11, "10": 21}, 20, [])
    assert [vehicle["last"] for vehicle in summary["vehicles"]] == [[44.214, LON_DEG], [44.215, 11.0]]
    assert [vehicle["max_altitude_m"] for vehicle in summary["vehicles"]] == [10, 20]


def test_ground_stations_cameras_and_positions_at_zero_do_not_count(summarised):
    others = [
        (200, 1, heartbeat(mav.MAV_TYPE_GCS)),
        (1, 100, heartbeat(mav.MAV_TYPE_CAMERA, mav.MAV_AUTOPILOT_INVALID)),
        (9, 1, heartbeat(mav.MAV_TYPE_ANTENNA_TRACKER)),
        (255, 190, position()),
    ]
    records = [record(START_S, position(0, 0, 99)), *flight(3)]
    for sysid, compid, message in others:
        records += [record(START_S + 3, each, sysid, compid) for each in [message] + [position(5, 5)] * 9]
    summary, _ = summarised(records)
    assert counts(summary) == {"1": 4}
    assert (summary["vehicles"][0]["first"], summary["vehicles"][0]["max_altitude_m"]) == (
        [LAT_DEG, LON_DEG],
        3,
    )


def test_with_raw_gps_only_height_counts_from_the_first_real_fix(summarised):
    def raw(fix_type, amsl_m):
        return mav.MAVLink_gps_raw_int_message(0, fix_type, 10**8, 10**8, amsl_m * 1000, 0, 0, 0, 0, 9)

    summary, _ = summarised([record(START_S, each) for each in (raw(1, 0), raw(3, 500), raw(3, 530))])
    assert (counts(summary), summary["vehicles"][0]["max_altitude_m"]) == ({"1": 2}, 30)


def test_stamps_that_hold_frame_markers_are_not_taken_for_frames(summarised):
    first_us = 0x0005FDFE_FDFE00FD
    records = [(first_us + 0x100 * n).to_bytes(8, "big") + record(0, position())[8:] for n in range(256)]
    summary, warnings = summarised(records)
    assert (counts(summary), summary["duration_s"], warnings) == ({"1": 256}, 0.065, [])


@pytest.mark.parametrize("step_s", [-START_S + 60, -7200, 7200, 86400 * 400])
def test_a_step_of_the_ground_stations_clock_is_not_flight_time(summarised, step_s):
    summary, warnings = summarised(flight(10) + flight(10, start_s=START_S + 10 + step_s))
    assert (counts(summary), summary["duration_s"]) == ({"1": 22}, 20)
    assert "clock jumps" in warnings[0]


def test_a_silence_is_flight_time(summarised):
    summary, warnings = summarised(flight(10) + flight(10, start_s=START_S + 600))
    assert (summary["duration_s"], warnings) == (610, [])


@pytest.mark.parametrize("error_s", [-1e9, -300, 300, 1e9])
@pytest.mark.parametrize("index", [5, -1])
def test_one_damaged_stamp_does_not_stretch_the_flight(summarised, index, error_s):
    records = flight(10)
    records[index] = record(START_S + error_s, position())
    summary, _ = summarised(records)
    assert counts(summary) == {"1": 11}
    assert 9 <= summary["duration_s"] <= 10


def test_the_autopilots_complaints_are_faults_and_repeats_are_counted(summarised):
    texts = [(2, b"EKF variance"), (6, b"hello"), (2, b"EKF variance")]
    summary, _ = summarised(
        flight(3) + [record(START_S + 4, mav.MAVLink_statustext_message(*t)) for t in texts]
    )
    assert summary["faults"] == [
        {"time_s": 4, "level": "fault", "node": "1", "text": "EKF variance", "count": 2}
    ]


def test_flights_are_counted_from_height_and_arming(summarised):
    """The second landing is on a roof, and the barometer drifts after it."""
    moments = [(True, 0), (True, 9), (True, 2), (True, 9), (True, 0), (True, 9), (False, 6), (False, 8)]
    records = [
        record(START_S + 10 * n, message)
        for n, (armed, altitude_m) in enumerate(moments)
        for message in (heartbeat(armed=armed), position(altitude_m=altitude_m))
    ]
    (vehicle,) = summarised(records)[0]["vehicles"]
    assert (vehicle["flights"], vehicle["airborne_s"]) == (2, 40)


def test_what_all_vehicles_say_alike_takes_one_line(summarised):
    text = mav.MAVLink_statustext_message(mav.MAV_SEVERITY_CRITICAL, b"PreArm: Accels inconsistent")
    records = [
        record(START_S, message, sysid)
        for sysid in range(1, 7)
        for message in (heartbeat(), position(), text)
    ]
    lines = report_lines(summarised(records)[0])
    assert lines[-2:] == [
        "Faults (!) and cautions",
        "  0:00:00   1, 2, 3, 4 and 2 more: PreArm: Accels inconsistent (6 times)",
    ]
