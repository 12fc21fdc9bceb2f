"""A mission as QGroundControl and Mission Planner store it."""

import json
from typing import Any

import shapely
from shapely.geometry.base import BaseGeometry

from gateway.exports.missions import (
    ABOVE_HOME,
    ABOVE_SEA,
    DELAY,
    NO_POSITION,
    SPEED_MPS,
    WAYPOINT,
    Item,
    Mission,
)
from protocol.geodesy import Position

_FIRMWARE_TYPES = {"ardupilot": 3, "px4": 12}  # MAV_AUTOPILOT
_QUADROTOR = 2  # MAV_TYPE
_RELATIVE_ALTITUDE = 1  # QGroundControl's altitude mode


def qgc_plan(mission: Mission) -> str:
    """Home is no item here: QGroundControl adds it when it uploads to ArduPilot."""
    fences = [(area, False) for area in mission.no_fly.keep_out]
    fences += [(area, True) for area in mission.no_fly.keep_in]
    document = {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "Hovermesh",
        "mission": {
            "version": 2,
            "firmwareType": _FIRMWARE_TYPES[mission.autopilot],
            "vehicleType": _QUADROTOR,
            "cruiseSpeed": SPEED_MPS,
            "hoverSpeed": SPEED_MPS,
            "globalPlanAltitudeMode": _RELATIVE_ALTITUDE,
            "plannedHomePosition": [*_lat_lon(mission.home), 0],
            "items": [_qgc_item(mission, item, number) for number, item in enumerate(mission.items, 1)],
        },
        "geoFence": {
            "version": 2,
            "circles": [],
            "polygons": [
                polygon for area, inside in fences for polygon in _qgc_fences(mission, area, inside)
            ],
        },
        "rallyPoints": {"version": 2, "points": []},
    }
    return json.dumps(document, indent=4) + "\n"


def _qgc_item(mission: Mission, item: Item, number: int) -> dict[str, Any]:
    flown_to = item.altitude_m > 0
    # Null leaves the heading to PX4, where 0 would mean north. ArduPilot refuses NaN in most places.
    yaw_deg = None if mission.autopilot == "px4" and flown_to else 0
    entry = {
        "type": "SimpleItem",
        "doJumpId": number,
        "command": item.command,
        "frame": item.frame,
        "autoContinue": True,
        "params": [item.hold_s, 0, 0, yaw_deg, *_lat_lon(item.position), item.altitude_m],
    }
    if item.frame == ABOVE_HOME and flown_to:
        entry |= {
            "Altitude": item.altitude_m,
            "AltitudeMode": _RELATIVE_ALTITUDE,
            "AMSLAltAboveTerrain": None,
        }
    return entry


def _qgc_fences(mission: Mission, area: BaseGeometry, inside: bool) -> list[dict[str, Any]]:
    """A fence is one ring, so a hole is a fence of the other kind, and a UAV keeps only to its own part."""
    stop = mission.items[0].position
    uav = shapely.multipoints([(stop.lon_deg + turn, stop.lat_deg) for turn in (-360, 0, 360)])
    rings = []
    for part in shapely.get_parts(area):
        clearings = [ring for ring in part.interiors if shapely.Polygon(ring).intersects(uav)]
        if inside and part.intersects(uav):
            rings += [(part.exterior, True), *((hole, False) for hole in part.interiors)]
        elif not inside:
            rings.append((clearings[0], True) if clearings else (part.exterior, False))
    return [
        {
            "version": 1,
            "inclusion": inclusion,
            "polygon": [_lat_lon(Position(lat, (lon + 180) % 360 - 180)) for lon, lat in ring.coords[:-1]],
        }
        for ring, inclusion in rings
    ]


def waypoints_text(mission: Mission) -> str:
    """Ground stations take row 0 for home, and so does ArduPilot. PX4 flies it, and refuses a home there.

    PX4 also refuses a mission in which any item with a position, even a take-off, precedes the take-off.
    So its row 0 is a wait of no time, which is right whether it is dropped or flown.
    """
    command, frame = (DELAY, NO_POSITION) if mission.autopilot == "px4" else (WAYPOINT, ABOVE_SEA)
    first = Item(command, frame, mission.home)
    rows = (
        f"{number}\t{int(number == 0)}\t{item.frame}\t{item.command}\t{item.hold_s:g}\t0\t0\t0\t"
        f"{item.position.lat_deg:.7f}\t{item.position.lon_deg:.7f}\t{item.altitude_m:.2f}\t1\n"
        for number, item in enumerate((first, *mission.items))
    )
    return "QGC WPL 110\n" + "".join(rows)


def _lat_lon(position: Position) -> list[float]:
    return [round(float(position.lat_deg), 7), round(float(position.lon_deg), 7)]
