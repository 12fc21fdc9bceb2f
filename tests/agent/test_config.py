import re
import shutil
from pathlib import Path

import pytest

from agent.config import read_config
from agent.links.mesh import MeshSettings
from protocol.errors import InputError
from protocol.radio import Radio
from tests.lab.processes import KEY, write_config

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rang_m": 300}, "unknown key 'rang_m'; did you mean 'range_m'"),
        ({"format": 2, "new_key": 1}, "format: 2 was written for a newer release"),
        ({"Key-File": "x"}, "did you mean 'key_file'"),
        ({"mesh": {"neighbors": []}}, "unknown key 'mesh.neighbors'; did you mean 'neighbours'"),
        ({"interface": "wlan0"}, "belongs under a line [mesh]"),
        ({"mesh": {"range_m": 1}}, "belongs above the line [mesh]"),
        *(({"id": bad}, "id: ") for bad in ("", 7, "a/b", "a+", "#", "a\nb", "é" * 65)),
        *(({"range_m": bad}, "range_m: must be a number") for bad in (0, -5, "300", True, 10**400, [1])),
        ({"position": "91,0"}, "latitude 91"),
        ({"position": [43.1, 13.0]}, "position: must be text"),
        ({"position": "gps:"}, "position: 'gps:' is not LAT,LON"),
        ({"position": "mavlink:udpin"}, "position: connection"),
        ({"position": "gpsd:host:port"}, "position: 'host:port'"),
        ({"position": "nmea:"}, "needs a device"),
        ({"broker": "127.0.0.1"}, "broker: '127.0.0.1' is not a broker URL"),
        ({"key_file": "absent.key"}, "`hovermesh key FILE` makes one"),
        ({"key_file": "."}, "Is a directory"),
        ({"key_file": "/dev/null"}, "32 bytes or more"),
        ({"objective": "fast"}, "not one of throughput, log-sum"),
        ({"packet_bytes": 100.5}, "whole number"),
        ({"embedded_broker": True, "broker": "mqtt://0.0.0.0"}, "this host's applications only"),
        ({"broker_ca_file": "swarm.key"}, "must start with mqtts://"),
        ({"broker_ca_file": "swarm.key", "broker": "mqtts://x"}, "no PEM certificate"),
        ({"broker_password_file": "swarm.key"}, "broker_username: is needed"),
        ({"mavlink_signing_key_file": "swarm.key"}, "only used with"),
        ({"mesh": {}}, "name the radio"),
        ({"mesh": {"neighbours": ["drone.local"]}}, "not an IP address"),
        ({"mesh": {"interface": "wlan0", "port": 1883}}, "must differ"),
    ],
)
def test_a_wrong_config_gets_one_message_with_file_key_and_cause(tmp_path, keys, message):
    path = write_config(tmp_path / "agent.toml", **{"id": "a"} | keys)
    with pytest.raises(InputError, match=f"^{re.escape(str(path))}: .*{re.escape(message)}"):
        read_config(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "the key 'id' is missing"),
        (b"id = truck", "line 1"),
        ('id\u00a0=\u00a0"pasted from a web page"'.encode(), "the key 'position' is missing"),
        (bytes(range(256)), "not a text file"),
        (
            b'id="a"\nposition="1,1"\nrange_m=nan\nbroker="mqtt://x"\nkey_file="k"',
            "range_m: must be a number",
        ),
    ],
)
def test_a_file_that_is_no_config(tmp_path, content, message):
    (tmp_path / "agent.toml").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_config(tmp_path / "agent.toml")


def test_paths_are_relative_to_the_file_and_the_key_stays_out_of_sight(tmp_path):
    neighbours = ["10.0.0.2", "10.0.0.3:7", "[fd00::2]:8", "fd00::3"]
    config = read_config(write_config(tmp_path / "agent.toml", id="a", mesh={"neighbours": neighbours}))
    assert (config.key, config.settings.radio, config.settings.measured_links) == (KEY, Radio(300), True)
    assert config.mesh == MeshSettings(
        None, (("10.0.0.2", 1884), ("10.0.0.3", 7), ("fd00::2", 8), ("fd00::3", 1884))
    )
    assert KEY.decode() not in repr(config)
    assert config.new_session().session != config.new_session().session


@pytest.mark.parametrize(
    ("position", "meant"),
    [
        ("nmea:gps:4800", "nmea:{}/gps:4800"),
        ("mavlink:serial:../fc", "mavlink:serial:{}/../fc"),
        ("nmea:/dev/ttyUSB0", "nmea:/dev/ttyUSB0"),
    ],
)
def test_a_device_is_relative_to_the_file_too(tmp_path, position, meant):
    config = read_config(write_config(tmp_path / "agent.toml", id="a", position=position))
    assert config.position == meant.format(tmp_path)


@pytest.mark.parametrize(("name", "node"), [("truck", "truck-1"), ("gateway", "gateway"), ("drone", "uav-1")])
def test_the_examples_are_valid(tmp_path, name, node):
    (tmp_path / "swarm.key").write_bytes(KEY)
    assert read_config(Path(shutil.copy(EXAMPLES / f"{name}.toml", tmp_path))).settings.id == node
