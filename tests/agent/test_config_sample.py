"""The first version of the agent's config, which every later release must read as this one does."""

import os
import shutil
from pathlib import Path

from agent.config import read_config


def test_the_first_agent_config_stays_readable(tmp_path):
    path = shutil.copy(Path(__file__).parents[1] / "samples" / "agent-config-1.toml", tmp_path)
    key = os.urandom(32).hex()
    (tmp_path / "swarm.key").touch(0o600)
    (tmp_path / "swarm.key").write_text(key)
    config = read_config(Path(path))
    settings = config.settings
    assert (settings.id, settings.radio.range_m, settings.deadline_s) == ("truck-1", 300, 0.25)
    assert (config.position, config.broker.port, config.embedded_broker) == ("43.1386,13.0680", 1883, True)
    assert config.key_file == tmp_path / "swarm.key"
    assert config.mesh.neighbours == (("10.0.0.2", 1884), ("10.0.0.3", 1885))
