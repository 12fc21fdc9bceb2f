"""An agent as a long-lived process: signals, systemd's watchdog, and a log that cannot flood."""

import asyncio
import ctypes
import logging
import os
import signal
import socket
import sys
import time
from collections import Counter
from contextlib import suppress

from agent.config import AgentConfig
from agent.node import AgentNode, node_from_config
from agent.operations.broker_checks import OPEN_BROKER, is_open_to_other_hosts
from protocol.clock import SteadyClock
from protocol.core import Journal
from protocol.errors import HovermeshError
from protocol.scene import Level
from protocol.swarm_key import fingerprint
from protocol.text import quoted

_LOG_LEVELS = {"info": logging.INFO, "warning": logging.WARNING, "fault": logging.ERROR}
_SYSLOG_PRIORITIES = {logging.INFO: 6, logging.WARNING: 4}
_BURST_LINES = 100
_LINES_PER_S = 0.5
_DROP_SUMMARY_PERIOD_S = 60.0
# These are part of every first contact, and of every retry.
_EXPECTED_DROPS = ("unproven_session", "no_way_back", "duplicate")
_M_MMAP_THRESHOLD, _LARGE_BUFFER_BYTES = -3, 512 << 10

log = logging.getLogger(__name__)


class ServiceLog(logging.Formatter):
    """Formats for a terminal or for the journal, and filters out what would flood either."""

    def __init__(self, to_journal: bool) -> None:
        super().__init__()
        self._to_journal = to_journal
        self._allowance, self._counted_s, self._left_out = float(_BURST_LINES), time.monotonic(), 0

    def filter(self, record: logging.LogRecord) -> bool:
        now_s = time.monotonic()
        self._allowance = min(self._allowance + (now_s - self._counted_s) * _LINES_PER_S, _BURST_LINES)
        self._counted_s = now_s
        if self._allowance < 1:
            self._left_out += 1
            return False
        self._allowance -= 1
        return True

    def format(self, record: logging.LogRecord) -> str:
        text = super().format(record)
        if self._left_out:
            text, self._left_out = f"{text} ({self._left_out} lines before this one were left out)", 0
        if self._to_journal:
            return f"<{_SYSLOG_PRIORITIES.get(record.levelno, 3)}>{text}"
        level = "" if record.levelno == logging.INFO else f"{record.levelname.lower()}: "
        return f"{time.strftime('%H:%M:%S')} {level}{text}"


def start_logging() -> None:
    stderr = os.fstat(sys.stderr.fileno())
    service_log = ServiceLog(os.environ.get("JOURNAL_STREAM") == f"{stderr.st_dev}:{stderr.st_ino}")
    handler = logging.StreamHandler()
    handler.setFormatter(service_log)
    handler.addFilter(service_log)
    logging.basicConfig(level=logging.INFO, handlers=[handler])
    logging.raiseExceptions = False


def _give_large_buffers_back() -> None:
    """Left alone, glibc answers the first large message by keeping such buffers for good."""
    with suppress(AttributeError):
        ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, _LARGE_BUFFER_BYTES)


def _tell_systemd(state: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel, suppress(OSError):
            channel.setblocking(False)
            channel.sendto(state.encode(), "\0" + address[1:] if address.startswith("@") else address)


def _watchdog_period_s() -> float:
    """A second, or half of the unit's WatchdogSec if that is less."""
    limit_us = os.environ.get("WATCHDOG_USEC", "")
    return min(max(int(limit_us) / 2e6, 0.01), 1.0) if limit_us.isdecimal() else 1.0


def _log_notice(level: Level, text: str) -> None:
    log.log(_LOG_LEVELS[level], "%s", text)


async def _summarise_drops(node: AgentNode) -> None:
    told: Counter[str] = Counter()
    pause_s = 5.0
    while True:
        await node.clock.sleep(pause_s)
        drops = Counter(
            {cause: n for cause, n in node.status().drops.items() if cause not in _EXPECTED_DROPS}
        )
        new, told = drops - told, drops
        if new:
            pause_s = _DROP_SUMMARY_PERIOD_S
            log.warning("dropped: %s", ", ".join(f"{count} {cause}" for cause, count in new.most_common()))


async def _run(config: AgentConfig, journal: Journal) -> None:
    async with node_from_config(config, SteadyClock(), journal, patient=True, on_notice=_log_notice) as node:
        place = f"in a mesh on port {config.mesh.port}" if config.mesh else "on a shared broker"
        log.info("agent %s runs %s, with key %s", quoted(config.settings.id), place, fingerprint(config.key))
        if is_open_to_other_hosts(config):
            log.warning("the broker at %s: %s", config.broker, OPEN_BROKER)
        _tell_systemd("READY=1")
        summaries = asyncio.create_task(_summarise_drops(node))
        try:
            while node.mesh is None or not node.mesh.interface_is_gone:
                _tell_systemd("WATCHDOG=1")
                await node.clock.sleep(_watchdog_period_s())
        finally:
            summaries.cancel()
            _tell_systemd("STOPPING=1")
        raise HovermeshError(f"mesh: the interface {node.mesh.settings.interface} was removed")


async def serve(config: AgentConfig, journal: Journal) -> None:
    """Runs until SIGTERM or SIGINT."""
    _give_large_buffers_back()
    running = asyncio.create_task(_run(config, journal))

    def stop() -> None:
        if not running.cancelling():
            running.cancel()

    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop)
    with suppress(asyncio.CancelledError):
        await running
    log.info("stopped")
