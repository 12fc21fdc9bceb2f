import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocol.geodesy import Fix, Position
from protocol.mavlink import essentials, frames, split_frames
from protocol.mavlink.codec import Encoder, decode, mav
from tests.protocol.mavlink.samples import heartbeat, position


def test_frames_are_numbered_and_wrap():
    encoder = Encoder(7, 190)
    data = b"".join(encoder.encode(mav.MAVLink_system_time_message(0, count)) for count in range(300))
    messages = decode(data)
    assert [message.get_seq() for message in messages] == [count % 256 for count in range(300)]
    assert {(message.get_srcSystem(), message.get_srcComponent()) for message in messages} == {(7, 190)}


def test_unwanted_unknown_and_damaged_messages_are_skipped():
    unknown = frames.build_frame(60_001, 77, b"abc", 1, 1, 0)
    other_dialect = frames.build_frame(0, 51, b"\1" * 9, 1, 1, 0)
    damaged = position()[:15] + b"\xaa" + position()[16:]
    data = unknown + other_dialect + damaged + heartbeat() + position()
    assert [message.get_type() for message in decode(data)] == ["HEARTBEAT", "GLOBAL_POSITION_INT"]
    assert [message.get_type() for message in decode(data, {33})] == ["GLOBAL_POSITION_INT"]
    assert split_frames(data) == [unknown, other_dialect, heartbeat(), position()]


def test_mavlink_1_is_read_too():
    frame = mav.MAVLink_heartbeat_message(2, 3, 0, 0, 3, 3).pack(mav.MAVLink(None, 9, 4), force_mavlink1=True)
    assert (frames.source_system(frame), frames.source_component(frame), frames.message_id(frame)) == (
        9,
        4,
        0,
    )
    assert decode(frame)[0].autopilot == 3


@given(st.lists(st.binary(max_size=40), min_size=3, max_size=3), st.integers(1, 50))
def test_frames_survive_junk_and_any_cutting(junk, piece_bytes):
    stream = junk[0] + heartbeat() + junk[1] + position() + junk[2] + heartbeat(2)
    splitter = frames.FrameSplitter()
    pieces = (stream[at : at + piece_bytes] for at in range(0, len(stream), piece_bytes))
    found = b"".join(frame for piece in pieces for frame in splitter.feed(piece))
    assert [bytes(message.get_msgbuf()) for message in decode(found)] == [
        heartbeat(),
        position(),
        heartbeat(2),
    ]


@pytest.mark.parametrize("junk", [b"\xfe\xff", b"\xfd\xff\x00", b"\xfd" * 5])
def test_a_marker_in_junk_does_not_hold_up_the_next_frame(junk):
    assert frames.FrameSplitter().feed(junk + heartbeat()) == [heartbeat()]


def test_every_message_of_the_dialect_gives_up_its_crc_extra():
    for msgid, kind in mav.mavlink_map.items():
        frame = frames.build_frame(msgid, kind.crc_extra, b"\1" * kind.unpacker.size, 1, 1, 0)
        assert frames.crc_extra_of(frame) == kind.crc_extra
        assert decode(frame)[0].get_type() == kind.msgname


def test_the_essentials_agree_with_the_dialect():
    assert essentials.fix_in(position()) == Fix(Position(43.1386, 13.068, 640.5), -2.5, 1.5)
    for no_fix in (position(0, 0), position(lat_e7=2**31 - 1), heartbeat()):
        assert essentials.fix_in(no_fix) is None
    assert essentials.is_autopilot_heartbeat(heartbeat())
    assert not essentials.is_autopilot_heartbeat(heartbeat(autopilot=mav.MAV_AUTOPILOT_INVALID))

    request, beat = decode(essentials.position_request(5, 1, 0.5, 0) + essentials.companion_heartbeat(5, 257))
    assert (request.command, request.param1, request.param2) == (
        mav.MAV_CMD_SET_MESSAGE_INTERVAL,
        33,
        500_000,
    )
    assert (request.target_system, request.target_component) == (5, 1)
    assert (beat.type, beat.get_srcSystem(), beat.get_seq()) == (mav.MAV_TYPE_ONBOARD_CONTROLLER, 5, 1)


def test_links_and_essentials_do_not_load_the_dialect():
    code = "import sys, protocol.mavlink.essentials; sys.exit('pymavlink' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
