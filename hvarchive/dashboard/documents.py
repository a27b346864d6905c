"""The daemon's answers as strict JSON, and as CSV."""

import json
import math
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any

import numpy as np

from hvarchive.archive.status import crowding_note, status_underflow
from hvarchive.client.results import Snapshot, Status
from hvarchive.files.formats.exported import to_json
from hvarchive.files.writers import Front, write_points
from hvarchive.text import printable

Document = dict[str, Any]

_MOST_PAYLOAD_ROWS = 200
_MOST_PAYLOAD_CHARACTERS = 20_000


def encode(value: Any) -> bytes:
    """NaN and infinity become null."""
    try:
        text = json.dumps(value, allow_nan=False, separators=(",", ":"), default=_plain)
    except ValueError:
        text = json.dumps(_finite(value), allow_nan=False, separators=(",", ":"))
    return text.encode()


def status_document(status: Status) -> Document:
    least = status.least_violating
    least = least and least | payload_document(least["payload"])
    notes = {"underflow": status_underflow(status), "crowding": crowding_note(status)}
    return vars(status) | {"least_violating": least} | notes


def payload_document(payload: Any) -> Document:
    """The payload as `hvarchive export` writes it."""
    return {"payload": json.loads(to_json(payload))}


def payload_rows(payload: Any) -> list[tuple[str, str]]:
    """Labelled texts of bounded length. A browser would round the integers of plain JSON."""
    if payload is None:
        return []
    items = list(payload.items()) if isinstance(payload, dict) and payload else [("", payload)]
    rows: list[tuple[str, str]] = []
    room = _MOST_PAYLOAD_CHARACTERS
    for key, value in items[:_MOST_PAYLOAD_ROWS]:
        label, text = _text(key)[:room], _text(value)
        rows.append((label, text[:room]))
        room -= len(label) + len(text)
        if room < 0:
            break
    if room < 0 or len(rows) < len(items):
        rows.append(("…", "Shortened here. The CSV has all of it."))
    return rows


def open_csv(snapshot: Snapshot) -> IO[bytes]:
    """Return what `hvarchive export` would write, as a file that is gone once closed."""
    assert snapshot.contributions is not None
    front = Front(
        snapshot.points,
        snapshot.ids,
        snapshot.contributions,
        snapshot.payloads,
        snapshot.status.names,
    )
    with TemporaryDirectory(prefix="hvarchive-") as folder:
        path = Path(folder, "front.csv")
        write_points(front, path)
        return path.open("rb")


def _text(value: Any) -> str:
    if isinstance(value, str):
        return "\n".join(map(printable, value.split("\n")))
    return to_json(value)


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else vars(value)


def _finite(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return _finite(_plain(value))
