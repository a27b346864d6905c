"""All that a client needs to reach a daemon: where it is, and the keys if it asks for them."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hvarchive.access.keys import KeyPair, key_in, parse_document, read_document, to_text
from hvarchive.errors import InputError
from hvarchive.protocol.endpoints import DEFAULT_ENDPOINT, endpoint_to_connect, looks_like_endpoint

CONNECT_VARIABLE = "HVARCHIVE_CONNECT"

# An endpoint, the path of a connection file, or that file's text.
Target = str | os.PathLike[str]

# Tells a file's text even after a shell has mangled it, so that no error quotes it.
_FIELD = re.compile(r"(server|secret)_key\W*:")


@dataclass(frozen=True)
class Credentials:
    server_key: str
    pair: KeyPair


@dataclass(frozen=True)
class Connection:
    endpoint: str
    credentials: Credentials | None = None

    def to_target(self) -> str:
        """Return the text that `read_connection` turns back into this. It may hold a secret."""
        if self.credentials is None:
            return self.endpoint
        return to_text(
            endpoint=self.endpoint,
            server_key=self.credentials.server_key,
            public_key=self.credentials.pair.public,
            secret_key=self.credentials.pair.secret,
        )


def read_connection(target: Target | None) -> Connection:
    if target is None:
        target = os.environ.get(CONNECT_VARIABLE) or DEFAULT_ENDPOINT
    if isinstance(target, os.PathLike):
        return _from_file(Path(target))
    if isinstance(target, str) and (target.lstrip().startswith("{") or _FIELD.search(target)):
        source = "the connection's text"
        return _from_document(parse_document(target, source), source)
    if not isinstance(target, str) or looks_like_endpoint(target):
        return Connection(endpoint_to_connect(target))
    return _from_file(Path(target))


def _from_file(path: Path) -> Connection:
    try:
        path = path.expanduser()
        exists = path.exists()
    except (OSError, RuntimeError):
        exists = False
    if not exists:
        raise InputError(
            f"{str(path)!r:.200} is neither an endpoint, such as {DEFAULT_ENDPOINT}, nor a "
            "connection file that can be read. Check the spelling."
        )
    return _from_document(read_document(path), str(path))


def _from_document(document: dict[str, Any], source: str) -> Connection:
    server_key = key_in(document, "server_key", source)
    pair = KeyPair.from_secret(key_in(document, "secret_key", source))
    try:
        endpoint = endpoint_to_connect(document.get("endpoint", ""))
    except InputError as error:
        raise InputError(f"the endpoint in {source}: {error}") from None
    return Connection(endpoint, Credentials(server_key, pair))
