"""One line of `hovermesh check`."""

from typing import Literal

from msgspec import Struct


class Finding(Struct, frozen=True):
    level: Literal["ok", "warning", "fault"]
    subject: str
    text: str
