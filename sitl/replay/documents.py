"""The plan and the people that a mission log holds."""

from typing import Any

import numpy as np
from msgspec import DecodeError, Struct, json

from gateway.model import People
from protocol.log import unpack_people


class _Feature(Struct):
    properties: dict[str, Any]


class _Plan(Struct):
    features: list[_Feature]


def people_in(document: bytes | None) -> People | None:
    try:
        lat_deg, lon_deg, weight = np.array(unpack_people(document or b""), dtype=np.float64)
    except (DecodeError, ValueError):
        return None
    return People(lat_deg, lon_deg, weight)


def capacities_in(plan_document: bytes | None) -> dict[str, float]:
    """The people that each planned UAV can serve, where the plan limits them."""
    try:
        features = json.decode(plan_document or b"", type=_Plan).features
    except DecodeError:
        return {}
    return {
        str(feature.properties.get("id")): capacity
        for feature in features
        if isinstance(capacity := feature.properties.get("capacity"), int | float)
    }
