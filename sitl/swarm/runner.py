"""Starts a broker, the drones and their agents, and lets the gateway fly its mission among them."""

import asyncio
from contextlib import AsyncExitStack
from dataclasses import replace

from msgspec.structs import replace as replace_fields

from agent.node import AgentNode
from agent.positions import open_positions
from gateway.mission.runner import Connection
from gateway.operation.observer import NetworkView
from gateway.operation.operation import Briefing, Operation, Outputs
from gateway.operation.record import traffic_log_path
from gateway.operation.report import Report
from gateway.operation.signals import interruptible
from gateway.placement.reach import station_at
from protocol.broker import embedded_broker
from protocol.geodesy import Fix, Position
from protocol.mavlink import open_link
from protocol.radio import Radio
from protocol.scene import GATEWAY_ID, Role
from protocol.swarm_key import new_key
from protocol.tasks import failing_with
from sitl.autopilots import Drone, launch
from sitl.swarm.clock import PacedClock
from sitl.swarm.pads import pad_positions
from sitl.swarm.probes import Probes
from sitl.swarm.settings import Mesh, SwarmSettings
from sitl.swarm.site import ample_endurance_min, check_names, launch_site, traffic_over
from sitl.swarm.traffic_pool import TrafficPool
from sitl.swarm.traffic_worker import WorkerSettings

_REPORT_PERIOD_S = 0.9  # so that no second passes without one
_POLL_S = 0.1
_AUTOPILOT_LAG_S = 1.0


def run_swarm(briefing: Briefing, settings: SwarmSettings, outputs: Outputs) -> Report:
    check_names(briefing, settings)
    site = launch_site(briefing.plan)
    if not briefing.plan.covers_everyone or not briefing.request.bases:
        # The gateway stays where it is, so every later plan must reach it there.
        base = Position(site.lat_deg, site.lon_deg)
        briefing = replace(briefing, request=replace(briefing.request, bases=(base,)))
    endurance_min = settings.endurance_min or ample_endurance_min(briefing, site)
    briefing = replace(
        briefing, options=replace_fields(briefing.options, assumed_endurance_min=endurance_min)
    )
    clock = PacedClock(settings.speedup_for(len(briefing.uav_ids)))
    swarm = _Swarm(Operation(briefing, outputs, clock), settings, site, clock)
    return clock.run(interruptible(swarm.fly()))


class _Swarm:
    def __init__(
        self, operation: Operation, settings: SwarmSettings, site: Position, clock: PacedClock
    ) -> None:
        self._operation, self._settings, self._site, self._clock = operation, settings, site, clock
        self._briefing = operation.briefing
        self._probes = Probes(settings.probes, clock)
        self._agents: dict[str, AgentNode] = {}
        self._agent_stacks: dict[str, AsyncExitStack] = {}
        self._traffic: TrafficPool | None = None
        self._fleet = {uav.id: uav for uav in (*(self._briefing.request.fleet or ()), *self._briefing.spares)}
        clock.real_time_while += [
            self._probes.under_way,
            lambda: operation.solving or operation.runner is None,
        ]

    async def fly(self) -> Report:
        settings, operation = self._settings, self._operation
        async with AsyncExitStack() as stack:
            broker_url = settings.broker_url or (await stack.enter_async_context(embedded_broker())).url
            mesh = Mesh(broker_url, new_key(), self._briefing.request.seed, settings.objective)
            await stack.enter_async_context(operation)
            drones = await self._launch(stack)
            stack.push_async_callback(self._stop_agents)
            await self._start_agents(mesh, drones)
            if settings.has_traffic:
                self._traffic = await stack.enter_async_context(TrafficPool(self._workers(mesh), self._clock))
            connections = {
                uav: Connection(open_link(drone.gateway_connection), drone.sysid)
                for uav, drone in drones.items()
            }
            side_work = [self._probe(), self._play_traffic()]
            side_work += [self._fail(uav, drones[uav], after_s) for uav, after_s in settings.failures]
            async with failing_with([asyncio.create_task(work) for work in side_work]):
                return await operation.fly(connections, self._network)

    async def _launch(self, stack: AsyncExitStack) -> dict[str, Drone]:
        briefing, settings = self._briefing, self._settings
        uav_ids = briefing.uav_ids
        endurance_min = dict.fromkeys(uav_ids, briefing.options.assumed_endurance_min)
        endurance_min |= {uav.id: uav.endurance_min for uav in self._fleet.values() if uav.endurance_min}
        drones = await stack.enter_async_context(
            launch(
                {uav: settings.kind_of(number) for number, uav in enumerate(uav_ids)},
                pad_positions(self._site, uav_ids, briefing.plan.stations, briefing.request.no_fly),
                self._clock,
                self._clock.speedup,
                binaries=settings.binaries,
                endurance_min=endurance_min,
                watch_url=settings.watch_url,
                seed=briefing.request.seed,
                report=lambda line: self._operation.tell("info", line),
            )
        )
        if settings.real_autopilots:
            self._clock.not_beyond_s.append(
                lambda: min(drone.simulated_s() for drone in drones.values()) + _AUTOPILOT_LAG_S
            )
            stack.callback(self._clock.not_beyond_s.clear)
        return drones

    def _radio_of(self, uav_id: str) -> Radio:
        planned = {station.uav_id: station for station in self._briefing.plan.stations}
        station = planned.get(uav_id) or station_at(self._briefing.request, self._fleet[uav_id], self._site)
        radio = station.radio
        return replace_fields(radio, rates="802.11p") if self._settings.has_traffic else radio

    async def _start_agents(self, mesh: Mesh, drones: dict[str, Drone]) -> None:
        clock, journal = self._clock, self._operation.journal
        gateway = await self._start_agent(mesh.node(GATEWAY_ID, self._settings.ground_radio, clock, journal))
        gateway.move(Fix(self._site))
        self._probes.answer_at(gateway)
        for uav, drone in drones.items():
            positions = open_positions(f"mavlink:{drone.agent_connection}", clock)
            node = await self._start_agent(mesh.node(uav, self._radio_of(uav), clock, journal, positions))
            self._probes.expect_answers_at(node)

    async def _start_agent(self, node: AgentNode) -> AgentNode:
        stack = self._agent_stacks[node.settings.id] = AsyncExitStack()
        self._agents[node.settings.id] = await stack.enter_async_context(node)
        return node

    async def _stop_agents(self) -> None:
        await asyncio.gather(*(stack.aclose() for stack in self._agent_stacks.values()))

    def _workers(self, mesh: Mesh) -> list[WorkerSettings]:
        record, settings = self._operation.outputs.record, self._settings
        return [
            WorkerSettings(
                slot,
                mesh,
                settings.probes,
                record and traffic_log_path(record, slot),
                self._operation.epoch_unix_s,
            )
            for slot in range(1, settings.processes + 1)
        ]

    def _network(self) -> NetworkView:
        elsewhere = self._traffic.views if self._traffic else []
        roles: dict[str, Role] = {GATEWAY_ID: "gateway"}
        agents = [(roles.get(name, "uav"), node.status()) for name, node in self._agents.items()]
        return NetworkView(
            [*agents, *(agent for view in elsewhere for agent in view.agents)],
            sum((view.tally for view in elsewhere), self._probes.tally),
        )

    async def _on_station_since_s(self) -> float:
        while (since_s := self._operation.status().on_station_since_s) is None:
            await self._clock.sleep(2 * _POLL_S)
        return since_s

    async def _probe(self) -> None:
        """The UAVs take turns, as they would with clocks of their own."""
        uav_ids = self._briefing.uav_ids
        await self._on_station_since_s()
        due_s = self._clock.now_s()
        while not self._operation.recalled:
            phases = {uav.id: uav for uav in self._operation.status().uavs}
            for uav_id in uav_ids:
                if (
                    phases[uav_id].phase == "on station"
                    and uav_id in self._agents
                    and not self._operation.recalled
                ):
                    self._probes.report_from(self._agents[uav_id])
                due_s += _REPORT_PERIOD_S / len(uav_ids)
                await self._clock.sleep(due_s - self._clock.now_s())

    async def _fail(self, uav_id: str, drone: Drone, after_s: float) -> None:
        await self._clock.sleep(await self._on_station_since_s() + after_s - self._clock.now_s())
        self._operation.tell("warning", "simulated failure: its autopilot and agent fall silent", uav_id)
        drone.silence()
        del self._agents[uav_id]
        await self._agent_stacks[uav_id].aclose()

    async def _play_traffic(self) -> None:
        if self._traffic is None:
            return
        await self._on_station_since_s()
        nodes_at = traffic_over(self._briefing, self._settings)
        settle_s = 2 * self._settings.probes.deadline_s
        await self._traffic.run(nodes_at, lambda: not self._operation.recalled, settle_s)
