"""What a ground station asks for when it connects, and gets: an empty mission, no files, the time."""

from protocol.mavlink.codec import Message, mav

_FTP_NAK, _FTP_ACK = 129, 128
_FTP_SESSION_OPCODES = (1, 2)
_FTP_FILE_NOT_FOUND = 10
_FTP_PAYLOAD_BYTES = 251


def answer_mission(message: Message) -> Message:
    """The built-in copter flies no stored missions, so it refuses an upload rather than ignore it later."""
    asker = (message.get_srcSystem(), message.get_srcComponent())
    if message.id == mav.MAVLINK_MSG_ID_MISSION_REQUEST_LIST:
        return mav.MAVLink_mission_count_message(*asker, 0, message.mission_type)
    if message.id == mav.MAVLINK_MSG_ID_MISSION_CLEAR_ALL:
        result = mav.MAV_MISSION_ACCEPTED
    elif message.id == mav.MAVLINK_MSG_ID_MISSION_COUNT:
        result = mav.MAV_MISSION_NO_SPACE if message.count else mav.MAV_MISSION_ACCEPTED
    else:
        result = mav.MAV_MISSION_INVALID_SEQUENCE
    return mav.MAVLink_mission_ack_message(*asker, result, message.mission_type)


def answer_file_transfer(message: Message) -> Message:
    """Ground stations ask for parameters as a file first. A prompt "not found" makes them ask plainly."""
    sequence_low, sequence_high, session, opcode = message.payload[:4]
    sequence = ((sequence_low | sequence_high << 8) + 1) % 2**16
    verdict, data = (_FTP_ACK, []) if opcode in _FTP_SESSION_OPCODES else (_FTP_NAK, [_FTP_FILE_NOT_FOUND])
    header = [*sequence.to_bytes(2, "little"), session, verdict, len(data), opcode, 0, 0, 0, 0, 0, 0]
    payload = bytes(header + data).ljust(_FTP_PAYLOAD_BYTES, b"\0")
    return mav.MAVLink_file_transfer_protocol_message(
        0, message.get_srcSystem(), message.get_srcComponent(), payload
    )
