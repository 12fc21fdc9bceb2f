from pathlib import Path

import pytest
from pymavlink import mavutil

from protocol.errors import HovermeshError, InputError
from protocol.mavlink import TlogWriter
from protocol.mavlink.signing import Signer
from tests.protocol.mavlink.samples import KEY, heartbeat, position

NOW_S = 1_800_000_000.0


def read(path):
    log = mavutil.mavlink_connection(str(path))
    try:
        return [(message.get_type(), message._timestamp) for message in iter(log.recv_msg, None)]
    finally:
        log.close()


def test_pymavlink_reads_each_frame_with_its_time(tmp_path):
    # Both frame markers occur in this timestamp.
    awkward_s = 0x0006_70FD_FEFD_FEFC / 1e6
    with TlogWriter(tmp_path / "a.tlog") as log:
        log.write(heartbeat() + b"junk" + position(), NOW_S)
        log.write(Signer(KEY).sign(heartbeat()), NOW_S - 5)
        log.write(position(), awkward_s)
    kinds, times_s = zip(*read(tmp_path / "a.tlog"), strict=True)
    assert kinds == ("HEARTBEAT", "GLOBAL_POSITION_INT") * 2
    assert times_s == pytest.approx((NOW_S, NOW_S, NOW_S, awkward_s), abs=1e-5)


def test_a_log_that_is_never_closed_lacks_at_most_its_last_second(tmp_path):
    with TlogWriter(tmp_path / "a.tlog") as log:
        for tenth in range(55):
            log.write(position(), NOW_S + tenth / 10)
        assert 45 <= len(read(tmp_path / "a.tlog")) <= 55


def test_an_unwritable_path_is_named(tmp_path):
    with pytest.raises(InputError, match=r"a\.tlog: cannot write"):
        TlogWriter(tmp_path / "missing" / "a.tlog")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_is_reported_only_at_the_end():
    log = TlogWriter(Path("/dev/full"))
    log.write(heartbeat(), NOW_S)
    log.write(heartbeat(), NOW_S + 5)
    with pytest.raises(HovermeshError, match="No space left"):
        log.close()
