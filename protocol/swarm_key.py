"""The secret that all nodes of a swarm share, and what is derived from it."""

import hashlib
import hmac
import os
import secrets
from pathlib import Path

from protocol.errors import InputError
from protocol.files import replacing

MIN_KEY_BYTES = 32
_MAX_KEY_BYTES = 16 << 20


def new_key() -> bytes:
    return secrets.token_hex(32).encode() + b"\n"


def write_new_key(path: Path, overwrite: bool) -> bytes:
    if os.path.lexists(path) and not (overwrite and path.is_file()):
        cause = "nodes with the old key would be shut out; --overwrite replaces it"
        raise InputError(f"{path}: exists already: {cause if path.is_file() else 'it is not a plain file'}")
    key = new_key()
    # Set before the file is made: whoever opens it first could read it later.
    usual_mask = os.umask(0o077)
    try:
        with replacing(path) as stream:
            stream.write(key)
    finally:
        os.umask(usual_mask)
    return key


def read_key(path: Path) -> bytes:
    """Every byte of the file is part of the key."""
    try:
        with path.open("rb") as stream:
            key = stream.read(_MAX_KEY_BYTES + 1)
    except OSError as error:
        hint = "; `hovermesh key FILE` makes one" if isinstance(error, FileNotFoundError) else ""
        raise InputError(f"{path}: cannot read the swarm key: {error.strerror}{hint}") from error
    if len(key) < MIN_KEY_BYTES:
        raise InputError(
            f"{path}: a swarm key has {MIN_KEY_BYTES} bytes or more, and this file has {len(key)}; "
            "`hovermesh key FILE` makes one"
        )
    if len(key) > _MAX_KEY_BYTES:
        raise InputError(f"{path}: too large to be a swarm key")
    return key


def _derive(key: bytes, purpose: bytes) -> bytes:
    # Hashed first: HMAC pads its key with zeros, so two files that differ by such bytes would be one key.
    return hmac.digest(hashlib.sha256(key).digest(), purpose, "sha256")


def frame_key(key: bytes) -> bytes:
    return _derive(key, b"hovermesh frames")


def neighbour_login(key: bytes) -> tuple[str, str]:
    """The user name and password with which a node enters its neighbours' brokers."""
    return "hovermesh", _derive(key, b"hovermesh neighbour password")[:16].hex()


def fingerprint(key: bytes) -> str:
    """A name for the key that can be read out over a radio."""
    return _derive(key, b"hovermesh fingerprint")[:4].hex()
