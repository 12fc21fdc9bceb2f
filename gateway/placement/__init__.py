"""Where the drones hover: `plan`, `fleet_curve` and `verify_plan`. They load on first use."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gateway.placement.curve import CurvePoint, fleet_curve
    from gateway.placement.planner import plan
    from gateway.placement.verify import verify as verify_plan

__all__ = ["CurvePoint", "fleet_curve", "plan", "verify_plan"]
_HOMES = {
    "CurvePoint": ("curve", "CurvePoint"),
    "fleet_curve": ("curve", "fleet_curve"),
    "plan": ("planner", "plan"),
    "verify_plan": ("verify", "verify"),
}


def __getattr__(name: str) -> Any:
    if name in __all__:
        module, own_name = _HOMES[name]
        return getattr(import_module(f"{__name__}.{module}"), own_name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
