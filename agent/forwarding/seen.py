"""Which numbers have been seen from each sender, in bounded memory."""

_MOST_SENDERS = 2048


class Seen:
    def __init__(self, window: int) -> None:
        self._window = window
        # For each sender and session: the highest number, and a bit for it and each one below.
        self._marks: dict[tuple[str, int], tuple[int, int]] = {}

    def has(self, sender: tuple[str, int], number: int) -> bool | None:
        """None when the number is too old to tell."""
        highest, bits = self._marks.get(sender, (-1, 0))
        if number > highest:
            return False
        return bool(bits >> highest - number & 1) if highest - number < self._window else None

    def add(self, sender: tuple[str, int], number: int) -> None:
        highest, bits = self._marks.pop(sender, (number, 0))
        if number - highest >= self._window:
            highest, bits = number, 0
        elif number > highest:
            highest, bits = number, bits << number - highest
            if bits.bit_length() > 2 * self._window:
                bits &= (1 << self._window) - 1
        self._marks[sender] = highest, bits | 1 << highest - number
        if len(self._marks) > _MOST_SENDERS:
            del self._marks[next(iter(self._marks))]
