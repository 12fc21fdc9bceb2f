"""A mission on drones that already run, reached by the fleet file's connections."""

import asyncio
import hashlib
import os
import sys
from collections.abc import Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass
from pathlib import Path

from agent.config import AgentConfig
from agent.node import AgentNode, node_from_config
from agent.tunnel import MeshMavlink
from gateway.mission.console import operator_console
from gateway.mission.runner import Connection
from gateway.mission.state_file import read_memory
from gateway.model import Uav
from gateway.operation.observer import NetworkView
from gateway.operation.operation import Briefing, Operation, Outputs
from gateway.operation.report import Report
from gateway.operation.signals import interruptible
from protocol.clock import SteadyClock
from protocol.errors import InputError
from protocol.mavlink import MavlinkLink, open_link, parse_connection
from protocol.scene import GATEWAY_ID
from protocol.text import quoted

_MESH = "mesh:"


@dataclass(frozen=True)
class FieldSettings:
    fleet: Sequence[Uav]
    config: AgentConfig | None = None  # of the gateway's own agent
    signing_key: bytes | None = None
    state_path: Path | None = None  # None: one of our choosing, the same for the same drones

    @property
    def state_file(self) -> Path:
        return self.state_path or _default_state_path(self.fleet)

    @property
    def direct_connections(self) -> list[str]:
        return [uav.connection for uav in self.fleet if uav.connection and not _via_mesh(uav)]

    def has_unfinished_mission(self) -> bool:
        return read_memory(self.state_file, [uav.id for uav in self.fleet]) is not None

    def check(self, fleet_path: Path) -> None:
        if self.config is not None and self.config.settings.id != GATEWAY_ID:
            raise InputError(f'--config: the gateway\'s id must be "{GATEWAY_ID}"')
        for uav in self.fleet:
            where = f"{fleet_path}: UAV {quoted(uav.id)}"
            if not uav.connection:
                raise InputError(f"{where} has no connection, such as udpin:127.0.0.1:14550 or {_MESH}")
            if _via_mesh(uav) and self.config is None:
                raise InputError(f"{where} is reached through the mesh, which needs --config")
            if not _via_mesh(uav):
                try:
                    parse_connection(uav.connection)
                except InputError as error:
                    raise InputError(f"{where}: {error}") from error


def _via_mesh(uav: Uav) -> bool:
    return (uav.connection or "").strip().lower() in (_MESH, _MESH[:-1])


def fly_in_field(briefing: Briefing, settings: FieldSettings, outputs: Outputs) -> Report:
    return asyncio.run(_run(briefing, settings, outputs))


async def _run(briefing: Briefing, settings: FieldSettings, outputs: Outputs) -> Report:
    clock = SteadyClock()
    operation, pressed = Operation(briefing, outputs, clock), False

    def recall_once() -> bool:
        nonlocal pressed
        if pressed or operation.runner is None:
            return False
        pressed = True
        operation.tell("warning", "Ctrl-C: recalling every drone. A second one leaves them where they are.")
        operation.command("recall")
        return True

    async def fly() -> Report:
        async with AsyncExitStack() as stack:
            await stack.enter_async_context(operation)
            node = None
            if settings.config is not None:
                agent = node_from_config(settings.config, clock, operation.journal, on_notice=operation.tell)
                node = await stack.enter_async_context(agent)
            if sys.stdin is not None:
                stack.enter_context(operator_console(operation.command))
            return await operation.fly(
                _connections(settings, node),
                lambda: NetworkView([("gateway", node.status())] if node else []),
                settings.state_file,
            )

    return await interruptible(fly(), recall_once)


def _connections(settings: FieldSettings, node: AgentNode | None) -> dict[str, Connection]:
    shared: dict[object, MavlinkLink] = {}
    connections = {}
    # After a restart, one dead link must not keep the gateway from the other drones.
    patient = settings.has_unfinished_mission()
    for uav in settings.fleet:
        assert uav.connection
        if node is not None and _via_mesh(uav):
            connections[uav.id] = Connection(MeshMavlink(node, uav.id), uav.sysid, via_mesh=True)
            continue
        address = parse_connection(uav.connection)
        if address not in shared:
            shared[address] = open_link(uav.connection, settings.signing_key, patient=patient)
        connections[uav.id] = Connection(shared[address], uav.sysid)
    return connections


def _default_state_path(fleet: Sequence[Uav]) -> Path:
    drones = repr(sorted((uav.id, uav.connection, uav.sysid) for uav in fleet))
    folder = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "hovermesh"
    return folder / f"mission-{hashlib.sha256(drones.encode()).hexdigest()[:16]}.json"
