"""Runs today's agents over a mission's recorded movement, unchanged and changed, in virtual time.

Both runs are simulated, from one seed, so that the change is all that differs. The drones fly as they did:
nothing is planned again.
"""

from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from statistics import fmean
from typing import Any, cast

from agent.events import AgentSettings, Objective
from gateway.model import People, Station
from gateway.operation.observer import linked_to_a_base
from gateway.placement.assignment import assign
from protocol.errors import InputError
from protocol.geodesy import Position
from protocol.log.records import PEOPLE_DOCUMENT, PLAN_DOCUMENT, Document
from protocol.radio import UAV_80211P, VEHICLE_80211P, Radio, Rates
from protocol.scene import GATEWAY_ID, Frame
from protocol.text import quoted
from sitl.replay.documents import people_in, plan_in
from sitl.replay.frames import frames_of
from sitl.replay.mission import Mission
from sitl.replay.movement import RecordedMovement
from sitl.replay.survey import position_of
from sitl.replay.variation import Variation
from sitl.virtual.delivery import simulate

_USUAL = AgentSettings("any", VEHICLE_80211P, deadline_s=1.0, packet_bytes=1000)
_MESSAGES_A_SECOND = 40
_SERVICE_PERIOD_S = 5.0
_MAX_DURATION_S = 86_400.0
_SHOWN_NAMES = 12


def what_if(
    mission: Mission, variation: Variation, seed: int, progress: Callable[[str], None]
) -> dict[str, Any]:
    _require_sense(mission, variation)
    progress(f"Running agents over {mission.duration_s:,.0f} s of recorded movement")
    baseline, changed = _run(mission, Variation(), seed), None
    if changes := variation.changes():
        progress(f"Running them again: {', '.join(changes)}")
        changed = _run(mission, variation, seed)
    return {
        "changes": changes,
        "baseline": baseline,
        "changed": changed,
        "notes": list(_assumptions(mission)),
    }


def _require_sense(mission: Mission, variation: Variation) -> None:
    mission.require_positions()
    ids = [vehicle.id for vehicle in mission.vehicles]
    for name in variation.without:
        if name not in ids:
            known = ", ".join(ids[:_SHOWN_NAMES]) + ", ..." * (len(ids) > _SHOWN_NAMES)
            raise InputError(f"--without: {quoted(name)} is not in the log, whose vehicles are: {known}")
    if mission.duration_s > _MAX_DURATION_S:
        raise InputError(f"{mission.logs[0].path}: lasts more than a day, which is too long for a what-if")


def _run(mission: Mission, variation: Variation, seed: int) -> dict[str, Any]:
    base = variation.base or _base(mission)
    movement = RecordedMovement(mission, variation.without, base, variation.base is not None)
    radios = _radios(mission, variation)
    deliveries = simulate(
        movement,
        lambda node: radios.get(node, VEHICLE_80211P),
        mission.duration_s,
        _settings(mission, variation),
        seed=seed,
        message_period_s=_message_period_s(mission),
    )
    served = list(_served_over_time(mission, variation))
    return {
        **asdict(deliveries),
        "most_served": max(served, default=None),
        "mean_served": fmean(served) if served else None,
    }


def _base(mission: Mission) -> Position:
    first = min(mission.nodes, key=lambda node: (node.id != GATEWAY_ID, node.legs[0].start_s))
    return position_of(first.legs[0].track.first)


def _message_period_s(mission: Mission) -> float:
    return max(1, round(len(mission.vehicles) / _MESSAGES_A_SECOND))


def _settings(mission: Mission, variation: Variation) -> AgentSettings:
    """The last message that was recorded stands for the mission's traffic."""
    recorded = next(iter(mission.agents.values()), _USUAL)
    sent = next((survey.last_sent for survey in mission.surveys if survey.last_sent), recorded)
    return AgentSettings(
        _USUAL.id,
        _USUAL.radio,
        deadline_s=(variation.deadline_ms or 0) / 1000 or sent.deadline_s or recorded.deadline_s,
        packet_bytes=variation.packet_bytes or sent.packet_bytes or recorded.packet_bytes,
        objective=variation.objective or cast(Objective, recorded.objective),
    )


def _radios(mission: Mission, variation: Variation) -> dict[str, Radio]:
    radios = {node.id: UAV_80211P if node.role == "uav" else VEHICLE_80211P for node in mission.nodes}
    radios.setdefault(GATEWAY_ID, VEHICLE_80211P)
    radios |= {station.uav_id: station.radio for station in plan_in(mission.document(PLAN_DOCUMENT)).stations}
    radios |= {
        node: Radio(agent.range_m, agent.coverage_radius_m, cast(Rates, agent.rates))
        for node, agent in mission.agents.items()
    }
    flying = {node for node, radio in radios.items() if radio.coverage_radius_m is not None}
    for node in flying or radios:
        radio = radios[node]
        coverage_radius_m = radio.coverage_radius_m and (
            variation.coverage_radius_m or radio.coverage_radius_m
        )
        radios[node] = Radio(variation.link_range_m or radio.range_m, coverage_radius_m, radio.rates)
    return radios


def _served_over_time(mission: Mission, variation: Variation) -> Iterator[float]:
    if mission.document(PEOPLE_DOCUMENT) is None:
        return
    people: People | None = None
    planned: dict[str, Station] = {}
    bases: tuple[Position, ...] = ()
    due_s = 0.0
    for item in frames_of(mission):
        if isinstance(item, Document) and item.name == PEOPLE_DOCUMENT:
            people = people_in(item.content)
        elif isinstance(item, Document) and item.name == PLAN_DOCUMENT:
            plan = plan_in(item.content)
            planned |= {station.uav_id: station for station in plan.stations}
            bases = (variation.base,) if variation.base else plan.bases
        elif isinstance(item, Frame) and people and item.time_s >= due_s:
            due_s = item.time_s + _SERVICE_PERIOD_S
            serving = linked_to_a_base(_stations_in(item, planned, variation), bases)
            yield assign(people, serving).served if serving else 0.0


def _stations_in(frame: Frame, planned: dict[str, Station], variation: Variation) -> list[Station]:
    return [
        replace(
            station,
            position=Position(node.lat_deg, node.lon_deg, node.altitude_m),
            coverage_radius_m=variation.coverage_radius_m or station.coverage_radius_m,
            link_range_m=variation.link_range_m or station.link_range_m,
        )
        for node in frame.nodes
        if (station := planned.get(node.id)) and node.id not in variation.without
        if node.coverage_radius_m is not None or node.state == "on station"
    ]


def _assumptions(mission: Mission) -> Iterator[str]:
    settings = _settings(mission, Variation())
    yield (
        f"Simulated: each node sends the gateway {settings.packet_bytes} bytes every "
        f"{_message_period_s(mission):g} s, due in {settings.deadline_s * 1000:g} ms."
    )
    if all(node.id != GATEWAY_ID for node in mission.nodes):
        yield "The logs show no gateway: it stands at the first fix, unless --base moves it."
    if not mission.agents:
        yield (
            f"The logs name no radios: 802.11p is assumed, reaching {UAV_80211P.range_m:g} m from a UAV "
            f"and {VEHICLE_80211P.range_m:g} m along the ground."
        )
