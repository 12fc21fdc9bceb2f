"""Where the drones hover: `plan`, `fleet_curve` and `verify_plan`. They load on first use."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gateway.placement.curve import CurvePoint, fleet_curve
    from gateway.placement.planner import plan
    from gateway.placement.verify import verify_plan

__all__ = ["CurvePoint", "fleet_curve", "plan", "verify_plan"]
_MODULES = {"CurvePoint": "curve", "fleet_curve": "curve", "plan": "planner", "verify_plan": "verify"}


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
