"""Each neighbour's signal and bit rate as the Wi-Fi driver reports them, through `iw` and `ip`."""

import asyncio
import os
import re
import shutil
from asyncio.subprocess import DEVNULL, PIPE
from collections.abc import Callable
from typing import NamedTuple

from agent.events import RadioMeasured
from agent.links.mesh import Mesh
from protocol.clock import Clock

_PERIOD_S = 2.0


class Station(NamedTuple):
    bit_rate_mbps: float
    signal_dbm: float | None


def stations_by_host(station_dump: str, neighbour_table: str) -> dict[str, Station]:
    """Joins the output of `iw dev X station dump` and `ip neigh show dev X`."""
    by_mac = {}
    for block in re.split(r"^Station ", station_dump, flags=re.MULTILINE)[1:]:
        rate = re.search(r"^\s*tx bitrate:\s*(\d+\.?\d*) MBit/s", block, re.MULTILINE)
        signal = re.search(r"^\s*signal:\s*(-\d+)", block, re.MULTILINE)
        if rate and float(rate[1]) > 0:
            by_mac[block[:17].lower()] = Station(float(rate[1]), float(signal[1]) if signal else None)
    hosts = re.findall(r"^(\S+) .*?lladdr (\S+)", neighbour_table, re.MULTILINE)
    return {host: by_mac[mac] for host, mac in hosts if mac in by_mac}


async def _output_of(tool: str, *arguments: str) -> str | None:
    # Debian keeps iw in /usr/sbin, which is not on an ordinary user's PATH.
    path = shutil.which(tool, path=os.pathsep.join([*os.get_exec_path(), "/usr/sbin", "/sbin"])) or tool
    try:
        process = await asyncio.create_subprocess_exec(
            path, *arguments, stdin=DEVNULL, stdout=PIPE, stderr=DEVNULL
        )
    except OSError:
        return None
    output, _ = await process.communicate()
    return output.decode(errors="replace") if process.returncode == 0 else None


async def is_wifi(interface: str) -> bool:
    return await _output_of("iw", "dev", interface, "info") is not None


async def follow_driver(mesh: Mesh, clock: Clock, feed: Callable[[RadioMeasured], None]) -> None:
    """Ends at once where Linux offers no such figures."""
    interface = mesh.settings.interface
    if interface is None or not await is_wifi(interface):
        return
    while True:
        await clock.sleep(_PERIOD_S)
        stations = stations_by_host(
            await _output_of("iw", "dev", interface, "station", "dump") or "",
            await _output_of("ip", "neigh", "show", "dev", interface) or "",
        )
        for name, link in mesh.links().items():
            if station := stations.get(link.address.host.partition("%")[0]):
                feed(RadioMeasured(name, *station))
