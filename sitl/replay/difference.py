"""Finds where two lists of decisions part, and puts that in words that a developer can read."""

import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import zip_longest
from typing import Any

from msgspec import Struct, msgpack
from msgspec.structs import replace

from agent.events import Heard, Transmit
from gateway.mission.events import MavlinkHeard, SendMavlink
from protocol import messages
from protocol.mavlink import codec

_RELATIVE_TOLERANCE = 1e-9  # maths libraries differ in their last bits
_SHOWN_CHARACTERS, _LEAD_CHARACTERS = 400, 80


class Difference(Struct, frozen=True):
    log: str
    release: str  # that recorded it
    step: int
    time_s: float  # on the log's own clock
    core: str
    node: str
    input: str
    recorded: str
    today: str


def first_unlike(recorded: Sequence[object], today: Sequence[object]) -> tuple[str, str] | None:
    for then, now in zip_longest(recorded, today):
        if not _alike(*(msgpack.decode(msgpack.encode(each)) for each in (then, now))):
            texts = _in_words(then), _in_words(now)
            # Frames may differ only in a header, or one may be in a wire format that is no longer read.
            plain = repr(then), repr(now)
            half_read = type(then) is type(now) and (texts[0] == plain[0] or texts[1] == plain[1])
            before, after = plain if half_read or texts[0] == texts[1] else texts
            parting = next((at for at, (a, b) in enumerate(zip_longest(before, after)) if a != b), 0)
            return _excerpt(before, parting), _excerpt(after, parting)
    return None


def shown(item: object) -> str:
    return _excerpt(_in_words(item), 0)


def _alike(a: Any, b: Any) -> bool:
    if isinstance(a, float) and isinstance(b, float):
        return math.isclose(a, b, rel_tol=_RELATIVE_TOLERANCE) or (math.isnan(a) and math.isnan(b))
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(_alike, a, b))
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(_alike(a[key], b[key]) for key in a)
    return bool(a == b)


def _in_words(item: object) -> str:
    if isinstance(item, Heard | Transmit):
        with suppress(messages.MalformedMessageError):
            return repr(replace(item, payload=messages.decode(item.payload)))
    if isinstance(item, MavlinkHeard | SendMavlink) and (decoded := codec.decode(item.data)):
        return repr(replace(item, data=[str(message) for message in decoded]))
    return "nothing" if item is None else repr(item)


def _excerpt(text: str, around: int) -> str:
    if around > _SHOWN_CHARACTERS - _LEAD_CHARACTERS:
        text = f"{text[:_LEAD_CHARACTERS]}...{text[around - _LEAD_CHARACTERS :]}"
    return text if len(text) <= _SHOWN_CHARACTERS else f"{text[:_SHOWN_CHARACTERS]}..."
