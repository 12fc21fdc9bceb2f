"""An agent's TOML file."""

import dataclasses
import ipaddress
import secrets
import ssl
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar, get_args

from msgspec.structs import replace

from agent.config_table import Table
from agent.events import AgentSettings, Objective
from agent.links.mesh import DEFAULT_PORT, MeshSettings
from agent.positions import anchored, open_positions
from protocol import topics
from protocol.broker_address import BrokerAddress, parse_broker_url
from protocol.clock import SteadyClock
from protocol.errors import InputError
from protocol.mavlink import read_signing_key
from protocol.radio import Radio, Rates
from protocol.swarm_key import read_key
from protocol.text import quoted, read_text

Content = TypeVar("Content")

FORMAT = 1

_REQUIRED = {
    "id": '"truck-1"',
    "position": '"43.1386,13.0680"',
    "range_m": "300",
    "broker": '"mqtt://127.0.0.1:1883"',
    "key_file": '"swarm.key"',
}
_TLS_KEYS = ("broker_ca_file", "broker_certificate_file", "broker_private_key_file")
_LOGIN_KEYS = ("broker_username", "broker_password_file")
_KEYS = (
    "format",
    *_REQUIRED,
    *("coverage_radius_m", "rates", "beacon_period_s", "deadline_ms", "packet_bytes", "objective"),
    *("embedded_broker", *_LOGIN_KEYS, *_TLS_KEYS, "mavlink_tunnel", "mavlink_signing_key_file", "mesh"),
)
_MESH_KEYS = ("interface", "neighbours", "listen", "port")
_FARTHEST_M = 1_000_000


@dataclass(frozen=True)
class AgentConfig:
    settings: AgentSettings
    position: str
    broker: BrokerAddress
    has_client_certificate: bool
    key_file: Path
    key: bytes = field(repr=False)
    embedded_broker: bool
    mesh: MeshSettings | None
    tunnel: bool
    signing_key: bytes | None = field(repr=False)

    def new_session(self) -> AgentSettings:
        return replace(self.settings, seed=secrets.randbits(32), session=secrets.randbits(63))


def read_config(path: Path) -> AgentConfig:
    """Reads the files that the config names too, so that whatever is wrong shows before anything starts."""
    table = Table.read(path)
    # First, because a newer format may well have keys that this release does not know.
    if (version := table.whole_number("format", 1, 1_000_000, FORMAT)) > FORMAT:
        raise table.error("format", f"{version} was written for a newer release; this one reads {FORMAT}")
    table.allow_only(_KEYS, _MESH_KEYS, "under a line [mesh]")
    for name, example in _REQUIRED.items():
        table.require(name, example)
    settings = _settings(table)
    open_positions(table.text("position"), SteadyClock(), where=table.where("position"))
    key_file, key = table.file("key_file"), _content(table, "key_file", read_key)
    assert key_file is not None and key is not None
    config = AgentConfig(
        settings=settings,
        position=anchored(table.text("position"), path.parent),
        broker=_broker(table),
        has_client_certificate="broker_certificate_file" in table,
        key_file=key_file,
        key=key,
        embedded_broker=table.flag("embedded_broker", False),
        mesh=_mesh(table.table("mesh")),
        tunnel=table.flag("mavlink_tunnel", True),
        signing_key=_content(table, "mavlink_signing_key_file", read_signing_key),
    )
    _check_together(table, config)
    return config


def _content(table: Table, key: str, read: Callable[[Path], Content]) -> Content | None:
    path = table.file(key)
    try:
        return read(path) if path else None
    except InputError as error:
        raise table.error(key, str(error)) from error


def _settings(table: Table) -> AgentSettings:
    node = table.text("id")
    if topics.level(node) != node:
        raise table.error(
            "id", f"{quoted(node)} cannot stand in an MQTT topic: leave out /, +, # and controls"
        )
    if len(node.encode()) > topics.MAX_ID_BYTES:
        raise table.error("id", f"is longer than {topics.MAX_ID_BYTES} bytes")
    radio = Radio(
        table.number("range_m", 1, _FARTHEST_M),
        table.number("coverage_radius_m", 1, _FARTHEST_M) if "coverage_radius_m" in table else None,
        table.choice("rates", get_args(Rates)),
    )
    usual = AgentSettings(node, radio)
    return replace(
        usual,
        beacon_period_s=table.number("beacon_period_s", 0.1, 60, usual.beacon_period_s),
        deadline_s=table.number("deadline_ms", 1, 3_600_000, usual.deadline_s * 1000) / 1000,
        packet_bytes=table.whole_number("packet_bytes", 64, 65_536, usual.packet_bytes),
        objective=table.choice("objective", get_args(Objective)),
        measured_links="mesh" in table,
    )


def _broker(table: Table) -> BrokerAddress:
    address = parse_broker_url(table.text("broker"), table.where("broker"))
    password = _content(table, "broker_password_file", lambda path: read_text(path).removesuffix("\n"))
    address = dataclasses.replace(
        address,
        username=table.text("broker_username") or address.username,
        password=password or address.password,
    )
    if address.password and not address.username:
        raise table.error("broker_username", "is needed with a password")
    if named := [key for key in _TLS_KEYS if key in table]:
        if address.tls is None:
            raise table.error(named[0], "is for TLS, so the broker's URL must start with mqtts://")
        return dataclasses.replace(address, tls=_tls(table))
    return address


def _tls(table: Table) -> ssl.SSLContext:
    authority, certificate, private_key = map(table.file, _TLS_KEYS)
    if private_key and not certificate:
        raise table.error("broker_certificate_file", "is needed with a private key")
    try:
        context = ssl.create_default_context(cafile=authority)
    except OSError as error:
        raise table.error("broker_ca_file", f"{authority}: no PEM certificate: {error.strerror}") from error
    try:
        if certificate:
            context.load_cert_chain(certificate, private_key, password="")
    except OSError as error:
        cause = f"{certificate}: not a PEM certificate with its unencrypted private key: {error.strerror}"
        raise table.error("broker_certificate_file", cause) from error
    return context


def _mesh(table: Table | None) -> MeshSettings | None:
    if table is None:
        return None
    table.allow_only(_MESH_KEYS, _KEYS, "above the line [mesh]")
    port = table.whole_number("port", 1, 65_535, DEFAULT_PORT)
    interface, listen = table.text("interface"), table.text("listen", "::")
    neighbours = tuple(_neighbour(table, text, port) for text in table.texts("neighbours"))
    try:
        listen = str(ipaddress.ip_address(listen))
    except ValueError as error:
        raise table.error("listen", f"{quoted(listen)} is not an IP address") from error
    if not neighbours and not interface:
        raise table.error("interface", 'name the radio, as in interface = "wlan0", or list the neighbours')
    if not neighbours and listen != "::":
        raise table.error(
            "listen", "discovery listens on the whole interface; leave this out, or list neighbours"
        )
    for host, _ in neighbours:
        if listen != "::" and (":" in host) != (":" in listen):
            raise table.error("neighbours", f"{host} and listen = {listen} must both be IPv4 or both IPv6")
    return MeshSettings(interface or None, neighbours, listen, port)


def _neighbour(table: Table, text: str, default_port: int) -> tuple[str, int]:
    has_port = "]:" in text or text.count(":") == 1
    host, _, port = text.rpartition(":") if has_port else (text, "", str(default_port))
    try:
        if "%" in host or not 0 < int(port) < 65_536:
            raise ValueError
        return str(ipaddress.ip_address(host.strip("[] "))), int(port)
    except ValueError as error:
        cause = f"{quoted(text)} is not an IP address such as 10.0.0.2, 10.0.0.2:1884 or [fd00::2]:1884"
        raise table.error("neighbours", cause) from error


def _check_together(table: Table, config: AgentConfig) -> None:
    broker = config.broker
    if config.embedded_broker and (not broker.is_loopback or broker.tls or broker.username):
        raise table.error(
            "broker",
            "the embedded broker serves this host's applications only: write mqtt://127.0.0.1:PORT with no "
            "login, and let other nodes in with [mesh]",
        )
    if config.mesh is not None and config.mesh.port == broker.port and broker.is_loopback:
        raise table.error("broker", "its port must differ from the mesh's, which is open to other hosts")
    if config.signing_key is not None and not config.position.strip().lower().startswith("mavlink:"):
        raise table.error("mavlink_signing_key_file", 'is only used with position = "mavlink:..."')
