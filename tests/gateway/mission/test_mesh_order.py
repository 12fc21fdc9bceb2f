"""Drones that the gateway reaches only through one another."""

import math

import networkx as nx

from gateway.mission.events import Solved
from tests.gateway.mission.field import Field, posts_at

# A straight line from the pads to the last station leaves the reach of all the others.
HOOK = [(380, 0), (950, 0), (1300, 450), (1100, 1000), (600, 1300)]


def meshed(stations, **settings):
    field = Field(stations, uav=lambda _: {"via_mesh": True}, **settings)
    field.cut_off, reached = set(), {}

    def in_reach(uav_id):
        if field.now_s not in reached:
            at = {one: field.at(one) for one in field.copters}
            air = nx.Graph([(a, b) for a in at for b in at if math.dist(at[a], at[b]) <= 600])
            air.add_edges_from(("gateway", one) for one in at if math.hypot(*at[one][:2]) <= 400)
            reached[field.now_s] = nx.node_connected_component(air, "gateway")
            field.cut_off |= at.keys() - reached[field.now_s]
        return uav_id in reached[field.now_s]

    field.in_reach = in_reach
    return field


def test_inner_relays_go_out_first_and_come_back_last():
    field = meshed(HOOK, duration_s=10)
    assert all(uav.ever_on_station for uav in field.run(within_s=2000).uavs)
    arrivals_s = [field.said("is on station", uav_id)[0] for uav_id in field.copters]
    assert arrivals_s == sorted(arrivals_s)
    assert not field.cut_off
    field.assert_home()


def test_a_redeployment_to_the_other_side_cuts_nobody_off():
    west = posts_at([(-east, north) for east, north in HOOK[:3]])
    field = meshed(
        HOOK[:3], replan_period_s=450, solver=lambda a: Solved(a.number, west * (a.number == 1), 2, 1)
    )
    field.run(lambda: field.said("redeploying"))
    field.run(lambda: all(field.off_station_m(uav_id) < 2 for uav_id in field.copters))
    assert not field.cut_off
    field.assert_safe()


def test_a_relay_that_is_recalled_waits_for_those_behind_it():
    field = meshed(HOOK[:3], makes=("px4",))
    field.run_to_stations()
    field.command("recall", "uav-1")
    field.run(lambda: field.phases()["uav-1"] == "landed")
    assert not field.cut_off
    field.assert_safe()


def test_telemetry_is_asked_for_at_half_the_rate():
    field = meshed(HOOK[:1], makes=("ardupilot",))
    field.run_to_stations()
    heard = []
    field.tamper = lambda _, data: heard.append(len(data)) or data
    field.wait(60)
    assert sum(heard) / 60 < 200
