import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

from tests.lab.processes import east, free_port, wait_for, write_config

PROJECT = Path(__file__).parents[3]


def test_two_agents_from_the_wheel_in_a_fresh_environment_exchange_a_message(bench):
    """The dependencies are borrowed from this environment, so that the test needs no network."""
    folder = bench.folder
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder], cwd=PROJECT, check=True
    )
    venv.create(folder / "venv", symlinks=True)
    (packages,) = folder.glob("venv/lib/python*/site-packages")
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(packages)
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    metadata = next(packages.glob("hovermesh-*/METADATA")).read_text().splitlines()
    needed = [line for line in metadata if line.startswith("Requires-Dist:") and "extra ==" not in line]
    assert needed and all("<" in line for line in needed), "every dependency needs an upper bound"

    port = free_port()
    for index, node in enumerate("ab"):
        keys = {
            "position": east(100 * index),
            "broker": f"mqtt://127.0.0.1:{port}",
            "embedded_broker": not index,
        }
        config = write_config(folder / f"{node}.toml", id=node, **keys)
        bench.run(node, folder / "venv/bin/python", "-I", "-m", "hovermesh", "agent", "--config", config)
    a, b = bench.application("a", port), bench.application("b", port)
    assert a.status() and b.status()
    a.send("b", b"from the wheel")
    assert wait_for(lambda: b.received) == [("a", b"from the wheel")]
