"""What recording costs, what a kill loses, and how fast a 30-minute mission of 20 UAVs is replayed.

python -m benchmarks.replay [RECORD]

Without the folder of an earlier `sitl --record`, it flies the mission first, which takes some minutes.
With HOVERMESH_SHARED, it also replays a ground station's log at a real autopilot's message rates.
"""

import json
import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.results import RESULTS

_KILLS = 12
_MISSION_US = 1800 * 10**6
_TICKING_WRITER = """
import pathlib, sys, time
from protocol.log import Recorder
from protocol.scene import Notice
recorder = Recorder(pathlib.Path(sys.argv[1]), node="a")
print(flush=True)
while True:
    recorder.notice(Notice(time.monotonic(), "info", None, "alive"))
    sum(range(20_000))
"""
_MCAP_PEER = """
import sys
from mcap.reader import make_reader
sum(1 for _ in make_reader(open(sys.argv[1], "rb")).iter_messages(log_time_order=False))
"""
_PYMAVLINK_PEER = """
import sys
from pymavlink import mavutil
for path in sys.argv[1:]:
    log = mavutil.mavlink_connection(path)
    while log.recv_match(type="GLOBAL_POSITION_INT"):
        pass
"""


def fly(record: Path) -> None:
    people = RESULTS / "replay-people.csv"
    rows = (
        f"{44.2 + 0.004 * north:.4f},{10.75 + 0.0056 * east:.4f}" for north in range(4) for east in range(5)
    )
    people.write_text("\n".join(["lat,lon", *rows]))
    options = "--base 44.2,10.75 --coverage-radius 150 --link-range 600 --time-limit 2 --duration 1800"
    command = ["-m", "hovermesh", "sitl", people, *options.split(), "--record", record, "--overwrite"]
    subprocess.run([sys.executable, *map(str, command)], check=True)


def measure(*arguments: object) -> dict[str, float]:
    started_s = time.perf_counter()
    child = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise SystemExit(f"failed: {arguments}")
    return {
        "seconds": round(time.perf_counter() - started_s, 2),
        "peak_mib": round(usage.ru_maxrss / 1024, 1),
    }


def replaying(record: Path, scratch: Path) -> dict[str, object]:
    replay, log = ("-m", "hovermesh", "replay"), record / "mission.mcap"
    summary = json.loads(subprocess.check_output([sys.executable, *replay, log, "--json"]))
    with log.open("rb") as whole:
        (scratch / "sixth.mcap").write_bytes(whole.read(log.stat().st_size // 6))
    runs = {
        "summary of mission.mcap": measure(*replay, log),
        "summary of its first sixth": measure(*replay, scratch / "sixth.mcap"),
        "summary of the folder": measure(*replay, record),
        "CSV and GeoJSON of the folder": measure(
            *replay, record, "-o", scratch / "a.csv", "-o", scratch / "a.geojson"
        ),
        "map of mission.mcap": measure(*replay, log, "-o", scratch / "a.html"),
        "--check": measure(*replay, log, "--check"),
        "peer: the mcap package lists the messages": measure("-c", _MCAP_PEER, log),
        "peer: pymavlink finds the tlogs' positions": measure("-c", _PYMAVLINK_PEER, *record.glob("*.tlog")),
    }
    for run in runs.values():
        run["mission_s_per_s"] = round(summary["duration_s"] / run["seconds"])
    del runs["summary of its first sixth"]["mission_s_per_s"]
    return {
        "mission_s": summary["duration_s"],
        "vehicles": len(summary["vehicles"]),
        "mcap_mib": round(log.stat().st_size / 2**20, 1),
        "tlogs_mib": round(sum(path.stat().st_size for path in record.glob("*.tlog")) / 2**20, 1),
        **runs,
    }


def write_swarm_tlog(real: Path, path: Path) -> int:
    """One real flight as 20 vehicles, again and again for 30 minutes. Gives the number of messages."""
    from protocol.mavlink import frames

    content, at, flight = real.read_bytes(), 0, []
    while at < len(content):
        stamp_us, end = int.from_bytes(content[at : at + 8]), frames.frame_end(content, at + 8)
        frame, at = content[at + 8 : end], end
        if frames.source_system(frame) == 1:
            parts = frames.message_id(frame), frames.crc_extra_of(frame), frames.payload_of(frame)
            flight.append((stamp_us, [frames.build_frame(*parts, sysid, 1, 0) for sysid in range(1, 21)]))
    start_us, messages = flight[0][0], 0
    with path.open("wb") as stream:
        for lap_us in range(0, _MISSION_US, flight[-1][0] - start_us):
            for stamp_us, copies in flight:
                if stamp_us + lap_us - start_us <= _MISSION_US:
                    stream.write((stamp_us + lap_us).to_bytes(8).join([b"", *copies]))
                    messages += len(copies)
    return messages


def replaying_a_tlog(real: Path, scratch: Path) -> dict[str, object]:
    # In a process of its own, whose memory the replay does not inherit.
    with ProcessPoolExecutor(1) as pool:
        messages = pool.submit(write_swarm_tlog, real, scratch / "swarm.tlog").result()
    whole = measure("-m", "hovermesh", "replay", scratch / "swarm.tlog")
    size_bytes = (scratch / "swarm.tlog").stat().st_size
    os.truncate(scratch / "swarm.tlog", size_bytes // 6)
    return {
        "messages": messages,
        "tlog_mib": round(size_bytes / 2**20, 1),
        "summary": whole | {"mission_s_per_s": round(_MISSION_US / 1e6 / whole["seconds"])},
        "summary of its first sixth": measure("-m", "hovermesh", "replay", scratch / "swarm.tlog"),
    }


def recording(scratch: Path) -> dict[str, float]:
    """CPU time of both threads, for the steps of 20 agents that each send a message a second."""
    from agent.events import Send
    from protocol.core import Journal
    from protocol.log import Recorder
    from sitl.virtual import LinkTable

    class Keeper(Journal):
        def core_started(self, *start: object) -> None:
            starts.append(start)

        def core_stepped(self, *step: object) -> None:
            steps.append(step)

    starts, steps, nodes = [], [], ["gateway", *(f"uav-{n}" for n in range(1, 21))]
    links = [
        (node, other, 20.0)
        for n, node in enumerate(nodes)
        for other in (*nodes[n + 1 :][:1], *nodes[n + 5 :][:1])
    ]
    started_s = time.process_time()
    mesh = LinkTable(links, journal=Keeper())
    for second in range(120):
        mesh.run_for(1)
        for node in nodes[1:]:
            mesh.feed(node, Send(str(second), "gateway", bytes(1000)))
    deciding_s, started_s = time.process_time() - started_s, time.process_time()
    with Recorder(scratch / "steps.mcap", node="gateway") as recorder:
        for start in starts:
            recorder.core_started(*start)
        for step in steps:
            recorder.core_stepped(*step)
    recording_s = time.process_time() - started_s
    return {
        "steps": len(steps),
        "deciding_us_a_step": round(1e6 * deciding_s / len(steps), 1),
        "recording_us_a_step": round(1e6 * recording_s / len(steps), 1),
    }


def killing(scratch: Path) -> dict[str, float]:
    """The writer's main thread is busy throughout, as in a fast simulation."""
    from protocol.log.reader import LogReader
    from protocol.log.records import Topic

    losses_s = []
    for number in range(_KILLS):
        path = scratch / f"killed-{number}.mcap"
        with subprocess.Popen(
            [sys.executable, "-c", _TICKING_WRITER, path], stdout=subprocess.PIPE
        ) as writer:
            writer.stdout.readline()
            time.sleep(0.6 + 0.5 * number / _KILLS)
            killed_s = time.monotonic()
            writer.kill()
        losses_s.append(killed_s - max(notice.time_s for notice in LogReader(path).read([Topic.NOTICES])))
    return {
        "kills": _KILLS,
        "median_loss_s": round(median(losses_s), 2),
        "worst_loss_s": round(max(losses_s), 2),
    }


def main() -> None:
    RESULTS.mkdir(exist_ok=True)
    record = Path(sys.argv[1]) if len(sys.argv) > 1 else RESULTS / "replay-record"
    if len(sys.argv) == 1:
        fly(record)
    with TemporaryDirectory() as folder:
        # Replay goes first: a child's peak memory is never less than its parent's.
        figures = {"replaying": replaying(record, Path(folder))}
        if shared := os.environ.get("HOVERMESH_SHARED"):
            real = Path(shared) / "autopilots" / "arducopter-4.6-flight.tlog"
            figures["replaying a tlog"] = replaying_a_tlog(real, Path(folder))
        figures |= {"recording": recording(Path(folder)), "kill -9": killing(Path(folder))}
    report = json.dumps(figures, indent=2)
    (RESULTS / "replay.json").write_text(report)
    print(report)


if __name__ == "__main__":
    main()
