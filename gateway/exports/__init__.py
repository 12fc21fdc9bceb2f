"""Handing a plan to other tools. The output's extension chooses the format."""

from gateway.exports.geojson import plan_geojson
from gateway.exports.output import FORMATS, check_output, export

__all__ = ["FORMATS", "check_output", "export", "plan_geojson"]
