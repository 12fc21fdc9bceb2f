"""Requests for a node to become a root. They spread in beacons, and each node passes one on once."""

from agent.step import Step

_SPREAD_PERIODS = 4.0
_REMEMBER_PERIODS = 40.0
_MOST_SPREAD = 64
_MOST_REMEMBERED = 4096


class Wants:
    def __init__(self, step: Step) -> None:
        self._step = step
        self._spreading: dict[str, tuple[int, float]] = {}  # the ticket, and when it came
        self._seen_s: dict[tuple[str, int], float] = {}

    def ask(self, node: str) -> bool:
        """True if this starts a request."""
        return node not in self._spreading and self.take(node, self._step.random.getrandbits(32))

    def take(self, node: str, ticket: int) -> bool:
        """True if it is news."""
        if (node, ticket) in self._seen_s or len(self._seen_s) >= _MOST_REMEMBERED:
            return False
        news = node not in self._spreading
        if news and node != self._step.id and len(self._spreading) >= _MOST_SPREAD:
            return False
        self._seen_s[node, ticket] = self._step.now_s
        if node != self._step.id:
            self._spreading[node] = ticket, self._step.now_s
        return news

    def to_spread(self) -> dict[str, int]:
        if not self._seen_s:
            return {}
        now_s, period_s = self._step.now_s, self._step.period_s
        self._seen_s = {
            want: at_s for want, at_s in self._seen_s.items() if now_s < at_s + _REMEMBER_PERIODS * period_s
        }
        self._spreading = {
            node: want
            for node, want in self._spreading.items()
            if now_s < want[1] + _SPREAD_PERIODS * period_s
        }
        return {node: ticket for node, (ticket, _) in self._spreading.items()}
