"""Reading people, fleets, links, no-fly zones and saved plans from files as people have them.

Each reader is imported when first used, so that reading a table of links does not load numpy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gateway.readers.fleet import read_fleet
    from gateway.readers.links import read_links
    from gateway.readers.no_fly import read_no_fly
    from gateway.readers.people import read_people
    from gateway.readers.report import ReadReport
    from gateway.readers.saved_plan import SavedPlan, is_saved_plan, read_plan

__all__ = [
    "ReadReport",
    "SavedPlan",
    "is_saved_plan",
    "read_fleet",
    "read_links",
    "read_no_fly",
    "read_people",
    "read_plan",
]

_MODULES = {
    "ReadReport": "report",
    "SavedPlan": "saved_plan",
    "is_saved_plan": "saved_plan",
    "read_fleet": "fleet",
    "read_links": "links",
    "read_no_fly": "no_fly",
    "read_people": "people",
    "read_plan": "saved_plan",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(name)
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
