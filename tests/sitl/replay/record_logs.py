"""Records the regression logs again, after a change that is meant to alter what a core decides.

python -m tests.sitl.replay.record_logs
"""

import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from agent.events import AgentSettings, Send
from protocol.log import Recorder
from protocol.radio import VEHICLE_80211P
from protocol.scene import GATEWAY_ID
from sitl.virtual import Impairments, LinkTable

REGRESSION_LOGS = Path(__file__).parents[2] / "samples" / "regression"

_LINKS = [("truck", "near", 24), ("near", GATEWAY_ID, 18), ("truck", "far", 6), ("far", GATEWAY_ID, 6)]
_PEOPLE = "lat,lon,people\n44.2130,10.7620,20\n44.2130,10.7640,30\n44.2144,10.7630,10\n"


def record_mesh(path, objective="throughput", loss=0.1):
    """Four agents on lossy links. The best route breaks half way, and one message has nowhere to go."""
    path.unlink(missing_ok=True)
    with Recorder(path, node=GATEWAY_ID, epoch_unix_s=1.8e9) as recorder:
        settings = AgentSettings("any", VEHICLE_80211P, objective=objective)
        mesh = LinkTable(_LINKS, settings, Impairments(loss=loss, duplication=loss / 2), 1, journal=recorder)
        mesh.feed("truck", Send("astray", "nobody", b"?", deadline_s=5, receipt=True))
        for second in range(16):
            mesh.run_for(1)
            mesh.feed("truck", Send(f"report-{second}", GATEWAY_ID, bytes(3000), receipt=True))
            if second == 6:
                mesh.set_link("near", GATEWAY_ID, 0)
        mesh.run_for(3)
    return path


def record_mission(path):
    """Three UAVs, of both makes, fly out; one fails on station, and the others come home."""
    with TemporaryDirectory() as folder:
        (Path(folder) / "people.csv").write_text(_PEOPLE)
        options = (
            "people.csv --base 44.2130,10.7620 --altitude 20 --coverage-radius 60 --link-range 250 "
            "--time-limit 1 --autopilot builtin,builtin-px4 --duration 25 --fail uav-2@5 --record record"
        )
        subprocess.run([sys.executable, "-m", "hovermesh", "sitl", *options.split()], cwd=folder, check=True)
        shutil.copyfile(Path(folder) / "record" / "mission.mcap", path)


if __name__ == "__main__":
    REGRESSION_LOGS.mkdir(exist_ok=True)
    record_mesh(REGRESSION_LOGS / "throughput.mcap")
    record_mesh(REGRESSION_LOGS / "log-sum.mcap", "log-sum")
    record_mission(REGRESSION_LOGS / "mission.mcap")
