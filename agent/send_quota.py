"""How much of a node's queue its applications may fill."""

from typing import NamedTuple


class _Load(NamedTuple):
    messages: int = 0
    size_bytes: int = 0

    def plus(self, messages: int, size_bytes: int) -> "_Load":
        return _Load(self.messages + messages, self.size_bytes + size_bytes)

    def fits(self, limit: "_Load") -> bool:
        return self.messages <= limit.messages and self.size_bytes <= limit.size_bytes


# Both are below the limits of the core's outbox. A stream to a node that is out of reach so leaves room
# for other destinations, and all applications together leave room for the MAVLink tunnel.
FOR_ONE_DESTINATION = _Load(3500, 8 << 20)
FOR_ALL = _Load(3800, 8960 << 10)


class SendQuota:
    def __init__(self) -> None:
        self._total = _Load()
        self._by_destination: dict[str, _Load] = {}

    def take(self, destination: str, size_bytes: int) -> bool:
        """False if there is no room for the message."""
        total = self._total.plus(1, size_bytes)
        own = self._by_destination.get(destination, _Load()).plus(1, size_bytes)
        if not (total.fits(FOR_ALL) and own.fits(FOR_ONE_DESTINATION)):
            return False
        self._total, self._by_destination[destination] = total, own
        return True

    def give_back(self, destination: str, size_bytes: int) -> None:
        self._total = self._total.plus(-1, -size_bytes)
        own = self._by_destination.pop(destination).plus(-1, -size_bytes)
        if own.messages:
            self._by_destination[destination] = own
