import hashlib
import time

import pytest

from protocol.errors import InputError
from protocol.mavlink import read_signing_key
from protocol.mavlink.codec import mav
from protocol.mavlink.signing import Signer
from tests.protocol.mavlink.samples import KEY, heartbeat


def pymavlink_peer(ahead_s=0):
    peer = mav.MAVLink(None, 1, 1)
    peer.signing.secret_key, peer.signing.sign_outgoing = KEY, True
    peer.signing.timestamp = int((time.time() + ahead_s - 1_420_070_400) * 100_000)
    return peer


def signed_by(peer):
    return mav.MAVLink_heartbeat_message(2, 3, 0, 0, 3, 3).pack(peer)


def test_pymavlink_accepts_our_signatures_and_we_accept_its():
    signer, peer = Signer(KEY), pymavlink_peer()
    for _ in range(3):
        assert peer.decode(bytearray(signer.sign(heartbeat()))).get_signed()
        assert signer.accepts(signed_by(peer))


def test_a_frame_that_is_passed_on_is_signed_afresh():
    twice = Signer(KEY).sign(Signer(bytes(32)).sign(heartbeat()))
    assert pymavlink_peer().decode(bytearray(twice)).get_signed()


def test_unsigned_wrongly_signed_repeated_and_old_frames_are_refused():
    signer = Signer(KEY)
    assert not signer.accepts(heartbeat())
    assert not signer.accepts(Signer(bytes(32)).sign(heartbeat()))
    assert not signer.accepts(signed_by(pymavlink_peer(ahead_s=-120)))
    good = signed_by(pymavlink_peer())
    assert signer.accepts(good)
    assert not signer.accepts(good)


def test_we_catch_up_with_an_autopilot_whose_clock_is_ahead():
    signer, peer = Signer(KEY), pymavlink_peer(ahead_s=3600)
    with pytest.raises(mav.MAVError):
        peer.decode(bytearray(signer.sign(heartbeat())))
    assert signer.accepts(signed_by(peer))
    assert peer.decode(bytearray(signer.sign(heartbeat()))).get_signed()


@pytest.mark.parametrize(
    ("content", "key"),
    [
        (KEY, KEY),
        (KEY.hex().encode() + b"\n", KEY),
        (b"open sesame\n", hashlib.sha256(b"open sesame").digest()),
    ],
)
def test_key_files(tmp_path, content, key):
    (tmp_path / "key").write_bytes(content)
    assert read_signing_key(tmp_path / "key") == key


@pytest.mark.parametrize("content", [b"", b"\n", bytes(31), b"a" * 5000, None])
def test_bad_key_files_are_named(tmp_path, content):
    if content is not None:
        (tmp_path / "my.key").write_bytes(content)
    with pytest.raises(InputError, match=r"my\.key"):
        read_signing_key(tmp_path / "my.key")
