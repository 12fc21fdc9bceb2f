import json
import re
import signal
import subprocess
import sys
from urllib.request import urlopen

import pytest

from tests.sitl.replay.flight_logs import LAT_DEG, LON_DEG, START_S, flight, heartbeat, record, written


@pytest.fixture
def log(tmp_path):
    return written(tmp_path / "a.tlog", flight())


def test_json_follows_the_contract_and_a_cut_gives_one_warning(hovermesh, tmp_path):
    done = hovermesh("replay", written(tmp_path / "a.tlog", [*flight(), b"\0\5"]), "--json")
    summary = json.loads(done.stdout)
    expected = {
        "id": "1",
        "positions": 11,
        "max_altitude_m": 10,
        "first": [LAT_DEG, LON_DEG],
        "last": [44.214, LON_DEG],
    }
    assert (done.returncode, summary["duration_s"], len(summary["vehicles"])) == (0, 10, 1)
    assert summary["vehicles"][0].items() >= expected.items()
    assert re.fullmatch(r"warning: .*a\.tlog: the log is cut short.*\n", done.stderr)


def test_a_log_with_no_position_says_so(hovermesh, tmp_path):
    log = written(tmp_path / "a.tlog", [record(START_S + n, heartbeat()) for n in range(5)])
    done = hovermesh("replay", log, "--json")
    assert (done.returncode, json.loads(done.stdout)["vehicles"]) == (1, [])
    assert done.stderr == f"error: {log}: holds no position of any vehicle\n"
    assert hovermesh("replay", log, "-o", tmp_path / "a.csv").returncode == 1
    assert not (tmp_path / "a.csv").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.tlog"], "missing.tlog: cannot read"),
        (["empty"], "empty: holds no"),
        (["a.tlog", "-o", "a.pdf"], "a.pdf: cannot tell the format"),
        (["a.tlog", "-o", "missing/a.csv"], "folder does not exist"),
        ([".", "-o", "plan.geojson"], "a part of the record"),
        (["a.tlog", "--without", "nobody"], "--without: 'nobody' is not in the log"),
        (["a.tlog", "--deadline-ms", "nan"], "--deadline-ms"),
        (["a.tlog", "--link-range", "-1"], "--link-range"),
    ],
)
def test_bad_input_is_one_message(hovermesh, log, arguments, cause):
    (log.parent / "empty").mkdir()
    done = hovermesh("replay", *arguments, cwd=log.parent)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert cause in done.stderr


def test_several_outputs_are_written(hovermesh, log):
    files = [log.with_suffix(suffix) for suffix in (".csv", ".geojson", ".html")]
    assert hovermesh("replay", log, *(f"--output={file}" for file in files)).returncode == 0
    assert all("44.214" in file.read_text() for file in files)


def test_check_fails_on_a_log_that_exercises_no_core(hovermesh, log):
    done = hovermesh("replay", log, "--check")
    assert done.returncode == 1
    assert "exercised nothing" in done.stderr


def test_the_map_is_served_on_loopback_until_ctrl_c(log):
    command = [sys.executable, "-m", "hovermesh", "replay", str(log), "--serve"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as server:
        try:
            url = re.search(r"http://127\.0\.0\.1:\S+", server.stderr.readline())[0]
            with urlopen(url, timeout=60) as page:
                assert b"Replay of a.tlog" in page.read()
        finally:
            server.send_signal(signal.SIGINT)
    assert server.returncode == 0
