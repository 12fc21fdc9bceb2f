"""Finding the user's own SITL binaries."""

import os
import shutil
from pathlib import Path
from typing import NamedTuple

from protocol.errors import InputError
from sitl.copter import Make


class Product(NamedTuple):
    title: str
    program: str
    option: str
    variable: str
    in_source_tree: str
    guide: str


PRODUCTS: dict[Make, Product] = {
    "ardupilot": Product(
        "ArduCopter",
        "arducopter",
        "--ardupilot-binary",
        "HOVERMESH_ARDUPILOT",
        "build/sitl/bin/arducopter",
        "https://ardupilot.org/dev/docs/setting-up-sitl-on-linux.html",
    ),
    "px4": Product(
        "PX4",
        "px4",
        "--px4-binary",
        "HOVERMESH_PX4",
        "build/px4_sitl_default/bin/px4",
        "https://docs.px4.io/main/en/dev_setup/building_px4.html",
    ),
}


def find_binary(make: Make, given: Path | None = None) -> Path:
    """The binary named by the option, else by the environment, else on PATH. Its source tree will do too."""
    product = PRODUCTS[make]
    named = given or os.environ.get(product.variable) or shutil.which(product.program)
    if not named:
        raise InputError(
            f"{product.title} SITL was not found: give {product.option}, set {product.variable}, "
            f"or put {product.program} on PATH. To build it, see {product.guide}"
        )
    path = os.path.expanduser(named)  # noqa: PTH111 (pathlib raises for an unknown user)
    for candidate in (path, f"{path}/{product.in_source_tree}", f"{path}/{product.program}"):
        if found := shutil.which(candidate):
            return Path(found).resolve()
    raise InputError(
        f"{named} (from {product.option if given else product.variable}) is not a program that can be run. "
        f"To build {product.title} SITL, see {product.guide}"
    )
