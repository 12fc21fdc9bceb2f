"""The commands and the service, as an operator meets them."""

import json
import logging
import os
import shutil
import signal
import socket
import subprocess

import psutil
import pytest

from agent.operations.records import next_record, split_limit
from agent.operations.service import ServiceLog
from tests.lab.processes import accepts, east, free_port, loopback_mesh, port_of, wait_for, write_config

# Written after the format strings in the source of iw; no Wi-Fi hardware takes part.
FAKE_IW = """#!/bin/sh
printf 'Station 02:00:00:00:00:0B (on lo)\\n\\tsignal:  \\t-61 [-63, -66] dBm\\n\\tsignal avg:\\t-60 dBm\\n'
printf '\\ttx bitrate:\\t57.8 MBit/s MCS 5 short GI\\n\\trx bitrate:\\t6.0 MBit/s\\n'
printf 'Station 02:00:00:00:00:0c (on lo)\\n\\ttx bitrate:\\t(unknown)\\n'
"""
FAKE_IP = "#!/bin/sh\necho '10.9.9.9 FAILED'; echo '127.0.0.1 lladdr 02:00:00:00:00:0b REACHABLE'\n"


def findings(done, level):
    return [
        f"{each['subject']}: {each['text']}"
        for each in json.loads(done.stdout)["findings"]
        if each["level"] == level
    ]


def test_key_is_private_and_never_replaced_unasked(hovermesh, tmp_path):
    path = tmp_path / "swarm.key"
    assert hovermesh("key", path).returncode == 0
    first = path.read_bytes()
    assert len(first) >= 32 and path.stat().st_mode & 0o077 == 0
    assert hovermesh("key", path).returncode == hovermesh("key", tmp_path, "--overwrite").returncode == 2
    assert hovermesh("key", tmp_path / "absent" / "swarm.key").returncode == 2
    assert hovermesh("key", path, "--login").stdout.startswith("hovermesh:") and path.read_bytes() == first
    assert hovermesh("key", path, "--overwrite").returncode == 0 and path.read_bytes() != first


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_the_service_feeds_the_watchdog_stops_cleanly_and_leaves_a_log_that_replays(bench, hovermesh, stop):
    systemd = bench.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    name = f"hovermesh-test-{os.urandom(8).hex()}"
    systemd.bind(f"\0{name}")
    systemd.settimeout(60)
    keys = {"broker": f"mqtt://127.0.0.1:{free_port()}", "embedded_broker": True}
    environment = os.environ | {"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "400000"}
    agent = bench.agent("a", "--record", bench.folder / "logs", env=environment, **keys)
    assert [systemd.recv(100) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
    process = psutil.Process(agent.popen.pid)
    (broker,) = process.children()
    assert not any(
        heavy in mapping.path for mapping in process.memory_maps() for heavy in ("numpy", "pyproj")
    )

    agent.popen.send_signal(stop)
    assert agent.popen.wait(60) == 0
    assert not broker.is_running() and not accepts(port_of(keys))
    assert "is it running?" in hovermesh("status", "--config", agent.config).stderr
    replayed = hovermesh("replay", bench.folder / "logs" / "a.000001.mcap", "--check")
    assert replayed.returncode == 0, replayed.stderr


def test_status_shows_neighbours_with_the_drivers_figures_routes_and_drops(bench, hovermesh):
    for tool, script in (("iw", FAKE_IW), ("ip", FAKE_IP)):
        (bench.folder / tool).write_text(script)
        (bench.folder / tool).chmod(0o755)
    keys = loopback_mesh(("a", "gateway"), [("a", "gateway")])
    keys["a"]["mesh"]["interface"] = "lo"
    agent = bench.agent("a", env=os.environ | {"PATH": f"{bench.folder}:{os.environ['PATH']}"}, **keys["a"])
    bench.agent("gateway", position="nmea:/nonexistent", **keys["gateway"])
    a = bench.application("a", port_of(keys["a"]))
    a.publish("hovermesh/inbox/a", b"junk")
    wait_for(lambda: (status := a.status())["routes"] and status["neighbours"][0]["measured"])
    a.publish("hovermesh/inbox/a", b"junk")

    lines = [line.split() for line in hovermesh("status", "--config", agent.config).stdout.splitlines()]
    neighbour, route = (line for line in lines if line[:1] == ["gateway"])
    assert neighbour[1] == "up" and float(neighbour[2]) <= 57.8 and {"driver", "-61"} <= set(neighbour)
    assert route[-3:] == ["a", ">", "gateway"]
    assert any(line[:1] == ["malformed"] for line in lines)
    assert (
        "the fix is missing" in bench.application("gateway", port_of(keys["gateway"])).status()["problems"][0]
    )


def test_check_names_each_fault(hovermesh, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        position, broker = f"mavlink:tcp:127.0.0.1:{free_port()}", f"mqtt://127.0.0.1:{free_port()}"
        mesh = {
            "interface": "absent0",
            "listen": "127.0.0.1",
            "port": free_port(),
            "neighbours": ["127.0.0.1"],
        }
        config = write_config(tmp_path / "a.toml", id="a", position=position, broker=broker, mesh=mesh)
        (tmp_path / "swarm.key").chmod(0o644)
        done = hovermesh("check", "--config", config, "--json")
        busy = write_config(
            tmp_path / "b.toml",
            id="b",
            broker=f"mqtt://127.0.0.1:{taken.getsockname()[1]}",
            embedded_broker=True,
        )
        refused = hovermesh("agent", "--config", busy)
    faults = "\n".join(findings(done, "fault"))
    assert done.returncode == 1
    assert all(
        words in faults for words in ("broker: cannot use", "no interface 'absent0'", "position: no fix")
    )
    assert "chmod 600" in findings(done, "warning")[0]
    assert refused.returncode == 1 and refused.stderr.count("\n") == 1 and "already in use" in refused.stderr
    assert "connection refused" in hovermesh("status", "--config", config).stderr


@pytest.mark.skipif(not shutil.which("openssl"), reason="install openssl")
def test_tls_with_a_password_and_a_client_certificate(bench, port, hovermesh):
    folder = bench.folder
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout tls.key -out tls.pem"
    names = ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(["openssl", *request.split(), *names], cwd=folder, check=True, capture_output=True)
    subprocess.run(["mosquitto_passwd", "-c", "-b", folder / "users", "crew", "s3 cret"], check=True)
    (folder / "password").write_text("s3 cret\n")
    secure_port = free_port()
    bench.mosquitto_with(
        f"per_listener_settings true\nlistener {secure_port} 127.0.0.1\npassword_file {folder}/users\n"
        f"cafile {folder}/tls.pem\ncertfile {folder}/tls.pem\nkeyfile {folder}/tls.key\n"
        "require_certificate true\n"
        f"listener {port} 127.0.0.1\nallow_anonymous true\n",
        port,
    )
    keys = {"broker": f"mqtts://127.0.0.1:{secure_port}", "broker_username": "crew"}
    keys |= {"broker_password_file": "password", "broker_ca_file": "tls.pem"}
    keys |= {"broker_certificate_file": "tls.pem", "broker_private_key_file": "tls.key"}
    agents = [bench.agent("a", **keys), bench.agent("b", position=east(100), **keys)]
    a, b = bench.application("a", port), bench.application("b", port)
    assert a.status() and b.status()
    a.send("b", bytes(300_000))
    assert wait_for(lambda: b.received) == [("a", bytes(300_000))]
    assert hovermesh("check", "--config", agents[0].config).returncode == 0

    def refusal(keys):
        return hovermesh("status", "--config", write_config(folder / "wrong.toml", id="a", **keys)).stderr

    assert "refuses the login" in refusal(keys | {"broker_password_file": "swarm.key"})
    assert "certificate verify failed" in refusal({"broker": keys["broker"]})
    assert "s3 cret" not in agents[0].log


def test_old_logs_make_room_and_other_files_are_left_alone(tmp_path):
    for name in ("a.000008.mcap", "a.000009.mcap", "a.000010.mcap", "a.b.000001.mcap", "notes.txt"):
        (tmp_path / name).write_bytes(bytes(100))
    assert next_record(tmp_path, "a", room_for_older_bytes=250).name == "a.000011.mcap"
    left = sorted(path.name for path in tmp_path.iterdir())
    assert left == ["a.000009.mcap", "a.000010.mcap", "a.b.000001.mcap", "notes.txt"]


def test_a_log_that_ran_full_outlives_the_next_starts(tmp_path):
    own_bytes, older_bytes = split_limit(2 << 20)
    full = next_record(tmp_path, "a", older_bytes)
    full.write_bytes(bytes(own_bytes + 100_000))
    for _ in range(3):
        next_record(tmp_path, "a", older_bytes).write_bytes(bytes(10_000))
    assert full.exists()


def test_the_log_cannot_flood_and_says_what_it_left_out():
    log, record = ServiceLog(to_journal=True), logging.makeLogRecord({"msg": "x", "levelno": logging.WARNING})
    written = sum(log.filter(record) for _ in range(1000))
    assert written < 150
    assert log.format(record) == f"<4>x ({1000 - written} lines before this one were left out)"
