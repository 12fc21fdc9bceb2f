"""Agents on nodes that move, enter and leave. Each is told only its own fix."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from msgspec.structs import replace

from agent.events import AgentSettings, Moved
from protocol.core import Journal
from protocol.geodesy import Fix, surface_xyz_m
from protocol.radio import Radio, capacity_at_span_mbps, reach_m
from sitl.virtual.network import Impairments, Network
from sitl.virtual.table import DEFAULT_SETTINGS

if TYPE_CHECKING:
    from sitl.traffic import Movement

# Positions, and so who hears whom, change in steps this long.
STEP_S = 0.5

RadioOf = Callable[[str], Radio]


class Spans(dict[str, dict[str, float]]):
    """`protocol.radio.span_m` as [a][b], for the pairs that are linked. Rows are made on demand."""

    def __init__(self, fixes: dict[str, Fix], radio_of: RadioOf) -> None:
        self._rows = {node: row for row, node in enumerate(fixes)}
        self._nodes = np.array(list(fixes), dtype=object)
        radios = [radio_of(node) for node in fixes]
        kinds = {radio: kind for kind, radio in enumerate(dict.fromkeys(radios))}
        kind = np.array([kinds[radio] for radio in radios], dtype=int)
        flies = np.array([radio.coverage_radius_m is not None for radio in radios])
        heights_m = np.array([fix.position.amsl_m for fix in fixes.values()], dtype=float)
        rises_m = np.nan_to_num(heights_m[:, None] - heights_m) * (flies[:, None] == flies)
        axes_m = np.array([surface_xyz_m(fix.position) for fix in fixes.values()]).T
        self._spans_m = np.sqrt(sum((axis[:, None] - axis) ** 2 for axis in axes_m) + rises_m**2)
        limits_m = np.array([reach_m(a, b) for a in kinds for b in kinds])
        self._linked = self._spans_m <= limits_m[kind[:, None] * len(kinds) + kind]
        np.fill_diagonal(self._linked, False)

    def __missing__(self, node: str) -> dict[str, float]:
        if (row := self._rows.get(node)) is None:
            return {}
        linked = self._linked[row]
        self[node] = dict(zip(self._nodes[linked].tolist(), self._spans_m[row, linked].tolist(), strict=True))
        return self[node]


class MovingNetwork(Network):
    def __init__(
        self,
        movement: "Movement",
        radio_of: RadioOf,
        settings: AgentSettings = DEFAULT_SETTINGS,
        impairments: Impairments | None = None,
        seed: int = 0,
        *,
        journal: Journal | None = None,
    ) -> None:
        """Every node gets `settings`, under its own id and radio. `movement` is asked for rising times."""
        super().__init__(impairments, seed, journal)
        self.movement, self._radio_of, self._settings = movement, radio_of, replace(settings, seed=seed)
        self._starts = 0
        self._spans_m = Spans({}, radio_of)
        self.fixes: dict[str, Fix] = {}
        self._move()

    def links_from(self, node: str) -> dict[str, float]:
        return self._spans_m[node]

    def capacity_mbps(self, a: str, b: str) -> float:
        return capacity_at_span_mbps(self._radio_of(a), self._radio_of(b), self._spans_m[a][b])

    def _move(self) -> None:
        before, self.fixes = self.fixes, self.movement.fixes_at(self.now_s)
        if self.fixes != before:
            self._spans_m = Spans(self.fixes, self._radio_of)
        for node in [node for node in self.cores if node not in self.fixes]:
            self.stop(node)
        for node, fix in self.fixes.items():
            if node not in self.cores:
                self._starts += 1
                self.start(replace(self._settings, id=node, radio=self._radio_of(node), session=self._starts))
            self.feed(node, Moved(fix))
        self.at(self.now_s + STEP_S, self._move)
