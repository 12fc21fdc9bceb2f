"""The plan for Google Earth."""

import html
import math
from collections.abc import Iterable, Sequence
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import shapely
from shapely.geometry.base import BaseGeometry

from gateway.exports.geometry import line_parts, link_length_m, linked_stations, tidy_number, within_world
from gateway.exports.wording import headline
from gateway.model import Plan, PlanRequest, Station
from protocol.geodesy import offset

# Colours are alpha, blue, green, red: a line's, then a fill's.
_STYLES = {
    "uav": ("ffb27200", "00000000"),
    "link": ("ffffffff", "00000000"),
    "coverage": ("ffe9b456", "28e9b456"),
    "no-fly": ("ff2020d0", "502020d0"),
    "fence": ("ff009fe6", "00000000"),
    "base": ("ff42e4f0", "00000000"),
}
_CIRCLE_CORNERS = 72


def kml_document(plan: Plan, request: PlanRequest) -> bytes:
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = _child(root, "Document", name=headline(plan))
    for name, (line, fill) in _STYLES.items():
        style = SubElement(document, "Style", id=name)
        _child(style, "IconStyle", color=line)
        _child(style, "LineStyle", color=line, width="2")
        _child(style, "PolyStyle", color=fill)
    uavs, links, coverage = (_child(document, "Folder", name=name) for name in ("UAVs", "Links", "Coverage"))
    for station in plan.stations:
        _uav(uavs, station)
        _polygons(_placemark(coverage, f"Coverage of {station.uav_id}", "coverage"), _disc(station))
    for a, b in linked_stations(plan):
        _link(links, a, b)
    for base in plan.bases:
        _child(
            _placemark(document, "Base", "base"), "Point", coordinates=_tuples([(base.lon_deg, base.lat_deg)])
        )
    for zone in request.no_fly.keep_out:
        _polygons(_placemark(document, "No-fly zone", "no-fly"), zone)
    for fence in request.no_fly.keep_in:
        _polygons(_placemark(document, "Fence", "fence"), fence)
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n"


def _child(parent: Element, tag: str, **texts: str) -> Element:
    element = SubElement(parent, tag)
    for name, text in texts.items():
        SubElement(element, name).text = text
    return element


def _placemark(parent: Element, name: str, style: str) -> Element:
    # Viewers show a name as HTML in its balloon.
    shown = html.escape(name, quote=False) if "<" in name else name
    return _child(parent, "Placemark", name=shown, styleUrl=f"#{style}")


def _uav(folder: Element, station: Station) -> None:
    placemark = _placemark(folder, station.uav_id, "uav")
    figures = SubElement(placemark, "ExtendedData")
    for name in ("served", "capacity", "altitude_m", "coverage_radius_m"):
        if (value := getattr(station, name)) is not None:
            SubElement(SubElement(figures, "Data", name=name), "value").text = str(
                tidy_number(round(value, 2))
            )
    at = _tuples([(station.position.lon_deg, station.position.lat_deg, station.altitude_m)])
    _child(placemark, "Point", extrude="1", altitudeMode="relativeToGround", coordinates=at)


def _link(folder: Element, a: Station, b: Station) -> None:
    placemark = _placemark(folder, f"{a.uav_id} - {b.uav_id}, {link_length_m(a, b):,.0f} m", "link")
    parts = line_parts(a.position, b.position)
    heights_m = [a.altitude_m, *[(a.altitude_m + b.altitude_m) / 2] * (len(parts) - 1), b.altitude_m]
    parent = placemark if len(parts) == 1 else SubElement(placemark, "MultiGeometry")
    for index, (start, end) in enumerate(parts):
        ends = _tuples([(*start, heights_m[index]), (*end, heights_m[index + 1])])
        _child(parent, "LineString", altitudeMode="relativeToGround", coordinates=ends)


def _disc(station: Station) -> BaseGeometry:
    centre, radius_m = station.position, station.coverage_radius_m
    turns = (2 * math.pi * step / _CIRCLE_CORNERS for step in range(_CIRCLE_CORNERS))
    rim = (offset(centre, radius_m * math.cos(turn), radius_m * math.sin(turn)) for turn in turns)
    ring = [(centre.lon_deg + (p.lon_deg - centre.lon_deg + 180) % 360 - 180, p.lat_deg) for p in rim]
    return shapely.Polygon(ring).convex_hull


def _polygons(placemark: Element, area: BaseGeometry) -> None:
    parts = shapely.get_parts(within_world(area))
    parent = placemark if len(parts) == 1 else SubElement(placemark, "MultiGeometry")
    for part in parts:
        polygon = SubElement(parent, "Polygon")
        for side, rings in (("outerBoundaryIs", [part.exterior]), ("innerBoundaryIs", part.interiors)):
            for ring in rings:
                _child(SubElement(polygon, side), "LinearRing", coordinates=_tuples(ring.coords))


def _tuples(corners: Iterable[Sequence[float]]) -> str:
    return " ".join(",".join(str(round(float(value), 7)) for value in corner) for corner in corners)
