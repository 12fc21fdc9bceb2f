"""The placemarks of a KML or KMZ file, and the points of a GPX file, as GeoJSON-like features."""

import re
from collections.abc import Iterator
from typing import Any

from gateway.readers.archive import BLOCK_BYTES, open_archive
from gateway.readers.geojson import Feature
from gateway.readers.limits import MAX_COLUMNS, MAX_FEATURE_CHARACTERS, MAX_ROWS
from gateway.readers.source import Source
from gateway.readers.xml_stream import Element, elements

_GPX_POINTS = ("wpt", "rtept", "trkpt")


def markup_features(source: Source, encoding: str | None = None) -> Iterator[tuple[int, Feature]]:
    """Numbered from 1. Each feature's "element" is the name that its file has for it."""
    for number, feature in enumerate(_features(source, _all_elements(source, encoding)), 1):
        if number > MAX_ROWS:
            raise source.error(f"has more than the limit of {MAX_ROWS:,} places")
        yield number, feature


def _all_elements(source: Source, encoding: str | None) -> Iterator[Element]:
    if source.kind() == "zip":
        archive = open_archive(source)
        for member in archive.kml_members():
            yield from elements(source, archive.blocks(member), encoding)
    else:
        source.stream.seek(0)
        yield from elements(source, iter(lambda: source.stream.read(BLOCK_BYTES), b""), encoding)


def _features(source: Source, stream: Iterator[Element]) -> Iterator[Feature]:
    properties: dict[str, str] = {}
    parts: list[dict[str, Any]] = []
    rings: list[list[list[str]]] = []
    value, size = "", 0
    for parent, name, attributes, text in stream:
        size += len(text) + len(name)
        if name == "coordinates":
            corners = [corner.split(",") for corner in re.sub(r"\s*,\s*", ",", text).split()]
            if parent == "LinearRing":
                rings.append(corners)
            elif parent == "LineString" or (parent == "Point" and corners):
                parts.append(
                    {"type": parent, "coordinates": _single(corners) if parent == "Point" else corners}
                )
        elif name == "Polygon" or (name == "LinearRing" and not parent.endswith("BoundaryIs")):
            parts.append({"type": "Polygon", "coordinates": rings})
            rings = []
        elif name == "value":
            value = text
        elif name in ("Data", "SimpleData"):
            properties[attributes.get("name", "")] = value if name == "Data" else text
            value = ""
        elif parent == "extensions":
            properties[name] = text
        elif name == "Placemark" or name in _GPX_POINTS:
            if name != "Placemark":
                parts = [{"type": "Point", "coordinates": [attributes.get("lon"), attributes.get("lat")]}]
            geometry = parts[0] if len(parts) == 1 else {"type": "GeometryCollection", "geometries": parts}
            yield {"element": name, "properties": properties, "geometry": geometry}
            properties, parts, size = {}, [], 0
        elif parent in ("Document", "Folder", "gpx", "trk", "rte"):
            properties, parts, size = {}, [], 0  # they belonged to the folder, not to a place
        elif not parent and name not in ("kml", "gpx", "Document"):
            raise source.error("is XML or a web page, but not KML or GPX")
        if size > MAX_FEATURE_CHARACTERS or len(properties) > MAX_COLUMNS:
            raise source.error(
                f"one placemark is larger than the limit of {MAX_FEATURE_CHARACTERS >> 20} MiB"
            )


def _single(corners: list[list[str]]) -> list[str]:
    """A point is one tuple of two or three numbers. More, as decimal commas give, cannot be trusted."""
    return corners[0] if len(corners) == 1 and len(corners[0]) <= 3 else ["", ""]
