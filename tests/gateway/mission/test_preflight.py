import pytest

from gateway.mission.events import MavlinkHeard
from gateway.mission.options import MissionOptions
from protocol.errors import InputError
from protocol.mavlink.codec import Encoder, decode, mav
from tests.gateway.mission.field import Field, zone

PX4, ARDUPILOT = ("px4",), ("ardupilot",)


def assert_refused(field, *words):
    status = field.run()
    assert status.phase == "refused"
    assert all(word in "\n".join(status.problems) for word in words), status.problems
    assert not any(field.orders(uav_id) for uav_id in field.copters)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"uav": lambda _: {"endurance_min": 5}}, ["uav-2", "out and back", "battery"]),
        ({"altitude_m": 130}, ["above the ceiling of 120 m"]),
        ({"altitude_m": 6}, ["6 m up, is below"]),
        ({"pads": [(0, 0, 0), (8, 0, 20)]}, ["uav-1 and uav-2 stand 8.", "12 m"]),
        ({"parameters": {"GF_MAX_HOR_DIST": 500}}, ["uav-2", "fence has a radius of 500 m"]),
        ({"parameters": {"GF_MAX_VER_DIST": 50}}, ["fence at 50 m"]),
        ({"makes": ARDUPILOT, "parameters": {"FENCE_ENABLE": 1}}, ["uav-2", "fence has a radius"]),
        ({"keep_out": [zone((-5, -5), (5, -5), (5, 5), (-5, 5))]}, ["uav-1 stands inside a no-fly zone"]),
        ({"keep_in": [zone((-99, -99), (500, -99), (500, 99), (-99, 99))]}, ["uav-2: no path"]),
        ({"uav": lambda _: {"sysid": 1}}, ["duplicate system id"]),
        ({"uav": lambda uav_id: {"sysid": 9} if uav_id == "uav-2" else {}}, ["9 was not heard", "only 2"]),
        ({"uav": lambda _: {"via_mesh": True}}, ["uav-2", "no relays join"]),
    ],
)
def test_a_mission_that_cannot_be_flown_is_refused_with_the_cause(settings, words):
    assert_refused(Field([(100, 0), (1500, 0)], **{"makes": PX4, "ready_timeout_s": 60, **settings}), *words)


def test_a_half_empty_battery_is_held_against_the_trip():
    field = Field([(1500, 0)], makes=PX4)
    field.copters["uav-1"].set_battery(0.3)
    assert_refused(field, "at 30%", "assumed endurance")


def test_no_fix():
    field = Field([(100, 0)], makes=ARDUPILOT, ready_timeout_s=8)
    assert_refused(field, "uav-1", "no position fix")


def test_a_drone_that_fails_its_own_checks_is_asked_why():
    assert_refused(Field([(100, 0)], makes=ARDUPILOT, ready_timeout_s=18), "PreArm: Accels inconsistent")


def test_a_failsafe_too_quick_for_a_restart_is_named():
    field = Field([(100, 0)], makes=PX4, parameters={"NAV_DLL_ACT": 2}, dry_run=True)
    field.run()
    assert field.said("acts after 10 s, before a gateway could be restarted (see COM_DL_LOSS_T)")


def test_no_heartbeat():
    field = Field([(100, 0), (200, 0)], makes=PX4, ready_timeout_s=20)
    field.silenced.add("uav-2")
    assert_refused(field, "uav-2", "no heartbeat")


def test_an_aeroplane_is_not_flown_as_a_copter():
    field = Field([(100, 0)])
    field.silenced.add("uav-1")
    plane = mav.MAVLink_heartbeat_message(
        mav.MAV_TYPE_FIXED_WING, mav.MAV_AUTOPILOT_ARDUPILOTMEGA, 0, 0, 3, 3
    )
    field.feed(MavlinkHeard(0, "plane", Encoder(1, 1).encode(plane)))
    assert_refused(field, "neither an ArduCopter nor a PX4 multicopter")


def test_a_drone_that_someone_else_has_in_the_air_is_left_alone():
    field = Field([(100, 0)], makes=PX4)
    field.run_to_stations()
    field.memory = None
    field.restart_gateway(1)
    field.sent.clear()
    assert_refused(field, "already armed")


@pytest.mark.parametrize("failsafes", [False, True])
def test_failsafes_that_are_off_are_named_and_no_parameter_is_set(failsafes):
    field = Field([(100, 0), (0, 100)], failsafes=failsafes, duration_s=0)
    field.run()
    for parameter in ("FS_GCS_ENABLE", "BATT_FS_LOW_ACT", "NAV_DLL_ACT", "COM_LOW_BAT_ACT"):
        assert bool(field.said(f"is off (see {parameter}")) != failsafes
    sent = {message.get_type() for log in field.sent.values() for _, data in log for message in decode(data)}
    assert "PARAM_REQUEST_READ" in sent
    assert "PARAM_SET" not in sent


@pytest.mark.parametrize(
    ("makes", "parameters", "failsafe"),
    [
        (ARDUPILOT, {"SYSID_MYGCS": 254}, "link-loss"),
        (ARDUPILOT, {"BATT_LOW_VOLT": 0, "BATT_LOW_MAH": 0}, "battery"),
        (PX4, {"COM_DLL_EXCEPT": 2}, "link-loss"),
    ],
)
def test_a_failsafe_that_is_on_but_would_never_fire_counts_as_off(makes, parameters, failsafe):
    field = Field([(100, 0)], makes=makes, failsafes=True, parameters=parameters, dry_run=True)
    field.run()
    assert field.said("is off") == field.said(f"the {failsafe} failsafe is off") != []


def test_the_operator_is_told_where_a_failsafe_return_would_be_unsafe():
    field = Field([(100, 0), (300, 0)], makes=PX4, failsafes=True, dry_run=True)
    field.run()
    assert field.said("uav-2: the autopilot's own return would pass within 10 m")


def test_nothing_is_armed_without_the_word():
    field = Field([(100, 0)], makes=PX4, may_arm=False)
    field.wait(60)
    assert field.core.status().phase == "ready"
    assert not field.orders("uav-1")
    field.command("arm")
    field.run_to_stations()


def test_the_wait_for_the_word_ends():
    assert_refused(Field([(100, 0)], makes=PX4, may_arm=False), 'nobody said "arm"')


def test_a_dry_run_shows_what_would_be_sent():
    field = Field([(100, 0), (0, 100)], dry_run=True)
    assert field.run().phase == "rehearsed"
    assert field.said("would be sent MAV_CMD_NAV_TAKEOFF param7=10", "uav-1")
    assert field.said("would be sent MAV_CMD_DO_REPOSITION", "uav-2")
    assert not field.orders("uav-1") + field.orders("uav-2")


@pytest.mark.parametrize(
    "option", ["duration_s", "replan_period_s", "replan_gain", "reserve_percent", "ceiling_m"]
)
@pytest.mark.parametrize("value", [float("nan"), float("inf"), -1.0])
def test_senseless_options(option, value):
    with pytest.raises(InputError, match="must be"):
        MissionOptions(**{option: value})
