"""The daemon's configuration, from TOML and overrides. A `Config` that exists is valid."""

import logging
import re
import tomllib
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Self

from hvarchive.daemon.diagnostics import FORMATTERS
from hvarchive.daemon.state.declared import read_settings
from hvarchive.errors import InputError
from hvarchive.files.text.decoding import decode_text
from hvarchive.names import check_keys
from hvarchive.protocol.endpoints import (
    DEFAULT_ENDPOINT,
    default_publish_endpoint,
    is_loopback,
    parse_endpoint,
    split_address,
)
from hvarchive.protocol.limits import MIB, Limits
from hvarchive.protocol.operations import DEFAULT_ARCHIVE, check_archive_name
from hvarchive.store import DEFAULT_DATA_DIR

DEFAULT_HTTP = "127.0.0.1:8755"

Tables = dict[str, dict[str, Any]]

_TABLES = ("daemon", "archive", "archives", "limits")
_DAEMON_KEYS: dict[str, tuple[tuple[type, ...], str]] = {
    "data_dir": ((str,), "a folder's path"),
    "bind": ((str,), "an endpoint"),
    "publish": ((str,), "an endpoint"),
    "pull": ((str,), "an endpoint"),
    "http": ((str, bool), "HOST:PORT, or false"),
    "http_token": ((str,), "text"),
    "keys": ((str,), "a folder's path"),
    "insecure": ((bool,), "true or false"),
    "log_format": ((str,), " or ".join(FORMATTERS)),
}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Config:
    data_dir: Path
    bind: str
    publish: str
    pull: str | None
    # The dashboard's HOST:PORT, or None for no dashboard.
    http: str | None
    # Whether the user asked for the dashboard, so that running without it is an error.
    is_http_required: bool
    http_token: str | None = field(repr=False)
    keys: Path | None
    log_format: str
    limits: Limits
    is_log_size_given: bool
    # By name, only the settings that the user gave: no other can contradict a stored archive.
    archives: dict[str, dict[str, Any]]

    @classmethod
    def from_tables(cls, tables: Tables) -> Self:
        daemon, given_limits = tables.get("daemon", {}), tables.get("limits", {})
        check_keys(daemon, _DAEMON_KEYS, "[daemon]")
        for key, value in daemon.items():
            kinds, wanted = _DAEMON_KEYS[key]
            is_unknown_format = key == "log_format" and str(value) not in FORMATTERS
            if type(value) not in kinds or value == "" or is_unknown_format:
                raise InputError(f"{key} in [daemon] must be {wanted}, not {value!r:.80}.")
        check_keys(given_limits, [limit.name for limit in fields(Limits)], "[limits]")
        limits = Limits(**{key: _read_limit(key, value) for key, value in given_limits.items()})
        may_leave = daemon.get("insecure", False) or "keys" in daemon
        bind = _read_endpoint("bind", daemon.get("bind", DEFAULT_ENDPOINT), may_leave)
        publish = daemon.get("publish", default_publish_endpoint(bind))
        config = cls(
            data_dir=Path(daemon.get("data_dir", DEFAULT_DATA_DIR)).expanduser(),
            bind=bind,
            publish=_read_endpoint("publish", publish, may_leave),
            pull=_read_endpoint("pull", daemon["pull"], may_leave) if "pull" in daemon else None,
            http=_read_http(daemon.get("http", True)),
            is_http_required=bool(daemon.get("http")),
            http_token=daemon.get("http_token"),
            keys=Path(daemon["keys"]).expanduser() if "keys" in daemon else None,
            log_format=daemon.get("log_format", "text"),
            limits=limits,
            is_log_size_given="log_bytes" in given_limits,
            archives=_read_archives(tables, limits),
        )
        fixed = [e for e in (config.bind, config.publish, config.pull) if e and e[-2:] != ":*"]
        if len(set(fixed)) < len(fixed):
            raise InputError("bind, publish and pull each need an endpoint of their own.")
        return config


def read_config_file(path: Path) -> Tables:
    """Return the file's tables. A relative path is taken from the file's folder."""
    try:
        with path.open("rb") as file:
            data = file.read(MIB + 1)
        if len(data) > MIB:
            raise InputError(f"{path} is too large to be a configuration. Check --config.")
        tables = tomllib.loads(decode_text(data, str(path), log.warning))
    except OSError as error:
        raise InputError(f"cannot read the configuration {path}: {error.strerror}.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Text goes in straight quotes, numbers have a "
            "decimal point, and true and false are in lower case."
        ) from None
    for name, table in tables.items():
        if not isinstance(table, dict):
            home = "daemon" if name in _DAEMON_KEYS else "archive"
            raise InputError(f"{name!r} in {path} is outside every table. Put it under [{home}].")
    check_keys(tables, _TABLES, str(path))
    for key in ("data_dir", "keys"):
        folder = tables.get("daemon", {}).get(key)
        if isinstance(folder, str) and folder:
            tables["daemon"][key] = str(path.parent / Path(folder).expanduser())
    named = tables.get("archives", {})
    if isinstance(named.get(DEFAULT_ARCHIVE), dict):
        if tables.get("archive"):
            raise InputError(f"[archive] and [archives.default] in {path} are the same. Keep one.")
        tables["archive"] = named.pop(DEFAULT_ARCHIVE)
    return tables


def _read_limit(key: str, given: Any) -> Any:
    """A number of bytes may have a unit."""
    if not (key.endswith("_bytes") and isinstance(given, str)):
        return given
    found = re.fullmatch(r"(\d{1,16}(?:\.\d{1,16})?) ?(?:([kmgt])(i?)b|b)?", given.strip().lower())
    if found is None:
        raise InputError(
            f"the limit {key} must be a number of bytes, or a size such as 500MB or 2GiB, "
            f"not {given!r:.80}."
        )
    power = " kmgt".index(found[2] or " ")
    return int(float(found[1]) * (1024 if found[3] else 1000) ** power)


def _read_endpoint(key: str, given: str, may_leave: bool) -> str:
    try:
        endpoint = parse_endpoint(given)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    if not may_leave and not is_loopback(endpoint):
        raise InputError(
            f"{key} is {endpoint}, where other machines could read and change the archives. "
            "Give --keys with a folder from `hvarchive keys add`, or --insecure if everyone on "
            "that network is trusted."
        )
    return endpoint


def _read_http(given: str | bool) -> str | None:
    if isinstance(given, bool):
        return DEFAULT_HTTP if given else None
    try:
        host, port = split_address(given.removeprefix("http://").rstrip("/"))
    except InputError:
        raise InputError(
            f"http must be HOST:PORT, as in {DEFAULT_HTTP}, not {given!r:.80}."
        ) from None
    return f"{host}:{port}"


def _read_archives(tables: Tables, limits: Limits) -> dict[str, dict[str, Any]]:
    archives = dict(tables.get("archives", {}))
    if "archive" in tables and (tables["archive"] or archives):
        archives[DEFAULT_ARCHIVE] = tables["archive"]
    for name, given in archives.items():
        if not isinstance(given, dict):
            raise InputError(
                f"{name!r:.80} in [archives] must be a table, as in [archives.NAME]. "
                "The default archive's settings go under [archive]."
            )
        check_archive_name(name)
        try:
            read_settings(given, limits)
        except InputError as error:
            raise type(error)(f"archive {name!r}: {error}") from None
    return archives
