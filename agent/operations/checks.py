"""Says what is wrong with a node's set-up, whether its agent is running or not."""

import asyncio
import stat
from collections.abc import Iterator
from contextlib import suppress

from agent.config import AgentConfig
from agent.links.mesh import MeshSettings, open_socket
from agent.links.wifi import is_wifi
from agent.operations.broker_checks import check_mesh_listener, check_outside_broker
from agent.operations.finding import Finding
from agent.operations.host import interface_is_running, link_local_address
from agent.operations.status import ask_report, describe_position
from agent.positions import open_positions
from agent.report import NodeReport
from protocol.broker import require_free_port
from protocol.clock import SteadyClock
from protocol.errors import HovermeshError
from protocol.geodesy import Fix
from protocol.swarm_key import fingerprint
from protocol.text import quoted

_FIX_WAIT_S = 6.0
_FEWEST_DIFFERENT_BYTES = 8


async def check_setup(config: AgentConfig) -> list[Finding]:
    report = None
    with suppress(HovermeshError):
        report = await ask_report(config)
    findings = [Finding("ok", "config", f"node {quoted(config.settings.id)}"), *_check_key(config)]
    if not config.embedded_broker:
        findings += await check_outside_broker(config)
    if config.mesh is not None:
        findings += await _check_interface(config.mesh)
        if not config.embedded_broker:
            findings.append(await check_mesh_listener(config, config.mesh))
    if report is not None:
        return findings + list(_check_running(config, report))
    return [*findings, *_check_ports(config), await _check_position(config)]


def _check_key(config: AgentConfig) -> Iterator[Finding]:
    yield Finding("ok", "key", f"fingerprint {fingerprint(config.key)}; every node must show the same")
    if config.key_file.stat().st_mode & (stat.S_IROTH | stat.S_IWOTH):
        yield Finding(
            "warning", "key", f"every user of this computer can get at {config.key_file}; chmod 600 it"
        )
    if len(set(config.key)) < _FEWEST_DIFFERENT_BYTES:
        yield Finding("warning", "key", "it is easy to guess; make one with `hovermesh key FILE`")


async def _check_interface(mesh: MeshSettings) -> list[Finding]:
    name = mesh.interface
    if name is None:
        return []
    try:
        if not interface_is_running(name):
            return [Finding("fault", "radio", f"{name} is down, or has joined no network")]
    except HovermeshError as error:
        return [Finding("fault", "radio", str(error))]
    if not mesh.neighbours and link_local_address(name) is None:
        cause = (
            f"{name} has no IPv6 link-local address, which discovery needs; enable IPv6, or list neighbours"
        )
        return [Finding("fault", "radio", cause)]
    if await is_wifi(name):
        return [Finding("ok", "radio", f"{name} is up; signal and bit rate come from its driver")]
    return [
        Finding("warning", "radio", f"{name} is up, but `iw` gives no figures for it; bit rates are modelled")
    ]


def _check_ports(config: AgentConfig) -> Iterator[Finding]:
    try:
        if config.embedded_broker:
            require_free_port(config.broker.host, config.broker.port)
        if config.mesh is not None:
            open_socket(config.mesh).close()
            if config.embedded_broker:
                require_free_port(config.mesh.listen, config.mesh.port)
    except HovermeshError as error:
        yield Finding("fault", "ports", str(error))
    yield Finding("ok", "agent", "not running; check again when it runs, to see its neighbours")


async def _check_position(config: AgentConfig) -> Finding:
    source = open_positions(config.position, SteadyClock(), config.signing_key)
    fixes: asyncio.Queue[Fix] = asyncio.Queue()
    try:
        await source.start(fixes.put_nowait)
        position = (await asyncio.wait_for(fixes.get(), _FIX_WAIT_S)).position
    except HovermeshError as error:
        return Finding("fault", "position", str(error))
    except TimeoutError:
        return Finding("fault", "position", f"no fix in {_FIX_WAIT_S:g} s ({source.problem})")
    finally:
        await source.close()
    return Finding("ok", "position", f"{position.lat_deg:.6f},{position.lon_deg:.6f}")


def _check_running(config: AgentConfig, report: NodeReport) -> Iterator[Finding]:
    yield Finding("ok", "agent", f"running for {report.uptime_s:.0f} s")
    yield from (Finding("fault", "agent", problem) for problem in report.problems)
    if report.position.state in ("fixed", "live"):
        yield Finding("ok", "position", describe_position(report.position))
    if wrong := report.drops.get("wrong_key"):
        yield Finding(
            "warning", "key", f"{wrong} frames came with another key; compare the nodes' fingerprints"
        )
    for neighbour in report.neighbours:
        if neighbour.state == "one-way":
            yield Finding(
                "warning", "neighbours", f"{quoted(neighbour.id)} is heard, but does not hear this node"
            )
    if linked := sum(neighbour.capacity_mbps > 0 for neighbour in report.neighbours):
        yield Finding("ok", "neighbours", f"{linked} linked")
    elif config.mesh is None:
        yield Finding(
            "warning", "neighbours", "none is linked; compare positions, range_m and key fingerprints"
        )
    else:
        hint = f"check the radio, the key fingerprints, and UDP and TCP port {config.mesh.port}"
        yield Finding("warning", "neighbours", f"none is linked; {hint}")
