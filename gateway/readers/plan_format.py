"""What a saved plan stores beyond its stations, for the writer and the reader alike.

A GIS keeps only features and their properties, so everything needed to check a plan again is a property.
"""

import base64
import binascii
import zlib
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from gateway.model import People
from gateway.readers.limits import MAX_COUNT
from protocol.propagation import Channel

FORMAT = 1
MAX_STORED_PLACES = 250_000

Metres = Annotated[float, Meta(gt=0, le=1e7)]


class Settings(Struct, frozen=True, omit_defaults=True):
    """The same on every UAV, so that it outlives the deletion of any of them."""

    format: int
    altitude_m: Metres
    method: str
    covers_everyone: bool
    channel: Channel
    coverage_radius_m: Metres | None = None
    link_range_m: Metres | None = None
    survive: Annotated[int, Meta(ge=0, le=1)] = 0
    # Counted, so that their loss is noticed.
    bases: int = 0
    zones: int = 0


def pack_places(people: People) -> str:
    """Exact, and about 15 characters a place: like bytes of the numbers lie together, and so compress."""
    rates_kbps = np.zeros(len(people)) if people.min_rate_kbps is None else people.min_rate_kbps
    columns = np.array([people.lat_deg, people.lon_deg, people.weight, rates_kbps], "<f8")
    planes = columns.view(np.uint8).reshape(4, -1, 8).transpose(0, 2, 1)
    return base64.b64encode(zlib.compress(planes.tobytes())).decode()


def unpack_places(text: str) -> People | None:
    """None if the text is damaged."""
    inflater = zlib.decompressobj()
    try:
        content = inflater.decompress(base64.b64decode(text), 32 * MAX_STORED_PLACES + 1)
    except (binascii.Error, zlib.error, ValueError):
        return None
    if not inflater.eof or not content or len(content) % 32:
        return None
    planes = np.frombuffer(content, np.uint8).reshape(4, 8, -1).transpose(0, 2, 1)
    lat_deg, lon_deg, weight, rates_kbps = planes.copy().view("<f8").reshape(4, -1).astype(float)
    amounts = np.array([weight, rates_kbps])
    if not ((abs(lat_deg) <= 90) & (abs(lon_deg) <= 180) & (amounts >= 0) & (amounts <= MAX_COUNT)).all():
        return None
    return People(lat_deg, lon_deg, weight, rates_kbps if rates_kbps.any() else None)
