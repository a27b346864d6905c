"""A durable, bounded Pareto archive with an exact incremental hypervolume."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hvarchive.errors import (
    AccessError,
    HvarchiveError,
    InputError,
    LimitError,
    ProtocolError,
    StorageError,
    UnknownArchiveError,
    UnreachableError,
    VerificationError,
)

if TYPE_CHECKING:
    from hvarchive.archive.archive import Archive
    from hvarchive.archive.whole_set import contributions, hypervolume, nondominated
    from hvarchive.client.async_client import AsyncClient
    from hvarchive.client.client import Client
    from hvarchive.client.subscriber import Subscriber

__all__ = [
    "AccessError",
    "Archive",
    "AsyncClient",
    "Client",
    "HvarchiveError",
    "InputError",
    "LimitError",
    "ProtocolError",
    "StorageError",
    "Subscriber",
    "UnknownArchiveError",
    "UnreachableError",
    "VerificationError",
    "contributions",
    "hypervolume",
    "nondominated",
]

# Loaded on first use, so that a program pays only for the parts it touches.
_HOMES = {
    "Archive": "hvarchive.archive.archive",
    "AsyncClient": "hvarchive.client.async_client",
    "Client": "hvarchive.client.client",
    "Subscriber": "hvarchive.client.subscriber",
    "contributions": "hvarchive.archive.whole_set",
    "hypervolume": "hvarchive.archive.whole_set",
    "nondominated": "hvarchive.archive.whole_set",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hvarchive' has no attribute {name!r}")
    globals()[name] = getattr(import_module(_HOMES[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
