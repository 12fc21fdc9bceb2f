import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# A background job ignores Ctrl-C, and the commands that the tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def shared():
    """The folder of real files, which holds data/ and autopilots/."""
    folder = os.environ.get("HOVERMESH_SHARED")
    if not folder:
        pytest.skip("set HOVERMESH_SHARED to the folder of real test data")
    return Path(folder)


@pytest.fixture(scope="session")
def hovermesh():
    """Runs the command line as a user does, and never lets a traceback pass."""

    def run(*arguments, timeout=240, **options):
        done = subprocess.run(
            [sys.executable, "-m", "hovermesh", *map(str, arguments)],
            capture_output=True,
            text=True,
            timeout=timeout,
            **options,
        )
        assert "Traceback" not in done.stderr, done.stderr
        return done

    return run
