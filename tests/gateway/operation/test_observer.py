import pytest

from gateway.model import Station
from gateway.operation.observer import linked_to_a_base
from protocol.geodesy import Position, offset

WEST = Position(70.0, 179.99)
STATIONS = [Station(f"at {x}", offset(WEST, x, 0), 120, 200, 600) for x in (0, 2000, 2590, 4000)]


@pytest.mark.parametrize(
    ("bases_east_m", "linked"),
    [
        ([190], ["at 0"]),
        ([210], []),
        ([1900, 4100], ["at 2000", "at 2590", "at 4000"]),
        ([], ["at 2000", "at 2590"]),
    ],
)
def test_a_uav_that_is_cut_off_does_not_count(bases_east_m, linked):
    bases = [offset(WEST, east_m, 0) for east_m in bases_east_m]
    assert [station.uav_id for station in linked_to_a_base(STATIONS, bases)] == linked
