import os
import resource
import threading

import pytest
from pymavlink import mavutil

from protocol.errors import InputError
from protocol.mavlink import TlogWriter
from protocol.mavlink.signing import Signer
from tests.lab.processes import wait_for
from tests.protocol.mavlink.samples import KEY, heartbeat, position

NOW_S = 1_800_000_000.0


def read(path):
    log = mavutil.mavlink_connection(str(path))
    try:
        return [(message.get_type(), message._timestamp) for message in iter(log.recv_msg, None)]
    finally:
        log.close()


def test_pymavlink_reads_each_frame_with_its_time(tmp_path):
    path, other = tmp_path / "a.tlog", tmp_path / "b.tlog"
    # Both frame markers occur in this timestamp.
    awkward_s = 0x0006_70FD_FEFD_FEFC / 1e6
    with TlogWriter([path, other], pytest.fail) as logs:
        logs.write(path, heartbeat() + b"junk" + position(), NOW_S)
        logs.write(other, position(), NOW_S)
        logs.write(path, Signer(KEY).sign(heartbeat()), NOW_S - 5)
        logs.write(path, position(), awkward_s)
    kinds, times_s = zip(*read(path), strict=True)
    assert kinds == ("HEARTBEAT", "GLOBAL_POSITION_INT") * 2
    assert times_s == pytest.approx((NOW_S, NOW_S, NOW_S, awkward_s), abs=1e-5)
    assert [kind for kind, _ in read(other)] == ["GLOBAL_POSITION_INT"]


def test_the_last_words_of_a_drone_reach_the_disk_with_no_close(tmp_path):
    path = tmp_path / "a.tlog"
    with TlogWriter([path], pytest.fail) as logs:
        logs.write(path, heartbeat(), NOW_S)
        logs.write(path, position(), NOW_S + 0.1)
        wait_for(lambda: path.stat().st_size == 16 + len(heartbeat() + position()))
        assert len(read(path)) == 2


def test_an_unwritable_path_is_named(tmp_path):
    with pytest.raises(InputError, match=r"b\.tlog: cannot write"):
        TlogWriter([tmp_path / "a.tlog", tmp_path / "missing" / "b.tlog"], pytest.fail)


def test_a_full_disk_is_told_at_once_and_the_log_goes_on_when_there_is_room(tmp_path):
    path, problems = tmp_path / "a.tlog", []
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with TlogWriter([path], problems.append) as logs:
        logs.write(path, heartbeat(), NOW_S)
        wait_for(lambda: path.stat().st_size)
        try:
            resource.setrlimit(resource.RLIMIT_FSIZE, (2**20, limits[1]))
            logs.write(path, position() * 50_000, NOW_S + 1)
            wait_for(lambda: problems)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        logs.write(path, heartbeat(), NOW_S + 2)
    assert problems == [f"{path}: cannot write: File too large; going on without what does not fit"]
    assert read(path) == [("HEARTBEAT", NOW_S), ("HEARTBEAT", NOW_S + 2)]
    assert path.stat().st_size == 2 * (8 + len(heartbeat()))


def test_a_disk_that_hangs_holds_up_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr("protocol.mavlink.tlog._MAX_BACKLOG_BYTES", 2**17)
    path, problems, frames = tmp_path / "stuck.tlog", [], position() * 1000
    os.mkfifo(path)
    with os.fdopen(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as pipe:
        logs = TlogWriter([path], problems.append)
        for second in range(20):
            logs.write(path, frames, NOW_S + second)
        assert problems == [f"{path}: the disk is too slow; the telemetry logs have a gap"]
        closing = threading.Thread(target=logs.close)
        closing.start()
        os.set_blocking(pipe.fileno(), True)
        kept = pipe.read()
        closing.join()
    assert len(kept) > 2**17
    assert len(kept) % (8 + len(position())) == 0
