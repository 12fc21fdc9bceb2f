import os
import subprocess
import sys

import pytest

KERNEL = """
from gateway.placement.compiling import announced, entry

@entry
def double(number):
    return 2 * number

with announced(print):
    print(double(21))
"""


@pytest.fixture
def run(tmp_path):
    """The folder beside the source is never writable, as in a system-wide install."""
    (tmp_path / "kernel_double.py").write_text(KERNEL)
    (tmp_path / "__pycache__").touch()

    def with_cache_in(folder):
        environment = {**os.environ, "HOME": folder, "XDG_CACHE_HOME": folder, "NUMBA_CACHE_DIR": ""}
        command = [sys.executable, tmp_path / "kernel_double.py"]
        return subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stdout

    return with_cache_in


def test_only_the_first_run_compiles_and_it_says_so(run, tmp_path):
    assert run(tmp_path / "home").startswith("Compiling the solver, once")
    assert run(tmp_path / "home") == "42\n"


def test_with_nowhere_to_cache_it_still_runs_and_names_the_remedy(run, tmp_path):
    told, answer = run(tmp_path / "__pycache__").splitlines()
    assert "NUMBA_CACHE_DIR" in told and answer == "42"
