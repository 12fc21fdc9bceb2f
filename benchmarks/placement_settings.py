"""The inputs of the placement benchmark: both papers' simulated settings, and the real files."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gateway.model import People, PlanRequest, Uav
from protocol.geodesy import Position
from protocol.projection import Floats, LocalFrame

BACKHAUL_RANGES_M = {10: 15_436.0, 15: 8_680.0, 20: 4_881.0}  # by SNR threshold in dB
_FRAME = LocalFrame(Position(45.0, 10.0))


def people_at(xy_m: Floats) -> People:
    return People(*_FRAME.to_lat_lon(xy_m), weight=np.ones(len(xy_m)))


def li_setting(users: int, fleet_size: int, seed: int) -> PlanRequest:
    """Section V-A of Li et al. Its "fat-tailed" density is here 30 crowds, sized by Zipf's law."""
    random = np.random.default_rng(seed)
    shares = 1 / np.arange(1, 31)
    centres_m = random.uniform(0, 3000, (len(shares), 2))
    xy_m = random.normal(centres_m[random.choice(len(shares), users, p=shares / shares.sum())], 150)
    xy_m = 3000 - np.abs(3000 - np.abs(xy_m))
    people = People(*_FRAME.to_lat_lon(xy_m), weight=np.ones(users), min_rate_kbps=np.full(users, 2.0))
    fleet = _fleet(random.integers(50, 301, 20)[:fleet_size])
    return PlanRequest(people, fleet, altitude_m=300, coverage_radius_m=400, link_range_m=600, cell_m=50)


def sabzehali_setting(side_km: float, users: int, backhaul_db: int, seed: int) -> PlanRequest:
    """Section VIII-B of Sabzehali et al.: clusters of 10 to 15 users. Their spread, 1.5 km, is our choice."""
    random = np.random.default_rng(seed)
    side_m, sizes = side_km * 1000, random.integers(10, 16, users)
    centres_m = np.repeat(random.uniform(0, side_m, (users, 2)), sizes, axis=0)[:users]
    xy_m = side_m - np.abs(side_m - np.abs(random.normal(centres_m, 1500)))
    link_m = BACKHAUL_RANGES_M[backhaul_db]
    return PlanRequest(
        people_at(xy_m), altitude_m=1500, coverage_radius_m=3300, link_range_m=link_m, seed=seed
    )


def crowds_setting(side_km: float, crowds: int, seed: int, origin: Position, has_base: bool) -> PlanRequest:
    """3,000 people in crowds that lie too far apart for 20 UAVs to join them all."""
    random, frame = np.random.default_rng(seed), LocalFrame(origin)
    centres_m, sizes = random.uniform(-500, 500, (crowds, 2)) * side_km, random.pareto(1.5, crowds) + 1
    crowd = random.choice(crowds, 3000, p=sizes / sizes.sum())
    xy_m = random.normal(centres_m[crowd], random.uniform(80, 300, crowds)[crowd, None])
    spots_m, weight = np.unique((xy_m / 25).round() * 25, axis=0, return_counts=True)
    fleet = _fleet(random.integers(50, 301, 20))
    (base_lat_deg,), (base_lon_deg,) = frame.to_lat_lon(random.uniform(-500, 500, 2) * side_km)
    bases = (Position(float(base_lat_deg), float(base_lon_deg)),) * has_base
    people = People(*frame.to_lat_lon(spots_m), weight.astype(float))
    return PlanRequest(people, fleet, bases, coverage_radius_m=400, link_range_m=600, cell_m=200)


def city_setting(places: int) -> tuple[People, tuple[Uav, ...]]:
    """60 districts in 12 x 12 km, and 100 UAVs with about enough capacity for everyone."""
    random = np.random.default_rng(1)
    centres_m, shares = random.uniform(0, 12_000, (60, 2)), np.arange(1, 61) ** -0.7
    xy_m = random.normal(centres_m[random.choice(60, places, p=shares / shares.sum())], 400)
    return people_at(xy_m), _fleet((random.uniform(0.5, 1.5, 100) * places / 100).round())


def _fleet(capacities: np.ndarray) -> tuple[Uav, ...]:
    return tuple(Uav(f"uav-{number}", float(capacity)) for number, capacity in enumerate(capacities, 1))


@dataclass(frozen=True)
class RealCase:
    name: str
    people_file: str
    reference: int  # from a minute of plain simulated annealing
    link_range_m: float = 600
    fleet_file: str | None = None
    bases: tuple[Position, ...] = ()

    def request(self, data: Path) -> PlanRequest:
        from gateway.readers import read_fleet, read_people

        people, _ = read_people(data / "people" / self.people_file)
        people = People(people.lat_deg, people.lon_deg, np.ones(len(people)))
        fleet = read_fleet(data / "fleets" / self.fleet_file) if self.fleet_file else None
        radius_m = 400 if fleet else 3300
        return PlanRequest(
            people, fleet, self.bases, coverage_radius_m=radius_m, link_range_m=self.link_range_m
        )


_CAMERINO, _CAMERINO_BASE = "town/camerino_2016_earthquake_buildings.geojson", (Position(43.1386, 13.068),)
TOWNS = (
    RealCase("Camerino, 6 UAVs", _CAMERINO, 941, fleet_file="fleet-6.csv", bases=_CAMERINO_BASE),
    RealCase("Camerino, 20 UAVs", _CAMERINO, 1808, fleet_file="fleet-20.csv", bases=_CAMERINO_BASE),
    RealCase("Tiburon, 20 UAVs", "town/tiburon_buildings.csv", 2674, fleet_file="fleet-20.csv"),
    RealCase(
        "Palermo, 10 UAVs",
        "town/palermo_road_incidents_2018.csv",
        886,
        fleet_file="fleet-10-mixed-radios.csv",
    ),
)
REGIONS = (
    RealCase("Nanao", "region/nanao_2024_earthquake_evacuees.csv", 8, 4881),
    RealCase("Shizuoka", "region/shizuoka_emergency_shelters.geojson", 21, 8680),
    RealCase("Central Luzon", "region/central_luzon_evacuation_centres.geojson", 42, 8680),
    RealCase("Fiji", "region/fiji_taveuni_villages_antimeridian.geojson", 41, 8680),
)
