"""`hovermesh demo`: the main job on the bundled example."""

import tempfile
from pathlib import Path

from hovermesh import mission_options as shared
from hovermesh.mission_display import conclude, tell, terminal_outputs
from hovermesh.mission_options import brief
from hovermesh.planning_options import PlanningOptions


def _examples() -> Path:
    """Inside the package when installed from a wheel, and beside it in a checkout."""
    package = Path(__file__).parent
    return package / "examples" if (package / "examples").is_dir() else package.parent / "examples"


def command(map_port: shared.MapPort = 0, as_json: shared.Json = False) -> None:
    """Fly eight simulated drones over a made-up town, relay messages through them, and land.

    Example: hovermesh demo
    """
    from gateway.map import save_html
    from gateway.mission.options import MissionOptions
    from sitl.replay.mission import Mission
    from sitl.replay.scene import scene_of
    from sitl.swarm.probes import ProbeSettings
    from sitl.swarm.runner import run_swarm
    from sitl.swarm.settings import SwarmSettings

    planning = PlanningOptions(
        _examples() / "people.csv",
        fleet_path=_examples() / "fleet.csv",
        bases=["44.213,10.762"],
        coverage_radius_m=350,
        link_range_m=600,
        time_limit_s=2,
    )
    briefing = brief(planning, MissionOptions(duration_s=60, may_arm=True, simulated=True))
    record = Path(tempfile.mkdtemp(prefix="hovermesh-demo-"))
    outputs = terminal_outputs(record, False, map_port, "127.0.0.1")
    conclude(run_swarm(briefing, SwarmSettings(ProbeSettings(), speedup=30), outputs), as_json)
    page = record / "map.html"
    save_html(scene_of(Mission([record])), page)
    tell(f"Watch it again in a browser: {page.as_uri()}")
    tell(f"Summarise its record: hovermesh replay {record}")
