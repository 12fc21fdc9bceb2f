"""Asks a running agent for its report, and lays the report out for a terminal."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress

import msgspec

from agent.config import AgentConfig
from agent.events import NeighbourStatus
from agent.report import NodeReport, PositionReport
from protocol import topics
from protocol.errors import HovermeshError
from protocol.mqtt import MqttLink
from protocol.text import printable, quoted

_ASKING_PERIOD_S, _ATTEMPTS = 1.0, 4


async def ask_report(config: AgentConfig) -> NodeReport:
    broker, node = config.broker, config.settings.id
    answer: asyncio.Future[NodeReport] = asyncio.get_running_loop().create_future()

    def take(_topic: str, payload: bytes, retained: bool) -> None:
        if not retained and not answer.done():
            with suppress(msgspec.DecodeError, ValueError, RecursionError):
                answer.set_result(msgspec.json.decode(payload, type=NodeReport))

    link = MqttLink(broker, take)
    link.subscribe({topics.application(node, "status"): 0})
    link.start()
    try:
        await link.require_connection()
        for _ in range(_ATTEMPTS):
            link.publish(topics.application(node, "status/request"), b"")
            if (await asyncio.wait([answer], timeout=_ASKING_PERIOD_S))[0]:
                return answer.result()
    except HovermeshError:
        if not config.embedded_broker:  # one that is embedded is away whenever its agent is
            raise
    finally:
        await link.close()
    raise HovermeshError(f"no agent with the id {quoted(node)} answers on {broker}; is it running?")


def report_lines(report: NodeReport) -> list[str]:
    routes = [
        (route.to, route.next_hop, f"{route.rate_mbps:.1f}", f"{route.delay_ms:.1f}", " > ".join(route.path))
        for route in report.routes
    ]
    lines = [
        f"{report.id}: {report.arrangement}, up {report.uptime_s:.0f} s, {report.queued_bytes} bytes queued",
        f"position: {describe_position(report.position)}",
        *(f"problem: {problem}" for problem in report.problems),
        *_table(
            ("neighbours", "state", "Mbit/s", "from", "heard", "heard back", "signal", "silent"),
            [_neighbour_row(neighbour) for neighbour in report.neighbours],
        ),
        *_table(("routes", "next hop", "Mbit/s", "ms", "path"), routes),
        *_table(("drops", "count"), [(cause, str(count)) for cause, count in report.drops.items() if count]),
    ]
    return [printable(line) for line in lines]


def describe_position(position: PositionReport) -> str:
    if position.lat is None:
        return "missing"
    age = "" if position.age_s is None else f", {position.age_s:.0f} s old"
    return f"{position.lat:.6f},{position.lon:.6f} ({position.state}{age})"


def _neighbour_row(neighbour: NeighbourStatus) -> tuple[str, ...]:
    return (
        neighbour.id,
        neighbour.state,
        f"{neighbour.capacity_mbps:.1f}",
        "driver" if neighbour.measured else "model",
        f"{neighbour.heard_share:.0%}",
        "-" if neighbour.heard_back_share is None else f"{neighbour.heard_back_share:.0%}",
        "-" if neighbour.signal_dbm is None else f"{neighbour.signal_dbm:.0f} dBm",
        f"{neighbour.silent_s:.1f} s",
    )


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    if not rows:
        return ["", f"{header[0]}: none"]
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return ["", *("  ".join(map(str.ljust, row, widths)).rstrip() for row in (header, *rows))]
