from contextlib import AsyncExitStack

import pytest

from agent.events import AgentSettings
from agent.node import AgentNode
from protocol.broker import embedded_broker
from protocol.clock import SteadyClock
from protocol.geodesy import Fix, offset
from protocol.radio import Radio
from tests.lab.processes import KEY, MOSQUITTO, ORIGIN, Bench, free_port


@pytest.fixture
def bench(tmp_path):
    with Bench(tmp_path) as bench:
        yield bench
    print(bench.last_words())  # pytest shows it with a failure
    for process in bench.processes:
        assert "Traceback" not in process.log, process.log


@pytest.fixture
def port():
    if MOSQUITTO is None:
        pytest.skip("install mosquitto")
    return free_port()


class Swarm(AsyncExitStack):
    """Nodes in this process, on one embedded broker."""

    def __init__(self):
        super().__init__()
        self.clock = SteadyClock()
        self._sessions = 0

    async def add(self, name, east_m=0, radio=Radio(300), key=KEY, **options):  # noqa: B008
        self._sessions += 1
        settings = AgentSettings(name, radio, self._sessions, self._sessions, beacon_period_s=0.25)
        node = AgentNode(settings, broker_url=self.broker.url, key=key, clock=self.clock, **options)
        await self.enter_async_context(node)
        if "positions" not in options:
            node.move(Fix(offset(ORIGIN, east_m, 0)))
        node.inbox = []
        node.listen("test", lambda delivery: node.inbox.append((delivery.source, delivery.payload)))
        node.linked = lambda: {other.id for other in node.status().neighbours if other.capacity_mbps > 0}
        return node


@pytest.fixture
async def swarm():
    async with Swarm() as swarm:
        swarm.broker = await swarm.enter_async_context(embedded_broker())
        yield swarm
