"""The setting of Fan et al.: road vehicles, UAVs on a random walk above them, and a gateway on the ground."""

from typing import TYPE_CHECKING

from protocol.errors import InputError
from protocol.geodesy import Fix, Position
from protocol.radio import UAV_80211P, VEHICLE_80211P, Radio
from protocol.scene import GATEWAY_ID
from protocol.text import quoted

if TYPE_CHECKING:
    from sitl.traffic import Movement

_UAV_HEIGHT_M = 200.0


class Town:
    """A movement. The UAVs roam over 2 x 2 km around the gateway. Nodes put in `removed` vanish."""

    def __init__(self, vehicles: "Movement", gateway: Position, uavs: int = 0, seed: int = 0) -> None:
        from sitl.traffic import RandomWalk  # with pyproj, which a table of links does not need

        above = Position(gateway.lat_deg, gateway.lon_deg, (gateway.amsl_m or 0.0) + _UAV_HEIGHT_M)
        self._vehicles, self._gateway, self._uavs = vehicles, Fix(gateway), RandomWalk(uavs, above, seed=seed)
        self._uav_ids = set(self._uavs.fixes_at(0.0))
        self.duration_s = vehicles.duration_s
        self.removed: set[str] = set()

    def radio_of(self, node: str) -> Radio:
        return UAV_80211P if node in self._uav_ids else VEHICLE_80211P

    def fixes_at(self, time_s: float) -> dict[str, Fix]:
        vehicles = self._vehicles.fixes_at(time_s)
        if taken := vehicles.keys() & {GATEWAY_ID, *self._uav_ids}:
            raise InputError(f"the vehicle {quoted(min(taken))} has the id of the gateway or of a UAV")
        fixes = {GATEWAY_ID: self._gateway, **vehicles, **self._uavs.fixes_at(time_s)}
        return {node: fix for node, fix in fixes.items() if node not in self.removed}
