"""Counts of the messages that test the network during a mission."""

from collections import Counter
from dataclasses import dataclass, field


@dataclass
class Tally:
    sent: int = 0
    delivered_in_deadline: int = 0
    delays_ms: Counter[float] = field(default_factory=Counter)  # to three digits, which bounds the memory
    most_hops: int = 0

    @property
    def delivered(self) -> int:
        return self.delays_ms.total()

    def count_delivery(self, delay_s: float, deadline_s: float, hops: int) -> None:
        self.delays_ms[float(f"{delay_s * 1000:.3g}")] += 1
        self.delivered_in_deadline += delay_s <= deadline_s
        self.most_hops = max(self.most_hops, hops)

    def delay_ms(self, quantile: float) -> float | None:
        ahead = quantile * self.delivered
        for delay_ms, count in sorted(self.delays_ms.items()):
            ahead -= count
            if ahead <= 0:
                return delay_ms
        return None

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.sent + other.sent,
            self.delivered_in_deadline + other.delivered_in_deadline,
            self.delays_ms + other.delays_ms,
            max(self.most_hops, other.most_hops),
        )
