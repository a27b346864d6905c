"""The frame around every message: one msgpack map with a version, and the form of an error."""

import threading
from typing import Any

import msgpack

from hvarchive.errors import (
    AccessError,
    HvarchiveError,
    InputError,
    LimitError,
    ProtocolError,
    StorageError,
    UnknownArchiveError,
)

VERSION = 1

Message = dict[str, Any]

# Codes that a client acts on by itself.
BUSY, OUT_OF_ORDER, STALE, EXPIRED = "busy", "out_of_order", "stale", "expired"
INTERNAL = "internal"

# Subclasses come before their bases.
_ERRORS: dict[str, type[HvarchiveError]] = {
    "limit": LimitError,
    "unknown_archive": UnknownArchiveError,
    "input": InputError,
    "protocol": ProtocolError,
    "storage": StorageError,
    "access": AccessError,
}
_MAX_ERROR_LENGTH = 2000
_KEPT_BUFFER_BYTES = 2**20


class Refusal(HvarchiveError):
    """A refusal that has a code on the wire and no public class."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code

    def __str__(self) -> str:
        return str(self.args[1])


class _Packers(threading.local):
    """Making a packer costs more than packing a short message, and threads cannot share one."""

    def __init__(self) -> None:
        self.pack = msgpack.Packer().pack


_packers = _Packers()


def encode(message: Any) -> bytes:
    packed = _packers.pack(message)
    if len(packed) > _KEPT_BUFFER_BYTES:
        _packers.pack = msgpack.Packer().pack  # A packer never shrinks its buffer.
    return packed


def decode_from_daemon(frame: bytes) -> Message:
    try:
        message = msgpack.unpackb(frame, strict_map_key=False)
    except MemoryError:
        raise
    except Exception:
        message = None
    if type(message) is not dict or "v" not in message:
        raise ProtocolError("the answer did not come from an hvarchive daemon. Check the endpoint.")
    return message


def success(request_id: int | str | None, body: Message) -> bytes:
    return encode({"v": VERSION, "id": request_id, "ok": True, **body})


def failure(request_id: int | str | None, error: HvarchiveError) -> bytes:
    if isinstance(error, Refusal):
        code = error.code
    else:
        code = next((code for code, kind in _ERRORS.items() if isinstance(error, kind)), INTERNAL)
    details = {"code": code, "message": str(error)[:_MAX_ERROR_LENGTH]}
    return encode({"v": VERSION, "id": request_id, "ok": False, "error": details})


def error_from_wire(details: Message) -> HvarchiveError:
    code, text = details["code"], details["message"]
    return _ERRORS[code](text) if code in _ERRORS else Refusal(code, text)


def topic(archive: str) -> bytes:
    """Subscriptions match by prefix, so the name is closed by a character that no name has."""
    return archive.encode() + b"/"
