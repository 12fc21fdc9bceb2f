"""The log's channels, and the messages that are there only for Foxglove's map."""

from typing import Any, NamedTuple

from msgspec import json

from protocol.log.records import Topic
from protocol.scene import NodeView


class Schema(NamedTuple):
    name: str
    json_schema: bytes


class Channel(NamedTuple):
    """JSON where there is a schema, and msgpack where there is none."""

    topic: str
    schema: Schema | None = None


def _object(**properties: str | dict[str, Any]) -> dict[str, Any]:
    typed = {name: {"type": kind} if isinstance(kind, str) else kind for name, kind in properties.items()}
    return {"type": "object", "properties": typed}


def _schema(name: str, **properties: str | dict[str, Any]) -> Schema:
    return Schema(name, json.encode({"title": name, **_object(**properties)}))


_NODE = _object(
    id="string",
    role="string",
    state="string",
    lat_deg="number",
    lon_deg="number",
    altitude_m="number",
    battery_percent="number",
    served="number",
)
_FRAME = _schema(
    "hovermesh.Frame",
    time_s="number",
    nodes={"type": "array", "items": _NODE},
    served="number",
    sent="integer",
    delivered="integer",
    delivered_in_deadline="integer",
)
_NOTICE = _schema("hovermesh.Notice", time_s="number", level="string", node="string", text="string")
_GEOJSON = _schema("foxglove.GeoJSON", geojson="string")
_LOCATION_FIX = _schema(
    "foxglove.LocationFix",
    timestamp=_object(sec="integer", nsec="integer"),
    frame_id="string",
    latitude="number",
    longitude="number",
    altitude="number",
    position_covariance={"type": "array", "items": {"type": "number"}},
    position_covariance_type="integer",
)

_SCHEMAS = {Topic.FRAMES: _FRAME, Topic.NOTICES: _NOTICE}
CHANNELS = {topic: Channel(topic.path, _SCHEMAS.get(topic)) for topic in Topic}
PLAN = Channel("/map/plan", _GEOJSON)
VEHICLES = Channel("/map/vehicles", _GEOJSON)


def position_channel(node: str) -> Channel:
    return Channel(f"/position/{node}", _LOCATION_FIX)


def location_fix(node: str, lat_deg: float, lon_deg: float, altitude_m: float, time_ns: int) -> bytes:
    sec, nsec = divmod(time_ns, 10**9)
    return json.encode(
        {
            "timestamp": {"sec": sec, "nsec": nsec},
            "frame_id": node,
            "latitude": lat_deg,
            "longitude": lon_deg,
            "altitude": altitude_m,
            "position_covariance": (0,) * 9,
            "position_covariance_type": 0,
        }
    )


def geojson_message(geojson: bytes) -> bytes:
    return json.encode({"geojson": geojson.decode()})


def points_message(nodes: list[NodeView]) -> bytes:
    points = [(round(node.lon_deg, 6), round(node.lat_deg, 6)) for node in nodes]
    geometry = {"type": "MultiPoint", "coordinates": points}
    return geojson_message(json.encode({"type": "Feature", "properties": {}, "geometry": geometry}))
