"""Where the drones hover: `plan` and `fleet_curve`. They load on first use, since they bring in SciPy."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gateway.placement.curve import fleet_curve
    from gateway.placement.planner import plan

__all__ = ["fleet_curve", "plan"]


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(import_module(f"{__name__}.{'planner' if name == 'plan' else 'curve'}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
