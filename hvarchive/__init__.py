"""A durable, bounded Pareto archive with an exact incremental hypervolume."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hvarchive.errors import (
    AccessError,
    HvarchiveError,
    InputError,
    LimitError,
    ProtocolError,
    SpaceExhaustedError,
    StorageError,
    UnknownArchiveError,
    UnreachableError,
    Unsent,
    VerificationError,
)
from hvarchive.version import __version__ as __version__

if TYPE_CHECKING:
    from hvarchive.archive.archive import Archive
    from hvarchive.archive.results import BatchResult, Members, Outcome, Outcomes, Result
    from hvarchive.archive.selection import select
    from hvarchive.archive.status import ArchiveStatus
    from hvarchive.archive.whole_set import (
        contributions,
        hypervolume,
        nondominated,
        nondominated_boxes,
    )
    from hvarchive.client.async_client import AsyncClient
    from hvarchive.client.client import Client
    from hvarchive.client.results import (
        Evaluations,
        History,
        PushResult,
        RebuildResult,
        Snapshot,
        Status,
        Update,
        WorkerFigures,
    )
    from hvarchive.client.subscriber import Subscriber
    from hvarchive.optimizer.optimizer import Optimizer

__all__ = [
    "AccessError",
    "Archive",
    "ArchiveStatus",
    "AsyncClient",
    "BatchResult",
    "Client",
    "Evaluations",
    "History",
    "HvarchiveError",
    "InputError",
    "LimitError",
    "Members",
    "Optimizer",
    "Outcome",
    "Outcomes",
    "ProtocolError",
    "PushResult",
    "RebuildResult",
    "Result",
    "Snapshot",
    "SpaceExhaustedError",
    "Status",
    "StorageError",
    "Subscriber",
    "UnknownArchiveError",
    "UnreachableError",
    "Unsent",
    "Update",
    "VerificationError",
    "WorkerFigures",
    "contributions",
    "hypervolume",
    "nondominated",
    "nondominated_boxes",
    "select",
]

# Loaded on first use, so that a program pays only for the parts it touches.
_HOMES = {
    "Archive": "hvarchive.archive.archive",
    "ArchiveStatus": "hvarchive.archive.status",
    "AsyncClient": "hvarchive.client.async_client",
    "BatchResult": "hvarchive.archive.results",
    "Client": "hvarchive.client.client",
    "Evaluations": "hvarchive.client.results",
    "History": "hvarchive.client.results",
    "RebuildResult": "hvarchive.client.results",
    "Members": "hvarchive.archive.results",
    "Optimizer": "hvarchive.optimizer.optimizer",
    "Outcome": "hvarchive.archive.results",
    "Outcomes": "hvarchive.archive.results",
    "PushResult": "hvarchive.client.results",
    "Result": "hvarchive.archive.results",
    "Snapshot": "hvarchive.client.results",
    "Status": "hvarchive.client.results",
    "Subscriber": "hvarchive.client.subscriber",
    "Update": "hvarchive.client.results",
    "WorkerFigures": "hvarchive.client.results",
    "contributions": "hvarchive.archive.whole_set",
    "hypervolume": "hvarchive.archive.whole_set",
    "nondominated": "hvarchive.archive.whole_set",
    "nondominated_boxes": "hvarchive.archive.whole_set",
    "select": "hvarchive.archive.selection",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hvarchive' has no attribute {name!r}")
    globals()[name] = getattr(import_module(_HOMES[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
