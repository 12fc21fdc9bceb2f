"""A record folder as an outsider checks it: with pymavlink and pyproj, and none of our code."""

import itertools
import json
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np
from pymavlink import mavutil
from pyproj import Transformer

_TO_XYZ = Transformer.from_crs("EPSG:4979", "EPSG:4978", always_xy=True)


class Flight(NamedTuple):
    times_s: np.ndarray
    xyz_m: np.ndarray
    home_amsl_m: float
    highest_m: float
    ends_armed: bool
    ends_landed: bool


def read_flight(path):
    log, rows, last = mavutil.mavlink_connection(str(path)), [], {}
    while message := log.recv_match():
        assert message.get_type() != "BAD_DATA"
        if message.get_srcSystem() == 255:
            continue
        last[message.get_type()] = message
        if message.get_type() == "GLOBAL_POSITION_INT" and message.lat:
            rows.append((message._timestamp, message.lon / 1e7, message.lat / 1e7, message.alt / 1e3))
    log.close()
    times_s, lons, lats, amsl_m = np.array(rows).T
    return Flight(
        times_s,
        np.column_stack(_TO_XYZ.transform(lons, lats, amsl_m)),
        amsl_m[0],
        amsl_m.max() - amsl_m[0],
        bool(last["HEARTBEAT"].base_mode & mavutil.mavlink.MAV_MODE_FLAG_SAFETY_ARMED),
        last["EXTENDED_SYS_STATE"].landed_state == mavutil.mavlink.MAV_LANDED_STATE_ON_GROUND,
    )


def read_flights(folder):
    return {unquote(path.stem): read_flight(path) for path in folder.glob("*.tlog")}


def miss_of_stations_m(folder):
    """How near each drone came to its planned station."""
    flights, misses_m = read_flights(folder), {}
    for feature in json.loads((folder / "plan.geojson").read_text("utf-8"))["features"]:
        if (about := feature["properties"])["role"] == "uav":
            flight = flights[about["id"]]
            lon, lat = feature["geometry"]["coordinates"][:2]
            station_m = _TO_XYZ.transform(lon, lat, flight.home_amsl_m + about["altitude_m"])
            misses_m[about["id"]] = float(np.linalg.norm(flight.xyz_m - station_m, axis=1).min())
    return misses_m


def least_separation_m(flights):
    def gap_m(a, b):
        both = (a.times_s >= b.times_s[0]) & (a.times_s <= b.times_s[-1])
        b_then_m = np.column_stack([np.interp(a.times_s[both], b.times_s, axis) for axis in b.xyz_m.T])
        return np.linalg.norm(a.xyz_m[both] - b_then_m, axis=1).min()

    return min(gap_m(a, b) for a, b in itertools.combinations(flights.values(), 2))
