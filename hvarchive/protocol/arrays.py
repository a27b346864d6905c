"""Numbers in packed form: little-endian doubles and 64-bit integers, row after row."""

import struct
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hvarchive.arrays import Floats, Ids
from hvarchive.errors import ProtocolError
from hvarchive.protocol.limits import MAX_CONSTRAINTS

_DOUBLE, _INTEGER = np.dtype("<f8"), np.dtype("<i8")


def pack_doubles(values: NDArray[Any]) -> bytes:
    return values.astype(_DOUBLE, copy=False).tobytes()


def pack_point(values: list[float]) -> bytes:
    return struct.pack(f"<{len(values)}d", *values)


def unpack_point(packed: bytes) -> list[float]:
    return list(struct.unpack(f"<{len(packed) // 8}d", packed))


def pack_vectors(vectors: Iterable[Floats | None]) -> list[bytes | None] | None:
    """Pack each point's constraint values, or return None if no point has any to keep."""
    packed = [
        pack_doubles(each) if each is not None and 0 < len(each) <= MAX_CONSTRAINTS else None
        for each in vectors
    ]
    return packed if any(packed) else None


def pack_violations(violations: Floats | None) -> bytes:
    return pack_doubles(violations) if violations is not None and violations.any() else b""


def unpack_vectors(packed: Sequence[bytes | None]) -> Floats:
    """Return a row for each point, filled up with NaN to the length of the longest."""
    width = max(map(len, filter(None, packed)), default=0)
    filling = pack_doubles(np.full(width // _DOUBLE.itemsize, np.nan))
    rows = bytearray().join(each + filling[len(each) :] if each else filling for each in packed)
    return unpack_doubles(rows).reshape(len(packed), width // _DOUBLE.itemsize)


def pack_ids(ids: NDArray[Any] | list[int]) -> bytes:
    return np.asarray(ids, _INTEGER).tobytes()


def unpack_doubles(packed: bytes | bytearray) -> Floats:
    """Return a view."""
    if len(packed) % _DOUBLE.itemsize:
        raise ProtocolError(f"{len(packed)} bytes are not a whole number of 8-byte doubles")
    return np.frombuffer(packed, _DOUBLE)


def unpack_points(packed: bytes | bytearray, objectives: int) -> Floats:
    """Return a view with a row for each point."""
    values = unpack_doubles(packed)
    if not packed:
        return values.reshape(0, objectives)
    if not objectives or len(values) % objectives:
        raise ProtocolError(
            f"{len(values)} packed values are not a whole number of points with {objectives} "
            "objectives. Give the number of values in each point as 'objectives'."
        )
    return values.reshape(-1, objectives)


def unpack_ids(packed: bytes | bytearray) -> Ids:
    return np.frombuffer(packed, _INTEGER)
