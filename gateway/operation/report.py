"""What was observed of a mission. `sitl --json` and `gateway --json` print this."""

from collections import Counter
from statistics import median

from msgspec import Struct

from gateway.exports.geometry import tidy_number
from gateway.mission.status import MissionStatus
from gateway.operation.observer import NetworkView
from protocol.scene import Frame


class UavReport(Struct, frozen=True):
    id: str
    phase: str
    autopilot: str
    cause: str


class Report(Struct, frozen=True):
    uavs: int  # those that were given a station at some time
    on_station: int
    landed: int
    people: float
    served: float
    served_at_end: float
    min_separation_m: float | None
    sent: int
    delivered: int
    delivered_in_deadline: int
    median_delay_ms: float | None
    p99_delay_ms: float | None
    most_hops: int
    least_route_mbps: float | None  # modelled, from the UAVs to the gateway just before the recall
    median_route_mbps: float | None
    vehicles: int
    replans: int
    drops: dict[str, int]
    mission_s: float
    wall_s: float
    on_station_wall_s: float
    outcome: str
    drones: tuple[UavReport, ...]

    @property
    def failure(self) -> str | None:
        """A mission that lost a drone and carried on has not failed; its report names the drone."""
        if self.outcome == "finished" and not self.on_station and any(drone.cause for drone in self.drones):
            return "no drone reached its station"
        if all(drone.phase in ("silent", "down") for drone in self.drones):
            return "every drone was lost"
        return None


def build_report(
    mission: MissionStatus,
    network: NetworkView,
    *,
    assigned: set[str],
    people: float,
    first: Frame,
    last: Frame,
    vehicles: int,
    mission_s: float,
    wall_s: float,
    on_station_wall_s: float,
) -> Report:
    """`first` shows the drones newly on station, and `last` shows them just before the recall."""
    tally = network.tally
    rates_mbps = [node.route_mbps for node in last.nodes if node.id in assigned and node.route_mbps]
    drops = sum((Counter(status.drops) for _, status in network.agents), Counter[str]())
    return Report(
        uavs=len(assigned),
        on_station=sum(uav.ever_on_station for uav in mission.uavs),
        landed=sum(uav.phase == "landed" for uav in mission.uavs),
        people=tidy_number(people),
        served=tidy_number(first.served),
        served_at_end=tidy_number(last.served),
        min_separation_m=mission.min_separation_m and round(mission.min_separation_m, 2),
        sent=tally.sent,
        delivered=tally.delivered,
        delivered_in_deadline=tally.delivered_in_deadline,
        median_delay_ms=tally.delay_ms(0.5),
        p99_delay_ms=tally.delay_ms(0.99),
        most_hops=tally.most_hops,
        least_route_mbps=round(min(rates_mbps), 3) if rates_mbps else None,
        median_route_mbps=round(median(rates_mbps), 3) if rates_mbps else None,
        vehicles=vehicles,
        replans=mission.replans,
        drops=dict(sorted(drops.items())),
        mission_s=round(mission_s, 1),
        wall_s=round(wall_s, 1),
        on_station_wall_s=round(on_station_wall_s, 1),
        outcome=mission.phase,
        drones=tuple(UavReport(uav.id, uav.phase, uav.autopilot, uav.cause) for uav in mission.uavs),
    )
