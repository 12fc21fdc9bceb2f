"""What the two arrangements have in common."""

from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

from protocol.envelope import Envelope, Transmitter

Origin: TypeAlias = Any  # where a frame came from, in the medium's own terms
OnFrame = Callable[[bytes, Origin], None]


class Medium(Protocol):
    """Carries sealed frames. Each `send` gives None, or the cause for which the frame was dropped."""

    transmitter: Transmitter | None
    batch_bytes: int  # frames for everyone are filled up to this size

    def reaches(self, envelope: Envelope) -> bool:
        """Whether this node would have heard an authentic frame at all."""

    def admits(self, envelope: Envelope, origin: Origin) -> bool:
        """Called for each frame that is proven live. False while no frame could be sent back."""

    def send(self, to: str | None, frame: bytes) -> str | None: ...

    def send_handshake(self, to: str, origin: Origin, frame: bytes) -> str | None: ...
