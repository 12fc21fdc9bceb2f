"""Agents on nodes that move, enter and leave. Each is told only its own fix."""

from collections.abc import Callable

import numpy as np
from msgspec.structs import replace

from agent.events import AgentSettings, Moved
from protocol.core import Journal
from protocol.geodesy import Fix, surface_xyz_m
from protocol.radio import Radio, capacity_at_span_mbps, reach_m
from sitl.traffic import Movement
from sitl.virtual.network import Impairments, Network
from sitl.virtual.table import DEFAULT_SETTINGS

# Positions, and so who hears whom, change in steps this long.
STEP_S = 0.5

RadioOf = Callable[[str], Radio]


def spans_in_reach_m(fixes: dict[str, Fix], radio_of: RadioOf) -> dict[str, dict[str, float]]:
    """`protocol.radio.span_m` for every pair that is linked."""
    if not fixes:
        return {}
    nodes = np.array(list(fixes), dtype=object)
    kinds = {radio: kind for kind, radio in enumerate(dict.fromkeys(map(radio_of, fixes)))}
    kind = np.array([kinds[radio_of(node)] for node in fixes])
    limits_m = np.array([[reach_m(a, b) for b in kinds] for a in kinds])[np.ix_(kind, kind)]
    flies = np.array([radio.coverage_radius_m is not None for radio in kinds])[kind]
    heights_m = np.array([fix.position.amsl_m for fix in fixes.values()], dtype=float)
    rises_m = np.nan_to_num(heights_m[:, None] - heights_m) * (flies[:, None] == flies)
    axes_m = np.array([surface_xyz_m(fix.position) for fix in fixes.values()]).T
    spans_m = np.sqrt(sum((axis[:, None] - axis) ** 2 for axis in axes_m) + rises_m**2)
    linked = spans_m <= limits_m
    np.fill_diagonal(linked, False)
    return {
        node: dict(zip(nodes[row].tolist(), spans[row].tolist(), strict=True))
        for node, row, spans in zip(fixes, linked, spans_m, strict=True)
    }


class MovingNetwork(Network):
    def __init__(
        self,
        movement: Movement,
        radio_of: RadioOf,
        settings: AgentSettings = DEFAULT_SETTINGS,
        impairments: Impairments | None = None,
        seed: int = 0,
        journal: Journal | None = None,
    ) -> None:
        """Every node gets `settings`, under its own id and radio. `movement` is asked for rising times."""
        super().__init__(impairments, seed, journal)
        self.movement, self._radio_of, self._settings = movement, radio_of, replace(settings, seed=seed)
        self._starts = 0
        self._spans_m: dict[str, dict[str, float]] = {}
        self.fixes: dict[str, Fix] = {}
        self._move()

    def links_from(self, node: str) -> dict[str, float]:
        return self._spans_m.get(node, {})

    def capacity_mbps(self, a: str, b: str) -> float:
        return capacity_at_span_mbps(self._radio_of(a), self._radio_of(b), self._spans_m[a][b])

    def _move(self) -> None:
        before, self.fixes = self.fixes, self.movement.fixes_at(self.now_s)
        if self.fixes != before:
            self._spans_m = spans_in_reach_m(self.fixes, self._radio_of)
        for node in [node for node in self.cores if node not in self.fixes]:
            self.stop(node)
        for node, fix in self.fixes.items():
            if node not in self.cores:
                self._starts += 1
                self.start(replace(self._settings, id=node, radio=self._radio_of(node), session=self._starts))
            self.feed(node, Moved(fix))
        self.at(self.now_s + STEP_S, self._move)
