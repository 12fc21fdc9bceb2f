import hashlib
import hmac
from pathlib import Path

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocol.envelope import MAX_FRAME_BYTES, Envelope, Sealer, Transmitter
from protocol.geodesy import Position
from protocol.radio import Radio

KEY = b"0123456789abcdef0123456789abcdef"
SAMPLE = Path(__file__).parents[1] / "samples" / "envelope-1.hex"
FIELDS = ["truck-1", b"session1", 7, 1500, None, [[43.1386, 13.068, None], [300.0, None, "shannon"]], [b"hi"]]
ENVELOPE = Envelope(*FIELDS[:5], Transmitter(Position(43.1386, 13.068), Radio(300.0)), (b"hi",))

anything = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.text() | st.binary(),
    lambda inner: (
        st.lists(inner, max_size=4) | st.dictionaries(st.text() | st.integers(0, 9), inner, max_size=2)
    ),
    max_leaves=8,
)


def sealed_as_documented(body):
    signed = b"\x01" + body
    frame_key = hmac.digest(hashlib.sha256(KEY).digest(), b"hovermesh frames", "sha256")
    return signed + hmac.digest(frame_key, signed, "sha256")[:16]


def test_version_1_is_what_the_manual_says_and_another_msgpack_library_writes():
    frame = bytes.fromhex(SAMPLE.read_text())
    assert frame == sealed_as_documented(msgpack.packb([*FIELDS, b"", b""])) == Sealer(KEY).seal(ENVELOPE)
    assert Sealer(KEY).unseal(frame) == ENVELOPE


def test_fields_added_by_a_later_release_are_ignored():
    assert Sealer(KEY).unseal(sealed_as_documented(msgpack.packb([*FIELDS, b"", b"", "new"]))) == ENVELOPE


def test_every_cut_and_every_changed_bit_is_refused():
    sealer = Sealer(KEY)
    frame = sealer.seal(ENVELOPE)
    for at in range(len(frame)):
        changed = [frame[:at] + bytes([frame[at] ^ 1 << bit]) + frame[at + 1 :] for bit in range(8)]
        assert {sealer.unseal(bad) for bad in (frame[:at], *changed)} <= {"malformed", "wrong_key"}


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (b"", "malformed"),
        (bytes(MAX_FRAME_BYTES + 1), "oversized"),
        (Sealer(KEY + b"\0").seal(ENVELOPE), "wrong_key"),
        (sealed_as_documented(b"\xdc\x56\x13" * 192), "malformed"),
        (sealed_as_documented(b"\xdd\xff\xff\xff\xff"), "malformed"),
        (sealed_as_documented(msgpack.packb([*FIELDS, b"", b"", 0])[:-1] + b"\x91" * 99_999), "malformed"),
    ],
    ids=["empty", "oversized", "another key", "declares 22,035 items", "declares 4e9 items", "deeply nested"],
)
def test_a_bad_frame_is_named_by_its_cause(frame, cause):
    assert Sealer(KEY).unseal(frame) == cause


@given(st.integers(0, len(FIELDS) - 1), anything, st.binary(max_size=100))
def test_an_authentic_frame_of_any_content_never_raises(index, value, junk):
    fields = [*FIELDS[:index], value, *FIELDS[index + 1 :]]
    for body in (msgpack.packb(fields), msgpack.packb(value), junk):
        result = Sealer(KEY).unseal(sealed_as_documented(body))
        assert result == "malformed" or Sealer(KEY).unseal(Sealer(KEY).seal(result)) == result


@pytest.mark.parametrize("bad", [float("nan"), float("inf"), -1e300])
@pytest.mark.parametrize("index", range(5))
def test_a_transmitter_that_is_nowhere_is_malformed(index, bad):
    numbers = [43.0, 13.0, 100.0, 300.0, 300.0]
    numbers[index] = bad
    fields = [*FIELDS[:5], [numbers[:3], numbers[3:]]]
    assert Sealer(KEY).unseal(sealed_as_documented(msgpack.packb(fields))) == "malformed"
