"""Agents on a table of links. Each learns its own links' rates as it would from a radio's driver."""

from collections.abc import Iterable

from msgspec.structs import replace

from agent.events import AgentSettings, RadioMeasured
from protocol.core import Journal
from protocol.radio import VEHICLE_80211P
from sitl.virtual.network import Impairments, Network

LinkRow = tuple[str, str, float]
DEFAULT_SETTINGS = AgentSettings("any", VEHICLE_80211P)


class LinkTable(Network):
    def __init__(
        self,
        links: Iterable[LinkRow],
        settings: AgentSettings = DEFAULT_SETTINGS,
        impairments: Impairments | None = None,
        seed: int = 0,
        *,
        journal: Journal | None = None,
    ) -> None:
        """Every node gets `settings`, under its own id."""
        super().__init__(impairments, seed, journal)
        self._settings = replace(settings, seed=seed)
        self._starts = 0
        self.reach: dict[str, dict[str, float]] = {}  # the capacity at which b hears a, as [a][b]
        for a, b, capacity_mbps in links:
            self.set_link(a, b, capacity_mbps)

    def links_from(self, node: str) -> dict[str, float]:
        return self.reach[node]

    def capacity_mbps(self, a: str, b: str) -> float:
        return self.reach[a][b]

    def set_link(self, a: str, b: str, capacity_mbps: float) -> None:
        """Both ways. At 0 the link is cut, and the nodes must notice that themselves."""
        for near, far in ((a, b), (b, a)):
            if near not in self.reach:
                self.restart(near)
            if capacity_mbps > 0:
                self.reach[near][far] = capacity_mbps
                self.feed(near, RadioMeasured(far, capacity_mbps))
            else:
                self.reach[near].pop(far, None)

    def restart(self, node: str) -> None:
        """Or start it, if it is new."""
        self._starts += 1
        self.start(replace(self._settings, id=node, session=self._starts))
        for far, capacity_mbps in self.reach.setdefault(node, {}).items():
            self.feed(node, RadioMeasured(far, capacity_mbps))
